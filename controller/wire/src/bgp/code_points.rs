//! The two numbers that draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 was never assigned.

use super::{AttributeType, Family, Safi};

/// What a network has chosen for them. All its speakers must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePoints {
    /// The MVPN SAFI.
    pub mvpn_safi: Safi,
    /// The type of the Multicast_Tree_Attribute.
    pub tree_attribute: AttributeType,
}

impl CodePoints {
    /// A SAFI for private use (RFC 4760 section 9) and the type for development (RFC 2042).
    pub const DEFAULT: Self = Self {
        mvpn_safi: Family::MVPN.safi,
        tree_attribute: AttributeType(255),
    };

    /// Turns a family as the router names it into that on the wire, or back. [`Family::MVPN`] and
    /// the chosen SAFI trade places, so the default number is then just another unknown one.
    pub fn translate(self, family: Family) -> Family {
        let chosen = Family::ipv4(self.mvpn_safi);
        match family {
            Family::MVPN => chosen,
            _ if family == chosen => Family::MVPN,
            _ => family,
        }
    }
}

impl Default for CodePoints {
    fn default() -> Self {
        Self::DEFAULT
    }
}
