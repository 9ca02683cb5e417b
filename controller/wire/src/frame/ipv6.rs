//! As much of IPv6 (RFC 8200) as finding the control messages in a capture takes.

use std::net::Ipv6Addr;

use super::Fragment;
use crate::Malformed;
use crate::reader::Reader;

const HOP_BY_HOP_OPTIONS: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;

/// An IPv6 packet, past its extension headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ipv6<'a> {
    /// The source address.
    pub source: Ipv6Addr,
    /// The destination address.
    pub destination: Ipv6Addr,
    /// What the payload is: see [`protocol`](super::protocol).
    pub protocol: u8,
    /// Set if the payload is only part of a datagram.
    pub fragment: Option<Fragment>,
    /// The payload, without link-layer padding.
    pub payload: &'a [u8],
}

impl<'a> Ipv6<'a> {
    /// Reads a packet as a capture holds it, and says how many octets of its payload are missing.
    pub fn decode_captured(bytes: &'a [u8]) -> Result<(Self, usize), Malformed> {
        const FIELD: &str = "IPv6 header";
        let mut reader = Reader::new(bytes);
        if reader.u32(FIELD)? >> 28 != 6 {
            return Err(Malformed::Invalid("IP version"));
        }
        let payload_len = usize::from(reader.u16(FIELD)?);
        let [protocol, _hop_limit] = reader.array(FIELD)?;
        let mut packet = Self {
            source: reader.array(FIELD)?.into(),
            destination: reader.array(FIELD)?.into(),
            protocol,
            fragment: None,
            payload: reader.rest().get(..payload_len).unwrap_or(reader.rest()),
        };
        let missing = payload_len - packet.payload.len();
        packet.skip_extensions()?;
        Ok((packet, missing))
    }

    fn skip_extensions(&mut self) -> Result<(), Malformed> {
        const FIELD: &str = "IPv6 extension header";
        let mut reader = Reader::new(self.payload);
        while self.fragment.is_none()
            && matches!(
                self.protocol,
                HOP_BY_HOP_OPTIONS | ROUTING | FRAGMENT | DESTINATION_OPTIONS
            )
        {
            let [next, extra_units, high, low, ..] = reader.array::<8>(FIELD)?;
            if self.protocol == FRAGMENT {
                let fragment = Fragment {
                    offset: u16::from_be_bytes([high, low]) & !7,
                    more: low & 1 != 0,
                };
                self.fragment = (fragment.more || fragment.offset > 0).then_some(fragment);
            } else {
                reader.take(usize::from(extra_units) * 8, FIELD)?;
            }
            self.protocol = next;
        }
        self.payload = reader.rest();
        Ok(())
    }
}
