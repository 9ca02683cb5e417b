//! One network namespace, with all that the router has in it.

use std::collections::BTreeMap;
use std::io;

use anyhow::Context;
use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, LinkIndex, LinkSetting, Netlink, loosen_reverse_path_filter};
use mvpn_router::{InterfaceId, VrfId};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;

use super::layout::{Layout, Link, Table};
use super::leftovers::{self, Leftovers};
use super::links::{Carriers, Reaction, Watched};
use super::namespaces::Place;
use super::routes::KernelRoutes;
use super::statics::Statics;
use super::tenure::Reporter;
use super::twin::Twin;
use super::vpn_link::{self, VpnLink};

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
    catch_ups: mpsc::Sender<oneshot::Sender<()>>,
    /// Those that are yet to be adopted.
    leftovers: Leftovers,
}

impl Stack {
    /// Removes what an earlier run has left, but for the links of `keep`, and brings `lo` up.
    pub(super) async fn open(
        vrf: VrfId,
        place: Place,
        reporter: Reporter,
        keep: Option<&Layout>,
    ) -> io::Result<Self> {
        let netlink = place.within(Netlink::open)?;
        let leftovers = leftovers::sift(&netlink, vrf, keep.unwrap_or(&Layout::default())).await?;
        let (catch_ups, requests) = mpsc::channel(1);
        (netlink.set_link(LinkIndex::LOOPBACK, &[LinkSetting::Up])).await?;
        let mut stack = Self {
            vrf,
            statics: Statics::new(netlink.clone()),
            twin_links: watch::Sender::default(),
            twins: BTreeMap::new(),
            vpn_link: None,
            carriers: Carriers::start(&place, reporter.clone())?,
            following_routes: JoinSet::new(),
            catch_ups,
            leftovers,
            place,
            netlink,
            reporter,
        };
        let routes = KernelRoutes::open(&stack)?;
        stack.following_routes.spawn(routes.follow(requests));
        Ok(stack)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.reporter.tenure.has_ended()
    }

    /// Returns once every route that the namespace has now is in the event loop's queue.
    pub(super) async fn report_routes(&self) {
        let (done, reported) = oneshot::channel();
        _ = self.catch_ups.send(done).await;
        _ = reported.await;
    }

    /// What to do to a twin when its port's carrier changes, and whether it began with one.
    pub(super) fn mirror(&self, interface: InterfaceId) -> Option<(Reaction, bool)> {
        let pair = &self.twins.get(&interface)?.pair;
        let reaction = Reaction::Mirror(self.netlink.clone(), pair.far_end);
        Some((reaction, pair.began_up))
    }

    /// An adopted pair keeps the number of another run's interface, so a new one's may be taken.
    pub(super) fn far_name(&self, interface: InterfaceId) -> String {
        let in_use = self.twins.values().map(|twin| &twin.pair.far_name);
        let taken = in_use.chain(self.leftovers.values().map(|left| &left.far_end.name));
        let names = (u64::from(interface.0)..).map(|number| format!("mvpn-{number}"));
        let mut free = names.filter(|name| !taken.clone().any(|taken| taken == name));
        free.next().unwrap_or_default()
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
            None => {
                let left = self.leftovers.remove(vpn_link::NAME);
                self.vpn_link = Some(VpnLink::add(self, way, left).await?);
            }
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
        let twin = match (self.twins.remove(&id), self.leftovers.remove(&link.name)) {
            (Some(twin), _) => twin,
            (None, Some(left)) => Twin::adopt(self, id, link, left)?,
            (None, None) => Twin::add(self, id, link).await?,
        };
        Ok(self.twins.entry(id).or_insert(twin).follow(link).await?)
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
