//! Packet-in and packet-out.

use mvpn_intent::{InterfaceId, Punt, Transmit, VrfId};
use mvpn_p4runtime::{PacketIn, PacketOut};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, ether_type};

use crate::Driver;
use crate::pipeline::Pipeline;

impl Pipeline {
    pub(crate) fn punt(&self, packet: PacketIn) -> Option<Punt> {
        let [interface, vrf, code] = self.packet_in.values(&packet).ok()?;
        let mut reasons = self.punt_reasons.iter().chain(&self.late_reasons);
        let (reason, _) = reasons.find(|known| known.1 == code)?;
        Some(Punt {
            interface: InterfaceId(interface.try_into().ok()?),
            vrf: VrfId(vrf.try_into().ok()?),
            reason: *reason,
            frame: packet.payload,
        })
    }
}

impl Driver {
    /// Reads a packet-in, unless its metadata makes no sense.
    pub fn punt(&self, packet: PacketIn) -> Option<Punt> {
        self.layout.pipeline.punt(packet)
    }

    /// Builds a packet-out, unless the switch has no such port, tunnel or sender.
    pub fn packet_out(&self, transmit: Transmit) -> Option<PacketOut> {
        let mut way = Way::default();
        let mut frame = match transmit {
            Transmit::Frame { port, frame } => {
                way.port = port;
                frame
            }
            Transmit::Tunnelled { tunnel, packet } => {
                way.tunnel = self.layout.multicast_tunnel_id(tunnel)?;
                unaddressed(&packet)
            }
            Transmit::Encapsulated {
                vrf,
                tunnel,
                packet,
            } => {
                (way.vrf, way.tunnel) = (vrf.0, self.layout.multicast_tunnel_id(tunnel)?);
                unaddressed(&packet)
            }
            Transmit::Decapsulated {
                vrf,
                sender,
                packet,
            } => {
                if let Some(address) = sender {
                    way.sender = self.layout.sender_id(address)?;
                }
                (way.vrf, way.decapsulated) = (vrf.0, true);
                unaddressed(&packet)
            }
            Transmit::Routed { vrf, packet } => {
                (way.vrf, way.routed) = (vrf.0, true);
                unaddressed(&packet)
            }
        };
        frame.resize(frame.len().max(self.layout.profile.min_frame_len), 0);
        let header = &self.layout.pipeline.packet_out;
        header.packet_out(&way.values(), frame).ok()
    }
}

/// The header of a packet-out. Zero leaves a field unused.
#[derive(Default)]
struct Way {
    tunnel: u16,
    vrf: u16,
    sender: u16,
    routed: bool,
    decapsulated: bool,
    port: u32,
}

impl Way {
    fn values(&self) -> [u128; 6] {
        [
            self.tunnel.into(),
            self.vrf.into(),
            self.sender.into(),
            self.routed.into(),
            self.decapsulated.into(),
            self.port.into(),
        ]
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
