//! Packet-in and packet-out.

use mvpn_p4runtime::{PacketIn, PacketOut};
use mvpn_intent::{InterfaceId, Punt, Transmit, VrfId};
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
        let (tunnel, port, mut frame) = match transmit {
            Transmit::Frame { port, frame } => (NONE, port, frame),
            Transmit::Tunnelled { tunnel, packet } => {
                // Egress writes the addresses and the tag of each copy.
                let frame = Ethernet {
                    destination: MacAddr::default(),
                    source: MacAddr::default(),
                    vlan: None,
                    ether_type: ether_type::IPV4,
                    payload: &packet,
                };
                (self.layout.tunnel_id(tunnel)?, 0, frame.encode())
            }
        };
        frame.resize(frame.len().max(self.layout.profile.min_frame_len), 0);
        let header = &self.layout.pipeline.packet_out;
        header.packet_out(&[tunnel.into(), port.into()], frame).ok()
    }
}
