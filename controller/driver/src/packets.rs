//! Packet-in and packet-out.

use mvpn_intent::{InterfaceId, Punt, Transmit, VrfId};
use mvpn_p4runtime::{PacketIn, PacketOut};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, ether_type};

use crate::Driver;
use crate::ids::NONE;

impl Driver {
    /// Reads a packet-in, unless its metadata makes no sense.
    pub fn punt(&self, packet: PacketIn) -> Option<Punt> {
        let pipeline = &self.layout.pipeline;
        let [interface, vrf, code] = pipeline.packet_in.values(&packet).ok()?;
        let (reason, _) = pipeline.punt_reasons.iter().find(|known| known.1 == code)?;
        Some(Punt {
            interface: InterfaceId(interface.try_into().ok()?),
            vrf: VrfId(vrf.try_into().ok()?),
            reason: *reason,
            frame: packet.payload,
        })
    }

    /// Builds a packet-out, unless the switch has no such port or tunnel.
    pub fn packet_out(&self, transmit: Transmit) -> Option<PacketOut> {
        let (tunnel, vrf, port, mut frame) = match transmit {
            Transmit::Frame { port, frame } => (NONE, None, port, frame),
            Transmit::Tunnelled { tunnel, packet }
            | Transmit::Encapsulated { tunnel, packet, .. } => (
                self.layout.tunnel_id(tunnel)?,
                None,
                0,
                unaddressed(&packet),
            ),
            Transmit::Decapsulated { .. } => return None,
            Transmit::Routed { vrf, packet } => (NONE, Some(vrf.0), 0, unaddressed(&packet)),
        };
        frame.resize(frame.len().max(self.layout.profile.min_frame_len), 0);
        let (vrf, routed) = (vrf.unwrap_or(NONE), vrf.is_some());
        let values = [tunnel.into(), vrf.into(), routed.into(), port.into()];
        let header = &self.layout.pipeline.packet_out;
        header.packet_out(&values, frame).ok()
    }
}

/// The pipeline writes the addresses and the tag of each copy.
fn unaddressed(packet: &[u8]) -> Vec<u8> {
    let frame = Ethernet {
        destination: MacAddr::default(),
        source: MacAddr::default(),
        vlan: None,
        ether_type: ether_type::IPV4,
        payload: packet,
    };
    frame.encode()
}
