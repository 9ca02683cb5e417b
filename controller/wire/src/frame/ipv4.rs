//! IPv4 (RFC 791) and its Router Alert option (RFC 2113).

use std::net::Ipv4Addr;

use serde::Serialize;

use super::{checksum, fill_checksum, protocol};
use crate::Malformed;
use crate::reader::Reader;

const FIXED_HEADER_LEN: usize = 20;
const DONT_FRAGMENT: u16 = 0x4000;
const MORE_FRAGMENTS: u16 = 0x2000;
const OFFSET_MASK: u16 = 0x1fff;

const OPTION_END: u8 = 0;
const OPTION_NO_OPERATION: u8 = 1;
const OPTION_ROUTER_ALERT: u8 = 0x94;

/// The precedence of routing protocols, DSCP CS6.
pub const INTERNETWORK_CONTROL: u8 = 0xc0;

/// Whether no host can have this address (RFC 1812 section 5.3.7).
pub fn is_martian(address: Ipv4Addr) -> bool {
    matches!(address.octets(), [0 | 127 | 224.., ..])
}

/// Where a fragment lies in its datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Fragment {
    /// Octets of the datagram's payload before this fragment, a multiple of eight.
    pub offset: u16,
    /// Whether more of the datagram follows.
    pub more: bool,
}

/// An IPv4 packet. Options other than Router Alert are checked and dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ipv4<'a> {
    /// The source address.
    pub source: Ipv4Addr,
    /// The destination address.
    pub destination: Ipv4Addr,
    /// What the payload is: see [`protocol`].
    pub protocol: u8,
    /// The time to live.
    pub ttl: u8,
    /// The DSCP and ECN bits.
    pub tos: u8,
    /// Ties the fragments of one datagram together.
    pub identification: u16,
    /// The DF flag.
    pub dont_fragment: bool,
    /// Set if the payload is only part of a datagram.
    pub fragment: Option<Fragment>,
    /// Whether the header holds the Router Alert option.
    pub router_alert: bool,
    /// The payload, without link-layer padding.
    pub payload: &'a [u8],
}

impl<'a> Ipv4<'a> {
    /// An ordinary packet, with TTL 64.
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8, payload: &'a [u8]) -> Self {
        Self {
            source,
            destination,
            protocol,
            ttl: 64,
            tos: 0,
            identification: 0,
            dont_fragment: false,
            fragment: None,
            router_alert: false,
            payload,
        }
    }

    /// A routing protocol's packet for one link: TTL 1, control precedence, and for IGMP the
    /// Router Alert option (RFC 3376 section 4).
    pub fn link_local(
        source: Ipv4Addr,
        destination: Ipv4Addr,
        protocol: u8,
        payload: &'a [u8],
    ) -> Self {
        Self {
            ttl: 1,
            tos: INTERNETWORK_CONTROL,
            router_alert: protocol == protocol::IGMP,
            ..Self::new(source, destination, protocol, payload)
        }
    }

    /// Reads a whole packet with a correct header checksum.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let (packet, header, missing) = Self::split(bytes)?;
        if checksum(header) != 0 {
            return Err(Malformed::Checksum("IPv4 header"));
        }
        if missing > 0 {
            return Err(Malformed::Truncated("IPv4 payload"));
        }
        Ok(packet)
    }

    /// Reads a packet as a capture holds it, and says how many octets of its payload are missing.
    /// The checksum is not checked, as a sender's capture is taken before its NIC fills that in.
    pub fn decode_captured(bytes: &'a [u8]) -> Result<(Self, usize), Malformed> {
        Self::split(bytes).map(|(packet, _, missing)| (packet, missing))
    }

    fn split(bytes: &'a [u8]) -> Result<(Self, &'a [u8], usize), Malformed> {
        const FIELD: &str = "IPv4 header";
        let mut reader = Reader::new(bytes);
        let [version_and_len, tos] = reader.array(FIELD)?;
        if version_and_len >> 4 != 4 {
            return Err(Malformed::Invalid("IP version"));
        }
        let header_len = usize::from(version_and_len & 0x0f) * 4;
        let options_len = header_len
            .checked_sub(FIXED_HEADER_LEN)
            .ok_or(Malformed::Invalid("IPv4 header length"))?;
        let payload_len = usize::from(reader.u16(FIELD)?)
            .checked_sub(header_len)
            .ok_or(Malformed::Invalid("IPv4 total length"))?;
        let identification = reader.u16(FIELD)?;
        let flags = reader.u16(FIELD)?;
        let [ttl, protocol, _, _] = reader.array(FIELD)?;
        let source = reader.ipv4(FIELD)?;
        let destination = reader.ipv4(FIELD)?;
        let router_alert = has_router_alert(reader.take(options_len, "IPv4 options")?)?;

        let fragment = Fragment {
            offset: (flags & OFFSET_MASK) * 8,
            more: flags & MORE_FRAGMENTS != 0,
        };
        let payload = reader.rest().get(..payload_len).unwrap_or(reader.rest());
        let packet = Self {
            source,
            destination,
            protocol,
            ttl,
            tos,
            identification,
            dont_fragment: flags & DONT_FRAGMENT != 0,
            fragment: (fragment.more || fragment.offset > 0).then_some(fragment),
            router_alert,
            payload,
        };
        Ok((packet, &bytes[..header_len], payload_len - payload.len()))
    }

    /// The packet's bytes. The caller keeps the payload within its link's MTU.
    pub fn encode(&self) -> Vec<u8> {
        let options: &[u8] = if self.router_alert {
            &[OPTION_ROUTER_ALERT, 4, 0, 0]
        } else {
            &[]
        };
        let (header_len, total_len) = (self.header_len(), self.total_len());

        let mut out = Vec::with_capacity(total_len);
        out.extend([0x40 | (header_len / 4) as u8, self.tos]);
        out.extend(u16::try_from(total_len).unwrap_or(u16::MAX).to_be_bytes());
        out.extend(self.identification.to_be_bytes());
        out.extend(self.flags_and_offset().to_be_bytes());
        out.extend([self.ttl, self.protocol, 0, 0]);
        out.extend(self.source.octets());
        out.extend(self.destination.octets());
        out.extend(options);
        fill_checksum(&mut out, 10);
        out.extend(self.payload);
        out
    }

    /// The length of the encoded packet.
    pub fn total_len(&self) -> usize {
        self.header_len() + self.payload.len()
    }

    /// The packet in pieces of at most `mtu` octets, whatever its DF flag (RFC 791 section 3.2).
    /// It may itself be a fragment. There are none if it reaches beyond any datagram's end.
    pub fn fragments(&self, mtu: u16) -> Vec<Self> {
        if self.total_len() <= mtu.into() {
            return vec![*self];
        }
        let whole = self.fragment.unwrap_or(Fragment {
            offset: 0,
            more: false,
        });
        let (start, len) = (usize::from(whole.offset), self.payload.len());
        if start + self.total_len() > u16::MAX.into() {
            return Vec::new();
        }
        let step = (usize::from(mtu).saturating_sub(self.header_len()) & !7).max(8);
        let piece = |(at, payload): (usize, &'a [u8])| Self {
            fragment: Some(Fragment {
                offset: (start + at) as u16,
                more: whole.more || at + step < len,
            }),
            payload,
            ..*self
        };
        (0..)
            .step_by(step)
            .zip(self.payload.chunks(step))
            .map(piece)
            .collect()
    }

    fn header_len(&self) -> usize {
        FIXED_HEADER_LEN + 4 * usize::from(self.router_alert)
    }

    fn flags_and_offset(&self) -> u16 {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let place =
            |fragment: Fragment| flag(fragment.more, MORE_FRAGMENTS) | (fragment.offset / 8);
        flag(self.dont_fragment, DONT_FRAGMENT) | self.fragment.map_or(0, place)
    }
}

fn has_router_alert(options: &[u8]) -> Result<bool, Malformed> {
    let mut reader = Reader::new(options);
    let mut found = false;
    while !reader.is_empty() {
        match reader.u8("IPv4 option")? {
            OPTION_END => break,
            OPTION_NO_OPERATION => {}
            kind => {
                let value_len = reader
                    .u8("IPv4 option")?
                    .checked_sub(2)
                    .ok_or(Malformed::Invalid("IPv4 option length"))?;
                reader.take(value_len.into(), "IPv4 option")?;
                found |= kind == OPTION_ROUTER_ALERT;
            }
        }
    }
    Ok(found)
}
