//! The data packets that Registers carry (RFC 7761 section 4.4).

use mvpn_wire::frame::{Ipv4, checksum};

use crate::Discard;

const TOS: usize = 1;
const TTL: usize = 8;
const CHECKSUM: std::ops::Range<usize> = 10..12;
const ECN_BITS: u8 = 0x03;

/// A packet as a router passes it on: one hop older, and without the link's padding.
pub(crate) struct Datagram {
    bytes: Vec<u8>,
    header_len: usize,
}

impl Datagram {
    pub(crate) fn forwarded(packet: &[u8]) -> Result<Self, Discard> {
        let ip = Ipv4::decode(packet).map_err(|_| Discard::MalformedData)?;
        if ip.ttl <= 1 {
            return Err(Discard::TtlExpired);
        }
        // Encoding the packet afresh would lose its options.
        let header_len = usize::from(packet[0] & 0x0f) * 4;
        let mut bytes = packet[..header_len + ip.payload.len()].to_vec();
        bytes[TTL] -= 1;
        Ok(Self { bytes, header_len })
    }

    pub(crate) fn tos(&self) -> u8 {
        self.bytes[TOS]
    }

    pub(crate) fn copy_ecn(&mut self, outer_tos: u8) {
        self.bytes[TOS] = (self.tos() & !ECN_BITS) | (outer_tos & ECN_BITS);
    }

    pub(crate) fn into_bytes(mut self) -> Vec<u8> {
        self.bytes[CHECKSUM].fill(0);
        let sum = checksum(&self.bytes[..self.header_len]);
        self.bytes[CHECKSUM].copy_from_slice(&sum.to_be_bytes());
        self.bytes
    }
}
