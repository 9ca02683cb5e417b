//! The Group Records of a version 3 report (RFC 3376 section 4.2).

use std::net::Ipv4Addr;

use serde::Serialize;

use super::decode_sources;
use crate::Malformed;
use crate::reader::Reader;

/// What a host says about one group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct GroupRecord {
    /// How to read the sources.
    pub kind: RecordType,
    /// The group.
    pub group: Ipv4Addr,
    /// The sources.
    pub sources: Vec<Ipv4Addr>,
}

/// The Record Type (section 4.2.12).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RecordType {
    /// IS_IN: the host wants only these sources.
    IsInclude,
    /// IS_EX: the host wants all but these sources.
    IsExclude,
    /// TO_IN: the host now wants only these sources.
    ToInclude,
    /// TO_EX: the host now wants all but these sources.
    ToExclude,
    /// ALLOW: the host now wants these sources too.
    Allow,
    /// BLOCK: the host no longer wants these sources.
    Block,
    /// A type that routers ignore.
    #[serde(untagged)]
    Unknown(u8),
}

impl RecordType {
    fn from_code(code: u8) -> Self {
        match code {
            1 => Self::IsInclude,
            2 => Self::IsExclude,
            3 => Self::ToInclude,
            4 => Self::ToExclude,
            5 => Self::Allow,
            6 => Self::Block,
            _ => Self::Unknown(code),
        }
    }

    fn code(self) -> u8 {
        match self {
            Self::IsInclude => 1,
            Self::IsExclude => 2,
            Self::ToInclude => 3,
            Self::ToExclude => 4,
            Self::Allow => 5,
            Self::Block => 6,
            Self::Unknown(code) => code,
        }
    }
}

impl GroupRecord {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let [code, auxiliary_words] = reader.array("group record")?;
        let source_count = reader.u16("group record")?;
        let group = reader.ipv4("group record")?;
        let sources = decode_sources(reader, source_count)?;
        reader.take(usize::from(auxiliary_words) * 4, "auxiliary data")?;
        Ok(Self {
            kind: RecordType::from_code(code),
            group,
            sources,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.kind.code(), 0]);
        out.extend((self.sources.len() as u16).to_be_bytes());
        out.extend(self.group.octets());
        out.extend(self.sources.iter().flat_map(Ipv4Addr::octets));
    }
}
