//! The messages of PIM over TCP (RFC 6559 section 5).

use std::net::Ipv4Addr;

use serde::Serialize;

use crate::pim::{self, JoinPrune};
use crate::reader::{Malformed, Reader};

/// The TCP port that connections are made to.
pub const TCP_PORT: u16 = 8471;

const HEADER_LEN: usize = 4;
const JOIN_PRUNE: u16 = 1;
const KEEP_ALIVE: u16 = 2;
const RESERVED: [u8; 4] = [0; 4];

const IPV4_JOIN_PRUNE_OPTION: u16 = 1;
const NON_CRITICAL: u16 = 0x8000;

/// A PORT message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// A Join/Prune for one of the interfaces that share the connection.
    JoinPrune {
        /// The first half of the Interface ID (RFC 6395), which may be zero.
        router_id: Ipv4Addr,
        /// The second half.
        interface_id: u32,
        /// The joins and prunes.
        #[serde(flatten)]
        message: JoinPrune,
    },
    /// A sign of life.
    KeepAlive {
        /// Seconds of silence after which to close the connection. Zero is never.
        holdtime: u16,
    },
    /// A message that the receiver must ignore (sections 5 and 5.3).
    Unknown {
        /// The number of its type.
        code: u16,
        /// If the type is known, the critical option that is not. IPv6 Join/Prune is one such.
        #[serde(skip_serializing_if = "Option::is_none")]
        critical_option: Option<u16>,
    },
}

/// A Join/Prune has more than a PORT message can count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a Join/Prune does not fit in a message")]
pub struct TooLong;

/// The length of the message that starts `stream`, or `None` until all of it is there.
pub fn frame_len(stream: &[u8]) -> Option<usize> {
    let &[_, _, high, low] = stream.first_chunk::<HEADER_LEN>()?;
    let len = HEADER_LEN + usize::from(u16::from_be_bytes([high, low]));
    (len <= stream.len()).then_some(len)
}

impl Message {
    /// Reads the message that starts `frame`. After an error the stream goes on with the next.
    pub fn decode(frame: &[u8]) -> Result<Self, Malformed> {
        match decode_tlv(&mut Reader::new(frame), "PORT message")? {
            (JOIN_PRUNE, value) => Self::decode_join_prune(Reader::new(value)),
            (KEEP_ALIVE, value) => Self::decode_keep_alive(Reader::new(value)),
            (code, _) => Ok(Self::unknown(code, None)),
        }
    }

    fn decode_join_prune(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        reader.take(RESERVED.len(), "PORT Join/Prune")?;
        let router_id = reader.ipv4("interface ID")?;
        let interface_id = reader.u32("interface ID")?;
        let options = critical_options(reader)?;
        if let Some(option) = first_unknown(&options) {
            return Ok(Self::unknown(JOIN_PRUNE, Some(option)));
        }
        let [(_, packet)] = options[..] else {
            return Err(Malformed::Invalid("number of Join/Prune options"));
        };
        match pim::Message::decode(packet)? {
            pim::Message::JoinPrune(message) => Ok(Self::JoinPrune {
                router_id,
                interface_id,
                message,
            }),
            _ => Err(Malformed::Invalid("PIM type in a Join/Prune option")),
        }
    }

    fn decode_keep_alive(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        reader.take(RESERVED.len(), "PORT Keep-Alive")?;
        let holdtime = reader.u16("Keep-Alive holdtime")?;
        let options = critical_options(reader)?;
        match first_unknown(&options) {
            Some(option) => Ok(Self::unknown(KEEP_ALIVE, Some(option))),
            None if options.is_empty() => Ok(Self::KeepAlive { holdtime }),
            None => Err(Malformed::Invalid("Join/Prune option in a Keep-Alive")),
        }
    }

    fn unknown(code: u16, critical_option: Option<u16>) -> Self {
        Self::Unknown {
            code,
            critical_option,
        }
    }
}

/// A PORT Join/Prune message with IPv4 addresses (section 5.1).
pub fn encode_join_prune(
    router_id: Ipv4Addr,
    interface_id: u32,
    message: &JoinPrune,
) -> Result<Vec<u8>, TooLong> {
    if message.groups.len() > JoinPrune::MAX_GROUPS {
        return Err(TooLong);
    }
    let packet = pim::Message::JoinPrune(message.clone()).encode();
    let head = [RESERVED, router_id.octets(), interface_id.to_be_bytes()];
    let option = encode_tlv(IPV4_JOIN_PRUNE_OPTION, &packet)?;
    encode_tlv(JOIN_PRUNE, &[head.as_flattened(), &option].concat())
}

/// A PORT Keep-Alive message (section 5.2).
pub fn encode_keep_alive(holdtime: u16) -> Vec<u8> {
    let [kind, len, holdtime] = [KEEP_ALIVE, 6, holdtime].map(u16::to_be_bytes);
    [&kind[..], &len, &RESERVED, &holdtime].concat()
}

/// Messages and options share this layout.
type Tlv<'a> = (u16, &'a [u8]);

fn decode_tlv<'a>(reader: &mut Reader<'a>, field: &'static str) -> Result<Tlv<'a>, Malformed> {
    let (kind, len) = (reader.u16(field)?, reader.u16(field)?);
    Ok((kind, reader.take(len.into(), field)?))
}

fn encode_tlv(kind: u16, value: &[u8]) -> Result<Vec<u8>, TooLong> {
    let len = u16::try_from(value.len()).map_err(|_| TooLong)?;
    Ok([&kind.to_be_bytes(), &len.to_be_bytes(), value].concat())
}

/// No other option is defined, so the rest count as absent (section 5.3).
fn critical_options(mut reader: Reader<'_>) -> Result<Vec<Tlv<'_>>, Malformed> {
    let mut options = Vec::new();
    while !reader.is_empty() {
        let option @ (kind, _) = decode_tlv(&mut reader, "PORT option")?;
        if kind & NON_CRITICAL == 0 {
            options.push(option);
        }
    }
    Ok(options)
}

fn first_unknown(options: &[Tlv<'_>]) -> Option<u16> {
    let mut kinds = options.iter().map(|&(kind, _)| kind);
    kinds.find(|&kind| kind != IPV4_JOIN_PRUNE_OPTION)
}
