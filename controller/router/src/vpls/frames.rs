//! The frames of an instance that the router itself receives and sends.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{Arrival, Carrier, Punt, PuntReason, Replica, Transmit, VrfId};
use mvpn_pim::{InterfaceId, Message, Packet};
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::pim::{self, JoinPrune};
use mvpn_wire::{Framing, MacAddr};

use crate::Router;
use crate::multicast::encode;
use crate::receive::Discard;

/// RFC 4448 section 4.6, without a sequence number.
const CONTROL_WORD: [u8; 4] = [0; 4];

impl Router {
    /// Takes a copy of a frame that the switch has bridged.
    pub(crate) fn receive_bridged(
        &mut self,
        now: Instant,
        punt: &Punt,
        frame: &Ethernet<'_>,
    ) -> Result<(), Discard> {
        let (instance, interface) = (punt.vrf, punt.interface);
        if self
            .interfaces
            .get(&interface)
            .is_some_and(|link| link.is_core())
        {
            return self.receive_labelled(now, punt, frame);
        }
        let bridge = self.vpls.bridges.get(&instance);
        bridge
            .and_then(|it| it.circuits.get(&interface))
            .ok_or(Discard::WrongContext)?;
        let learned = self.learn(now, instance, frame.source, Arrival::Interface(interface));
        self.count(learned);
        if !matches!(punt.reason, PuntReason::Igmp | PuntReason::Pim) {
            return Ok(());
        }

        let ip = Ipv4::decode(frame.payload)?;
        if ip.fragment.is_some() {
            return Err(Discard::Fragment);
        }
        let message =
            Message::decode(ip.protocol, ip.payload)?.ok_or(Discard::UnsupportedProtocol)?;
        let packet = Packet {
            interface,
            source: ip.source,
            destination: ip.destination,
            message,
        };
        self.with_snooping(instance, |it| it.snooper.handle_packet(now, &packet));
        if let Message::Pim(pim::Message::JoinPrune(message)) = &packet.message {
            self.flood_prunes(instance, frame.source, &packet, message.clone());
        }
        Ok(())
    }

    /// Takes what was under a label. Nothing but its source address is looked at.
    pub(crate) fn learn_from_pe(
        &mut self,
        now: Instant,
        instance: VrfId,
        pe: Ipv4Addr,
        framing: Framing,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let frame = match framing {
            Framing::Ip => None,
            Framing::Ethernet => Some(bytes),
            Framing::ControlWord => bytes.get(CONTROL_WORD.len()..),
        };
        let frame = Ethernet::decode(frame.ok_or(Discard::Malformed)?)?;
        self.learn(now, instance, frame.source, Arrival::Pe(pe))
    }

    /// The copy for a PE whose pseudowire is up.
    pub(crate) fn pseudowire_replica(&self, instance: VrfId, pe: Ipv4Addr) -> Option<Replica> {
        let wire = self
            .vpls
            .bridges
            .get(&instance)?
            .pseudowires
            .get(&pe)
            .filter(|it| it.fault.is_none())?;
        let (neighbor, carrier) = self.transport.endpoints.way(pe)?;
        Some(Replica {
            interface: neighbor.interface,
            mac: Some(self.arp.mac(neighbor)?),
            carrier,
            label: Some(wire.out_label?),
            control_word: wire.control_word,
        })
    }

    pub(super) fn send_query(&mut self, instance: VrfId, query: &Packet) {
        let [a, b, c, d] = self.address.octets();
        let frame = Ethernet {
            destination: MacAddr::of_group(query.destination),
            source: MacAddr([0x02, a, b, c, d, 0]),
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &encode(query),
        };
        self.send_on_circuit(instance, query.interface, frame);
    }

    /// The switch has sent the message only to the router that it is for, but the others must be
    /// able to override its prunes. At the broadcast address they are flooded by every PE.
    fn flood_prunes(
        &mut self,
        instance: VrfId,
        source: MacAddr,
        packet: &Packet,
        mut message: JoinPrune,
    ) -> Option<()> {
        message.groups.retain_mut(|set| {
            set.joins.clear();
            !set.prunes.is_empty()
        });
        message.groups.first()?;
        let payload = pim::Message::JoinPrune(message).encode();
        let frame = Ethernet {
            destination: MacAddr::BROADCAST,
            source,
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &Ipv4::link_local(packet.source, packet.destination, protocol::PIM, &payload)
                .encode(),
        };
        let bridge = self.vpls.bridges.get(&instance)?;
        let (circuits, pes) = (
            bridge.snooping.as_ref()?.snooper.router_ports(),
            Vec::from_iter(bridge.pes()),
        );
        for circuit in circuits.into_iter().filter(|&it| it != packet.interface) {
            self.send_on_circuit(instance, circuit, frame);
        }
        for pe in pes {
            self.send_on_pseudowire(instance, pe, &frame.encode());
        }
        Some(())
    }

    fn send_on_circuit(
        &mut self,
        instance: VrfId,
        circuit: InterfaceId,
        frame: Ethernet<'_>,
    ) -> Option<()> {
        let circuit = self.vpls.bridges.get(&instance)?.circuits.get(&circuit)?;
        let (port, frame) = (
            circuit.port,
            Ethernet {
                vlan: circuit.vlan,
                ..frame
            }
            .encode(),
        );
        self.transmits.push_back(Transmit::Frame { port, frame });
        Some(())
    }

    fn send_on_pseudowire(&mut self, instance: VrfId, pe: Ipv4Addr, frame: &[u8]) -> Option<()> {
        let replica = self.pseudowire_replica(instance, pe)?;
        let (outer, above) = match replica.carrier {
            Carrier::Gre(outer, label) => (Some(outer), [label, None]),
            Carrier::Mpls(labels) => (None, labels),
            _ => return None,
        };
        let control_word = if replica.control_word {
            &CONTROL_WORD[..]
        } else {
            &[]
        };
        let mut bytes = [control_word, frame].concat();
        for (depth, label) in above
            .into_iter()
            .chain([replica.label])
            .flatten()
            .rev()
            .enumerate()
        {
            let bottom_of_stack = depth == 0;
            bytes = Mpls {
                label,
                traffic_class: 0,
                bottom_of_stack,
                ttl: u8::MAX,
                payload: &bytes,
            }
            .encode();
        }
        if let Some(outer) = outer {
            let gre = Gre::new(ether_type::MPLS, &bytes).encode();
            bytes = Ipv4 {
                ttl: outer.ttl,
                ..Ipv4::new(outer.source, outer.destination, protocol::GRE, &gre)
            }
            .encode();
        }
        let kind = outer.map_or(ether_type::MPLS, |_| ether_type::IPV4);
        self.transmits
            .push_back(self.interfaces.get(&replica.interface)?.transmit(
                replica.mac?,
                kind,
                &bytes,
            ));
        Some(())
    }
}
