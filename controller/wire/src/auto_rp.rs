//! Auto-RP, version 1. It has no RFC; the layout is the one that tcpdump reads.
//!
//! ```text
//! message   version:4 type:4  RP count:8  holdtime:16  reserved:32  RP...
//! RP        address:32  reserved:6 PIM version:2  range count:8  range...
//! range     reserved:6 bidirectional:1 negative:1  mask length:8  group:32
//! ```

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::Serialize;

use crate::Malformed;
use crate::reader::Reader;

/// The UDP port, at both ends.
pub const PORT: u16 = 496;
/// Where RPs announce themselves, and mapping agents listen.
pub const ANNOUNCE_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 1, 39);
/// Where mapping agents send their choice, and all routers listen.
pub const DISCOVERY_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 1, 40);
/// The holdtime that never runs out.
pub const HOLDTIME_FOREVER: u16 = 0;

const VERSION: u8 = 1;
const ANNOUNCE: u8 = 1;
const MAPPING: u8 = 2;
const NEGATIVE: u8 = 0x01;
const BIDIRECTIONAL: u8 = 0x02;

/// An Auto-RP message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Message {
    /// Who speaks.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// Seconds for which to keep the mappings, or [`HOLDTIME_FOREVER`].
    pub holdtime: u16,
    /// At most 255 RPs.
    pub rps: Vec<Rp>,
}

/// The two types of message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// An RP offers itself.
    Announce,
    /// A mapping agent names the RPs to use.
    Mapping,
}

/// An RP and its groups.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Rp {
    /// Its address.
    pub address: Ipv4Addr,
    /// The versions of PIM that it speaks.
    pub pim_version: PimVersion,
    /// At most 255 ranges.
    pub groups: Vec<Range>,
}

/// The versions of PIM that an RP speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PimVersion {
    /// It does not say.
    Unknown = 0,
    /// Version 1 only.
    V1 = 1,
    /// Version 2 only.
    V2 = 2,
    /// Both.
    V1AndV2 = 3,
}

/// A range of groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Range {
    /// The groups.
    pub prefix: Ipv4Net,
    /// They are to have no RP at all.
    pub negative: bool,
    /// They are bidirectional (RFC 5015).
    pub bidirectional: bool,
}

impl Kind {
    /// The group to which such messages are sent.
    pub fn group(self) -> Ipv4Addr {
        match self {
            Self::Announce => ANNOUNCE_GROUP,
            Self::Mapping => DISCOVERY_GROUP,
        }
    }
}

impl Message {
    /// Reads the payload of a UDP datagram.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        const FIELD: &str = "Auto-RP header";
        let mut reader = Reader::new(bytes);
        let [version_and_type, rp_count] = reader.array(FIELD)?;
        let kind = match (version_and_type >> 4, version_and_type & 0x0f) {
            (VERSION, ANNOUNCE) => Kind::Announce,
            (VERSION, MAPPING) => Kind::Mapping,
            (VERSION, _) => return Err(Malformed::Invalid("Auto-RP type")),
            _ => return Err(Malformed::Invalid("Auto-RP version")),
        };
        let holdtime = reader.u16(FIELD)?;
        let _reserved = reader.u32(FIELD)?;
        let rps = (0..rp_count).map(|_| Rp::decode(&mut reader));
        Ok(Self {
            kind,
            holdtime,
            rps: rps.collect::<Result<_, _>>()?,
        })
    }

    /// The payload of a UDP datagram.
    pub fn encode(&self) -> Vec<u8> {
        let code = match self.kind {
            Kind::Announce => ANNOUNCE,
            Kind::Mapping => MAPPING,
        };
        let mut out = vec![VERSION << 4 | code, self.rps.len() as u8];
        out.extend(self.holdtime.to_be_bytes());
        out.extend([0; 4]);
        for rp in &self.rps {
            out.extend(rp.address.octets());
            out.extend([rp.pim_version as u8, rp.groups.len() as u8]);
            for range in &rp.groups {
                range.encode(&mut out);
            }
        }
        out
    }
}

impl Rp {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let address = reader.ipv4("RP address")?;
        let pim_version = match reader.u8("PIM version")? & 0x03 {
            0 => PimVersion::Unknown,
            1 => PimVersion::V1,
            2 => PimVersion::V2,
            _ => PimVersion::V1AndV2,
        };
        let groups = (0..reader.u8("number of groups")?).map(|_| Range::decode(reader));
        Ok(Self {
            address,
            pim_version,
            groups: groups.collect::<Result<_, _>>()?,
        })
    }
}

impl Range {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let [flags, mask_len] = reader.array("group address")?;
        let group = reader.ipv4("group address")?;
        Ok(Self {
            prefix: Ipv4Net::new(group, mask_len).map_err(|_| Malformed::Invalid("mask length"))?,
            negative: flags & NEGATIVE != 0,
            bidirectional: flags & BIDIRECTIONAL != 0,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let flags = flag(self.negative, NEGATIVE) | flag(self.bidirectional, BIDIRECTIONAL);
        out.extend([flags, self.prefix.prefix_len()]);
        out.extend(self.prefix.addr().octets());
    }
}
