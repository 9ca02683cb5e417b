//! Turns a VRF's multicast routes into flows, and any table's Bidir ranges into the switch's.

use std::time::Instant;

use mvpn_intent::{
    Accept, Arrival, Change, FlowId, Intent, RangeId, Signal, Subject, Tunnel, Upstream, VrfId,
};
use mvpn_pim::{
    self as pim, Admission, Forwarding, Incoming, InterfaceId, Range, RouteId, SourceGroup,
};
use mvpn_wire::PGroup;

use crate::Router;
use crate::aggregate::{Leg, User};
use crate::interface::MULTICAST_TUNNEL;

impl Router {
    pub(crate) fn follow_flow(
        &mut self,
        now: Instant,
        vrf: VrfId,
        route: RouteId,
        forwarding: Option<Forwarding>,
    ) {
        let enters_mdt = forwarding
            .as_ref()
            .is_some_and(|it| self.enters_mdt(vrf, it));
        self.review_data_mdts(now, vrf, route, enters_mdt);
        let may_move = forwarding
            .as_ref()
            .is_some_and(|it| self.may_take_tree(vrf, it));
        self.review_aggregates(now, vrf, route, may_move);
        self.program_flow(vrf, route, forwarding);
    }

    /// The VRF's way to the other PEs has changed.
    pub(crate) fn follow_all_flows(&mut self, now: Instant, vrf: VrfId) {
        let routes = self
            .vrfs
            .get(&vrf)
            .into_iter()
            .flat_map(|table| table.pim.routes(now));
        for route in Vec::from_iter(routes.map(|route| route.id)) {
            self.follow_flow(now, vrf, route, self.forwarding_of(vrf, route));
        }
    }

    /// One flow's way has.
    pub(crate) fn reprogram_flow(&mut self, vrf: VrfId, route: RouteId) {
        match self.is_bridge(vrf) {
            true => self.program_snooped_flow(vrf, route),
            false => self.program_flow(vrf, route, self.forwarding_of(vrf, route)),
        }
    }

    fn program_flow(&mut self, vrf: VrfId, route: RouteId, forwarding: Option<Forwarding>) {
        let RouteId { source, group } = route;
        let id = FlowId { vrf, source, group };
        let forwarding = self.admit_flow(id, forwarding);
        let legs = forwarding.as_ref().map(|it| self.legs_for(vrf, route, it));
        let tunnel = self.tunnel_for(User::Flow(id), vrf, legs.unwrap_or_default());
        let onward = self.onward_replicas(vrf, route, forwarding.as_ref());
        let intent = forwarding.map(|mut forwarding| {
            forwarding
                .outgoing
                .retain(|id| self.interfaces.contains_key(id));
            let accepted = |interface| match self.arrival(interface) {
                Arrival::Pe(pe) if self.hears_over_mdt(vrf, pe) => Arrival::Tunnel,
                arrival => arrival,
            };
            Intent::Flow {
                id,
                accept: accept(forwarding.incoming, accepted),
                sites: forwarding.outgoing,
                tunnel,
                onward,
                signal: signal(forwarding.signal),
            }
        });
        self.changes
            .push_back(Change::of(Subject::Flow(id), intent));
    }

    pub(crate) fn program_range(&mut self, vrf: VrfId, range: Range, admission: Option<Admission>) {
        let id = RangeId {
            vrf,
            arrival: self.arrival(range.interface),
            groups: range.groups,
        };
        let admission = self.admit_range(id, range, admission);
        let upstream = match admission {
            Some(Admission::Admit { upstream }) => {
                upstream.map(|interface| self.arrival(interface))
            }
            _ => None,
        };
        let leg = match upstream {
            Some(Arrival::Tunnel) => self.default_group(vrf).map(Leg::Mdt),
            Some(Arrival::Pe(pe)) => Some(Leg::Pe(pe)),
            _ => None,
        };
        let way = match (
            self.tunnel_for(User::Range(id), vrf, Vec::from_iter(leg)),
            upstream,
        ) {
            (Some(tunnel), _) => Upstream::Tunnel(tunnel),
            (None, Some(Arrival::Interface(interface))) => Upstream::Interface(interface),
            (None, _) => Upstream::None,
        };
        let intent = admission.map(|it| Intent::Range(id, (it != Admission::Hole).then_some(way)));
        self.changes
            .push_back(Change::of(Subject::Range(id), intent));
    }

    /// The tunnel that the switch would have put a site's packet in.
    pub(crate) fn tunnel_of(&self, vrf: VrfId, sg: SourceGroup) -> Option<Tunnel> {
        let route = match self.forwarding_of(vrf, sg.into()) {
            Some(_) => sg.into(),
            None => RouteId::star(sg.group),
        };
        let fanout = self.aggregates.fanouts.of_flow(vrf, route);
        fanout
            .map(Tunnel::Fanout)
            .or_else(|| self.mdt_of(vrf, route).map(Tunnel::Tree))
    }

    pub(crate) fn mdt_of(&self, vrf: VrfId, route: RouteId) -> Option<PGroup> {
        let data = route
            .source_group()
            .and_then(|flow| self.data_mdts.group_of(vrf, flow));
        data.or_else(|| self.default_group(vrf))
    }

    fn default_group(&self, vrf: VrfId) -> Option<PGroup> {
        self.vrfs.get(&vrf)?.default_group
    }

    fn forwarding_of(&self, vrf: VrfId, route: RouteId) -> Option<Forwarding> {
        for_switch(route, self.vrfs.get(&vrf)?.pim.forwarding(route))
    }

    fn arrival(&self, interface: InterfaceId) -> Arrival {
        match self.aggregates.pes.address_of(interface) {
            Some(pe) => Arrival::Pe(pe),
            None if interface == MULTICAST_TUNNEL => Arrival::Tunnel,
            None => Arrival::Interface(interface),
        }
    }
}

/// A (*,G) that accepts nothing is left out, so that new sources are still signalled.
pub(crate) fn for_switch(route: RouteId, forwarding: Option<Forwarding>) -> Option<Forwarding> {
    forwarding.filter(|it| route.source.is_some() || it.incoming != Incoming::Nothing)
}

pub(crate) fn accept(incoming: Incoming, arrival: impl Fn(InterfaceId) -> Arrival) -> Accept {
    match incoming {
        Incoming::Interface(interface) => Accept::From(arrival(interface)),
        Incoming::Bidirectional => Accept::Bidirectional,
        Incoming::Local | Incoming::Nothing => Accept::Nothing,
    }
}

pub(crate) fn signal(wanted: pim::Signal) -> Signal {
    match wanted {
        pim::Signal::None => Signal::None,
        pim::Signal::Sample => Signal::Sample,
        pim::Signal::Register => Signal::Register,
    }
}
