//! VPLS instances (RFC 4761) and their attachment circuits.

use std::time::Duration;

use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Punts, VrfAggregate, schema, values};

/// One emulated LAN's bridge on this router.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Vpls {
    /// The name that circuits know it by.
    pub name: String,
    /// Free text.
    #[serde(default, deserialize_with = "values::free_text")]
    pub description: String,
    /// Keeps its routes apart from others' in BGP.
    #[serde(deserialize_with = "values::parsed")]
    #[schemars(with = "schema::RouteDistinguisher")]
    pub rd: RouteDistinguisher,
    /// Names the LAN, on all of its PEs.
    #[serde(deserialize_with = "values::parsed")]
    #[schemars(with = "schema::RouteTarget")]
    pub route_target: RouteTarget,
    /// This PE's number in it.
    pub ve_id: u16,
    /// Whether other PEs are to send a control word.
    #[serde(default)]
    pub control_word: bool,
    /// The longest payload of a frame, the same on every PE.
    #[serde(default = "values::short::<1500>")]
    pub mtu: u16,
    /// The most addresses that it learns.
    #[serde(default = "values::long::<1024>")]
    pub mac_limit: u32,
    /// How long a silent address is kept.
    #[serde(default = "values::secs::<300>", deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub mac_aging: Duration,
    /// Without it, multicast is flooded.
    pub snooping: Option<Snooping>,
    /// Its trees. Without any, it sends by ingress replication.
    pub aggregate: Option<VrfAggregate>,
    /// Its policers, where they differ from those of all instances.
    #[serde(default)]
    pub punts: Punts,
}

/// IGMP and PIM snooping, on attachment circuits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Snooping {
    /// How its state reaches the other PEs.
    #[serde(default)]
    pub propagation: Propagation,
    /// The most memberships of its circuits, of each other PE, and the most flows.
    #[serde(default = "values::long::<1024>")]
    pub limit: u32,
}

/// The two ways of draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 7.3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Propagation {
    /// Routes of the MVPN SAFI.
    #[default]
    Bgp,
    /// Join/Prunes over TCP.
    Pim,
}

/// A port, or one VLAN of it, that is bridged.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Circuit {
    /// Its name.
    pub name: String,
    /// Free text.
    #[serde(default, deserialize_with = "values::free_text")]
    pub description: String,
    /// Its instance.
    pub vpls: String,
    /// The switch's port.
    pub port: u32,
    /// The 802.1Q tag. Without one, it is the whole port.
    pub vlan: Option<u16>,
    /// Whether it gets all multicast, whatever snooping finds.
    #[serde(default)]
    pub router_port: bool,
}
