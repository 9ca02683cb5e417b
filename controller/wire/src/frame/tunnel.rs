//! GRE (RFC 2784, RFC 2890) and MPLS (RFC 3032).

use super::checksum;
use crate::reader::Reader;
use crate::{Label, Malformed};

const CHECKSUM_PRESENT: u16 = 0x8000;
const KEY_PRESENT: u16 = 0x2000;
const SEQUENCE_PRESENT: u16 = 0x1000;
/// RFC 1701's routing and recursion bits, which a receiver refuses (RFC 2784 section 2.3).
const OBSOLETE_FLAGS: u16 = 0x4c00;
const VERSION_MASK: u16 = 0x0007;

/// A GRE packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gre<'a> {
    /// What the payload is: see [`ether_type`](super::ether_type).
    pub protocol: u16,
    /// The key, if present.
    pub key: Option<u32>,
    /// The sequence number, if present.
    pub sequence: Option<u32>,
    /// The encapsulated packet.
    pub payload: &'a [u8],
}

impl<'a> Gre<'a> {
    /// A packet without optional fields, as the multicast tunnel sends.
    pub fn new(protocol: u16, payload: &'a [u8]) -> Self {
        Self {
            protocol,
            key: None,
            sequence: None,
            payload,
        }
    }

    /// Reads a whole packet, and checks its checksum if it has one.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let packet = Self::decode_captured(bytes)?;
        let has_checksum = Reader::new(bytes).u16("GRE header")? & CHECKSUM_PRESENT != 0;
        if has_checksum && checksum(bytes) != 0 {
            return Err(Malformed::Checksum("GRE"));
        }
        Ok(packet)
    }

    /// Reads a packet whose payload may be cut short, so without checking the checksum.
    pub fn decode_captured(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        let flags = reader.u16("GRE header")?;
        let protocol = reader.u16("GRE header")?;
        if flags & (OBSOLETE_FLAGS | VERSION_MASK) != 0 {
            return Err(Malformed::Invalid("GRE flags or version"));
        }
        let mut optional = |flag, field| (flags & flag != 0).then(|| reader.u32(field)).transpose();
        optional(CHECKSUM_PRESENT, "GRE checksum")?;
        Ok(Self {
            protocol,
            key: optional(KEY_PRESENT, "GRE key")?,
            sequence: optional(SEQUENCE_PRESENT, "GRE sequence number")?,
            payload: reader.rest(),
        })
    }

    /// The packet's bytes, without a checksum.
    pub fn encode(&self) -> Vec<u8> {
        let flags =
            self.key.map_or(0, |_| KEY_PRESENT) | self.sequence.map_or(0, |_| SEQUENCE_PRESENT);
        let mut out = flags.to_be_bytes().to_vec();
        out.extend(self.protocol.to_be_bytes());
        out.extend(
            self.key
                .into_iter()
                .chain(self.sequence)
                .flat_map(u32::to_be_bytes),
        );
        out.extend(self.payload);
        out
    }
}

/// The top entry of an MPLS label stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mpls<'a> {
    /// The label.
    pub label: Label,
    /// The three traffic-class bits.
    pub traffic_class: u8,
    /// Whether the payload is a packet rather than another entry.
    pub bottom_of_stack: bool,
    /// The time to live.
    pub ttl: u8,
    /// What lies under this entry.
    pub payload: &'a [u8],
}

impl<'a> Mpls<'a> {
    /// Reads one entry.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        let entry = reader.u32("MPLS label")?;
        Ok(Self {
            label: Label::from_bits(entry >> 12),
            traffic_class: (entry >> 9) as u8 & 7,
            bottom_of_stack: entry & 0x100 != 0,
            ttl: entry as u8,
            payload: reader.rest(),
        })
    }

    /// The entry followed by its payload.
    pub fn encode(&self) -> Vec<u8> {
        let entry = self.label.value() << 12
            | u32::from(self.traffic_class & 7) << 9
            | u32::from(self.bottom_of_stack) << 8
            | u32::from(self.ttl);
        [&entry.to_be_bytes(), self.payload].concat()
    }
}
