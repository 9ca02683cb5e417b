//! Transport labels.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use mvpn_wire::{Label, PGroup};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Vrf, values};

impl Vrf {
    /// One for each VRF that there may be, so that adding a VRF never takes a label in transit.
    pub const LABELS: RangeInclusive<u32> = 16..=1038;
}

/// The labels that carry VPN unicast across an MPLS core.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Mpls {
    /// The labels that BGP may give out.
    #[serde(default)]
    pub dynamic_labels: LabelRange,
    /// The label switched paths that start here.
    #[serde(default, rename = "push")]
    pub pushes: Vec<Push>,
    /// Those that pass through.
    #[serde(default, rename = "swap")]
    pub swaps: Vec<Swap>,
    /// Those that end at a neighbour.
    #[serde(default, rename = "pop")]
    pub pops: Vec<Pop>,
    /// The point-to-multipoint paths that this router is on.
    #[serde(default, rename = "tree")]
    pub trees: Vec<MplsTree>,
}

/// Consecutive labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LabelRange {
    /// The lowest.
    pub first: u32,
    /// The highest.
    #[serde(default = "values::long::<{ LabelRange::LAST_LABEL }>")]
    pub last: u32,
}

impl LabelRange {
    /// Those above are for pseudowires.
    pub(crate) const LAST_LABEL: u32 = Label::FIRST_ETHERNET.value() - 1;
}

impl Default for LabelRange {
    fn default() -> Self {
        let (first, last) = (100_000, Self::LAST_LABEL);
        Self { first, last }
    }
}

/// The way to a BGP next hop, in place of GRE.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Push {
    /// The BGP next hop.
    pub next_hop: Ipv4Addr,
    /// The neighbour's label for it. There is none if the neighbour is that router.
    pub out_label: Option<u32>,
    /// The neighbour.
    pub via: Ipv4Addr,
}

/// A label to replace.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Swap {
    /// This router's label.
    pub in_label: u32,
    /// The neighbour's.
    pub out_label: u32,
    /// The neighbour.
    pub via: Ipv4Addr,
}

/// A label to remove, one hop before the end of its path (RFC 3031 section 3.16).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Pop {
    /// This router's label.
    pub in_label: u32,
    /// The neighbour.
    pub via: Ipv4Addr,
}

/// One router's part of an aggregate tree with MPLS encapsulation.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct MplsTree {
    /// The PE that sends on it.
    pub root: Ipv4Addr,
    /// With the root, its name in BGP. No packet carries it.
    #[serde(deserialize_with = "values::p_group")]
    #[schemars(with = "Ipv4Addr")]
    pub group: PGroup,
    /// Where its packets arrive, except at the root.
    pub interface: Option<String>,
    /// Their outer label there.
    pub in_label: Option<u32>,
    /// Where they go on.
    #[serde(default)]
    pub branches: Vec<Branch>,
}

/// The next hop of a point-to-multipoint path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Branch {
    /// The neighbour.
    pub via: Ipv4Addr,
    /// Its `in-label`.
    pub out_label: u32,
}
