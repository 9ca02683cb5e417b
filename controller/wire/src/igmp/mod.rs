//! IGMP messages: version 3 (RFC 3376 section 4), version 2 (RFC 2236) and version 1 (RFC 1112).

mod query;
mod record;

use std::net::Ipv4Addr;

use serde::{Serialize, Serializer};

pub use query::Query;
pub use record::{GroupRecord, RecordType};

use crate::Malformed;
use crate::frame::{checksum, fill_checksum};
use crate::reader::Reader;

/// The destination of General Queries.
pub const ALL_SYSTEMS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 1);
/// The destination of version 3 reports.
pub const ALL_IGMPV3_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 22);

const QUERY: u8 = 0x11;
const V1_REPORT: u8 = 0x12;
const V2_REPORT: u8 = 0x16;
const LEAVE: u8 = 0x17;
const V3_REPORT: u8 = 0x22;

/// A version of IGMP. It serializes as its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    /// RFC 1112: joins only.
    V1 = 1,
    /// RFC 2236: adds leaves and querier election.
    V2 = 2,
    /// RFC 3376: adds source filters.
    V3 = 3,
}

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u8(*self as u8)
    }
}

/// An IGMP message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// A router asks who is listening.
    Query(Query),
    /// A version 1 host listens to a group.
    V1Report {
        /// The group.
        group: Ipv4Addr,
    },
    /// A version 2 host listens to a group.
    V2Report {
        /// The group.
        group: Ipv4Addr,
    },
    /// A version 2 host stops listening.
    Leave {
        /// The group.
        group: Ipv4Addr,
    },
    /// A version 3 host states or changes its filters.
    V3Report {
        /// One record for each statement or change.
        records: Vec<GroupRecord>,
    },
    /// A message with a good checksum, whose body is skipped.
    #[serde(untagged)]
    Other {
        /// The name of its type, or `unknown`.
        #[serde(rename = "type")]
        name: &'static str,
        /// The number of its type.
        code: u8,
    },
}

impl Message {
    /// Reads the payload of an IP packet. Octets after the message count only in the checksum.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(bytes);
        let [code, max_resp_code, _, _] = reader.array("IGMP header")?;
        if checksum(bytes) != 0 {
            return Err(Malformed::Checksum("IGMP"));
        }
        Ok(match code {
            QUERY => Self::Query(Query::decode(max_resp_code, reader)?),
            V1_REPORT => Self::V1Report {
                group: reader.ipv4("group address")?,
            },
            V2_REPORT => Self::V2Report {
                group: reader.ipv4("group address")?,
            },
            LEAVE => Self::Leave {
                group: reader.ipv4("group address")?,
            },
            V3_REPORT => {
                let _reserved = reader.u16("number of group records")?;
                let count = reader.u16("number of group records")?;
                let records = (0..count).map(|_| GroupRecord::decode(&mut reader));
                Self::V3Report {
                    records: records.collect::<Result<_, _>>()?,
                }
            }
            code => Self::Other {
                name: name_of_skipped(code),
                code,
            },
        })
    }

    /// The payload of an IP packet. Of a skipped message only the header is left.
    pub fn encode(&self) -> Vec<u8> {
        let with_group = |code, group: &Ipv4Addr| [[code, 0, 0, 0], group.octets()].concat();
        let mut out = match self {
            Self::Query(query) => query.encode(),
            Self::V1Report { group } => with_group(V1_REPORT, group),
            Self::V2Report { group } => with_group(V2_REPORT, group),
            Self::Leave { group } => with_group(LEAVE, group),
            Self::V3Report { records } => {
                let mut out = vec![V3_REPORT, 0, 0, 0, 0, 0];
                out.extend((records.len() as u16).to_be_bytes());
                for record in records {
                    record.encode(&mut out);
                }
                out
            }
            Self::Other { code, .. } => with_group(*code, &Ipv4Addr::UNSPECIFIED),
        };
        fill_checksum(&mut out, 2);
        out
    }
}

fn name_of_skipped(code: u8) -> &'static str {
    match code {
        0x13 => "dvmrp",
        0x14 => "pim_v1",
        0x1e => "mtrace_response",
        0x1f => "mtrace_query",
        0x30 => "router_advertisement",
        0x31 => "router_solicitation",
        0x32 => "router_termination",
        _ => "unknown",
    }
}

fn decode_sources(reader: &mut Reader<'_>, count: u16) -> Result<Vec<Ipv4Addr>, Malformed> {
    (0..count).map(|_| reader.ipv4("source address")).collect()
}
