//! The Register and Register-Stop messages (RFC 7761 sections 4.9.3 and 4.9.4).

use std::net::{IpAddr, Ipv4Addr};

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::address::{decode_group, decode_unicast, encode_group, encode_unicast};
use crate::Malformed;
use crate::frame::{Ipv4, protocol};
use crate::reader::Reader;

const BORDER: u32 = 1 << 31;
const NULL_REGISTER: u32 = 1 << 30;

/// A data packet on its way from a DR to the RP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Register {
    /// The B bit, which RFC 7761 deprecates.
    pub border: bool,
    /// The N bit: the packet is only a header, and asks whether to resume registering.
    pub null: bool,
    /// From the IP header on.
    pub packet: Vec<u8>,
}

/// The RP's request to stop registering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct RegisterStop {
    /// The group.
    pub group: IpAddr,
    /// The source, or zero for all.
    #[serde(rename = "multicast_source")]
    pub source: IpAddr,
}

impl Register {
    /// A Null-Register.
    pub fn null(source: Ipv4Addr, group: Ipv4Addr) -> Self {
        Self {
            border: false,
            null: true,
            packet: Ipv4::new(source, group, protocol::PIM, &[]).encode(),
        }
    }

    /// The source and group of the packet. Nothing else in its header is checked, as some
    /// routers leave the rest of a Null-Register's header zero.
    pub fn source_and_group(&self) -> Option<(IpAddr, IpAddr)> {
        fn pair<const N: usize>(bytes: &[u8]) -> Option<(IpAddr, IpAddr)>
        where
            IpAddr: From<[u8; N]>,
        {
            let (&source, rest) = bytes.split_first_chunk::<N>()?;
            Some((source.into(), (*rest.first_chunk::<N>()?).into()))
        }
        match self.packet.first()? >> 4 {
            6 => pair::<16>(self.packet.get(8..)?),
            _ => pair::<4>(self.packet.get(12..)?),
        }
    }

    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let flags = reader.u32("Register header")?;
        Ok(Self {
            border: flags & BORDER != 0,
            null: flags & NULL_REGISTER != 0,
            packet: reader.rest().to_vec(),
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let flag = |is_set, bit: u32| if is_set { bit } else { 0 };
        out.extend((flag(self.border, BORDER) | flag(self.null, NULL_REGISTER)).to_be_bytes());
        out.extend(&self.packet);
    }
}

/// Of the packet, only the addresses and the length are shown.
impl Serialize for Register {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_map(None)?;
        if let Some((source, group)) = self.source_and_group() {
            fields.serialize_entry("group", &group)?;
            fields.serialize_entry("multicast_source", &source)?;
        }
        fields.serialize_entry("border", &self.border)?;
        fields.serialize_entry("null", &self.null)?;
        fields.serialize_entry("packet_len", &self.packet.len())?;
        fields.end()
    }
}

impl RegisterStop {
    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            group: decode_group(&mut reader)?,
            source: decode_unicast(&mut reader, "source address")?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        encode_group(self.group, out);
        encode_unicast(self.source, out);
    }
}
