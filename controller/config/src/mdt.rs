//! A VRF's multicast tunnel, and the trees that carry it.

use mvpn_wire::PGroup;
use serde::Deserialize;

use crate::values;

/// A VRF's multicast domain (draft-rosen-vpn-mcast-07 section 4).
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Mdt {
    /// The group of the Default MDT, the same on every PE of the VPN.
    #[serde(deserialize_with = "values::p_group")]
    pub default_group: PGroup,
    /// Whether the MDT-SAFI route carries the VRF's export targets.
    #[serde(default = "values::yes")]
    pub route_targets: bool,
    /// How the provider builds it.
    #[serde(default)]
    pub tree: MdtTree,
}

/// The kinds of Default MDT (draft-rosen-vpn-mcast-07 section 5.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MdtTree {
    /// A source tree from each PE that MDT-SAFI tells of.
    #[default]
    Source,
    /// The group's shared tree, sparse or bidirectional as its RP is. Hellos tell of the PEs.
    Shared,
}
