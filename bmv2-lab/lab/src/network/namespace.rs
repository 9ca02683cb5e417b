//! One network namespace, and the veth pairs between two.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use mvpn_linux::{LinkIndex, LinkSetting, Netlink, PacketSocket, disable_offloads};
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};
use tokio::time::{Instant, sleep};

use crate::sandbox::NodeFiles;

const CURRENT: &str = "/proc/thread-self/ns/net";
const CARRIER_PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct Namespace {
    handle: File,
    pub(crate) netlink: Netlink,
}

impl Namespace {
    /// The lab's own, which holds the access switches.
    pub(super) fn current() -> Result<Self> {
        // Settings are inherited from the machine. Here only the switch may forward, and IPv6
        // would chatter on every link.
        set_sysctl("ipv4/conf/all/forwarding", 0)?;
        set_sysctl("ipv6/conf/default/disable_ipv6", 1)?;
        Ok(Self {
            handle: File::open(CURRENT)?,
            netlink: Netlink::open()?,
        })
    }

    /// A new one that has no name, and only its loopback interface.
    pub(crate) async fn new() -> Result<Self> {
        let namespace = and_return(|| {
            unshare(CloneFlags::CLONE_NEWNET)?;
            Self::current()
        })?;
        namespace
            .netlink
            .set_link(LinkIndex::LOOPBACK, &[LinkSetting::Up])
            .await?;
        Ok(namespace)
    }

    /// A new one for a node, which `exec` finds among that node's files.
    pub(super) async fn for_node(name: &str) -> Result<Self> {
        let files = NodeFiles::of(name);
        fs::create_dir(files.directory())?;
        File::create(files.namespace())?;
        let namespace = Self::new().await;
        let namespace =
            namespace.with_context(|| format!("cannot make a network namespace for {name}"))?;
        let (path, none) = (files.namespace(), None::<&str>);
        namespace.visit(|| Ok(mount(Some(CURRENT), &path, none, MsFlags::MS_BIND, none)?))?;
        Ok(namespace)
    }

    /// Moves one of this namespace's interfaces to another, under a new name.
    pub(super) async fn hand_over(&self, interface: &str, to: &Self, name: &str) -> Result<()> {
        let link = self.netlink.link_index(interface).await?;
        Ok(self
            .netlink
            .move_link(link, to.handle.as_fd(), name)
            .await?)
    }

    /// Sockets and processes that `work` makes stay in this namespace.
    pub(crate) fn visit<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        and_return(|| {
            setns(&self.handle, CloneFlags::CLONE_NEWNET)?;
            work()
        })
    }
}

fn and_return<T>(excursion: impl FnOnce() -> Result<T>) -> Result<T> {
    let home = File::open(CURRENT)?;
    let result = excursion();
    setns(home, CloneFlags::CLONE_NEWNET)?;
    result
}

/// A setting that does not exist belongs to a protocol that the kernel was built without.
pub(super) fn set_sysctl(name: &str, value: u8) -> Result<()> {
    let path = format!("/proc/sys/net/{name}");
    match fs::write(&path, value.to_string()) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result.with_context(|| format!("cannot write {path}")),
    }
}

/// Who reads the frames that arrive at one end of a cable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reader {
    Kernel,
    Switch,
}

/// One end of a cable.
pub(crate) struct End<'a> {
    pub(crate) namespace: &'a Namespace,
    pub(crate) interface: String,
    pub(crate) reader: Reader,
}

/// Lays a cable, and returns when it carries frames.
pub(crate) async fn connect(ends: &[End<'_>; 2], mtu: u32) -> Result<()> {
    let [near, far] = ends;
    let far_namespace = Some(far.namespace.handle.as_fd());
    let netlink = &near.namespace.netlink;
    let made = netlink
        .add_veth(&near.interface, &far.interface, far_namespace)
        .await;
    made.context("the lab needs veth devices (the kernel module veth) and CAP_NET_ADMIN")?;
    for end in ends {
        end.bring_up(mtu).await?;
    }
    for end in ends {
        end.await_carrier().await?;
    }
    Ok(())
}

impl End<'_> {
    /// A socket that gets what arrives at this end.
    pub(crate) fn tap(&self) -> Result<PacketSocket> {
        let open = || Ok(PacketSocket::open(&self.interface)?);
        self.namespace
            .visit(open)
            .context("the lab needs packet sockets (AF_PACKET)")
    }

    async fn bring_up(&self, mtu: u32) -> Result<()> {
        let Self {
            namespace,
            interface,
            reader,
        } = self;
        namespace.visit(|| Ok(disable_offloads(interface)?))?;
        let mut settings = vec![LinkSetting::Mtu(mtu), LinkSetting::Up];
        if *reader == Reader::Switch {
            // The kernel ignores unicast here, as no frame has this end's MAC address. These two
            // deafen it to the rest: no source passes the filter on a link without an address.
            namespace.visit(|| set_sysctl(&format!("ipv4/conf/{interface}/rp_filter"), 1))?;
            settings.push(LinkSetting::NoArp);
        }
        let link = namespace.netlink.link_index(interface).await?;
        Ok(namespace.netlink.set_link(link, &settings).await?)
    }

    async fn await_carrier(&self) -> Result<()> {
        let deadline = Instant::now() + CARRIER_PATIENCE;
        while Instant::now() < deadline {
            let link = self.namespace.netlink.find_link(&self.interface).await?;
            if link.is_some_and(|link| link.running) {
                return Ok(());
            }
            sleep(Duration::from_millis(5)).await;
        }
        bail!("the veth {} did not come up", self.interface)
    }
}
