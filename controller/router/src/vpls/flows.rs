//! An instance's flooding and flows, as intents.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{self as intent, Accept, Change, FlowId, Intent, Signal, Subject, Tunnel, VrfId};
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::igmp::ALL_IGMPV3_ROUTERS;
use mvpn_wire::pim::ALL_PIM_ROUTERS;

use super::Outputs;
use super::snooping::Want;
use crate::Router;
use crate::aggregate::{Leg, User};

/// The flows by which the switch forwards IGMP's reports, and Join/Prunes for no local router.
pub(super) const REPORTS: RouteId = RouteId::star(ALL_IGMPV3_ROUTERS);
const JOIN_PRUNES: RouteId = RouteId::star(ALL_PIM_ROUTERS);

/// The kinds of frame that have no entry of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Flood {
    Unknown,
    Broadcast,
    Unjoined,
}

impl Router {
    pub(super) fn settle_bridge(&mut self, now: Instant, instance: VrfId) -> Option<()> {
        let bridge = self.vpls.bridges.get_mut(&instance)?;
        if std::mem::take(&mut bridge.is_unsettled) {
            bridge.snooping.iter_mut().for_each(|it| it.unsettle_all());
            let target = bridge.settings.route_target;
            self.program_flooding(instance);
            self.program_control_flows(instance);
            self.note_routers(instance);
            self.follow_all_bindings(now, target);
        }
        loop {
            let snooping = self.vpls.bridges.get_mut(&instance)?.snooping.as_mut()?;
            let Some(route) = snooping.unsettled.pop_first() else {
                // Until it knows again what its sites want, it must get everything.
                let is_selective = snooping.greedy.is_empty() && self.relearning.is_none();
                return self.advertise_want(
                    now,
                    instance,
                    Want::Selective,
                    is_selective.then_some(None),
                );
            };
            let is_admitted = snooping.admit(route);
            let own_want = snooping.own_want(route).filter(|_| is_admitted);
            self.advertise_want(now, instance, Want::Route(route), own_want);
            let is_sent = is_admitted && !self.snooped_leaves(instance, route).is_empty();
            self.review_aggregates(now, instance, route, is_sent);
            self.program_snooped_flow(instance, route);
        }
    }

    pub(crate) fn program_snooped_flow(&mut self, instance: VrfId, route: RouteId) {
        let bridge = self.vpls.bridges.get(&instance);
        let bridge = bridge.filter(|it| {
            it.snooping
                .as_ref()
                .is_some_and(|it| it.flows.contains(&route))
        });
        let ways = bridge.map(|bridge| {
            let Outputs { circuits, pes } = bridge.outputs(Some(route));
            (circuits, self.bridged_legs(instance, Some(route), pes))
        });
        self.program_bridged_flow(instance, route, ways);
    }

    /// The PEs that want a flow and can join a tree for it.
    pub(crate) fn snooped_leaves(&self, instance: VrfId, route: RouteId) -> Vec<Ipv4Addr> {
        let outputs = self
            .vpls
            .bridges
            .get(&instance)
            .map(|it| it.outputs(Some(route)));
        let mut pes = outputs.map(|it| it.pes).unwrap_or_default();
        pes.retain(|&pe| self.joins_trees(instance, pe));
        pes
    }

    /// Ends what an instance has even without circuits and pseudowires.
    pub(super) fn end_bridged_flows(&mut self, now: Instant, instance: VrfId) {
        if self.with_snooping(instance, |_| ()).is_some() {
            self.advertise_want(now, instance, Want::Selective, None);
            self.program_bridged_flow(instance, REPORTS, None);
            self.program_bridged_flow(instance, JOIN_PRUNES, None);
        }
    }

    fn program_flooding(&mut self, instance: VrfId) -> Option<()> {
        let bridge = self.vpls.bridges.get(&instance)?;
        let (circuits, pes) = (
            bridge.circuits.keys().copied().collect(),
            Vec::from_iter(bridge.pes()),
        );
        let unjoined = bridge.snooping.as_ref().map(|_| bridge.outputs(None));
        let intent = intent::Bridge {
            circuits,
            unknown: self.flood_tunnel(instance, Flood::Unknown, pes.clone()),
            broadcast: self.flood_tunnel(instance, Flood::Broadcast, pes),
            unjoined: unjoined.map(|it| {
                (
                    it.circuits,
                    self.flood_tunnel(instance, Flood::Unjoined, it.pes),
                )
            }),
        };
        self.changes
            .push_back(Change::Set(Intent::Bridge(instance, intent)));
        Some(())
    }

    /// Unknown unicast stays off trees (section 5), and so in order with the known that follows it.
    fn flood_tunnel(
        &mut self,
        instance: VrfId,
        flood: Flood,
        pes: Vec<Ipv4Addr>,
    ) -> Option<Tunnel> {
        let legs = match flood {
            Flood::Unknown => pes.into_iter().map(Leg::Pseudowire).collect(),
            Flood::Broadcast | Flood::Unjoined => self.bridged_legs(instance, None, pes),
        };
        self.tunnel_for(User::Flood(instance, flood), instance, legs)
    }

    /// Reports go only to routers, and a Join/Prune only to the router that it is for. Whoever
    /// heard another's would hold back its own, and its PE would not know that it wants the flow.
    fn program_control_flows(&mut self, instance: VrfId) -> Option<()> {
        let bridge = self.vpls.bridges.get_mut(&instance)?;
        let to_pes = Vec::from_iter(bridge.pes().map(Leg::Pseudowire));
        let snooping = bridge.snooping.as_mut()?;
        let (router_ports, routers) = (snooping.snooper.router_ports(), snooping.routers.clone());
        let addresses = BTreeSet::from_iter(routers.keys().copied());
        let before = std::mem::replace(&mut snooping.upstreams, addresses.clone());

        self.program_bridged_flow(instance, REPORTS, Some((router_ports, to_pes.clone())));
        self.program_bridged_flow(instance, JOIN_PRUNES, Some((Vec::new(), to_pes)));
        for &router in before.union(&addresses) {
            let ways = routers
                .get(&router)
                .map(|circuits| (circuits.clone(), Vec::new()));
            self.program_bridged_flow(instance, RouteId::new(Some(router), ALL_PIM_ROUTERS), ways);
        }
        Some(())
    }

    fn program_bridged_flow(
        &mut self,
        vrf: VrfId,
        RouteId { source, group }: RouteId,
        ways: Option<(Vec<InterfaceId>, Vec<Leg>)>,
    ) {
        let (id, (sites, legs)) = (FlowId { vrf, source, group }, ways.unzip());
        let tunnel = self.tunnel_for(User::Flow(id), vrf, legs.unwrap_or_default());
        let intent = sites.map(|sites| Intent::Flow {
            id,
            accept: Accept::Anywhere,
            sites,
            tunnel,
            onward: Vec::new(),
            signal: Signal::None,
        });
        self.changes
            .push_back(Change::of(Subject::Flow(id), intent));
    }
}
