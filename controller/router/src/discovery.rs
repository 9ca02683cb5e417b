//! Finding the other PEs of each multicast domain (draft-rosen-vpn-mcast-07 section 5.4).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_bgp::{Nlri, Path};
use mvpn_config::{Mdt, MdtTree};
use mvpn_pim::{InterfaceId, RouteId, SourceGroup};
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use crate::greeting::Greeting;
use crate::interface::MULTICAST_TUNNEL;
use crate::router::Timer;
use crate::{Change, Event, EventKind, Router, Subject, Tunnel, VrfId};

/// How long a removed MDT's tunnel stays, for the last hello and prunes to go through it.
const FAREWELL_TIME: Duration = Duration::from_secs(1);

/// The PEs that share a Default MDT with one of our VRFs.
#[derive(Debug)]
pub(crate) struct Domain {
    pub(crate) vrf: VrfId,
    /// Whether all PEs send on one shared tree, and not each on its own.
    pub(crate) is_shared: bool,
    /// Of the outer header, on its Data MDTs too.
    pub(crate) ttl: u8,
    /// The core interfaces that we send by.
    pub(crate) branches: Vec<InterfaceId>,
    /// Those whose source trees we join, each with the RDs that it is advertised under.
    pub(crate) peers: BTreeMap<Ipv4Addr, BTreeSet<RouteDistinguisher>>,
    /// The PEs that use the other encapsulation, each with a count of its packets.
    pub(crate) mismatched: BTreeMap<Ipv4Addr, u64>,
    greeting: Greeting,
}

impl Domain {
    pub(crate) fn new(vrf: VrfId, mdt: &Mdt, default_ttl: u8) -> Self {
        Self {
            vrf,
            is_shared: mdt.tree == MdtTree::Shared,
            ttl: mdt.ttl.unwrap_or(default_ttl),
            mismatched: BTreeMap::new(),
            branches: Vec::new(),
            peers: BTreeMap::new(),
            greeting: Greeting::default(),
        }
    }
}

impl Router {
    /// On a shared tree, a PE need only know the group: it listens to all, and sends to all.
    pub(crate) fn join_shared_tree(&mut self, now: Instant, group: PGroup) {
        let own = SourceGroup::new(self.address, group.0);
        if self
            .domains
            .get(&group)
            .is_some_and(|domain| domain.is_shared)
        {
            self.with_pim(VrfId::GLOBAL, |pim, routes| {
                let joined = pim.join(now, RouteId::star(group.0), routes);
                if let Err(error) = joined.and_then(|()| pim.originate(now, own, routes)) {
                    tracing::warn!(%group, %error, "cannot join the Default MDT");
                }
            });
        }
    }

    /// Follows an MDT-SAFI route. The group picks the VRF. Route targets, if the route has any,
    /// must agree, but never put a tree of another group into a VRF: two VPNs that share unicast
    /// routes would then share all their multicast.
    pub(crate) fn discover(
        &mut self,
        now: Instant,
        rd: RouteDistinguisher,
        pe: Ipv4Addr,
        group: PGroup,
        path: Option<Path>,
    ) {
        self.route_trees_of(now, rd, pe, group, path.as_ref());
        self.data_mdts
            .cache
            .set_default_mdt(group, pe, rd, path.is_some());
        self.touched.insert(VrfId::GLOBAL);
        if let (None, Some(domain)) = (&path, self.domains.get(&group)) {
            self.forget_data_mdts(domain.vrf, pe);
        }

        let domain = self.domains.get(&group).filter(|domain| !domain.is_shared);
        let Some(vrf) = domain.map(|domain| domain.vrf) else {
            return;
        };
        let is_imported = |path: Path| {
            let has_targets = path.attributes.route_targets().next().is_some();
            !has_targets || self.importers_of(&path).contains(&vrf)
        };
        if pe != self.address && path.is_some_and(is_imported) {
            self.add_peer(now, group, pe, rd);
        } else {
            self.remove_peer(now, group, pe, rd);
        }
    }

    /// Leaves every tree of a Default MDT that is being removed.
    pub(crate) fn leave_domain(&mut self, now: Instant, group: PGroup) {
        let Some(domain) = self.domains.remove(&group) else {
            return;
        };
        let own = SourceGroup::new(self.address, group.0);
        self.with_pim(VrfId::GLOBAL, |pim, _| {
            for &pe in domain.peers.keys() {
                pim.leave(now, SourceGroup::new(pe, group.0));
            }
            pim.leave(now, RouteId::star(group.0));
            pim.stop_originating(now, own);
        });
        self.timers.set(Timer::Greeting(group), None);
        self.greeted.remove(&group);
        self.program_tree(now, own.into(), None);
        self.timers
            .set(Timer::Farewell(group), Some(now + FAREWELL_TIME));
    }

    pub(crate) fn end_farewell(&mut self, group: PGroup) {
        if self.carrier_of(group).is_none() {
            self.changes
                .push_back(Change::Remove(Subject::Tunnel(Tunnel::Tree(group))));
        }
    }

    /// Follows the routes of some groups again, for VRFs that are new or have changed.
    pub(crate) fn rediscover(&mut self, now: Instant, groups: &BTreeSet<PGroup>) {
        let speaker = self.bgp.iter().filter(|_| !groups.is_empty());
        let routes = speaker.flat_map(|speaker| speaker.routes());
        let routes = routes.filter_map(|route| match route.nlri {
            Nlri::Mdt { rd, pe, group } if route.best && groups.contains(&group) => {
                Some((rd, pe, group, route.path.clone()))
            }
            _ => None,
        });
        for (rd, pe, group, path) in Vec::from_iter(routes) {
            self.discover(now, rd, pe, group, Some(path));
        }
    }

    fn add_peer(&mut self, now: Instant, group: PGroup, pe: Ipv4Addr, rd: RouteDistinguisher) {
        let Some(domain) = self.domains.get_mut(&group) else {
            return;
        };
        let rds = domain.peers.entry(pe).or_default();
        let is_new = rds.is_empty();
        rds.insert(rd);
        if is_new {
            tracing::info!(%group, %pe, "found a PE of the multicast domain");
            self.note_mdt_peer(group, pe, "up");
            self.with_pim(VrfId::GLOBAL, |pim, rib| {
                if let Err(error) = pim.join(now, SourceGroup::new(pe, group.0), rib) {
                    tracing::warn!(%group, %pe, %error, "cannot join its Default MDT");
                }
            });
            self.start_greeting(now, group, Some(pe));
        }
    }

    fn remove_peer(&mut self, now: Instant, group: PGroup, pe: Ipv4Addr, rd: RouteDistinguisher) {
        let Some(domain) = self.domains.get_mut(&group) else {
            return;
        };
        let Some(rds) = domain.peers.get_mut(&pe) else {
            return;
        };
        rds.remove(&rd);
        if rds.is_empty() {
            tracing::info!(%group, %pe, "lost a PE of the multicast domain");
            domain.peers.remove(&pe);
            domain.greeting.forget(pe);
            domain.mismatched.remove(&pe);
            self.note_mdt_peer(group, pe, "down");
            self.with_pim(VrfId::GLOBAL, |pim, _| {
                pim.leave(now, SourceGroup::new(pe, group.0))
            });
        }
    }

    fn note_mdt_peer(&mut self, group: PGroup, pe: Ipv4Addr, state: &'static str) {
        if let Some(vrf) = self.domains.get(&group).map(|domain| domain.vrf) {
            let event = Event::new(EventKind::MdtPeer, state).with_neighbor(pe);
            self.note_in(vrf, |_| event.with_route(RouteId::star(group.0)));
        }
    }

    /// Our tree reaches a new PE only some time after we learn of it.
    pub(crate) fn start_greeting(
        &mut self,
        now: Instant,
        group: PGroup,
        newcomer: Option<Ipv4Addr>,
    ) {
        if let Some(domain) = self.domains.get_mut(&group) {
            self.greeted.insert(group);
            let first = domain.greeting.start(newcomer, self.greeted.len());
            self.timers.hasten(Timer::Greeting(group), now + first);
        }
    }

    pub(crate) fn greet_domain(&mut self, now: Instant, group: PGroup) {
        let Some(domain) = self.domains.get_mut(&group) else {
            return;
        };
        let (vrf, (newcomers, next)) = (domain.vrf, domain.greeting.repeat());
        self.timers
            .set(Timer::Greeting(group), next.map(|delay| now + delay));
        if next.is_none() {
            self.greeted.remove(&group);
        }
        let has_newcomers = !newcomers.is_empty();
        self.with_pim(vrf, |pim, _| pim.greet(now, MULTICAST_TUNNEL, newcomers));
        self.announce_data_mdts(now, vrf);
        if has_newcomers {
            self.with_rps(vrf, |rps, table| {
                rps.handle_new_neighbor(now, MULTICAST_TUNNEL, true, table)
            });
        }
    }
}
