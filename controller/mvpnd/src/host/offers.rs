//! Keeps in a namespace the routes that only the router knows: a VRF's static and VPN routes, for
//! a routing daemon to redistribute, or the provider's labelled ones, for BGP's own TCP.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use ipnet::Ipv4Net;
use mvpn_linux::{LinkIndex, LinkWatcher, Netlink};
use mvpn_router::OfferedRoute;
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use super::ERROR_PAUSE;
use super::stack::{Stack, TwinLinks};
use crate::lock;

type Changes = BTreeMap<Ipv4Net, Option<OfferedRoute>>;

/// Changes on their way to the kernel. Those to one prefix merge, so the event loop never waits
/// and a flapping route takes no more room than a steady one.
#[derive(Default)]
pub(super) struct Offers {
    unwritten: Mutex<Changes>,
    wake: Notify,
    sweep: Notify,
}

impl Offers {
    pub(super) fn set(&self, prefix: Ipv4Net, route: Option<OfferedRoute>) {
        lock(&self.unwritten).insert(prefix, route);
        self.wake.notify_one();
    }

    /// Has the routes of an earlier run deleted, unless they have been offered again by now.
    pub(super) fn sweep(&self) {
        self.sweep.notify_one();
    }
}

pub(super) struct OfferWriter {
    netlink: Netlink,
    links: LinkWatcher,
    twins: watch::Receiver<TwinLinks>,
    vpn_link: LinkIndex,
    offers: Arc<Offers>,
    wanted: BTreeMap<Ipv4Net, OfferedRoute>,
}

impl OfferWriter {
    pub(super) fn new(
        stack: &Stack,
        links: LinkWatcher,
        vpn_link: LinkIndex,
        offers: &Arc<Offers>,
    ) -> Self {
        Self {
            netlink: stack.netlink.clone(),
            links,
            twins: stack.twin_links.subscribe(),
            vpn_link,
            offers: Arc::clone(offers),
            wanted: BTreeMap::new(),
        }
    }

    pub(super) async fn run(mut self) {
        loop {
            tokio::select! {
                () = self.offers.wake.notified() => self.write_changes().await,
                () = self.offers.sweep.notified() => {
                    if let Err(error) = self.sweep().await {
                        tracing::warn!(%error, "cannot delete the stale routes of an earlier run");
                        sleep(ERROR_PAUSE).await;
                        self.offers.sweep();
                    }
                }
                Ok(()) = self.twins.changed() => self.write_all().await,
                outcome = self.links.changed() => {
                    if let Err(error) = outcome {
                        tracing::warn!(%error, "cannot follow the kernel's links");
                        sleep(ERROR_PAUSE).await;
                    }
                    self.write_all().await;
                }
            }
        }
    }

    async fn sweep(&mut self) -> io::Result<()> {
        self.write_changes().await;
        for prefix in self.netlink.own_routes().await? {
            if !self.wanted.contains_key(&prefix) {
                self.netlink.delete_own_route(prefix).await?;
            }
        }
        Ok(())
    }

    /// The kernel drops the routes of a link that is set down or loses its address, however briefly.
    async fn write_all(&self) {
        for (&prefix, &route) in &self.wanted {
            _ = self.write(prefix, Some(route)).await;
        }
    }

    async fn write_changes(&mut self) {
        let changes = std::mem::take(&mut *lock(&self.offers.unwritten));
        for (prefix, route) in changes {
            match route {
                Some(route) => self.wanted.insert(prefix, route),
                None => self.wanted.remove(&prefix),
            };
            if let Err(error) = self.write(prefix, route).await {
                tracing::warn!(%error, "cannot offer the kernel a route");
            }
        }
    }

    async fn write(&self, prefix: Ipv4Net, route: Option<OfferedRoute>) -> io::Result<()> {
        let way = route.and_then(|route| match route {
            OfferedRoute::Vpn => Some((self.vpn_link, None)),
            OfferedRoute::Static(gateway) => {
                let &(link, _) = self.twins.borrow().get(&gateway.interface)?;
                Some((link, Some(gateway.address)))
            }
        });
        match way {
            Some((link, gateway)) => self.netlink.set_own_route(prefix, link, gateway).await,
            None => self.netlink.delete_own_route(prefix).await,
        }
    }
}
