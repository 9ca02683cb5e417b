//! The customers' control packets between PEs: to one PE under its label (section 6.3), or for
//! Join/Prunes over TCP (section 6.2, RFC 6559).

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{DscpModel, Transmit, VrfId};
use mvpn_pim::{InterfaceId, Message, Packet};
use mvpn_port::{Event, Port};
use mvpn_wire::Label;
use mvpn_wire::frame::{Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, HOLDTIME_FOREVER, JoinPrune};

use super::Alarm;
use crate::Router;
use crate::control::is_link_local;
use crate::interface::MULTICAST_TUNNEL;
use crate::receive::Discard;
use crate::slow_path::pieces;

const DSCP_BITS: u8 = 0xfc;
const PIPE_TTL: u8 = 255;

impl Router {
    /// Acts on PIM over TCP, and follows what comes of it. `None` without refresh reduction.
    pub(crate) fn with_port<T>(
        &mut self,
        now: Instant,
        act: impl FnOnce(&mut Port) -> T,
    ) -> Option<T> {
        let result = self.port.as_mut().map(act);
        self.settle(now);
        result
    }

    /// The next thing to do to a socket of PIM over TCP.
    pub(crate) fn poll_port_action(&mut self) -> Option<mvpn_port::Action> {
        self.port.as_mut()?.poll_action()
    }

    pub(crate) fn is_connected_to(&self, pe: Ipv4Addr) -> bool {
        self.port.as_ref().is_some_and(|port| port.is_up(pe))
    }

    pub(crate) fn follow_port(&mut self, now: Instant, event: Event) {
        match event {
            Event::Up(pe) | Event::Down(pe) => {
                let is_up = matches!(event, Event::Up(_));
                let state = if is_up { "up" } else { "down" };
                let noted = crate::Event::new(crate::EventKind::PimConnection, state);
                self.note(|_| Some(noted.with_neighbor(pe)));
                for vrf in Vec::from_iter(self.aggregates.pes.vrfs_of(pe)) {
                    match (self.is_bridge(vrf), is_up) {
                        (true, true) => self.exchange_joins(now, vrf, pe),
                        (true, false) => self.forget_pim_joins(vrf, pe),
                        (false, _) => self.set_reliable(now, vrf, pe, is_up),
                    }
                }
            }
            Event::JoinPrune {
                peer,
                interface_id,
                message,
            } => {
                let outcome = self.receive_reliably(now, peer, interface_id, message);
                self.count(outcome);
            }
        }
    }

    /// Each PE learns of the other in its own time, and drops what it is sent before then.
    pub(super) fn welcome(&mut self, now: Instant, vrf: VrfId, pe: Ipv4Addr) {
        if self.is_connected_to(pe) {
            self.set_reliable(now, vrf, pe, true);
            self.ask_for_joins(now, vrf, pe);
        }
        if let Some(vpn) = self.aggregates.vpns.get_mut(&vrf) {
            let first = vpn.greeting.start(Some(pe), 0);
            self.hasten_alarm(Alarm::Greeting(vrf), now + first);
        }
    }

    pub(super) fn greet_members(&mut self, now: Instant, vrf: VrfId) {
        let Some(greeting) = self
            .aggregates
            .vpns
            .get_mut(&vrf)
            .map(|vpn| &mut vpn.greeting)
        else {
            return;
        };
        let (newcomers, next) = greeting.repeat();
        self.set_alarm(Alarm::Greeting(vrf), next.map(|delay| now + delay));
        for pe in newcomers {
            if let Some(member) = self.member(vrf, pe).filter(|_| !self.is_connected_to(pe)) {
                self.with_pim(vrf, |pim, _| pim.greet(now, member.interface, [pe]));
                // To that PE we are no newcomer, as BGP has kept our membership.
                if self.is_relearning() {
                    self.ask_for_joins(now, vrf, pe);
                }
            }
        }
        self.with_rps(vrf, |rps, table| {
            rps.handle_new_neighbor(now, MULTICAST_TUNNEL, true, table)
        });
    }

    /// A Join/Prune without groups asks a PE for all of its joins.
    pub(crate) fn ask_for_joins(&mut self, now: Instant, vrf: VrfId, pe: Ipv4Addr) {
        let request = JoinPrune {
            upstream_neighbor: pe.into(),
            holdtime: HOLDTIME_FOREVER,
            groups: Vec::new(),
        };
        if let Some(member) = self.member(vrf, pe)
            && !self.send_reliably(now, vrf, pe, &request)
        {
            let packet = Packet {
                interface: member.interface,
                source: self.address,
                destination: ALL_PIM_ROUTERS,
                message: Message::Pim(pim::Message::JoinPrune(request)),
            };
            self.send_link_local(vrf, &packet);
        }
    }

    /// Returns whether the packet has gone over TCP.
    pub(crate) fn divert_to_port(&mut self, now: Instant, vrf: VrfId, packet: &Packet) -> bool {
        match (
            self.aggregates.pes.address_of(packet.interface),
            &packet.message,
        ) {
            (Some(pe), Message::Pim(pim::Message::JoinPrune(message))) => {
                self.send_reliably(now, vrf, pe, message)
            }
            _ => false,
        }
    }

    /// The router itself sends one PE a multicast packet, as the switch would by ingress replication.
    pub(crate) fn send_to_pe(
        &mut self,
        vrf: VrfId,
        pe: Ipv4Addr,
        ip: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        let member = self.member(vrf, pe).ok_or(Discard::UnknownSender)?;
        let policy = *self.policies.get(&vrf).ok_or(Discard::WrongContext)?;
        let tos = match policy.dscp {
            DscpModel::Pipe(Some(dscp)) if !is_link_local(ip.destination) => dscp << 2,
            _ => ip.tos & DSCP_BITS,
        };
        for piece in pieces(ip, policy.multicast_mtu.max(self.tunnel_mtu))? {
            let mpls = Mpls {
                label: member.label,
                traffic_class: tos >> 5,
                bottom_of_stack: true,
                ttl: PIPE_TTL,
                payload: &piece,
            };
            let gre = Gre::new(ether_type::MPLS, &mpls.encode()).encode();
            let outer = Ipv4 {
                ttl: self.tunnel_ttl,
                tos,
                identification: self.slow_path.next_identification(),
                ..Ipv4::new(self.address, pe, protocol::GRE, &gre)
            };
            let (vrf, packet) = (VrfId::GLOBAL, outer.encode());
            self.transmits.push_back(Transmit::Routed { vrf, packet });
        }
        Ok(())
    }

    /// RP discovery sees the PEs as one link. This sends to those that an MDT does not reach.
    pub(crate) fn flood_to_members(&mut self, vrf: VrfId, packet: &[u8]) {
        let (Some(table), Ok(ip)) = (self.vrfs.get(&vrf), Ipv4::decode(packet)) else {
            return;
        };
        let mut pes = Vec::from_iter(table.members.keys().copied());
        pes.retain(|&pe| !table.pim.is_neighbor(MULTICAST_TUNNEL, pe));
        for pe in pes {
            let outcome = self.send_to_pe(vrf, pe, &ip);
            self.count(outcome);
        }
    }

    /// Takes a link-local or Auto-RP packet that came under our membership label.
    pub(super) fn receive_from_member(
        &mut self,
        now: Instant,
        vrf: VrfId,
        pe: Ipv4Addr,
        interface: InterfaceId,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let ip = Ipv4::decode(bytes)?;
        if !is_link_local(ip.destination) {
            return self.receive_control(now, vrf, MULTICAST_TUNNEL, bytes);
        }
        if (ip.source, ip.protocol) != (pe, protocol::PIM) {
            return Err(Discard::UnsupportedProtocol);
        }
        match pim::Message::decode(ip.payload)? {
            pim::Message::Bootstrap(_) => self.receive_control(now, vrf, MULTICAST_TUNNEL, bytes),
            pim::Message::JoinPrune(request) if request.groups.is_empty() => {
                self.with_pim(vrf, |pim, _| pim.greet(now, interface, [pe]));
                Ok(())
            }
            message => {
                self.hand_to_pim(now, vrf, pe, interface, message);
                Ok(())
            }
        }
    }

    fn set_reliable(&mut self, now: Instant, vrf: VrfId, pe: Ipv4Addr, is_reliable: bool) {
        if let Some(member) = self.member(vrf, pe) {
            self.with_pim(vrf, |pim, _| {
                pim.set_reliable(now, member.interface, is_reliable);
                // A DF election goes in datagrams, which may have come too early.
                pim.greet(now, member.interface, None);
            });
        }
    }

    /// Our membership label is the interface id, as there are no hellos to carry one.
    fn send_reliably(
        &mut self,
        now: Instant,
        vrf: VrfId,
        pe: Ipv4Addr,
        message: &JoinPrune,
    ) -> bool {
        let label = self.aggregates.vpns.get(&vrf).and_then(|vpn| vpn.label);
        let port = self.port.as_mut().filter(|port| port.is_up(pe));
        port.zip(label)
            .map(|(port, label)| port.send(now, pe, label.value(), message))
            .is_some()
    }

    fn receive_reliably(
        &mut self,
        now: Instant,
        pe: Ipv4Addr,
        interface_id: u32,
        message: JoinPrune,
    ) -> Result<(), Discard> {
        let label = Some(Label::from_bits(interface_id)).filter(|it| it.value() == interface_id);
        let vrf = label.and_then(|label| self.aggregates.pes.vrf_of(pe, label));
        let vrf = vrf.ok_or(Discard::UnknownSender)?;
        if self.is_bridge(vrf) {
            self.receive_vpls_joins(now, vrf, pe, &message);
            return Ok(());
        }
        let interface = self
            .member(vrf, pe)
            .ok_or(Discard::UnknownSender)?
            .interface;
        if message.groups.is_empty() {
            self.with_pim(vrf, |pim, _| pim.greet(now, interface, [pe]));
        } else {
            self.hand_to_pim(now, vrf, pe, interface, pim::Message::JoinPrune(message));
        }
        Ok(())
    }

    fn hand_to_pim(
        &mut self,
        now: Instant,
        vrf: VrfId,
        source: Ipv4Addr,
        interface: InterfaceId,
        message: pim::Message,
    ) {
        let (destination, message) = (ALL_PIM_ROUTERS, Message::Pim(message));
        let packet = Packet {
            interface,
            source,
            destination,
            message,
        };
        self.with_pim(vrf, |pim, routes| pim.handle_packet(now, &packet, routes));
    }
}
