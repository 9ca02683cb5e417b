//! Turns the PIM instances' state into trees and flows, and their messages into packets.

use std::time::Instant;

use mvpn_pim::{self as pim, Forwarding, Instance, InterfaceId, Packet, SourceGroup};
use mvpn_wire::frame::{Ipv4, ether_type};
use mvpn_wire::{MacAddr, PGroup};

use crate::interface::MULTICAST_TUNNEL;
use crate::rib::Rib;
use crate::router::Timer;
use crate::{
    Change, FlowId, Incoming, Intent, Router, Subject, Transmit, TreeId, Tunnel, TunnelPath, VrfId,
};

impl Router {
    /// Acts on a PIM instance, and notes that it must be followed.
    pub(crate) fn with_pim(&mut self, id: VrfId, act: impl FnOnce(&mut Instance, &Rib)) {
        if let Some(vrf) = self.vrfs.get_mut(&id) {
            let _logged_as = tracing::info_span!("pim", vrf = %vrf.name).entered();
            act(&mut vrf.pim, &vrf.rib);
            self.touched.insert(id);
        }
    }

    pub(crate) fn follow_pim(&mut self, now: Instant, id: VrfId) {
        let Some(vrf) = self.vrfs.get_mut(&id) else {
            return;
        };
        let tunnel = vrf.default_group.map(Tunnel::Tree);
        let routes: Vec<_> = std::iter::from_fn(|| vrf.pim.poll_forwarding()).collect();
        let packets: Vec<_> = std::iter::from_fn(|| vrf.pim.poll_transmit()).collect();
        self.timers.set(Timer::Pim(id), vrf.pim.poll_timeout());

        for (sg, forwarding) in routes {
            if id == VrfId::GLOBAL {
                self.program_tree(now, sg, forwarding);
            } else {
                self.program_flow(id, sg, forwarding, tunnel);
            }
        }
        for packet in packets {
            self.transmits.extend(self.frame(&packet, tunnel));
        }
    }

    /// What the switch holds for an (S,G) of a table.
    pub(crate) fn subject_of(
        &self,
        vrf: VrfId,
        SourceGroup { source, group }: SourceGroup,
    ) -> Subject {
        match vrf {
            VrfId::GLOBAL if source == self.address => Subject::Tunnel(Tunnel::Tree(PGroup(group))),
            VrfId::GLOBAL => Subject::Tree(TreeId {
                root: source,
                group: PGroup(group),
            }),
            _ => Subject::Flow(FlowId { vrf, source, group }),
        }
    }

    fn program_tree(&mut self, now: Instant, sg: SourceGroup, forwarding: Option<Forwarding>) {
        let (root, group) = (sg.source, PGroup(sg.group));
        if root == self.address {
            let branches = forwarding.map(|forwarding| forwarding.outgoing);
            return self.set_own_tree(now, group, branches.unwrap_or_default());
        }
        let id = TreeId { root, group };
        // Only discovery makes us a leaf. A tree that merely passes through with the same group
        // may be another VPN's.
        let leaf = self.domains.get(&group).map(|domain| domain.vrf);
        let intent = forwarding.and_then(|forwarding| {
            Some(Intent::Tree {
                id,
                incoming: rpf_interface(&forwarding)?,
                leaf: leaf.filter(|_| forwarding.local_interest),
                branches: forwarding.outgoing,
            })
        });
        self.changes
            .push_back(Change::of(Subject::Tree(id), intent));
    }

    /// The tree that we root is the sending half of a VRF's multicast tunnel.
    pub(crate) fn set_own_tree(&mut self, now: Instant, group: PGroup, branches: Vec<InterfaceId>) {
        if !self.domains.contains_key(&group) {
            return;
        }
        if !branches.is_empty() {
            self.start_greeting(now, group, None);
        }
        let intent = self.tunnel(Tunnel::Tree(group), TunnelPath::Branches(branches));
        self.changes.push_back(Change::Set(intent));
    }

    fn program_flow(
        &mut self,
        vrf: VrfId,
        sg: SourceGroup,
        forwarding: Option<Forwarding>,
        tunnel: Option<Tunnel>,
    ) {
        let SourceGroup { source, group } = sg;
        let id = FlowId { vrf, source, group };
        let intent = forwarding.and_then(|forwarding| {
            let is_wanted_afar = forwarding.outgoing.contains(&MULTICAST_TUNNEL);
            let incoming = match rpf_interface(&forwarding)? {
                MULTICAST_TUNNEL => Incoming::Tunnel,
                site => Incoming::Site(site, tunnel.filter(|_| is_wanted_afar)),
            };
            let mut sites = forwarding.outgoing;
            sites.retain(|&interface| interface != MULTICAST_TUNNEL);
            Some(Intent::Flow {
                id,
                incoming,
                sites,
            })
        });
        self.changes
            .push_back(Change::of(Subject::Flow(id), intent));
    }

    fn frame(&self, packet: &Packet, tunnel: Option<Tunnel>) -> Option<Transmit> {
        let &Packet {
            interface,
            source,
            destination,
            ref message,
        } = packet;
        let packet =
            Ipv4::link_local(source, destination, message.protocol(), &message.encode()).encode();
        if interface == MULTICAST_TUNNEL {
            return Some(Transmit::Tunnelled {
                tunnel: tunnel?,
                packet,
            });
        }
        let link = self.interfaces.get(&interface)?;
        Some(link.transmit(MacAddr::of_group(destination), ether_type::IPV4, &packet))
    }
}

fn rpf_interface(forwarding: &Forwarding) -> Option<InterfaceId> {
    match forwarding.incoming {
        pim::Incoming::Interface(interface) => Some(interface),
        pim::Incoming::Local | pim::Incoming::Unresolved => None,
    }
}
