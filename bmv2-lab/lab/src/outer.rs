//! The headers in which a datagram crosses a link.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Mpls, ether_type, protocol};
use serde::{Deserialize, Serialize};

/// The first bit of a GRE header (RFC 2784).
const CHECKSUM_PRESENT: u8 = 0x80;

/// What carries a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    Gre,
    IpInIp,
    /// Labels, straight on Ethernet.
    Mpls,
    /// Nothing: the datagram is as its host sent it.
    Udp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Outer {
    /// Unset if it is none that the lab knows, or the frame is damaged.
    pub(crate) protocol: Option<Protocol>,
    pub(crate) ip: Option<IpHeader>,
    /// How many, on Ethernet or in GRE.
    pub(crate) labels: u8,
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
        let outer = Ethernet::decode(frame)
            .ok()
            .and_then(|frame| match frame.ether_type {
                ether_type::IPV4 => Self::of_packet(Ipv4::decode(frame.payload).ok()?),
                ether_type::MPLS => Some(Self {
                    protocol: Some(Protocol::Mpls),
                    labels: stack_depth(frame.payload)?,
                    ..Self::default()
                }),
                _ => None,
            });
        outer.unwrap_or_default()
    }

    fn of_packet(packet: Ipv4<'_>) -> Option<Self> {
        let mut outer = Self {
            protocol: match packet.protocol {
                protocol::GRE => Some(Protocol::Gre),
                protocol::IPV4 => Some(Protocol::IpInIp),
                protocol::UDP => Some(Protocol::Udp),
                _ => None,
            },
            ip: Some(IpHeader {
                source: packet.source,
                destination: packet.destination,
                ttl: packet.ttl,
                dscp: packet.tos >> 2,
                dont_fragment: packet.dont_fragment,
                fragment: packet.fragment.is_some(),
            }),
            ..Self::default()
        };
        if packet.protocol == protocol::GRE {
            // A fragment has too little for its checksum to be tested.
            let gre = Gre::decode_captured(packet.payload).ok()?;
            outer.gre_checksum = packet.payload.first()? & CHECKSUM_PRESENT != 0;
            outer.gre_key = gre.key.is_some();
            outer.gre_sequence = gre.sequence.is_some();
            if matches!(gre.protocol, ether_type::MPLS | ether_type::MPLS_UPSTREAM) {
                outer.labels = stack_depth(gre.payload)?;
            }
        }
        Some(outer)
    }
}

fn stack_depth(mut stack: &[u8]) -> Option<u8> {
    for depth in 1..=u8::MAX {
        let entry = Mpls::decode(stack).ok()?;
        if entry.bottom_of_stack {
            return Some(depth);
        }
        stack = entry.payload;
    }
    None
}
