//! Communities (RFC 1997) and extended communities (RFC 4360).

use std::fmt;

use super::Layer2Info;
use crate::bgp::RouteTarget;
use crate::bgp::registry::present_as_text;

/// A tag on a route: by convention an AS number, then a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Community(pub u32);

impl Community {
    /// The route stays within the AS, or its confederation.
    pub const NO_EXPORT: Self = Self(0xffff_ff01);
    /// The route goes to no other peer.
    pub const NO_ADVERTISE: Self = Self(0xffff_ff02);
    /// The route stays within the AS.
    pub const NO_EXPORT_SUBCONFED: Self = Self(0xffff_ff03);
}

impl From<[u8; 4]> for Community {
    fn from(octets: [u8; 4]) -> Self {
        Self(u32::from_be_bytes(octets))
    }
}

impl fmt::Display for Community {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NO_EXPORT => out.write_str("no_export"),
            Self::NO_ADVERTISE => out.write_str("no_advertise"),
            Self::NO_EXPORT_SUBCONFED => out.write_str("no_export_subconfed"),
            Self(other) => write!(out, "{}:{}", other >> 16, other & 0xffff),
        }
    }
}

present_as_text!(Community);

/// A typed tag on a route.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ExtendedCommunity(pub [u8; 8]);

impl ExtendedCommunity {
    /// The route target, if this is one.
    pub fn route_target(self) -> Option<RouteTarget> {
        RouteTarget::from_octets(self.0)
    }

    /// The Layer2 Info, if this is one.
    pub fn layer2_info(self) -> Option<Layer2Info> {
        Layer2Info::from_octets(self.0)
    }

    /// Whether it may cross into another AS (RFC 4360 section 2).
    pub fn is_transitive(self) -> bool {
        self.0[0] & 0x40 == 0
    }
}

impl From<[u8; 8]> for ExtendedCommunity {
    fn from(octets: [u8; 8]) -> Self {
        Self(octets)
    }
}

impl From<RouteTarget> for ExtendedCommunity {
    fn from(target: RouteTarget) -> Self {
        Self(target.octets())
    }
}

impl fmt::Display for ExtendedCommunity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.route_target(), self.layer2_info()) {
            (Some(target), _) => write!(out, "target:{target}"),
            (_, Some(info)) => info.fmt(out),
            _ => write!(out, "{:#018x}", u64::from_be_bytes(self.0)),
        }
    }
}

present_as_text!(ExtendedCommunity);
