//! Sorts the multicast protocols' packets to the state machines that they are for.

use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_pim::{InterfaceId, Message, Packet, Unicast};
use mvpn_wire::frame::{Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::pim::Hello;
use mvpn_wire::{Malformed, PGroup, auto_rp, pim};

use crate::Router;
use crate::interface::MULTICAST_TUNNEL;
use crate::receive::Discard;

impl Router {
    /// Takes PIM, IGMP or Auto-RP from one link, from the IP header on.
    pub(crate) fn receive_control(
        &mut self,
        now: Instant,
        vrf: VrfId,
        interface: InterfaceId,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let ip = Ipv4::decode(bytes)?;
        if ip.fragment.is_some() {
            return Err(Discard::Fragment);
        }
        let Ipv4 {
            source,
            destination,
            ..
        } = ip;
        let Some(message) = Message::decode(ip.protocol, ip.payload)? else {
            if ![auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP].contains(&destination) {
                return Err(Discard::UnsupportedProtocol);
            }
            self.with_rps(vrf, |rps, table| {
                rps.handle_auto_rp(now, interface, bytes, table)
            });
            return Ok(());
        };
        let packet = Packet {
            interface,
            source,
            destination,
            message,
        };
        match &packet.message {
            Message::Pim(pim::Message::Bootstrap(message)) => {
                let arrival = mvpn_rp::Arrival {
                    interface,
                    source,
                    destination,
                };
                self.with_rps(vrf, |rps, table| {
                    rps.handle_bootstrap(now, arrival, message, table)
                });
            }
            Message::Pim(pim::Message::Hello(hello)) if !self.has_met(vrf, &packet, hello) => {
                self.receive_first_hello(now, vrf, &packet, hello);
            }
            _ => self.with_pim(vrf, |pim, routes| pim.handle_packet(now, &packet, routes)),
        }
        Ok(())
    }

    /// Takes the control packet inside a Default MDT. The group says whose it is.
    pub(crate) fn receive_tunnelled_control(
        &mut self,
        now: Instant,
        outer: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        let domain = self.domains.get(&PGroup(outer.destination));
        let vrf = domain.ok_or(Discard::WrongContext)?.vrf;
        let inner = tunnelled(outer)?;
        if !Ipv4::decode(inner)?.destination.is_multicast() {
            return Err(Discard::UnsupportedProtocol);
        }
        self.receive_control(now, vrf, MULTICAST_TUNNEL, inner)
    }

    /// Takes PIM that was sent to one of the table's addresses. `interface` is where it arrived,
    /// unless it came across the VPN.
    pub(crate) fn receive_unicast_pim(
        &mut self,
        now: Instant,
        vrf: VrfId,
        interface: Option<InterfaceId>,
        ip: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        if ip.fragment.is_some() {
            return Err(Discard::Fragment);
        }
        let &Ipv4 {
            source,
            destination,
            tos,
            ..
        } = ip;
        match pim::Message::decode(ip.payload)? {
            pim::Message::CandidateRpAdvertisement(message) => {
                self.with_rps(vrf, |rps, _| {
                    rps.handle_advertisement(now, destination, &message)
                });
            }
            pim::Message::Bootstrap(message) => {
                let interface = interface.unwrap_or(MULTICAST_TUNNEL);
                let arrival = mvpn_rp::Arrival {
                    interface,
                    source,
                    destination,
                };
                self.with_rps(vrf, |rps, table| {
                    rps.handle_bootstrap(now, arrival, &message, table)
                });
            }
            message => {
                let unicast = Unicast {
                    source,
                    destination,
                    tos,
                    message,
                };
                self.with_pim(vrf, |pim, routes| pim.handle_unicast(now, &unicast, routes));
            }
        }
        Ok(())
    }

    /// The first of a new or restarted neighbour (RFC 5059 section 3.5).
    fn receive_first_hello(&mut self, now: Instant, id: VrfId, packet: &Packet, hello: &Hello) {
        let interface = packet.interface;
        let Some(vrf) = self.vrfs.get(&id) else {
            return;
        };
        let group = vrf.default_group.filter(|_| interface == MULTICAST_TUNNEL);
        let is_dr = vrf.pim.is_dr_without(interface, packet.source);

        self.with_pim(id, |pim, routes| pim.handle_packet(now, packet, routes));
        if self.has_met(id, packet, hello) {
            self.introduce_rps(now, id, interface, is_dr);
            if let Some(group) = group {
                self.hear_peer(now, group, packet.source);
            }
        }
    }

    fn has_met(&self, vrf: VrfId, packet: &Packet, hello: &Hello) -> bool {
        self.vrfs.get(&vrf).is_some_and(|vrf| {
            vrf.pim
                .knows_generation(packet.interface, packet.source, hello.generation_id)
        })
    }
}

/// The IPv4 packet in a GRE tunnel, with or without a label.
pub(crate) fn tunnelled<'a>(outer: &Ipv4<'a>) -> Result<&'a [u8], Malformed> {
    if outer.protocol != protocol::GRE {
        return Err(Malformed::Invalid("tunnel protocol"));
    }
    let gre = Gre::decode(outer.payload)?;
    match gre.protocol {
        ether_type::IPV4 => Ok(gre.payload),
        ether_type::MPLS => Ok(Mpls::decode(gre.payload)?.payload),
        _ => Err(Malformed::Invalid("GRE protocol type")),
    }
}
