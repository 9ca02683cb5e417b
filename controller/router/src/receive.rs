//! Frames from the switch and from the host's IP stack.

use std::time::Instant;

use mvpn_pim::InterfaceId;
use mvpn_wire::frame::{Arp, ArpOperation, Echo, Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::{Malformed, PGroup};

use crate::control::tunnelled;
use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured};
use crate::{NextHop, Punt, PuntReason, Router, VrfId};

/// The interface of a packet that the router itself gave the switch to route.
const FROM_THE_ROUTER: InterfaceId = InterfaceId(0);

/// Why a frame got no further than the router's door. PIM and IGMP have reasons of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Discard {
    Malformed,
    /// The switch's account of it does not fit the configuration.
    WrongContext,
    /// A protocol that the router does not run there.
    UnsupportedProtocol,
    /// Control packets are not reassembled.
    Fragment,
    /// For a connected host whose MAC address was not known.
    AwaitingArp,
    HostLimit,
    /// A route, not a frame, that a VRF has no room for.
    SiteRouteLimit,
    /// A route to addresses that no site can have.
    MartianSiteRoute,
}

impl From<Malformed> for Discard {
    fn from(cause: Malformed) -> Self {
        tracing::debug!(%cause, "dropped a malformed packet");
        Self::Malformed
    }
}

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
        if (punt.reason, punt.interface) == (PuntReason::Glean, FROM_THE_ROUTER) {
            return self.glean(now, punt.vrf, &Ipv4::decode(frame.payload)?);
        }
        let link = self
            .interfaces
            .get(&punt.interface)
            .ok_or(Discard::WrongContext)?;
        let was_tunnelled = punt.vrf != link.attachment.vrf;
        if was_tunnelled && !link.is_core() {
            return Err(Discard::WrongContext);
        }
        let is_for_kernel = link.has_twin && !was_tunnelled;
        let packet = || {
            let outer = Ipv4::decode(frame.payload)?;
            if was_tunnelled {
                Ipv4::decode(tunnelled(&outer)?)
            } else {
                Ok(outer)
            }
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
            (PuntReason::Signal | PuntReason::Register | PuntReason::Tunnel, true) => {
                self.receive_from_tree(now, punt, frame.payload)
            }
            (PuntReason::Host, _) if packet().is_ok_and(|ip| ip.protocol == protocol::PIM) => {
                let interface = (!was_tunnelled).then_some(punt.interface);
                self.receive_unicast_pim(now, punt.vrf, interface, &packet()?)
            }
            (PuntReason::Host, _) if is_for_kernel => {
                self.pass_to_host(punt.interface, &frame);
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
        let domain = self
            .domains
            .get(&PGroup(outer.destination))
            .filter(|domain| domain.vrf == punt.vrf);
        domain.ok_or(Discard::WrongContext)?;
        // A source tree asks for samples too, if its group has an RP.
        self.receive_data(now, VrfId::GLOBAL, punt.interface, bytes)?;
        match punt.reason {
            PuntReason::Tunnel => self.receive_tunnelled_control(now, &outer),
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
        if is_for_us && link.is_on_link(arp.sender) && !self.arp.resolve(now, sender) {
            return Err(Discard::HostLimit);
        }
        // The gateway of an `onlink` route is outside the subnet.
        self.arp.confirm(now, sender, arp.sender_mac);
        Ok(())
    }

    /// The packet only tells us whom to look for. The controller forwards no data.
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
            Some(host) if self.arp.resolve(now, host) => Err(Discard::AwaitingArp),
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
