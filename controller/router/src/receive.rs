//! Frames from the switch and from the host's IP stack.

use std::time::Instant;

use mvpn_pim::InterfaceId;
use mvpn_wire::frame::{Arp, ArpOperation, Echo, Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::{Malformed, PGroup};

use crate::aggregate::holds_label;
use crate::data_mdt::holds_mdt_tlvs;
pub(crate) use crate::discard::Discard;
use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured};
use crate::{NextHop, Punt, PuntReason, Router, TreeId, VrfId};

/// The interface of a packet that the router itself gave the switch to route.
const FROM_THE_ROUTER: InterfaceId = InterfaceId(0);

impl Router {
    /// Acts on a frame from the switch, or counts why not.
    pub fn handle_punt(&mut self, now: Instant, punt: &Punt) {
        let outcome = self.receive(now, punt);
        self.count(outcome);
        self.settle(now);
    }

    pub(crate) fn count(&mut self, outcome: Result<(), Discard>) {
        if let Err(reason) = outcome {
            *self.discards.entry(reason).or_default() += 1;
        }
    }

    /// Sends on a frame that the host's IP stack wrote to its twin of an interface.
    pub fn handle_host_frame(&mut self, interface: InterfaceId, frame: &[u8]) {
        let link = self.interfaces.get(&interface).filter(|link| link.has_twin);
        // The kernel also speaks IPv6 on any link that is up, but the router does not.
        if let (Some(link), Ok(frame)) = (link, Ethernet::decode(frame))
            && matches!(frame.ether_type, ether_type::IPV4 | ether_type::ARP)
        {
            self.transmits.push_back(link.transmit(
                frame.destination,
                frame.ether_type,
                frame.payload,
            ));
        }
    }

    fn receive(&mut self, now: Instant, punt: &Punt) -> Result<(), Discard> {
        let frame = Ethernet::decode(&punt.frame)?;
        if self.is_bridge(punt.vrf) {
            return self.receive_bridged(now, punt, &frame);
        }
        if (punt.reason, punt.interface) == (PuntReason::Glean, FROM_THE_ROUTER) {
            return self.glean(now, punt.vrf, &Ipv4::decode(frame.payload)?);
        }
        let link = self
            .interfaces
            .get(&punt.interface)
            .ok_or(Discard::WrongContext)?;
        let was_tunnelled = punt.vrf != link.attachment.vrf;
        let is_labelled = frame.ether_type == ether_type::MPLS;
        // Whatever the switch says, nothing that a site writes selects a table (RFC 4364 section 6).
        if (was_tunnelled || is_labelled) && !link.is_core() {
            return Err(Discard::WrongContext);
        }
        let is_for_kernel = link.has_twin && !was_tunnelled;
        let packet = || match (is_labelled, was_tunnelled) {
            (true, _) => Ipv4::decode(under_labels(frame.payload)?),
            (false, true) => Ipv4::decode(tunnelled(&Ipv4::decode(frame.payload)?)?),
            (false, false) => Ipv4::decode(frame.payload),
        };
        let is = |test: &dyn Fn(&Ipv4<'_>) -> bool| packet().is_ok_and(|ip| test(&ip));
        let is_our_tunnel = |ip: &Ipv4<'_>| {
            punt.vrf == VrfId::GLOBAL
                && (ip.destination, ip.protocol) == (self.address, protocol::GRE)
        };

        match (punt.reason, was_tunnelled) {
            (PuntReason::Arp, false) => {
                if is_for_kernel {
                    self.pass_to_host(punt.interface, &frame);
                }
                self.receive_arp(now, punt.interface, &Arp::decode(frame.payload)?)
            }
            (PuntReason::Igmp | PuntReason::Pim, false) => {
                self.receive_control(now, punt.vrf, punt.interface, frame.payload)
            }
            (PuntReason::Signal | PuntReason::Register, false) => {
                self.receive_data(now, punt.vrf, punt.interface, frame.payload)
            }
            (PuntReason::Oversize, false) => {
                self.receive_oversize(now, punt.vrf, punt.interface, frame.payload)
            }
            (PuntReason::Signal | PuntReason::Register | PuntReason::Tunnel, true)
                if holds_label(&frame) =>
            {
                self.receive_labelled(now, punt, &frame)
            }
            (PuntReason::Unopened, false) if punt.vrf == VrfId::GLOBAL => {
                self.open_multicast(now, &packet()?)
            }
            (
                PuntReason::Signal
                | PuntReason::Register
                | PuntReason::Tunnel
                | PuntReason::Unopened,
                true,
            ) => self.receive_from_tree(now, punt, frame.payload),
            (PuntReason::Host, _) if is(&holds_mdt_tlvs) => Err(Discard::MisplacedJoinTlv),
            (PuntReason::Host, false) if is(&is_our_tunnel) => self.open_unicast(now, &packet()?),
            (PuntReason::Host, _) if is(&|ip| ip.protocol == protocol::PIM) => {
                let interface = (!was_tunnelled).then_some(punt.interface);
                self.receive_unicast_pim(now, punt.vrf, interface, &packet()?)
            }
            (PuntReason::Host, _) if is_for_kernel => {
                let payload = if is_labelled {
                    under_labels(frame.payload)?
                } else {
                    frame.payload
                };
                let ether_type = ether_type::IPV4;
                self.pass_to_host(
                    punt.interface,
                    &Ethernet {
                        ether_type,
                        payload,
                        ..frame
                    },
                );
                Ok(())
            }
            (PuntReason::Host, false) => self.answer_ping(punt.interface, &frame, &packet()?),
            (PuntReason::Host, true) => self.pass_to_namespace(punt.vrf, &packet()?),
            (PuntReason::Glean, _) => self.glean(now, punt.vrf, &packet()?),
            _ => Err(Discard::WrongContext),
        }
    }

    fn pass_to_host(&mut self, interface: InterfaceId, frame: &Ethernet<'_>) {
        let untagged = Ethernet {
            vlan: None,
            ..*frame
        };
        self.for_host.push_back((interface, untagged.encode()));
    }

    /// One copy comes up from a tree that ends here, for the provider's PIM and the VRF's alike.
    fn receive_from_tree(
        &mut self,
        now: Instant,
        punt: &Punt,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let outer = Ipv4::decode(bytes)?;
        // The switch has said whose tunnel it is. A packet that waited in a queue while the switch
        // changed could be wrong about that, so the group must agree.
        let tree = TreeId {
            root: Some(outer.source),
            group: PGroup(outer.destination),
        };
        if self.leaf_of(tree) != Some(punt.vrf) {
            return Err(Discard::WrongContext);
        }
        // A source tree asks for samples too, if its group has an RP.
        self.receive_data(now, VrfId::GLOBAL, punt.interface, bytes)?;
        match punt.reason {
            PuntReason::Tunnel | PuntReason::Unopened => self.open_multicast(now, &outer),
            _ => self.receive_data(now, punt.vrf, MULTICAST_TUNNEL, tunnelled(&outer)?),
        }
    }

    fn receive_arp(
        &mut self,
        now: Instant,
        interface: InterfaceId,
        arp: &Arp,
    ) -> Result<(), Discard> {
        let link = self
            .interfaces
            .get(&interface)
            .ok_or(Discard::WrongContext)?;
        if !arp.sender_mac.is_unicast() {
            return Err(Discard::Malformed);
        }
        let is_for_us = arp.target == link.address.addr();
        // On a twin the kernel answers.
        if is_for_us && arp.operation == ArpOperation::Request && !link.has_twin {
            let reply = arp.reply(link.attachment.mac).encode();
            self.transmits
                .push_back(link.transmit(arp.sender_mac, ether_type::ARP, &reply));
        }
        let sender = NextHop {
            interface,
            address: arp.sender,
        };
        // RFC 826: who asks for us is about to be sent to.
        if is_for_us && link.is_on_link(arp.sender) && !self.resolve_host(now, sender) {
            return Err(Discard::HostLimit);
        }
        // The gateway of an `onlink` route is outside the subnet.
        self.arp.confirm(now, sender, arp.sender_mac);
        Ok(())
    }

    /// The packet only tells us whom to look for. It is not held back for the answer.
    fn glean(&mut self, now: Instant, vrf: VrfId, ip: &Ipv4<'_>) -> Result<(), Discard> {
        let host = self
            .vrfs
            .get(&vrf)
            .and_then(|vrf| vrf.connected_host(ip.destination));
        let is_on_link = |host: &NextHop| {
            let link = self.interfaces.get(&host.interface);
            link.is_some_and(|link| link.is_on_link(host.address))
        };
        match host.filter(is_on_link) {
            Some(host) if self.resolve_host(now, host) => Err(Discard::AwaitingArp),
            Some(_) => Err(Discard::HostLimit),
            None => Err(Discard::UnsupportedProtocol),
        }
    }

    /// A VRF may have no IP stack, but a site must be able to ping its gateway.
    fn answer_ping(
        &mut self,
        interface: InterfaceId,
        frame: &Ethernet<'_>,
        ip: &Ipv4<'_>,
    ) -> Result<(), Discard> {
        let link = self
            .interfaces
            .get(&interface)
            .ok_or(Discard::WrongContext)?;
        let vrf = self.vrfs.get(&link.attachment.vrf);
        let route = vrf.and_then(|vrf| vrf.rib.get(ip.destination.into()));
        let is_ours = matches!(route, Some(Best::Configured(Configured::Local)));
        if ip.protocol != protocol::ICMP || !is_ours || !frame.source.is_unicast() {
            return Err(Discard::UnsupportedProtocol);
        }
        if ip.fragment.is_some() {
            return Err(Discard::Fragment);
        }
        let reply = Echo::decode(ip.payload)?.and_then(Echo::reply);
        let reply = reply.ok_or(Discard::UnsupportedProtocol)?.encode();
        let packet = Ipv4::new(ip.destination, ip.source, protocol::ICMP, &reply).encode();
        self.transmits
            .push_back(link.transmit(frame.source, ether_type::IPV4, &packet));
        Ok(())
    }
}

/// The IPv4 packet in a tunnel that the switch has opened.
fn tunnelled<'a>(outer: &Ipv4<'a>) -> Result<&'a [u8], Malformed> {
    match outer.protocol {
        protocol::IPV4 => Ok(outer.payload),
        protocol::GRE => match Gre::decode(outer.payload)? {
            gre if gre.protocol == ether_type::IPV4 => Ok(gre.payload),
            gre if gre.protocol == ether_type::MPLS => under_labels(gre.payload),
            _ => Err(Malformed::Invalid("GRE protocol type")),
        },
        _ => Err(Malformed::Invalid("tunnel protocol")),
    }
}

fn under_labels(mut stack: &[u8]) -> Result<&[u8], Malformed> {
    loop {
        let entry = Mpls::decode(stack)?;
        stack = entry.payload;
        if entry.bottom_of_stack {
            return Ok(stack);
        }
    }
}
