//! Sorts the multicast protocols' packets to the state machines that they are for.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_pim::{InterfaceId, Message, Packet, Unicast};
use mvpn_wire::frame::Ipv4;
use mvpn_wire::pim::Hello;
use mvpn_wire::{PGroup, auto_rp, igmp, pim};

use crate::Router;
use crate::data_mdt::holds_mdt_tlvs;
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
        let Some(mut message) = Message::decode(ip.protocol, ip.payload)? else {
            if ![auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP].contains(&destination) {
                return Err(Discard::UnsupportedProtocol);
            }
            self.with_rps(vrf, |rps, table| {
                rps.handle_auto_rp(now, interface, bytes, table)
            });
            return Ok(());
        };
        if let (VrfId::GLOBAL, Message::Igmp(report)) = (vrf, &mut message) {
            self.refuse_provider_groups(report)?;
        }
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

    /// Takes a control packet that `pe` sent on a VRF's Default MDT.
    pub(crate) fn receive_tunnelled_control(
        &mut self,
        now: Instant,
        vrf: VrfId,
        pe: Ipv4Addr,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        match Ipv4::decode(bytes)? {
            ip if ip.fragment.is_none() && holds_mdt_tlvs(&ip) => {
                self.receive_mdt_tlvs(now, vrf, pe, &ip)
            }
            _ => self.receive_control(now, vrf, MULTICAST_TUNNEL, bytes),
        }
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
        // A Register is as long as the packet in it.
        let Some(payload) = self.slow_path.registers.add(now, vrf, ip)? else {
            return Ok(());
        };
        let &Ipv4 {
            source,
            destination,
            tos,
            ..
        } = ip;
        match pim::Message::decode(&payload)? {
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
            pim::Message::Register(register)
                if vrf == VrfId::GLOBAL && self.is_for_shared_tree(&register) =>
            {
                return Err(Discard::AggregateRegister);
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

    /// A host of the global table must not get a VPN's packets by asking for its group
    /// (draft-rosen-vpn-mcast-07 section 5.11).
    fn refuse_provider_groups(&mut self, report: &mut igmp::Message) -> Result<(), Discard> {
        let is_ours = |group| {
            self.data_mdts.vrf_of(PGroup(group)).is_some()
                || self.aggregates.directory.has_group(PGroup(group))
        };
        match report {
            igmp::Message::V1Report { group } | igmp::Message::V2Report { group }
                if is_ours(*group) =>
            {
                return Err(Discard::ProviderGroup);
            }
            igmp::Message::V3Report { records } => {
                for _ in 0..records
                    .extract_if(.., |record| is_ours(record.group))
                    .count()
                {
                    self.count(Err(Discard::ProviderGroup));
                }
            }
            _ => {}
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
        if group.is_some() && self.has_started_cold(id, packet.source, hello.generation_id) {
            self.forget_data_mdts(id, packet.source);
        }

        self.with_pim(id, |pim, routes| pim.handle_packet(now, packet, routes));
        if self.has_met(id, packet, hello) {
            self.introduce_rps(now, id, interface, is_dr);
            if let Some(group) = group {
                self.start_greeting(now, group, Some(packet.source));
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

/// Whether packets to `group` are data, and not for the routers themselves.
pub(crate) fn is_routable_group(group: Ipv4Addr) -> bool {
    group.is_multicast()
        && !is_link_local(group)
        && ![auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP].contains(&group)
}

pub(crate) fn is_link_local(group: Ipv4Addr) -> bool {
    matches!(group.octets(), [224, 0, 0, _])
}
