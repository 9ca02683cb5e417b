//! The Join/Prune message (RFC 7761 section 4.9.5) and join attributes (RFC 5384).

use std::net::IpAddr;

use serde::Serialize;

use super::address::{
    GROUP_BIDIRECTIONAL, Masked, NATIVE_ENCODING, decode_unicast, encode_unicast, host_mask_len,
};
use crate::Malformed;
use crate::reader::Reader;

const SOURCE_SPARSE: u8 = 0x04;
const SOURCE_WILDCARD: u8 = 0x02;
const SOURCE_RPT: u8 = 0x01;

const ENCODING_WITH_ATTRIBUTES: u8 = 1;
const ATTRIBUTE_TRANSITIVE: u8 = 0x80;
const ATTRIBUTE_LAST: u8 = 0x40;
const ATTRIBUTE_TYPE_MASK: u8 = 0x3f;

/// A Join/Prune message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct JoinPrune {
    /// The router that is to act on the message. The others on the link only listen.
    pub upstream_neighbor: IpAddr,
    /// Seconds for which to keep the state.
    pub holdtime: u16,
    /// At most [`JoinPrune::MAX_GROUPS`] group sets.
    pub groups: Vec<GroupSet>,
}

/// The joins and prunes for one group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct GroupSet {
    /// The group.
    pub group: IpAddr,
    /// The address's full length, except in the obsolete sets for a range of groups.
    pub mask_len: u8,
    /// The B bit (RFC 5015).
    pub bidirectional: bool,
    /// The trees to join.
    pub joins: Vec<Source>,
    /// The trees to leave.
    pub prunes: Vec<Source>,
}

/// One entry of a source list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Source {
    /// The source, or the RP in a (*,G) entry.
    pub address: IpAddr,
    /// The address's full length in any message that a router acts on.
    pub mask_len: u8,
    /// Which tree is meant.
    pub kind: SourceKind,
    /// The entry's join attributes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attributes: Vec<JoinAttribute>,
}

/// What the WC and RPT bits of an entry mean (section 4.9.5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SourceKind {
    /// (S,G): the source's own tree.
    SourceGroup,
    /// (*,G): the shared tree.
    StarGroup,
    /// (S,G,rpt): one source on the shared tree.
    SourceGroupRpt,
}

/// A join attribute (RFC 5384 section 3.4.1).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct JoinAttribute {
    /// The F bit: a router that does not know the type passes the attribute on.
    pub transitive: bool,
    /// The six-bit type. [`Vector`](super::Vector) reads 0 and 1.
    pub code: u8,
    /// At most 255 octets.
    pub value: Vec<u8>,
}

impl JoinPrune {
    /// The most group sets that one message can count.
    pub const MAX_GROUPS: usize = u8::MAX as usize;

    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let upstream_neighbor = decode_unicast(&mut reader, "upstream neighbor")?;
        let [_reserved, group_count] = reader.array("number of groups")?;
        let holdtime = reader.u16("Join/Prune holdtime")?;
        let groups = (0..group_count).map(|_| GroupSet::decode(&mut reader));
        Ok(Self {
            upstream_neighbor,
            holdtime,
            groups: groups.collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        encode_unicast(self.upstream_neighbor, out);
        out.extend([0, self.groups.len() as u8]);
        out.extend(self.holdtime.to_be_bytes());
        for set in &self.groups {
            set.encode(out);
        }
    }
}

impl GroupSet {
    /// An empty set for one sparse-mode group.
    pub fn new(group: IpAddr) -> Self {
        Self {
            group,
            mask_len: host_mask_len(group),
            bidirectional: false,
            joins: Vec::new(),
            prunes: Vec::new(),
        }
    }

    /// Whether the set is for one group rather than a range.
    pub fn is_group_specific(&self) -> bool {
        self.mask_len == host_mask_len(self.group)
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let group = Masked::decode(reader, "group address")?;
        if group.encoding != NATIVE_ENCODING {
            return Err(Malformed::Invalid("address encoding type"));
        }
        let join_count = reader.u16("number of joined sources")?;
        let prune_count = reader.u16("number of pruned sources")?;
        let mut sources = |count| {
            (0..count)
                .map(|_| Source::decode(reader))
                .collect::<Result<_, _>>()
        };
        Ok(Self {
            group: group.address,
            mask_len: group.mask_len,
            bidirectional: group.flags & GROUP_BIDIRECTIONAL != 0,
            joins: sources(join_count)?,
            prunes: sources(prune_count)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let group = Masked {
            encoding: NATIVE_ENCODING,
            flags: if self.bidirectional {
                GROUP_BIDIRECTIONAL
            } else {
                0
            },
            mask_len: self.mask_len,
            address: self.group,
        };
        group.encode(out);
        out.extend((self.joins.len() as u16).to_be_bytes());
        out.extend((self.prunes.len() as u16).to_be_bytes());
        for source in self.joins.iter().chain(&self.prunes) {
            source.encode(out);
        }
    }
}

impl Source {
    /// An entry without attributes.
    pub fn new(address: IpAddr, kind: SourceKind) -> Self {
        Self {
            address,
            mask_len: host_mask_len(address),
            kind,
            attributes: Vec::new(),
        }
    }

    /// Whether the entry names one host rather than a subnet.
    pub fn is_host(&self) -> bool {
        self.mask_len == host_mask_len(self.address)
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let source = Masked::decode(reader, "source address")?;
        let kind = match (
            source.flags & SOURCE_WILDCARD != 0,
            source.flags & SOURCE_RPT != 0,
        ) {
            (false, false) => SourceKind::SourceGroup,
            (false, true) => SourceKind::SourceGroupRpt,
            (true, true) => SourceKind::StarGroup,
            (true, false) => return Err(Malformed::Invalid("WC bit without the RPT bit")),
        };
        let attributes = match source.encoding {
            NATIVE_ENCODING => Vec::new(),
            ENCODING_WITH_ATTRIBUTES => decode_attributes(reader)?,
            _ => return Err(Malformed::Invalid("address encoding type")),
        };
        Ok(Self {
            address: source.address,
            mask_len: source.mask_len,
            kind,
            attributes,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let tree = match self.kind {
            SourceKind::SourceGroup => 0,
            SourceKind::SourceGroupRpt => SOURCE_RPT,
            SourceKind::StarGroup => SOURCE_WILDCARD | SOURCE_RPT,
        };
        let source = Masked {
            encoding: if self.attributes.is_empty() {
                NATIVE_ENCODING
            } else {
                ENCODING_WITH_ATTRIBUTES
            },
            flags: SOURCE_SPARSE | tree,
            mask_len: self.mask_len,
            address: self.address,
        };
        source.encode(out);
        for (position, attribute) in (1..).zip(&self.attributes) {
            attribute.encode(position == self.attributes.len(), out);
        }
    }
}

impl JoinAttribute {
    /// The octets that it adds to an entry.
    pub fn encoded_len(&self) -> usize {
        2 + self.value.len()
    }

    fn encode(&self, is_last: bool, out: &mut Vec<u8>) {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let flags = flag(self.transitive, ATTRIBUTE_TRANSITIVE) | flag(is_last, ATTRIBUTE_LAST);
        out.extend([
            flags | (self.code & ATTRIBUTE_TYPE_MASK),
            self.value.len() as u8,
        ]);
        out.extend(&self.value);
    }
}

fn decode_attributes(reader: &mut Reader<'_>) -> Result<Vec<JoinAttribute>, Malformed> {
    let mut attributes = Vec::new();
    loop {
        let [flags, len] = reader.array("join attribute")?;
        attributes.push(JoinAttribute {
            transitive: flags & ATTRIBUTE_TRANSITIVE != 0,
            code: flags & ATTRIBUTE_TYPE_MASK,
            value: reader.take(len.into(), "join attribute")?.to_vec(),
        });
        if flags & ATTRIBUTE_LAST != 0 {
            return Ok(attributes);
        }
    }
}
