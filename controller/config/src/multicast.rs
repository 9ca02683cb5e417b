//! How one routing table runs multicast: rendezvous points, SSM and the switch to source trees.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{schema, values};

pub(crate) const ALL_GROUPS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 4);
const SSM_GROUPS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(232, 0, 0, 0), 8);

/// `[multicast]` for the global table, and `[vrf.multicast]` for a VRF.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Multicast {
    /// The groups that can be joined only by source.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub ssm_ranges: Vec<Ipv4Net>,
    /// The sources that stand in for an old host's join of an SSM group.
    #[serde(rename = "ssm-map")]
    pub ssm_maps: Vec<SsmMap>,
    /// When a last-hop router leaves the shared tree.
    pub spt_switchover: SptSwitchover,
    /// Static rendezvous points.
    #[serde(rename = "rp")]
    pub rps: Vec<Rp>,
    /// Stand for election as bootstrap router.
    pub bsr_candidate: Option<BsrCandidate>,
    /// Offer to be an RP, through the bootstrap router.
    pub rp_candidate: Option<RpCandidate>,
    /// Auto-RP. Without it, its two groups are neither read nor passed on.
    pub auto_rp: Option<AutoRp>,
}

impl Default for Multicast {
    fn default() -> Self {
        Self {
            ssm_ranges: vec![SSM_GROUPS],
            ssm_maps: Vec::new(),
            spt_switchover: SptSwitchover::Immediate,
            rps: Vec::new(),
            bsr_candidate: None,
            rp_candidate: None,
            auto_rp: None,
        }
    }
}

/// SwitchToSptDesired of RFC 7761 section 4.2.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SptSwitchover {
    /// At a source's first packet.
    Immediate,
    /// Stay on the shared tree.
    Never,
}

/// Sources for hosts that cannot name any.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SsmMap {
    /// Within an SSM range.
    #[serde(deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub groups: Ipv4Net,
    /// What a join of any of them stands for.
    pub sources: Vec<Ipv4Addr>,
}

/// A rendezvous point and its groups.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Rp {
    /// Its address.
    pub address: Ipv4Addr,
    /// The groups that it serves.
    #[serde(default = "all_groups", deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub groups: Vec<Ipv4Net>,
    /// Whether they are bidirectional (RFC 5015).
    #[serde(default)]
    pub bidir: bool,
}

/// A candidate bootstrap router (RFC 5059).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct BsrCandidate {
    /// One of this router's addresses in the table.
    pub address: Ipv4Addr,
    /// The highest wins.
    #[serde(default = "values::byte::<64>")]
    pub priority: u8,
    /// How many leading bits of a group choose among equal RPs.
    #[serde(default = "values::byte::<30>")]
    pub hash_mask_length: u8,
}

/// A candidate RP (RFC 5059).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct RpCandidate {
    /// One of this router's addresses in the table.
    pub address: Ipv4Addr,
    /// The groups that it offers to serve.
    #[serde(default = "all_groups", deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub groups: Vec<Ipv4Net>,
    /// Whether they are bidirectional.
    #[serde(default)]
    pub bidir: bool,
    /// The lowest wins.
    #[serde(default = "values::byte::<192>")]
    pub priority: u8,
}

/// Auto-RP's roles, beside listening.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct AutoRp {
    /// Announce one of this router's addresses as an RP.
    pub announce: Option<Rp>,
    /// Be a mapping agent, from one of this router's addresses.
    pub mapping_agent: Option<Ipv4Addr>,
    /// The TTL of what it sends.
    #[serde(default = "values::byte::<32>")]
    pub scope: u8,
}

/// A membership that needs no host.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct StaticJoin {
    /// The group.
    pub group: Ipv4Addr,
    /// The source, or else any.
    pub source: Option<Ipv4Addr>,
}

fn all_groups() -> Vec<Ipv4Net> {
    vec![ALL_GROUPS]
}
