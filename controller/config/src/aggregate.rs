//! Aggregate trees and ingress replication (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01).

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteTarget;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::mdt::every_group;
use crate::{Threshold, Vrf, schema, values};

/// What the VPNs on aggregate trees have in common.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Aggregate {
    /// The groups that the policy gives to this router's Aggregate Default Trees.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub pool: Vec<Ipv4Net>,
    /// Those for its Aggregate Data Trees.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub data_pool: Vec<Ipv4Net>,
    /// The protocol type of GRE that holds an upstream-assigned label.
    pub gre_protocol: u16,
    /// Whether joins go to other PEs once, over TCP.
    pub refresh_reduction: bool,
    /// Which VPNs, and which flows, share a tree.
    pub policy: AggregationPolicy,
    /// The shared trees that this router roots.
    pub shared: SharedTrees,
}

impl Default for Aggregate {
    fn default() -> Self {
        Self {
            pool: Vec::new(),
            data_pool: Vec::new(),
            gre_protocol: 0x8848,
            refresh_reduction: false,
            policy: AggregationPolicy::default(),
            shared: SharedTrees::default(),
        }
    }
}

/// The knobs of section 10. They hold for each pool by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct AggregationPolicy {
    /// The least share of a tree's leaves that each of its VPNs must have, in percent.
    pub min_congruency: u8,
    /// The most trees.
    pub max_trees: u16,
    /// The most kbit/s that a PE may get and not want.
    pub max_unwanted: Option<u32>,
}

impl Default for AggregationPolicy {
    fn default() -> Self {
        Self {
            min_congruency: 50,
            max_trees: 64,
            max_unwanted: None,
        }
    }
}

/// Trees on which every PE of a VPN sends (sections 11.2 and 11.3).
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SharedTrees {
    /// The groups that the policy gives them.
    #[serde(deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub pool: Vec<Ipv4Net>,
    /// The VPNs that they carry, which need no VRF here.
    #[serde(rename = "vpn")]
    pub vpns: Vec<SharedVpn>,
}

impl SharedTrees {
    /// Every group that one of them may have.
    pub fn groups(&self) -> impl Iterator<Item = Ipv4Net> {
        let given = self.vpns.iter().filter_map(|vpn| Some(vpn.group?.0.into()));
        self.pool.iter().copied().chain(given)
    }
}

/// A VPN on a shared tree.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SharedVpn {
    /// Names it.
    #[serde(deserialize_with = "values::parsed")]
    #[schemars(with = "schema::RouteTarget")]
    pub route_target: RouteTarget,
    /// Its tree, if the policy is not to choose.
    #[serde(default, deserialize_with = "values::p_group_option")]
    #[schemars(with = "Option<Ipv4Addr>")]
    pub group: Option<PGroup>,
    /// The kbit/s that the policy reckons with.
    #[serde(default)]
    pub rate: u32,
}

/// A VRF's part in a multicast VPN whose PEs find each other by BGP.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct VrfAggregate {
    /// Names the VPN, if not the one target that the VRF both imports and exports.
    #[serde(default, deserialize_with = "values::parsed_option")]
    #[schemars(with = "Option<schema::RouteTarget>")]
    pub(crate) route_target: Option<RouteTarget>,
    /// What carries its packets to the other PEs.
    #[serde(default)]
    pub tunnel: AggregateTunnel,
    /// Its source tree, if the policy is not to choose.
    #[serde(default, deserialize_with = "values::p_group_option")]
    #[schemars(with = "Option<Ipv4Addr>")]
    pub group: Option<PGroup>,
    /// Its upstream label on that tree, if not a dynamic one.
    pub label: Option<u32>,
    /// The kbit/s that the policy reckons with, if not what is measured.
    pub rate: Option<u32>,
    /// The longest customer packet that enters whole, if not what the core interfaces allow.
    pub mtu: Option<u16>,
    /// Its flows on Aggregate Data Trees.
    #[serde(default)]
    pub data: DataTrees,
}

impl VrfAggregate {
    /// Sends on no tree.
    pub fn replicating() -> Self {
        Self {
            route_target: None,
            tunnel: AggregateTunnel::IngressReplication,
            group: None,
            label: None,
            rate: Some(0),
            mtu: None,
            data: DataTrees::default(),
        }
    }
}

impl Vrf {
    /// The route target that names its multicast VPN, if it has an `aggregate` table: the one
    /// given, or else the only one that it both imports and exports.
    pub fn aggregate_target(&self) -> Option<RouteTarget> {
        let mut mutual = self.export.iter().filter(|it| self.import.contains(it));
        let only = mutual.next().filter(|&first| mutual.all(|it| it == first));
        self.aggregate.as_ref()?.route_target.or(only.copied())
    }
}

/// The ways of section 6.4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AggregateTunnel {
    /// A tree that this router roots.
    #[default]
    SourceTree,
    /// The shared tree that a root offers.
    SharedTree,
    /// A copy for each PE that has receivers.
    IngressReplication,
}

/// Which flows leave for an Aggregate Data Tree, and how (sections 6.5.2 and 6.5.7).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DataTrees {
    /// For the flows that no rule names.
    pub threshold: Threshold,
    /// For a flow's rate times the number of PEs that get it and do not want it.
    pub wasted_threshold: Threshold,
    /// How a flow changes trees.
    pub switchover: Switchover,
    /// The first that names a flow decides.
    #[serde(rename = "flow")]
    pub rules: Vec<DataRule>,
}

impl Default for DataTrees {
    fn default() -> Self {
        Self {
            threshold: Threshold::Never,
            wasted_threshold: Threshold::Never,
            switchover: Switchover::default(),
            rules: Vec::new(),
        }
    }
}

impl DataTrees {
    /// The rule of one flow.
    pub fn rule_of(&self, source: Ipv4Addr, group: Ipv4Addr) -> Option<&DataRule> {
        let mut rules = self.rules.iter();
        rules.find(|rule| rule.sources.contains(&source) && rule.groups.contains(&group))
    }

    /// The lowest threshold that any flow has for its own rate.
    pub fn lowest_threshold(&self) -> Threshold {
        let thresholds = self.rules.iter().map(|rule| rule.threshold);
        thresholds.fold(self.threshold, Threshold::min)
    }

    /// Whether any flow can move.
    pub fn is_enabled(&self) -> bool {
        self.lowest_threshold().min(self.wasted_threshold) != Threshold::Never
    }
}

/// The two approaches of section 6.5.7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Switchover {
    /// The ingress changes trees, some time after it has announced the new one.
    #[default]
    Delayed,
    /// It sends on both for a while, and each egress changes.
    Overlapping,
}

/// The threshold of some flows.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DataRule {
    /// Their sources.
    #[serde(default, deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub sources: Ipv4Net,
    /// Their groups.
    #[serde(default = "every_group", deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub groups: Ipv4Net,
    /// Their threshold. With `never`, waste does not move them either.
    pub threshold: Threshold,
    /// Whether one that passes it takes all along, in one binding by these prefixes.
    #[serde(default)]
    pub together: bool,
}
