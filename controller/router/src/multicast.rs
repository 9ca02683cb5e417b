//! Turns the provider's PIM state into trees, and every instance's messages into packets.

use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{
    Accept, Arrival, Carrier, Change, FlowId, Intent, Leaf, Outer, Signal, Subject, Transmit,
    TreeId, Tunnel, TunnelPath, VrfId,
};
use mvpn_pim::{Decapsulated, Forwarding, InterfaceId, Packet, RouteId, Unicast};
use mvpn_wire::frame::{Ipv4, ether_type, protocol};
use mvpn_wire::{MacAddr, PGroup};

use crate::Router;
use crate::flows::{accept, for_switch, signal};
use crate::receive::Discard;
use crate::router::Timer;

impl Router {
    pub(crate) fn follow_pim(&mut self, now: Instant, id: VrfId) {
        let Some(pim) = self.vrfs.get_mut(&id).map(|vrf| &mut vrf.pim) else {
            return;
        };
        let routes: Vec<_> = from_fn(|| pim.poll_forwarding()).collect();
        let ranges: Vec<_> = from_fn(|| pim.poll_range()).collect();
        let mut packets: Vec<_> = from_fn(|| pim.poll_transmit()).collect();
        let unicasts: Vec<_> = from_fn(|| pim.poll_unicast()).collect();
        let registered: Vec<_> = from_fn(|| pim.poll_decapsulated()).collect();
        let resyncs: Vec<_> = from_fn(|| pim.poll_resync()).collect();
        let events: Vec<_> = from_fn(|| pim.poll_event()).collect();
        self.timers.set(Timer::Pim(id), pim.poll_timeout());

        for event in events {
            self.note_pim(id, event);
        }
        for (route, forwarding) in routes {
            if let Some(sg) = route.source_group() {
                self.note_source(id, sg);
            }
            self.note_mroute(id, route, forwarding.as_ref());
            let forwarding = for_switch(route, forwarding);
            if id == VrfId::GLOBAL {
                self.program_tree(now, route, forwarding);
            } else {
                self.follow_flow(now, id, route, forwarding);
            }
        }
        ranges
            .into_iter()
            .for_each(|(range, admission)| self.program_range(id, range, admission));
        self.withhold_while_relearning(id, &mut packets);
        for packet in &packets {
            if !self.hold_back(id, packet) && !self.divert_to_port(now, id, packet) {
                self.send_link_local(id, packet);
            }
        }
        for interface in resyncs {
            if let Some(pe) = self.aggregates.pes.address_of(interface) {
                self.ask_for_joins(now, id, pe);
            }
        }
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
        if root.is_none_or(|root| root == self.address) {
            self.review_own_tree(group);
        }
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
            forwarding.map(|forwarding| {
                let labels = self.aggregates.leaves.space_for(id).map(Leaf::Labels);
                Intent::Tree {
                    id,
                    accept: accept(forwarding.incoming, Arrival::Interface),
                    // Only our own join makes us a leaf. A source tree that merely passes through
                    // with the same group may be another VPN's.
                    leaf: (labels.or_else(|| self.leaf_of(id).map(Leaf::Vrf)))
                        .filter(|_| forwarding.local_interest),
                    // PIM would use samples to leave a shared aggregate tree, which it must not.
                    signal: labels.map_or(signal(forwarding.signal), |_| Signal::None),
                    branches: forwarding.outgoing,
                }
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
    pub(crate) fn carrier_of(&self, group: PGroup) -> Option<Carrier> {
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

    pub(crate) fn default_tunnel(&self, vrf: VrfId) -> Option<Tunnel> {
        self.vrfs.get(&vrf)?.default_group.map(Tunnel::Tree)
    }

    pub(crate) fn send_link_local(&mut self, vrf: VrfId, packet: &Packet) {
        self.send_multicast(vrf, packet.interface, packet.destination, encode(packet));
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
        } else if let Some(pe) = self.aggregates.pes.address_of(interface) {
            let ip = Ipv4::decode(&packet).map_err(Discard::from);
            let outcome = ip.and_then(|ip| self.send_to_pe(vrf, pe, &ip));
            self.count(outcome);
        } else if let Some(tunnel) = self.default_tunnel(vrf) {
            let ip = Ipv4::decode(&packet).map_err(Discard::from);
            let outcome = ip.and_then(|ip| self.enter_tree(vrf, tunnel, &ip));
            self.count(outcome);
        }
    }
}

pub(crate) fn encode(packet: &Packet) -> Vec<u8> {
    let (protocol, payload) = (packet.message.protocol(), packet.message.encode());
    Ipv4::link_local(packet.source, packet.destination, protocol, &payload).encode()
}
