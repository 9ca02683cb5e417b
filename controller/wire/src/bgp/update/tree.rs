//! The Multicast_Tree_Attribute (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8.2).

use std::fmt;
use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use super::attribute_header::{OPTIONAL, RawAttribute, TRANSITIVE};
use crate::bgp::registry::present_as_text;
use crate::{Malformed, PGroup};

const SHARED: u8 = 0x80;
/// Ours, out of the reserved bits.
const OVERLAPPING: u8 = 0x40;

/// How a tree is set up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TreeKind {
    /// Type 1.
    PimSsm,
    /// Type 2.
    PimSm,
    /// Type 255, which is ours: configured point-to-multipoint labels.
    Mpls,
    /// Any other type.
    #[serde(skip)]
    Unknown(u8),
}

impl TreeKind {
    fn from_code(code: u8) -> Self {
        match code {
            1 => Self::PimSsm,
            2 => Self::PimSm,
            255 => Self::Mpls,
            _ => Self::Unknown(code),
        }
    }

    fn code(self) -> u8 {
        match self {
            Self::PimSsm => 1,
            Self::PimSm => 2,
            Self::Mpls => 255,
            Self::Unknown(code) => code,
        }
    }
}

impl fmt::Display for TreeKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PimSsm => out.write_str("pim_ssm"),
            Self::PimSm => out.write_str("pim_sm"),
            Self::Mpls => out.write_str("mpls"),
            Self::Unknown(code) => write!(out, "unknown_{code}"),
        }
    }
}

present_as_text!(TreeKind);

/// The provider tree that an MVPN route binds its VPN or flows to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TreeAttribute {
    /// The S bit: PEs other than the root send on the tree.
    #[serde(rename = "shared")]
    pub is_shared: bool,
    /// The root sends on the old tree too for a while, and each leaf chooses when to switch.
    #[serde(rename = "overlapping")]
    pub is_overlapping: bool,
    /// How the tree is set up.
    pub kind: TreeKind,
    /// The P-source.
    pub root: Ipv4Addr,
    /// The P-group.
    pub group: PGroup,
}

impl TreeAttribute {
    pub(super) fn decode(attribute: RawAttribute<'_>) -> Result<Self, Malformed> {
        if attribute.flags & (OPTIONAL | TRANSITIVE) != OPTIONAL | TRANSITIVE {
            return Err(Malformed::Invalid("tree attribute flags"));
        }
        let &[flags, kind, a, b, c, d, e, f, g, h] = attribute.value else {
            return Err(Malformed::Invalid("tree attribute length"));
        };
        let (kind, group) = (TreeKind::from_code(kind), Ipv4Addr::new(e, f, g, h));
        if !group.is_multicast() && !matches!(kind, TreeKind::Unknown(_)) {
            return Err(Malformed::Invalid("tree attribute group"));
        }
        Ok(Self {
            is_shared: flags & SHARED != 0,
            is_overlapping: flags & OVERLAPPING != 0,
            kind,
            root: Ipv4Addr::new(a, b, c, d),
            group: PGroup(group),
        })
    }

    pub(super) fn value(self) -> Vec<u8> {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let flags = flag(self.is_shared, SHARED) | flag(self.is_overlapping, OVERLAPPING);
        let head = [flags, self.kind.code()];
        [&head[..], &self.root.octets(), &self.group.0.octets()].concat()
    }
}
