//! The router's presence in Linux, which gives it ARP, ICMP, TCP and an IGP on core links.
//!
//! Each core interface has a twin: one end of a veth pair, with the interface's name and
//! addresses. The daemon holds the other end, and passes frames between it and the switch.

mod routes;

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use ipnet::Ipv4Net;
use mvpn_config::Config;
use mvpn_linux::{
    AsyncPacketSocket, LinkIndex, LinkSetting, MAX_FRAME_LEN, Netlink, PacketSocket,
    disable_offloads,
};
use mvpn_router::{IgpRoute, Interface, InterfaceId, Router};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::sleep;

use routes::KernelRoutes;

/// Marks a twin, so that one left by a crash is replaced and no other link ever is.
const ALIAS: &str = "p4mvpn core interface";
const EVENT_QUEUE_LEN: usize = 256;
/// After an error, so that a lasting one costs no processor time.
const ERROR_PAUSE: Duration = Duration::from_secs(1);

pub(crate) enum HostEvent {
    /// The kernel sends a frame on a core interface.
    Frame(InterfaceId, Vec<u8>),
    /// Its best route to a prefix has changed.
    Route(Ipv4Net, Option<IgpRoute>),
}

pub(crate) struct Host {
    netlink: Netlink,
    /// The router's address, unless `lo` had it already.
    loopback: Option<Ipv4Net>,
    twins: HashMap<LinkIndex, InterfaceId>,
    sockets: HashMap<InterfaceId, Arc<AsyncPacketSocket>>,
    tasks: JoinSet<()>,
    events: mpsc::Receiver<HostEvent>,
}

impl Host {
    /// On failure, what was made is removed again.
    pub(crate) async fn set_up(config: &Config, router: &Router) -> anyhow::Result<Self> {
        let (report, events) = mpsc::channel(EVENT_QUEUE_LEN);
        let mut host = Self {
            netlink: Netlink::open()?,
            loopback: None,
            twins: HashMap::new(),
            sockets: HashMap::new(),
            tasks: JoinSet::new(),
            events,
        };
        match host.populate(config, router, report).await {
            Ok(()) => Ok(host),
            Err(error) => {
                host.tear_down().await;
                let kind = error.downcast_ref().map(io::Error::kind);
                Err(match kind {
                    Some(io::ErrorKind::PermissionDenied) => {
                        error.context("mvpnd needs CAP_NET_ADMIN and CAP_NET_RAW")
                    }
                    _ => error,
                })
            }
        }
    }

    async fn populate(
        &mut self,
        config: &Config,
        router: &Router,
        report: mpsc::Sender<HostEvent>,
    ) -> anyhow::Result<()> {
        self.netlink
            .set_link(LinkIndex::LOOPBACK, &[LinkSetting::Up])
            .await?;
        let address = config.router.address.into();
        match self.netlink.add_address(LinkIndex::LOOPBACK, address).await {
            Ok(()) => self.loopback = Some(address),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error.into()),
        }

        for link in self.netlink.links().await? {
            if link.alias.as_deref() == Some(ALIAS) {
                self.netlink.delete_link(link.index).await?;
            }
        }
        for interface in router.interfaces().filter(|interface| interface.is_core()) {
            let name = &interface.name;
            if self.netlink.find_link(name).await?.is_some() {
                bail!("Linux already has a link named {name}; rename the core interface");
            }
            let socket = self.add_twin(interface).await;
            let socket = Arc::new(socket.with_context(|| format!("interface {}", interface.name))?);
            self.sockets.insert(interface.id, Arc::clone(&socket));
            self.tasks
                .spawn(read_frames(interface.id, socket, report.clone()));
        }
        let routes = KernelRoutes::open(self.netlink.clone(), config, self.twins.clone()).await?;
        self.tasks.spawn(routes.follow(report));
        Ok(())
    }

    async fn add_twin(&mut self, interface: &Interface) -> io::Result<AsyncPacketSocket> {
        use LinkSetting::{Alias, Mac, Mtu, NoArp, Up};
        let netlink = &self.netlink;
        let far_name = format!("mvpn-{}", interface.id.0);
        let twin = netlink.add_veth(&interface.name, &far_name, None).await?;
        self.twins.insert(twin, interface.id);

        let (mac, mtu) = (Mac(interface.attachment.mac.0), Mtu(interface.mtu.into()));
        netlink.set_link(twin, &[Alias(ALIAS), mac, mtu]).await?;
        // The kernel must finish checksums and segments itself: no hardware will.
        disable_offloads(&interface.name)?;
        let far_end = netlink.link_index(&far_name).await?;
        netlink.set_link(far_end, &[mtu, NoArp, Up]).await?;
        let socket = AsyncPacketSocket::new(PacketSocket::open(&far_name)?)?;
        netlink.set_link(twin, &[Up]).await?;
        netlink.add_address(twin, interface.address).await?;
        Ok(socket)
    }

    pub(crate) async fn next_event(&mut self) -> HostEvent {
        match self.events.recv().await {
            Some(event) => event,
            None => pending().await,
        }
    }

    /// Hands the kernel a frame. Like any link, this one may lose it.
    pub(crate) fn deliver(&self, interface: InterfaceId, frame: &[u8]) {
        let socket = self.sockets.get(&interface);
        if let Some(Err(error)) = socket.map(|socket| socket.send(frame)) {
            tracing::debug!(interface = interface.0, %error, "cannot pass a frame to the kernel");
        }
    }

    /// The static routes go with the links that they use.
    pub(crate) async fn tear_down(mut self) {
        self.tasks.shutdown().await;
        for &twin in self.twins.keys() {
            if let Err(error) = self.netlink.delete_link(twin).await {
                tracing::warn!(%error, "cannot remove a core interface from Linux");
            }
        }
        if let Some(address) = self.loopback {
            _ = self
                .netlink
                .delete_address(LinkIndex::LOOPBACK, address)
                .await;
        }
    }
}

async fn read_frames(
    interface: InterfaceId,
    socket: Arc<AsyncPacketSocket>,
    report: mpsc::Sender<HostEvent>,
) {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        match socket.recv(&mut buffer).await {
            Ok(len) => {
                _ = report
                    .send(HostEvent::Frame(interface, buffer[..len].to_vec()))
                    .await
            }
            Err(error) => {
                tracing::warn!(interface = interface.0, %error, "cannot read the kernel's frames");
                sleep(ERROR_PAUSE).await;
            }
        }
    }
}
