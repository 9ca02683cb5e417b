//! One network namespace, with all that the router has in it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io;

use anyhow::Context;
use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, LinkIndex, LinkSetting, Netlink, loosen_reverse_path_filter};
use mvpn_router::{InterfaceId, VrfId};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::layout::{Layout, Link, Table};
use super::links::{Carriers, Reaction, Watched};
use super::namespaces::Place;
use super::pair;
use super::routes::KernelRoutes;
use super::statics::Statics;
use super::tenure::Reporter;
use super::twin::Twin;
use super::vpn_link::VpnLink;

/// Each twin's link and address, for the tasks that follow and write routes.
pub(super) type TwinLinks = BTreeMap<InterfaceId, (LinkIndex, Option<Ipv4Net>)>;

pub(super) struct Stack {
    pub(super) vrf: VrfId,
    pub(super) place: Place,
    pub(super) netlink: Netlink,
    pub(super) reporter: Reporter,
    pub(super) statics: Statics,
    pub(super) twin_links: watch::Sender<TwinLinks>,
    twins: BTreeMap<InterfaceId, Twin>,
    vpn_link: Option<VpnLink>,
    carriers: Carriers,
    following_routes: JoinSet<()>,
}

impl Stack {
    /// Removes what a crash has left, and brings `lo` up.
    pub(super) async fn open(vrf: VrfId, place: Place, reporter: Reporter) -> io::Result<Self> {
        let netlink = place.within(Netlink::open)?;
        pair::remove_all(&netlink).await?;
        (netlink.set_link(LinkIndex::LOOPBACK, &[LinkSetting::Up])).await?;
        let mut stack = Self {
            vrf,
            statics: Statics::new(netlink.clone()),
            twin_links: watch::Sender::default(),
            twins: BTreeMap::new(),
            vpn_link: None,
            carriers: Carriers::start(&place, reporter.clone())?,
            following_routes: JoinSet::new(),
            place,
            netlink,
            reporter,
        };
        let routes = KernelRoutes::open(&stack)?;
        stack.following_routes.spawn(routes.follow());
        Ok(stack)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.reporter.tenure.has_ended()
    }

    /// What to do to a twin when its port's carrier changes.
    pub(super) fn mirror(&self, interface: InterfaceId) -> Option<Reaction> {
        let far_end = self.twins.get(&interface)?.pair.far_end;
        Some(Reaction::Mirror(self.netlink.clone(), far_end))
    }

    pub(super) async fn check_statics(
        &self,
        wanted: &BTreeMap<Ipv4Net, GatewayRoute>,
    ) -> anyhow::Result<()> {
        let twins = Vec::from_iter(self.twins.values().map(|twin| twin.pair.near_end));
        self.statics.check(wanted, &twins).await
    }

    pub(super) async fn follow(&mut self, table: &Table, layout: &Layout) -> anyhow::Result<()> {
        let outcome = self.follow_twins(layout).await;
        self.announce_twins(layout);
        outcome?;

        if let Some(link) = self.vpn_link.take_if(|link| link.pair.has_ended()) {
            link.remove().await;
        }
        let Some(way) = &table.vpn_link else {
            return Ok(());
        };
        if self.vrf == VrfId::GLOBAL {
            self.expect_answers_on_twins(layout);
        }
        match &mut self.vpn_link {
            Some(link) => link.pair.set_mtu(way.mtu).await?,
            None => self.vpn_link = Some(VpnLink::add(self, way).await?),
        }
        Ok(())
    }

    async fn follow_twins(&mut self, layout: &Layout) -> anyhow::Result<()> {
        // Whatever ends goes first, as another interface may take over its name.
        let ended = self.twins.extract_if(.., |_, twin| twin.pair.has_ended());
        for (_, twin) in Vec::from_iter(ended) {
            twin.remove().await;
        }
        for (&id, link) in &layout.links {
            if link.vrf == self.vrf {
                let followed = self.follow_twin(id, link).await;
                followed.with_context(|| format!("interface {}", link.name))?;
            }
        }
        Ok(())
    }

    async fn follow_twin(&mut self, id: InterfaceId, link: &Link) -> anyhow::Result<()> {
        let twin = match self.twins.entry(id) {
            Entry::Occupied(twin) => twin.into_mut(),
            Entry::Vacant(vacancy) => {
                let twin = Twin::add(&self.place, &self.netlink, &self.reporter, id, link);
                vacancy.insert(twin.await?)
            }
        };
        Ok(twin.follow(link).await?)
    }

    fn announce_twins(&self, layout: &Layout) {
        let links = (self.twins.iter()).map(|(&id, twin)| (id, (twin.pair.near_end, twin.address)));
        let links = TwinLinks::from_iter(links);
        if *self.twin_links.borrow() != links {
            self.twin_links.send_replace(links);
        }
        let watched = self.twins.keys().filter_map(|&interface| {
            let link = layout.links.get(&interface)?;
            Some(Watched {
                interface,
                tenure: link.wire.tenure.clone(),
                name: Some(link.name.clone()),
                had_carrier: link.was_up,
                reaction: Reaction::Report,
            })
        });
        self.carriers.watch(watched.collect());
    }

    /// The answers to what leaves by the provider's VPN link arrive on the twins.
    fn expect_answers_on_twins(&self, layout: &Layout) {
        for link in layout.links.values().filter(|link| link.vrf == self.vrf) {
            if let Err(error) = loosen_reverse_path_filter(&link.name) {
                tracing::warn!(interface = link.name, %error, "cannot make rp_filter loose");
            }
        }
    }

    pub(super) async fn tear_down(mut self) {
        drop(self.carriers);
        self.following_routes.shutdown().await;
        if let Some(link) = self.vpn_link {
            link.remove().await;
        }
        for twin in self.twins.into_values() {
            twin.remove().await;
        }
    }
}
