//! A veth pair: the near end is the kernel's, and the daemon reads and writes the far end.
//!
//! Both ends are in one namespace, so that a customer's frames reach no other IP stack.

use std::io;
use std::sync::Arc;

use anyhow::{bail, ensure};
use mvpn_linux::LinkSetting::{Alias, Mtu, NoArp, Up};
use mvpn_linux::{
    AsyncPacketSocket, Link, LinkIndex, LinkSetting, MAX_FRAME_LEN, Netlink, PacketSocket,
    disable_offloads,
};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::leftovers::Leftover;
use super::namespaces::Place;
use super::tenure::{Reporter, Tenure, Wire};
use super::{ERROR_PAUSE, HostEvent};

/// Marks our links, so that one left by a crash is adopted or replaced, and no other link ever is.
const ALIAS: &str = "p4mvpn interface";

pub(super) struct Pair {
    pub(super) netlink: Netlink,
    pub(super) near_end: LinkIndex,
    pub(super) far_end: LinkIndex,
    pub(super) far_name: String,
    /// Whether the far end was up when this run got it.
    pub(super) began_up: bool,
    /// Unset while the ends may differ.
    mtu: Option<u16>,
    socket: Arc<AsyncPacketSocket>,
    tenure: Tenure,
    reading: JoinSet<()>,
}

pub(super) struct Ends<'a> {
    pub(super) name: &'a str,
    pub(super) far_name: &'a str,
    pub(super) mtu: u16,
    /// For the near end.
    pub(super) settings: &'a [LinkSetting<'a>],
}

impl Pair {
    /// On failure, nothing is left.
    pub(super) async fn add(
        place: &Place,
        netlink: &Netlink,
        ends: Ends<'_>,
        tenure: &Tenure,
    ) -> anyhow::Result<Self> {
        let (name, far_name, mtu) = (ends.name, ends.far_name, Mtu(ends.mtu.into()));
        for name in [name, far_name] {
            ensure!(netlink.find_link(name).await?.is_none(), taken(name));
        }
        let near_end = netlink.add_veth(name, far_name, None).await?;
        let finish = async {
            let settings = [&[Alias(ALIAS), mtu], ends.settings].concat();
            netlink.set_link(near_end, &settings).await?;
            let far_end = netlink.link_index(far_name).await?;
            netlink.set_link(far_end, &[mtu, NoArp, Up]).await?;
            let socket = place.within(|| {
                // The kernel must finish checksums and segments itself: no hardware will.
                disable_offloads(name)?;
                AsyncPacketSocket::new(PacketSocket::open(far_name)?)
            })?;
            netlink.set_link(near_end, &[Up]).await?;
            io::Result::Ok((far_end, socket))
        };
        match finish.await {
            Ok((far_end, socket)) => Ok(Self {
                netlink: netlink.clone(),
                near_end,
                far_end,
                far_name: far_name.to_owned(),
                began_up: true,
                mtu: Some(ends.mtu),
                socket: Arc::new(socket),
                tenure: tenure.clone(),
                reading: JoinSet::new(),
            }),
            Err(error) => {
                _ = netlink.delete_link(near_end).await;
                Err(error.into())
            }
        }
    }

    /// Changes nothing in Linux.
    pub(super) fn adopt(
        place: &Place,
        netlink: &Netlink,
        Leftover { near_end, far_end }: Leftover,
        tenure: &Tenure,
    ) -> io::Result<Self> {
        let socket = place.within(|| AsyncPacketSocket::new(PacketSocket::open(&far_end.name)?))?;
        Ok(Self {
            netlink: netlink.clone(),
            near_end: near_end.index,
            far_end: far_end.index,
            far_name: far_end.name,
            began_up: far_end.is_up,
            mtu: None,
            socket: Arc::new(socket),
            tenure: tenure.clone(),
            reading: JoinSet::new(),
        })
    }

    /// Lets frames pass both ways. `event` says what one from the kernel means.
    pub(super) fn connect(
        &mut self,
        wire: &Wire,
        reporter: &Reporter,
        event: impl Fn(&[u8]) -> Option<HostEvent> + Send + 'static,
    ) {
        wire.connect(Arc::clone(&self.socket));
        let (socket, reporter) = (Arc::clone(&self.socket), reporter.during(&self.tenure));
        self.reading.spawn(read_frames(socket, event, reporter));
    }

    pub(super) fn has_ended(&self) -> bool {
        self.tenure.has_ended()
    }

    pub(super) async fn set_mtu(&mut self, mtu: u16) -> io::Result<()> {
        if self.mtu.take() != Some(mtu) {
            for end in [self.near_end, self.far_end] {
                self.netlink.set_link(end, &[Mtu(mtu.into())]).await?;
            }
        }
        self.mtu = Some(mtu);
        Ok(())
    }

    pub(super) async fn remove(mut self) {
        self.reading.shutdown().await;
        if let Err(error) = self.netlink.delete_link(self.near_end).await {
            tracing::warn!(%error, "cannot remove an interface from Linux");
        }
    }
}

/// Fails if a link that is not ours has this name.
pub(super) async fn check_name(netlink: &Netlink, name: &str) -> anyhow::Result<()> {
    match netlink.find_link(name).await? {
        Some(link) if !is_ours(&link) => bail!(taken(name)),
        _ => Ok(()),
    }
}

/// Whether it is the near end of a pair that any `mvpnd` has made.
pub(super) fn is_ours(link: &Link) -> bool {
    link.alias.as_deref() == Some(ALIAS)
}

fn taken(name: &str) -> String {
    format!("Linux already has a link named {name}; rename one of the two")
}

async fn read_frames(
    socket: Arc<AsyncPacketSocket>,
    event: impl Fn(&[u8]) -> Option<HostEvent>,
    reporter: Reporter,
) {
    let mut buffer = vec![0; MAX_FRAME_LEN];
    loop {
        match socket.recv(&mut buffer).await {
            Ok(len) => {
                if let Some(event) = event(&buffer[..len]) {
                    reporter.send(event).await;
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot read the kernel's frames");
                sleep(ERROR_PAUSE).await;
            }
        }
    }
}
