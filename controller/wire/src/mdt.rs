//! The TLVs that announce Data MDTs (RFC 6037 section 7, RFC 6516).

use std::net::{IpAddr, Ipv4Addr};

use serde::Serialize;

use crate::reader::Reader;
use crate::{Malformed, PGroup};

/// The UDP port to which the TLVs are sent, inside the Default MDT.
pub const PORT: u16 = 3232;

/// The length of a Join TLV for an IPv4 flow.
pub const JOIN_LEN: u16 = 16;

const JOIN_IPV4: u8 = 1;
const JOIN_IPV6: u8 = 4;
/// The type and length fields, which the length counts too.
const HEADER_LEN: u16 = 3;

/// One TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Tlv {
    /// The sender is about to move a customer's flow to a tree of its own.
    Join {
        /// The flow's source.
        c_source: IpAddr,
        /// The flow's group.
        c_group: IpAddr,
        /// The group of the Data MDT.
        p_group: PGroup,
    },
    /// A TLV whose value is skipped.
    Unknown {
        /// The number of its type.
        code: u8,
    },
}

impl Tlv {
    /// Reads all the TLVs of a UDP payload, of which there is at least one.
    pub fn decode_all(bytes: &[u8]) -> Result<Vec<Self>, Malformed> {
        let mut reader = Reader::new(bytes);
        let mut tlvs = vec![Self::decode(&mut reader)?];
        while !reader.is_empty() {
            tlvs.push(Self::decode(&mut reader)?);
        }
        Ok(tlvs)
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let code = reader.u8("MDT TLV type")?;
        let value_len = reader
            .u16("MDT TLV length")?
            .checked_sub(HEADER_LEN)
            .ok_or(Malformed::Invalid("MDT TLV length"))?;
        let value = Reader::new(reader.take(value_len.into(), "MDT TLV")?);
        match code {
            JOIN_IPV4 => Self::decode_join::<4>(value),
            JOIN_IPV6 => Self::decode_join::<16>(value),
            code => Ok(Self::Unknown { code }),
        }
    }

    fn decode_join<const ADDRESS_LEN: usize>(mut value: Reader<'_>) -> Result<Self, Malformed>
    where
        IpAddr: From<[u8; ADDRESS_LEN]>,
    {
        let _reserved = value.u8("MDT Join TLV")?;
        let join = Self::Join {
            c_source: value.array::<ADDRESS_LEN>("C-source")?.into(),
            c_group: value.array::<ADDRESS_LEN>("C-group")?.into(),
            p_group: PGroup(value.ipv4("P-group")?),
        };
        value
            .is_empty()
            .then_some(join)
            .ok_or(Malformed::Invalid("MDT TLV length"))
    }
}

/// The Join TLV of an IPv4 flow.
pub fn encode_join(c_source: Ipv4Addr, c_group: Ipv4Addr, p_group: PGroup) -> Vec<u8> {
    let [high, low] = JOIN_LEN.to_be_bytes();
    let header = [JOIN_IPV4, high, low, 0];
    [
        header,
        c_source.octets(),
        c_group.octets(),
        p_group.0.octets(),
    ]
    .concat()
}
