//! A VRF's multicast tunnel, and the trees that carry it.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::PGroup;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::multicast::ALL_GROUPS;
use crate::{schema, values};

/// A VRF's multicast domain (draft-rosen-vpn-mcast-07 section 4).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Mdt {
    /// The group of the Default MDT, the same on every PE of the VPN.
    #[serde(deserialize_with = "values::p_group")]
    #[schemars(with = "Ipv4Addr")]
    pub default_group: PGroup,
    /// Whether the MDT-SAFI route carries the VRF's export targets.
    #[serde(default = "values::yes")]
    pub route_targets: bool,
    /// How the provider builds it.
    #[serde(default)]
    pub tree: MdtTree,
    /// What carries the customer's packets, the same on every PE of the VPN.
    #[serde(default)]
    pub encapsulation: Encapsulation,
    /// The TTL of the outer header, if not the router's `tunnel-ttl`.
    pub ttl: Option<u8>,
    /// The longest customer packet that enters whole, if not what the core interfaces allow.
    pub mtu: Option<u16>,
    /// Its Data MDTs.
    #[serde(default)]
    pub data: DataMdts,
}

impl Mdt {
    /// Every group that belongs to this domain.
    pub fn groups(&self) -> impl Iterator<Item = Ipv4Net> {
        self.data.groups().chain([self.default_group.0.into()])
    }
}

/// The kinds of Default MDT (draft-rosen-vpn-mcast-07 section 5.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum MdtTree {
    /// A source tree from each PE that MDT-SAFI tells of.
    #[default]
    Source,
    /// The group's shared tree, sparse or bidirectional as its RP is. Hellos tell of the PEs.
    Shared,
}

/// The headers between the outer IP header and the customer's packet (section 5.7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Encapsulation {
    /// GRE.
    #[default]
    Gre,
    /// None.
    IpInIp,
}

/// Which flows leave the Default MDT, and for which groups (section 7).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DataMdts {
    /// The groups that this router sends on. Without any, it only receives.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub pool: Vec<Ipv4Net>,
    /// The groups that other PEs may send on, beside those of the pool.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub accept: Vec<Ipv4Net>,
    /// For the flows that no rule names.
    pub threshold: Threshold,
    /// The first that names a flow gives its threshold.
    #[serde(rename = "flow")]
    pub rules: Vec<FlowRule>,
    /// Whether a flow starts on a Data MDT, whatever its rate.
    pub immediate: bool,
    /// The most groups in use at once.
    pub limit: u16,
    /// Whether several Join TLVs may share a datagram.
    pub pack: bool,
}

impl Default for DataMdts {
    fn default() -> Self {
        Self {
            pool: Vec::new(),
            accept: Vec::new(),
            threshold: Threshold::Kbps(1),
            rules: Vec::new(),
            immediate: false,
            limit: 256,
            pack: false,
        }
    }
}

impl DataMdts {
    /// The groups that are set aside for the VPN's Data MDTs.
    pub fn groups(&self) -> impl Iterator<Item = Ipv4Net> {
        self.pool.iter().chain(&self.accept).copied()
    }

    /// The threshold of one flow.
    pub fn threshold_of(&self, source: Ipv4Addr, group: Ipv4Addr) -> Threshold {
        let names =
            |rule: &&FlowRule| rule.sources.contains(&source) && rule.groups.contains(&group);
        self.rules
            .iter()
            .find(names)
            .map_or(self.threshold, |rule| rule.threshold)
    }
}

/// The threshold of some flows.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FlowRule {
    /// Their sources.
    #[serde(default, deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub sources: Ipv4Net,
    /// Their groups.
    #[serde(default = "every_group", deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub groups: Ipv4Net,
    /// Their threshold.
    pub threshold: Threshold,
}

pub(crate) fn every_group() -> Ipv4Net {
    ALL_GROUPS
}

/// The rate above which a flow moves to a Data MDT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, JsonSchema)]
#[serde(try_from = "toml::Value")]
#[schemars(with = "schema::Threshold")]
pub enum Threshold {
    /// In kbit/s.
    Kbps(u32),
    /// It stays on the Default MDT.
    Never,
}

impl Serialize for Threshold {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Kbps(rate) => out.serialize_u32(rate),
            Self::Never => out.serialize_str("never"),
        }
    }
}

impl TryFrom<toml::Value> for Threshold {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let rate = value.as_integer().and_then(|rate| rate.try_into().ok());
        let never = (value.as_str() == Some("never")).then_some(Self::Never);
        let cause = || format!("{value} is not a threshold: give whole kbit/s, or \"never\"");
        rate.map(Self::Kbps).or(never).ok_or_else(cause)
    }
}
