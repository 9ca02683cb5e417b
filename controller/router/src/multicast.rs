//! Turns the PIM instances' state into trees, flows and ranges, and their messages into packets.

use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{
    Accept, Arrival, Carrier, Change, FlowId, Intent, Outer, RangeId, Signal, Subject, Transmit,
    TreeId, Tunnel, TunnelPath, Upstream, VrfId,
};
use mvpn_pim::{
    self as pim, Admission, Decapsulated, Forwarding, Incoming, InterfaceId, Packet, Range,
    RouteId, Unicast,
};
use mvpn_wire::frame::{Ipv4, ether_type, protocol};
use mvpn_wire::{MacAddr, PGroup};

use crate::Router;
use crate::interface::MULTICAST_TUNNEL;
use crate::receive::Discard;
use crate::router::Timer;

impl Router {
    pub(crate) fn follow_pim(&mut self, now: Instant, id: VrfId) {
        let Some(pim) = self.vrfs.get_mut(&id).map(|vrf| &mut vrf.pim) else {
            return;
        };
        let routes: Vec<_> = from_fn(|| pim.poll_forwarding()).collect();
        let ranges: Vec<_> = from_fn(|| pim.poll_range()).collect();
        let packets: Vec<_> = from_fn(|| pim.poll_transmit()).collect();
        let unicasts: Vec<_> = from_fn(|| pim.poll_unicast()).collect();
        let registered: Vec<_> = from_fn(|| pim.poll_decapsulated()).collect();
        self.timers.set(Timer::Pim(id), pim.poll_timeout());

        for (route, forwarding) in routes {
            // A (*,G) that accepts nothing is left out, so that new sources are still signalled.
            let forwarding =
                forwarding.filter(|it| route.source.is_some() || it.incoming != Incoming::Nothing);
            if id == VrfId::GLOBAL {
                self.program_tree(now, route, forwarding);
            } else {
                let enters_tunnel = forwarding
                    .as_ref()
                    .is_some_and(|it| it.outgoing.contains(&MULTICAST_TUNNEL));
                self.review_data_mdts(now, id, route, enters_tunnel);
                self.program_flow(id, route, forwarding);
            }
        }
        ranges
            .into_iter()
            .for_each(|(range, admission)| self.program_range(id, range, admission));
        packets
            .iter()
            .for_each(|packet| self.send_link_local(id, packet));
        unicasts
            .iter()
            .for_each(|unicast| self.send_unicast(id, unicast));
        registered
            .iter()
            .for_each(|data| self.send_down_shared_tree(now, id, data));
    }

    /// What the switch holds for a route of a table.
    pub(crate) fn subject_of(&self, vrf: VrfId, RouteId { source, group }: RouteId) -> Subject {
        match vrf {
            VrfId::GLOBAL if source == Some(self.address) => {
                Subject::Tunnel(Tunnel::Tree(PGroup(group)))
            }
            VrfId::GLOBAL => Subject::Tree(TreeId {
                root: source,
                group: PGroup(group),
            }),
            _ => Subject::Flow(FlowId { vrf, source, group }),
        }
    }

    /// The VRF that takes a tree's packets, if this router joins it.
    pub(crate) fn leaf_of(&self, tree: TreeId) -> Option<VrfId> {
        let default = self.domains.get(&tree.group).map(|domain| domain.vrf);
        default.or_else(|| self.data_mdts.cache.leaf(tree))
    }

    pub(crate) fn program_tree(
        &mut self,
        now: Instant,
        route: RouteId,
        forwarding: Option<Forwarding>,
    ) {
        let (root, group) = (route.source, PGroup(route.group));
        let id = TreeId { root, group };
        let is_shared = match self.domains.get(&group) {
            Some(domain) => domain.is_shared,
            None => {
                self.data_mdts.own_trees.contains_key(&group) && self.provider_rp(group).is_some()
            }
        };
        let intent = if root == Some(self.address) {
            let branches = forwarding.map(|forwarding| forwarding.outgoing);
            self.set_own_tree(now, group, branches.unwrap_or_default());
            // What we send may come back down the shared tree, and must not enter the VRF again.
            is_shared.then(|| Intent::Tree {
                id,
                accept: Accept::Nothing,
                branches: Vec::new(),
                leaf: None,
                signal: Signal::None,
            })
        } else {
            forwarding.map(|forwarding| Intent::Tree {
                id,
                accept: accept(forwarding.incoming),
                // Only our own join makes us a leaf. A source tree that merely passes through with
                // the same group may be another VPN's.
                leaf: self.leaf_of(id).filter(|_| forwarding.local_interest),
                signal: signal(forwarding.signal),
                branches: forwarding.outgoing,
            })
        };
        self.changes
            .push_back(Change::of(Subject::Tree(id), intent));
    }

    /// The trees that we root are the sending half of a VRF's multicast tunnel.
    pub(crate) fn set_own_tree(&mut self, now: Instant, group: PGroup, branches: Vec<InterfaceId>) {
        self.set_data_branches(group, &branches);
        if let Some(domain) = self.domains.get_mut(&group) {
            let has_new_branch = branches.iter().any(|it| !domain.branches.contains(it));
            domain.branches.clone_from(&branches);
            if has_new_branch {
                self.start_greeting(now, group, None);
            }
        }
        if let Some(carrier) = self.carrier_of(group) {
            let (id, path) = (Tunnel::Tree(group), TunnelPath::Branches(branches));
            self.changes
                .push_back(Change::Set(Intent::Tunnel { id, carrier, path }));
        }
    }

    /// The headers of a tree that we root for a VRF.
    fn carrier_of(&self, group: PGroup) -> Option<Carrier> {
        let default_group = match self.data_mdts.own_trees.get(&group) {
            Some(vrf) => self.vrfs.get(vrf)?.default_group?,
            None => group,
        };
        let domain = self.domains.get(&default_group)?;
        let outer = Outer {
            source: self.address,
            destination: group.0,
            ttl: domain.ttl,
        };
        Some(Carrier::Multicast(
            outer,
            self.policies.get(&domain.vrf)?.encapsulation,
        ))
    }

    pub(crate) fn program_flow(
        &mut self,
        vrf: VrfId,
        route: RouteId,
        forwarding: Option<Forwarding>,
    ) {
        let RouteId { source, group } = route;
        let id = FlowId { vrf, source, group };
        let intent = forwarding.map(|forwarding| {
            let mut sites = forwarding.outgoing;
            let is_wanted_afar = sites.contains(&MULTICAST_TUNNEL);
            sites.retain(|&interface| interface != MULTICAST_TUNNEL);
            Intent::Flow {
                id,
                accept: accept(forwarding.incoming),
                sites,
                tunnel: self.tunnel_of(vrf, route).filter(|_| is_wanted_afar),
                signal: signal(forwarding.signal),
            }
        });
        self.changes
            .push_back(Change::of(Subject::Flow(id), intent));
    }

    fn program_range(&mut self, vrf: VrfId, range: Range, admission: Option<Admission>) {
        let id = RangeId {
            vrf,
            arrival: arrival(range.interface),
            groups: range.groups,
        };
        let way = |interface| match interface {
            Some(MULTICAST_TUNNEL) => self
                .default_tunnel(vrf)
                .map_or(Upstream::None, Upstream::Tunnel),
            Some(interface) => Upstream::Interface(interface),
            None => Upstream::None,
        };
        let intent = admission.map(|admission| match admission {
            Admission::Admit { upstream } => Intent::Range(id, Some(way(upstream))),
            Admission::Hole => Intent::Range(id, None),
        });
        self.changes
            .push_back(Change::of(Subject::Range(id), intent));
    }

    pub(crate) fn tunnel_of(&self, vrf: VrfId, route: RouteId) -> Option<Tunnel> {
        let data = route
            .source_group()
            .and_then(|flow| self.data_mdts.group_of(vrf, flow));
        data.map(Tunnel::Tree).or_else(|| self.default_tunnel(vrf))
    }

    pub(crate) fn default_tunnel(&self, vrf: VrfId) -> Option<Tunnel> {
        self.vrfs.get(&vrf)?.default_group.map(Tunnel::Tree)
    }

    pub(crate) fn send_link_local(&mut self, vrf: VrfId, packet: &Packet) {
        let (group, payload) = (packet.destination, packet.message.encode());
        let ip = Ipv4::link_local(packet.source, group, packet.message.protocol(), &payload);
        self.send_multicast(vrf, packet.interface, group, ip.encode());
    }

    pub(crate) fn send_unicast(&mut self, vrf: VrfId, unicast: &Unicast) {
        let payload = unicast.message.encode();
        let ip = Ipv4::new(unicast.source, unicast.destination, protocol::PIM, &payload);
        let packet = Ipv4 {
            tos: unicast.tos,
            identification: self.slow_path.next_identification(),
            ..ip
        }
        .encode();
        self.transmits.push_back(Transmit::Routed { vrf, packet });
    }

    /// RFC 7761 section 4.4.2. This lasts only until the RP has joined the source's own tree.
    fn send_down_shared_tree(&mut self, now: Instant, vrf: VrfId, data: &Decapsulated) {
        for &interface in &data.outgoing {
            self.send_multicast(vrf, interface, data.group, data.packet.clone());
        }
        if data.local_interest
            && let Ok(outer) = Ipv4::decode(&data.packet)
        {
            let outcome = self.open_multicast(now, &outer);
            self.count(outcome);
        }
    }

    pub(crate) fn send_multicast(
        &mut self,
        vrf: VrfId,
        interface: InterfaceId,
        group: Ipv4Addr,
        packet: Vec<u8>,
    ) {
        if let Some(link) = self.interfaces.get(&interface) {
            let frame = link.transmit(MacAddr::of_group(group), ether_type::IPV4, &packet);
            self.transmits.push_back(frame);
        } else if let Some(tunnel) = self.default_tunnel(vrf) {
            let ip = Ipv4::decode(&packet).map_err(Discard::from);
            let outcome = ip.and_then(|ip| self.enter_tree(vrf, tunnel, &ip));
            self.count(outcome);
        }
    }
}

fn arrival(interface: InterfaceId) -> Arrival {
    match interface {
        MULTICAST_TUNNEL => Arrival::Tunnel,
        _ => Arrival::Interface(interface),
    }
}

fn accept(incoming: Incoming) -> Accept {
    match incoming {
        Incoming::Interface(interface) => Accept::From(arrival(interface)),
        Incoming::Bidirectional => Accept::Bidirectional,
        Incoming::Local | Incoming::Nothing => Accept::Nothing,
    }
}

fn signal(wanted: pim::Signal) -> Signal {
    match wanted {
        pim::Signal::None => Signal::None,
        pim::Signal::Sample => Signal::Sample,
        pim::Signal::Register => Signal::Register,
    }
}
