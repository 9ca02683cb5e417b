//! The headers in which a packet crosses a link.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use serde::{Deserialize, Serialize};

/// The first bit of a GRE header (RFC 2784).
const CHECKSUM_PRESENT: u8 = 0x80;
/// PIM's version and type in a Register, whose header is 8 octets (RFC 7761 section 4.9.3).
const REGISTER: u8 = 0x21;
/// One without a sequence number (RFC 4448 section 4.6).
const CONTROL_WORD: [u8; 4] = [0; 4];

/// What carries a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    Gre,
    IpInIp,
    /// Labels, straight on Ethernet.
    Mpls,
    /// A PIM Register, which may hold a tunnel's packet.
    Register,
    /// Nothing: the datagram is as its host sent it.
    Udp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Outer {
    /// Unset if it is none that the lab knows, or the frame is damaged.
    pub(crate) protocol: Option<Protocol>,
    pub(crate) ip: Option<IpHeader>,
    /// The group of the packet in a Register. GRE and labels are then those of that packet.
    pub(crate) registered: Option<Ipv4Addr>,
    /// How many, on Ethernet or in GRE.
    pub(crate) labels: u8,
    pub(crate) top_label: Option<u32>,
    pub(crate) bottom_label: Option<u32>,
    /// Whether one is between the labels and a customer's frame. Unset if there is no such frame.
    pub(crate) control_word: Option<bool>,
    pub(crate) gre_protocol: Option<u16>,
    pub(crate) gre_checksum: bool,
    pub(crate) gre_key: bool,
    pub(crate) gre_sequence: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IpHeader {
    pub(crate) source: Ipv4Addr,
    pub(crate) destination: Ipv4Addr,
    pub(crate) ttl: u8,
    pub(crate) dscp: u8,
    pub(crate) dont_fragment: bool,
    pub(crate) fragment: bool,
}

impl Outer {
    pub(crate) fn of(frame: &[u8]) -> Self {
        Self::open(frame).unwrap_or_default().0
    }

    /// With the packet that is in the tunnel, if there is a tunnel.
    pub(crate) fn open(frame: &[u8]) -> Option<(Self, Option<&[u8]>)> {
        let (frame, mut outer) = (Ethernet::decode(frame).ok()?, Self::default());
        let inner = match frame.ether_type {
            ether_type::IPV4 => outer.read_packet(Ipv4::decode(frame.payload).ok()?)?,
            ether_type::MPLS => {
                outer.protocol = Some(Protocol::Mpls);
                Some(outer.read_labels(frame.payload)?)
            }
            _ => return None,
        };
        Some((outer, inner))
    }

    /// Where the tunnel leads.
    pub(crate) fn tunnel_destination(&self) -> Option<Ipv4Addr> {
        self.registered.or(self.ip.map(|ip| ip.destination))
    }

    fn read_packet<'a>(&mut self, packet: Ipv4<'a>) -> Option<Option<&'a [u8]>> {
        self.ip = Some(IpHeader {
            source: packet.source,
            destination: packet.destination,
            ttl: packet.ttl,
            dscp: packet.tos >> 2,
            dont_fragment: packet.dont_fragment,
            fragment: packet.fragment.is_some(),
        });
        self.protocol = match (packet.protocol, packet.payload) {
            (protocol::GRE, _) => Some(Protocol::Gre),
            (protocol::IPV4, _) => Some(Protocol::IpInIp),
            (protocol::UDP, _) => Some(Protocol::Udp),
            (protocol::PIM, [REGISTER, _, _, _, _, _, _, _, held @ ..]) => {
                self.protocol = Some(Protocol::Register);
                let Ok((held, _)) = Ipv4::decode_captured(held) else {
                    return Some(None);
                };
                self.registered = Some(held.destination);
                return self.read_tunnel(held);
            }
            _ => None,
        };
        self.read_tunnel(packet)
    }

    fn read_tunnel<'a>(&mut self, packet: Ipv4<'a>) -> Option<Option<&'a [u8]>> {
        if packet.protocol != protocol::GRE {
            return Some((packet.protocol == protocol::IPV4).then_some(packet.payload));
        }
        // A fragment has too little for its checksum to be tested.
        let gre = Gre::decode_captured(packet.payload).ok()?;
        self.gre_protocol = Some(gre.protocol);
        self.gre_checksum = packet.payload.first()? & CHECKSUM_PRESENT != 0;
        self.gre_key = gre.key.is_some();
        self.gre_sequence = gre.sequence.is_some();
        Some(Some(match gre.protocol {
            ether_type::MPLS | ether_type::MPLS_UPSTREAM => self.read_labels(gre.payload)?,
            _ => gre.payload,
        }))
    }

    /// Returns what is beneath them.
    fn read_labels<'a>(&mut self, mut stack: &'a [u8]) -> Option<&'a [u8]> {
        loop {
            let entry = Mpls::decode(stack).ok()?;
            self.labels = self.labels.checked_add(1)?;
            self.top_label.get_or_insert(entry.label.value());
            stack = entry.payload;
            if entry.bottom_of_stack {
                self.bottom_label = Some(entry.label.value());
                return Some(self.read_bridged(stack).unwrap_or(stack));
            }
        }
    }

    /// Returns the packet in a customer's frame. It goes by the bytes, not by the label's value.
    fn read_bridged<'a>(&mut self, payload: &'a [u8]) -> Option<&'a [u8]> {
        let after_word = payload.strip_prefix(&CONTROL_WORD);
        let frame = Ethernet::decode(after_word.unwrap_or(payload)).ok()?;
        if frame.ether_type != ether_type::IPV4 || Ipv4::decode_captured(payload).is_ok() {
            return None;
        }
        self.control_word = Some(after_word.is_some());
        Some(frame.payload)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::datagram::{Form, Stamp, mac_of};

    #[test]
    fn a_frame_under_a_label_is_told_from_a_packet_and_from_one_after_a_control_word() {
        let stamp = Stamp {
            vpn: "green",
            sender: "green1",
            burst: 0,
            sequence: 1,
        };
        let host = Ipv4Addr::new(192, 168, 1, 1);
        let frame = stamp.frame(Form::default(), host, host, mac_of(host));
        let found = |parts: &[&[u8]]| {
            let headers = [
                &[2; 12][..],
                &ether_type::MPLS.to_be_bytes(),
                &[0, 1, 1, 255],
            ];
            Outer::of(&[headers.concat(), parts.concat()].concat()).control_word
        };
        assert_eq!(found(&[&frame]), Some(false));
        assert_eq!(found(&[&CONTROL_WORD, &frame]), Some(true));
        assert_eq!(found(&[&CONTROL_WORD, &CONTROL_WORD, &frame]), None);
        assert_eq!(found(&[&frame[14..]]), None);
    }
}
