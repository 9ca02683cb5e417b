//! Which packets keep neighbours and sessions alive.

use mvpn_intent::{Punt, PuntReason};
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::{bgp, pim, port};

const OSPF: u8 = 89;
/// BGP, and PIM over TCP.
const TCP_PORTS: [u16; 2] = [bgp::TCP_PORT, port::TCP_PORT];
/// BFD, over one hop and over several.
const UDP_PORTS: [u16; 2] = [3784, 4784];
/// The first octet of a PIM hello: version 2, type 0.
const PIM_HELLO: u8 = 0x20;
/// An IP header around GRE, two labels, and the packet's own header.
const MAX_HEADERS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Urgency {
    Ordinary,
    Urgent,
    /// PIM's. It is urgent, but must not overtake a goodbye.
    Hello,
    /// A hello with holdtime zero. It must not overtake the prunes that its sender leaves with.
    Goodbye,
}

impl Urgency {
    /// A copy of data is never urgent, whatever it holds.
    pub(super) fn of_punt(punt: &Punt) -> Self {
        match punt.reason {
            PuntReason::Arp | PuntReason::Pim | PuntReason::Tunnel | PuntReason::Host => {
                Self::of_frame(&punt.frame)
            }
            _ => Self::Ordinary,
        }
    }

    pub(super) fn of_frame(frame: &[u8]) -> Self {
        let frame = Ethernet::decode(frame).ok();
        let urgency = frame.and_then(|frame| Self::of(frame.ether_type, frame.payload));
        urgency.unwrap_or(Self::Ordinary)
    }

    pub(super) fn of_packet(packet: &[u8]) -> Self {
        Self::of(ether_type::IPV4, packet).unwrap_or(Self::Ordinary)
    }

    fn of(mut kind: u16, mut bytes: &[u8]) -> Option<Self> {
        for _ in 0..MAX_HEADERS {
            (kind, bytes) = match kind {
                ether_type::ARP => return Some(Self::Urgent),
                ether_type::MPLS => match Mpls::decode(bytes).ok()? {
                    last if last.bottom_of_stack => (ether_type::IPV4, last.payload),
                    upper => (ether_type::MPLS, upper.payload),
                },
                ether_type::IPV4 => match Ipv4::decode(bytes).ok()? {
                    ip if ip.fragment.is_some() => return None,
                    ip if ip.protocol == protocol::IPV4 => (ether_type::IPV4, ip.payload),
                    ip if ip.protocol == protocol::GRE => Gre::decode(ip.payload)
                        .map(|gre| (gre.protocol, gre.payload))
                        .ok()?,
                    ip => return Self::of_message(ip.protocol, ip.payload),
                },
                _ => return None,
            };
        }
        None
    }

    fn of_message(protocol: u8, message: &[u8]) -> Option<Self> {
        let uses = |known: [u16; 2]| {
            let mut ports = message.chunks_exact(2).take(2);
            ports.any(|port| known.iter().any(|it| it.to_be_bytes() == port))
        };
        match protocol {
            OSPF => Some(Self::Urgent),
            protocol::TCP if uses(TCP_PORTS) => Some(Self::Urgent),
            protocol::UDP if uses(UDP_PORTS) => Some(Self::Urgent),
            protocol::PIM if message.first() == Some(&PIM_HELLO) => {
                match pim::Message::decode(message).ok()? {
                    pim::Message::Hello(hello) if hello.holdtime == Some(0) => Some(Self::Goodbye),
                    _ => Some(Self::Hello),
                }
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use mvpn_wire::Label;

    use super::*;

    fn ip(protocol: u8, payload: &[u8]) -> Vec<u8> {
        Ipv4::new(
            [10, 0, 0, 1].into(),
            [10, 0, 0, 2].into(),
            protocol,
            payload,
        )
        .encode()
    }

    fn hello(holdtime: u16) -> Vec<u8> {
        let hello = pim::Hello {
            holdtime: Some(holdtime),
            ..Default::default()
        };
        ip(protocol::PIM, &pim::Message::Hello(hello).encode())
    }

    #[test]
    fn hellos_and_sessions_are_found_inside_any_tunnel() {
        let gre = |kind, payload: &[u8]| ip(protocol::GRE, &Gre::new(kind, payload).encode());
        let labelled = Mpls {
            label: Label::FIRST_UNRESERVED,
            traffic_class: 0,
            bottom_of_stack: true,
            ttl: 1,
            payload: &hello(105),
        };
        let register = pim::Register::null([10, 0, 0, 1].into(), [239, 0, 0, 1].into());
        for (packet, urgency) in [
            (hello(105), Urgency::Hello),
            (hello(0), Urgency::Goodbye),
            (ip(protocol::IPV4, &hello(105)), Urgency::Hello),
            (gre(ether_type::IPV4, &hello(105)), Urgency::Hello),
            (gre(ether_type::MPLS, &labelled.encode()), Urgency::Hello),
            (ip(OSPF, &[2, 1]), Urgency::Urgent),
            (ip(protocol::TCP, &[0, 179, 200, 0]), Urgency::Urgent),
            (ip(protocol::TCP, &[200, 0, 0, 179]), Urgency::Urgent),
            (
                ip(protocol::TCP, &[200, 0, 0, 22, 0, 179]),
                Urgency::Ordinary,
            ),
            (
                ip(protocol::PIM, &pim::Message::Register(register).encode()),
                Urgency::Ordinary,
            ),
            (ip(protocol::PIM, &[PIM_HELLO]), Urgency::Ordinary),
            (vec![0x45; 3], Urgency::Ordinary),
        ] {
            assert_eq!(Urgency::of_packet(&packet), urgency, "{packet:?}");
        }
    }
}
