//! The path attributes that routes share (RFC 4271 section 5).

use std::net::Ipv4Addr;

use serde::Serialize;

use super::as_path::needs_four_octets;
use super::attribute_header::{OPTIONAL, PARTIAL, RawAttribute, TRANSITIVE};
use super::{
    Aggregator, AsPath, AsWidth, AttributeType, Community, Connector, ExtendedCommunity,
    Layer2Info, TreeAttribute,
};
use crate::Malformed;
use crate::bgp::registry::as_hex;
use crate::bgp::{Peering, RouteTarget};

/// How a route entered BGP, the most preferred first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// From inside the originating AS.
    #[default]
    Igp = 0,
    /// From the EGP protocol.
    Egp = 1,
    /// By other means.
    Incomplete = 2,
}

impl Origin {
    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        match value {
            [0] => Ok(Self::Igp),
            [1] => Ok(Self::Egp),
            [2] => Ok(Self::Incomplete),
            _ => Err(Malformed::Invalid("origin")),
        }
    }
}

/// An optional transitive attribute that this router keeps without understanding it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct UnknownAttribute {
    /// Its type.
    #[serde(rename = "type")]
    pub kind: AttributeType,
    /// Its value.
    #[serde(serialize_with = "as_hex")]
    pub value: Vec<u8>,
}

/// Everything about a path but its next hop and label, which are in the [`Route`](super::Route).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct PathAttributes {
    /// ORIGIN.
    pub origin: Origin,
    /// AS_PATH, with AS4_PATH merged in.
    pub as_path: AsPath,
    /// MULTI_EXIT_DISC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub med: Option<u32>,
    /// LOCAL_PREF.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_pref: Option<u32>,
    /// ATOMIC_AGGREGATE.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub atomic_aggregate: bool,
    /// AGGREGATOR, or the AS4_AGGREGATOR that it stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aggregator: Option<Aggregator>,
    /// COMMUNITIES (RFC 1997).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub communities: Vec<Community>,
    /// ORIGINATOR_ID (RFC 4456 section 8).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub originator_id: Option<Ipv4Addr>,
    /// CLUSTER_LIST (RFC 4456 section 8).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cluster_list: Vec<Ipv4Addr>,
    /// Extended communities (RFC 4360), the route targets among them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub extended_communities: Vec<ExtendedCommunity>,
    /// The originating PE.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connector: Option<Connector>,
    /// The Multicast_Tree_Attribute, which only MVPN routes have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tree: Option<TreeAttribute>,
    /// Transitive attributes of other types. They are sent with the Partial flag.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unknown: Vec<UnknownAttribute>,
    /// The recognized attributes with the Partial flag, which must stay set (RFC 4271 section 5).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub partial: Vec<AttributeType>,
}

impl PathAttributes {
    /// The route targets among the extended communities.
    pub fn route_targets(&self) -> impl Iterator<Item = RouteTarget> {
        let communities = self.extended_communities.iter();
        communities.filter_map(|community| community.route_target())
    }

    /// The first Layer2 Info among the extended communities.
    pub fn layer2_info(&self) -> Option<Layer2Info> {
        let mut communities = self.extended_communities.iter();
        communities.find_map(|community| community.layer2_info())
    }

    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// The attributes in ascending order of type, as RFC 4271 section 5 recommends.
    pub(super) fn encode(&self, peering: Peering) -> Vec<u8> {
        let width = peering.as_width;
        let partial = |kind| {
            if self.partial.contains(&kind) {
                PARTIAL
            } else {
                0
            }
        };
        let mut values = self.recognized_values(width);
        if width == AsWidth::Two {
            values.extend(self.as4_values());
        }
        let recognized = values.iter().filter_map(|&(kind, ref value)| {
            let flags = kind.category()? | partial(kind);
            let value = value.as_deref()?;
            Some(RawAttribute { flags, kind, value })
        });
        let (kind, tree) = (
            peering.code_points.tree_attribute,
            self.tree.map(TreeAttribute::value),
        );
        let flags = OPTIONAL | TRANSITIVE | partial(kind);
        let tree = tree
            .as_deref()
            .map(|value| RawAttribute { flags, kind, value });
        let unknown = self.unknown.iter().map(|attribute| RawAttribute {
            flags: OPTIONAL | TRANSITIVE | PARTIAL,
            kind: attribute.kind,
            value: &attribute.value,
        });
        let mut attributes: Vec<_> = recognized.chain(tree).chain(unknown).collect();
        attributes.sort_by_key(|attribute| attribute.kind);
        let encodings = attributes.into_iter().flat_map(RawAttribute::to_vec);
        encodings.collect()
    }

    fn recognized_values(&self, width: AsWidth) -> Vec<(AttributeType, Option<Vec<u8>>)> {
        use AttributeType as Type;
        let number = |number: u32| number.to_be_bytes().to_vec();
        let atomic_aggregate = self.atomic_aggregate.then(Vec::new);
        let aggregator = self.aggregator.map(|aggregator| aggregator.value(width));
        let communities = list(&self.communities, |community| community.0.to_be_bytes());
        let originator_id = self.originator_id.map(u32::from).map(number);
        let cluster_list = list(&self.cluster_list, Ipv4Addr::octets);
        let extended_communities = list(&self.extended_communities, |community| community.0);
        vec![
            (Type::ORIGIN, Some(vec![self.origin as u8])),
            (Type::AS_PATH, Some(self.as_path.value(width))),
            (Type::MULTI_EXIT_DISC, self.med.map(number)),
            (Type::LOCAL_PREF, self.local_pref.map(number)),
            (Type::ATOMIC_AGGREGATE, atomic_aggregate),
            (Type::AGGREGATOR, aggregator),
            (Type::COMMUNITIES, communities),
            (Type::ORIGINATOR_ID, originator_id),
            (Type::CLUSTER_LIST, cluster_list),
            (Type::EXTENDED_COMMUNITIES, extended_communities),
            (Type::CONNECTOR, self.connector.map(Connector::value)),
        ]
    }

    /// What a two-octet peer passes on for us, if anything needs it (RFC 6793 section 4.2.2).
    fn as4_values(&self) -> [(AttributeType, Option<Vec<u8>>); 2] {
        let path = Some(self.as_path.clone().without_confederation())
            .filter(|path| path.asns().any(needs_four_octets))
            .map(|path| path.value(AsWidth::Four));
        let aggregator = self
            .aggregator
            .filter(|aggregator| needs_four_octets(aggregator.asn))
            .map(|aggregator| aggregator.value(AsWidth::Four));
        [
            (AttributeType::AS4_PATH, path),
            (AttributeType::AS4_AGGREGATOR, aggregator),
        ]
    }
}

/// An empty list is not sent at all (RFC 7606 section 4).
fn list<T, const N: usize>(items: &[T], octets: impl Fn(&T) -> [u8; N]) -> Option<Vec<u8>> {
    (!items.is_empty()).then(|| items.iter().flat_map(octets).collect())
}
