//! One network namespace, and the veth pairs that the router has in it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use ipnet::Ipv4Net;
use mvpn_linux::LinkSetting::{Alias, Mac, Mtu, NoArp, Up};
use mvpn_linux::{
    AsyncPacketSocket, LinkIndex, LinkSetting, Namespace, Netlink, PacketSocket, disable_offloads,
};
use mvpn_router::{Interface, InterfaceId};
use tokio::time::sleep;

/// Marks our links, so that one left by a crash is replaced and no other link ever is.
const ALIAS: &str = "p4mvpn interface";
const REPEAT_AFTER_SECONDS: [u64; 3] = [1, 4, 16];

pub(super) struct Stack {
    /// `None` for the one that the daemon runs in.
    namespace: Option<Namespace>,
    pub(super) netlink: Netlink,
    pub(super) twins: Vec<Twin>,
    made: Vec<LinkIndex>,
}

pub(super) struct Twin {
    pub(super) interface: InterfaceId,
    pub(super) name: String,
    pub(super) link: LinkIndex,
    address: Ipv4Net,
}

/// Both ends are in one namespace, so that a customer's frames reach no other IP stack.
pub(super) struct Pair {
    pub(super) near_end: LinkIndex,
    pub(super) far_end: LinkIndex,
    /// On the far end.
    pub(super) socket: Arc<AsyncPacketSocket>,
}

impl Stack {
    pub(super) fn open(namespace: Option<Namespace>) -> io::Result<Self> {
        Ok(Self {
            netlink: within(namespace.as_ref(), Netlink::open)?,
            namespace,
            twins: Vec::new(),
            made: Vec::new(),
        })
    }

    /// Calls `open` in this namespace, where the sockets that it opens stay.
    pub(super) fn within<T: Send>(
        &self,
        open: impl FnOnce() -> io::Result<T> + Send,
    ) -> io::Result<T> {
        within(self.namespace.as_ref(), open)
    }

    /// Removes what a crash has left, and brings `lo` up.
    pub(super) async fn clear(&self) -> io::Result<()> {
        for link in self.netlink.links().await? {
            if link.alias.as_deref() == Some(ALIAS) {
                self.netlink.delete_link(link.index).await?;
            }
        }
        self.netlink.set_link(LinkIndex::LOOPBACK, &[Up]).await
    }

    pub(super) async fn add_twin(&mut self, interface: &Interface) -> anyhow::Result<Pair> {
        let (name, far_name) = (&interface.name, format!("mvpn-{}", interface.id.0));
        let mac = Mac(interface.attachment.mac.0);
        let pair = self
            .add_pair(name, &far_name, interface.mtu, &[mac])
            .await?;
        self.netlink
            .add_address(pair.near_end, interface.address)
            .await?;
        self.twins.push(Twin {
            interface: interface.id,
            name: name.clone(),
            link: pair.near_end,
            address: interface.address,
        });
        Ok(pair)
    }

    /// FRR 8.4's zebra hears of links and of addresses on separate sockets. If it reads an address
    /// before its new link, it drops it for good, and the IGP never starts there.
    pub(super) fn repeat_addresses(
        &self,
        loopback: Option<Ipv4Net>,
    ) -> impl Future<Output = ()> + use<> {
        let twins = self.twins.iter().map(|twin| (twin.link, twin.address));
        let addresses = Vec::from_iter(twins.chain(loopback.map(|it| (LinkIndex::LOOPBACK, it))));
        let netlink = self.netlink.clone();
        async move {
            for seconds in REPEAT_AFTER_SECONDS {
                sleep(Duration::from_secs(seconds)).await;
                for &(link, address) in &addresses {
                    if let Err(error) = netlink.repeat_address(link, address).await {
                        tracing::debug!(%error, "cannot tell Linux of an address again");
                    }
                }
            }
        }
    }

    /// `settings` are for the near end, which is the kernel's.
    pub(super) async fn add_pair(
        &mut self,
        name: &str,
        far_name: &str,
        mtu: u16,
        settings: &[LinkSetting<'_>],
    ) -> anyhow::Result<Pair> {
        let (netlink, mtu) = (&self.netlink, Mtu(mtu.into()));
        if netlink.find_link(name).await?.is_some() {
            bail!("Linux already has a link named {name}; rename one of the two");
        }
        let near_end = netlink.add_veth(name, far_name, None).await?;
        self.made.push(near_end);
        netlink
            .set_link(near_end, &[&[Alias(ALIAS), mtu], settings].concat())
            .await?;
        let far_end = netlink.link_index(far_name).await?;
        netlink.set_link(far_end, &[mtu, NoArp, Up]).await?;
        let socket = self.within(|| {
            // The kernel must finish checksums and segments itself: no hardware will.
            disable_offloads(name)?;
            AsyncPacketSocket::new(PacketSocket::open(far_name)?)
        })?;
        netlink.set_link(near_end, &[Up]).await?;
        Ok(Pair {
            near_end,
            far_end,
            socket: Arc::new(socket),
        })
    }

    pub(super) async fn tear_down(self) {
        for &link in &self.made {
            if let Err(error) = self.netlink.delete_link(link).await {
                tracing::warn!(%error, "cannot remove an interface from Linux");
            }
        }
    }
}

fn within<T: Send>(
    namespace: Option<&Namespace>,
    open: impl FnOnce() -> io::Result<T> + Send,
) -> io::Result<T> {
    match namespace {
        Some(namespace) => namespace.enter(open),
        None => open(),
    }
}
