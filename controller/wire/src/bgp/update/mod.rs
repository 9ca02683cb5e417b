//! UPDATE (RFC 4271 section 4.3, RFC 4760).

mod as_path;
mod attribute_header;
mod attributes;
mod community;
mod connector;
mod decode;
mod nlri;
mod opaque;
mod packer;
mod tree;
mod vpls;

use serde::Serialize;

pub(super) use as_path::two_octet_asn;
pub use as_path::{Aggregator, AsPath, AsWidth, Segment, SegmentKind};
pub use attribute_header::AttributeType;
pub use attributes::{Origin, PathAttributes, UnknownAttribute};
pub use community::{Community, ExtendedCommunity};
pub use connector::{Connector, ConnectorForm};
pub use nlri::{Nlri, Route};
pub use packer::UpdatePacker;
pub use tree::{TreeAttribute, TreeKind};
pub use vpls::Layer2Info;

use super::{AttributeError, Family, Recovery};

/// A received UPDATE. To send one, use an [`UpdatePacker`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Update {
    /// Destinations that the sender no longer reaches.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withdrawn: Vec<Nlri>,
    /// Destinations that it reaches, unless [`Update::treat_as_withdraw`] says otherwise.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub announced: Vec<Route>,
    /// What the announced routes have in common. Faulty attributes are left out.
    #[serde(skip_serializing_if = "PathAttributes::is_default")]
    pub attributes: PathAttributes,
    /// Routes of families, or of kinds, that this router does not speak.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<SkippedNlri>,
    /// Attributes that the receiver must neither use nor pass on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored_attributes: Vec<AttributeType>,
    /// The faults found. The message is malformed if there is any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<AttributeError>,
}

impl Update {
    /// Whether a fault turns the announced routes into withdrawals (RFC 7606 section 3 h).
    pub fn treat_as_withdraw(&self) -> bool {
        let mut recoveries = self.errors.iter().map(|error| error.recovery);
        recoveries.any(|recovery| recovery == Recovery::TreatAsWithdraw)
    }
}

/// Routes that were not decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct SkippedNlri {
    /// Their family.
    pub family: Family,
    /// Whether they are withdrawn rather than announced.
    pub withdrawn: bool,
    /// The room that they take.
    pub octets: usize,
}
