//! An interface as Linux has it.

use std::io::{self, ErrorKind};
use std::time::Duration;

use ipnet::Ipv4Net;
use mvpn_linux::LinkSetting::Mac;
use mvpn_linux::{LinkIndex, Netlink};
use mvpn_router::InterfaceId;
use mvpn_wire::MacAddr;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::HostEvent;
use super::layout::Link;
use super::leftovers::Leftover;
use super::pair::{Ends, Pair};
use super::stack::Stack;

const REPEAT_AFTER_SECONDS: [u64; 3] = [1, 4, 16];

pub(super) struct Twin {
    pub(super) pair: Pair,
    pub(super) address: Option<Ipv4Net>,
    mac: MacAddr,
    repeating: JoinSet<()>,
}

impl Twin {
    /// It has no address until it follows `link`.
    pub(super) async fn add(stack: &Stack, id: InterfaceId, link: &Link) -> anyhow::Result<Self> {
        let ends = Ends {
            name: &link.name,
            far_name: &stack.far_name(id),
            mtu: link.mtu,
            settings: &[Mac(link.mac.0)],
        };
        let pair = Pair::add(&stack.place, &stack.netlink, ends, &link.wire.tenure).await?;
        Ok(Self::connect(pair, stack, id, link))
    }

    /// `left` has the address of `link`.
    pub(super) fn adopt(
        stack: &Stack,
        id: InterfaceId,
        link: &Link,
        left: Leftover,
    ) -> io::Result<Self> {
        let mac = MacAddr(left.near_end.mac.unwrap_or_default());
        let pair = Pair::adopt(&stack.place, &stack.netlink, left, &link.wire.tenure)?;
        Ok(Self {
            address: Some(link.address),
            mac,
            ..Self::connect(pair, stack, id, link)
        })
    }

    fn connect(mut pair: Pair, stack: &Stack, id: InterfaceId, link: &Link) -> Self {
        let event = move |frame: &[u8]| Some(HostEvent::Frame(id, frame.to_vec()));
        pair.connect(&link.wire, &stack.reporter, event);
        Self {
            pair,
            address: None,
            mac: link.mac,
            repeating: JoinSet::new(),
        }
    }

    /// Changes it in place, so that a routing daemon keeps the link.
    pub(super) async fn follow(&mut self, link: &Link) -> io::Result<()> {
        self.pair.set_mtu(link.mtu).await?;
        let (netlink, index) = (&self.pair.netlink, self.pair.near_end);
        if self.mac != link.mac {
            netlink.set_link(index, &[Mac(link.mac.0)]).await?;
            self.mac = link.mac;
        }
        if self.address == Some(link.address) {
            return Ok(());
        }
        // The old one goes first: Linux would remove a new one of the same subnet with it.
        if let Some(old) = self.address {
            self.repeating.shutdown().await;
            let deleted = netlink.delete_address(index, old).await;
            excuse(deleted, ErrorKind::AddrNotAvailable)?;
            self.address = None;
        }
        let added = netlink.add_address(index, link.address).await;
        excuse(added, ErrorKind::AlreadyExists)?;
        self.address = Some(link.address);
        self.repeating = repeat_address(netlink, index, link.address);
        Ok(())
    }

    pub(super) async fn remove(mut self) {
        self.repeating.shutdown().await;
        self.pair.remove().await;
    }
}

/// FRR 8.4's zebra hears of links and of addresses on separate sockets. If it reads an address
/// before its new link, it drops it for good, and the IGP never starts there.
pub(super) fn repeat_address(netlink: &Netlink, link: LinkIndex, address: Ipv4Net) -> JoinSet<()> {
    let (netlink, mut task) = (netlink.clone(), JoinSet::new());
    task.spawn(async move {
        for seconds in REPEAT_AFTER_SECONDS {
            sleep(Duration::from_secs(seconds)).await;
            if let Err(error) = netlink.repeat_address(link, address).await {
                tracing::debug!(%error, "cannot tell Linux of an address again");
            }
        }
    });
    task
}

/// Somebody has been there first.
fn excuse(outcome: io::Result<()>, kind: ErrorKind) -> io::Result<()> {
    match outcome {
        Err(error) if error.kind() == kind => Ok(()),
        outcome => outcome,
    }
}
