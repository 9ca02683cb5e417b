//! AS_PATH and AGGREGATOR, with two- and four-octet AS numbers (RFC 6793).

use std::fmt;
use std::net::Ipv4Addr;

use serde::Serialize;

use crate::bgp::registry::present_as_text;
use crate::reader::{Malformed, Reader};

/// Stands in for an AS number that does not fit in two octets (RFC 6793 section 9).
pub(super) const AS_TRANS: u16 = 23456;

const MAX_SEGMENT_LEN: usize = 255;

pub(in crate::bgp) fn two_octet_asn(asn: u32) -> u16 {
    asn.try_into().unwrap_or(AS_TRANS)
}

pub(super) fn needs_four_octets(asn: u32) -> bool {
    asn > u16::MAX.into()
}

/// The size of AS numbers on a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AsWidth {
    /// One end lacks the four-octet capability.
    Two,
    /// Both ends have it.
    #[default]
    Four,
}

impl AsWidth {
    fn read(self, reader: &mut Reader<'_>) -> Result<u32, Malformed> {
        let asn = match self {
            Self::Two => reader.u16("AS number")?.into(),
            Self::Four => reader.u32("AS number")?,
        };
        match asn {
            0 => Err(Malformed::Invalid("AS number")), // RFC 7607 section 2
            _ => Ok(asn),
        }
    }

    fn write(self, asn: u32, out: &mut Vec<u8>) {
        match self {
            Self::Two => out.extend(two_octet_asn(asn).to_be_bytes()),
            Self::Four => out.extend(asn.to_be_bytes()),
        }
    }
}

/// The type of a path segment (RFC 4271 section 4.3, RFC 5065 section 3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SegmentKind {
    /// Systems in no order, left by aggregation.
    Set = 1,
    /// Systems in order, the nearest first.
    Sequence = 2,
    /// Members of a confederation, in order.
    ConfedSequence = 3,
    /// Members of a confederation, in no order.
    ConfedSet = 4,
}

/// A part of an AS path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    /// How to read the numbers.
    pub kind: SegmentKind,
    /// The AS numbers.
    pub asns: Vec<u32>,
}

impl Segment {
    fn is_confederation(&self) -> bool {
        !matches!(self.kind, SegmentKind::Set | SegmentKind::Sequence)
    }

    fn hops(&self) -> usize {
        match self.kind {
            SegmentKind::Sequence => self.asns.len(),
            SegmentKind::Set => 1,
            SegmentKind::ConfedSequence | SegmentKind::ConfedSet => 0,
        }
    }
}

/// The autonomous systems that a route has crossed.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct AsPath(pub Vec<Segment>);

impl AsPath {
    /// The path through `asns`, the nearest first.
    pub fn sequence(asns: &[u32]) -> Self {
        let segments = asns.chunks(MAX_SEGMENT_LEN).map(|asns| Segment {
            kind: SegmentKind::Sequence,
            asns: asns.to_vec(),
        });
        Self(segments.collect())
    }

    /// The length for route selection (RFC 4271 section 9.1.2.2 a, RFC 5065 section 5.3).
    pub fn hops(&self) -> usize {
        self.0.iter().map(Segment::hops).sum()
    }

    /// Every AS number of every segment.
    pub fn asns(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|segment| &segment.asns).copied()
    }

    /// The AS that the route came from; `None` is the local one (RFC 4271 section 9.1.2.2 c).
    pub fn neighbor_as(&self) -> Option<u32> {
        let first = self.0.iter().find(|segment| !segment.is_confederation())?;
        let is_ordered = first.kind == SegmentKind::Sequence;
        first.asns.first().copied().filter(|_| is_ordered)
    }

    /// The path as it leaves `asn` for another AS (RFC 4271 section 5.1.2 b, RFC 5065 section 4.1).
    pub fn leaving(&self, asn: u32) -> Self {
        let mut path = self.clone().without_confederation();
        match path.0.first_mut() {
            Some(Segment {
                kind: SegmentKind::Sequence,
                asns,
            }) if asns.len() < MAX_SEGMENT_LEN => asns.insert(0, asn),
            _ => _ = path.0.splice(..0, Self::sequence(&[asn]).0),
        }
        path
    }

    pub(super) fn has_confederation(&self) -> bool {
        self.0.iter().any(Segment::is_confederation)
    }

    pub(super) fn without_confederation(mut self) -> Self {
        self.0.retain(|segment| !segment.is_confederation());
        self
    }

    /// Restores the numbers that a two-octet speaker could not carry (RFC 6793 section 4.2.3).
    pub(super) fn merge_as4_path(&mut self, as4_path: Self) {
        let Some(mut leading_hops) = self.hops().checked_sub(as4_path.hops()) else {
            return;
        };
        let mut merged = Vec::new();
        for mut segment in self.0.drain(..) {
            if leading_hops == 0 && !segment.is_confederation() {
                break;
            }
            if segment.kind == SegmentKind::Sequence {
                segment.asns.truncate(leading_hops);
            }
            leading_hops -= segment.hops();
            merged.push(segment);
        }
        merged.extend(as4_path.without_confederation().0);
        self.0 = merged;
    }

    /// Makes the checks of RFC 7606 section 7.2.
    pub(super) fn decode(value: &[u8], width: AsWidth) -> Result<Self, Malformed> {
        let mut reader = Reader::new(value);
        let mut segments = Vec::new();
        while !reader.is_empty() {
            let [kind, len] = reader.array("path segment")?;
            let kind = match kind {
                1 => SegmentKind::Set,
                2 => SegmentKind::Sequence,
                3 => SegmentKind::ConfedSequence,
                4 => SegmentKind::ConfedSet,
                _ => return Err(Malformed::Invalid("path segment type")),
            };
            if len == 0 {
                return Err(Malformed::Invalid("path segment length"));
            }
            let asns = (0..len).map(|_| width.read(&mut reader));
            let asns = asns.collect::<Result<_, _>>()?;
            segments.push(Segment { kind, asns });
        }
        Ok(Self(segments))
    }

    pub(super) fn value(&self, width: AsWidth) -> Vec<u8> {
        let mut value = Vec::new();
        for segment in &self.0 {
            for asns in segment.asns.chunks(MAX_SEGMENT_LEN) {
                value.extend([segment.kind as u8, asns.len() as u8]);
                asns.iter().for_each(|&asn| width.write(asn, &mut value));
            }
        }
        value
    }
}

/// The notation of router CLIs: `(65010) 65001 65002 {65003 65004}`.
impl fmt::Display for AsPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segments = self.0.iter().map(|segment| {
            let asns: Vec<_> = segment.asns.iter().map(u32::to_string).collect();
            let asns = asns.join(" ");
            match segment.kind {
                SegmentKind::Sequence => asns,
                SegmentKind::Set => format!("{{{asns}}}"),
                SegmentKind::ConfedSequence => format!("({asns})"),
                SegmentKind::ConfedSet => format!("[{asns}]"),
            }
        });
        out.write_str(&segments.collect::<Vec<_>>().join(" "))
    }
}

present_as_text!(AsPath);

/// The speaker that formed an aggregate route (RFC 4271 section 5.1.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Aggregator {
    /// Its AS.
    pub asn: u32,
    /// Its BGP Identifier.
    pub router_id: Ipv4Addr,
}

impl Aggregator {
    pub(super) fn decode(value: &[u8], width: AsWidth) -> Result<Self, Malformed> {
        let mut reader = Reader::new(value);
        let asn = width.read(&mut reader)?;
        let router_id = super::attribute_header::exactly::<4>(reader.rest())?.into();
        Ok(Self { asn, router_id })
    }

    pub(super) fn value(self, width: AsWidth) -> Vec<u8> {
        let mut value = Vec::new();
        width.write(self.asn, &mut value);
        value.extend(self.router_id.octets());
        value
    }
}
