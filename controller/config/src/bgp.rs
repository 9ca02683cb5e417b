//! The BGP speaker and its peers.

use std::net::Ipv4Addr;
use std::time::Duration;

use serde::Deserialize;

use crate::values;

/// The BGP speaker.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Bgp {
    /// This router's AS number.
    pub asn: u32,
    /// The hold time to offer, in seconds. Zero turns keepalives off.
    #[serde(default = "values::short::<90>")]
    pub hold_time: u16,
    /// The time between attempts to connect.
    #[serde(default = "values::secs::<30>", deserialize_with = "values::seconds")]
    pub connect_retry: Duration,
    /// Its peers.
    #[serde(default, rename = "neighbor")]
    pub neighbors: Vec<Neighbor>,
}

/// A BGP peer.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Neighbor {
    /// Its address.
    pub address: Ipv4Addr,
    /// Free text.
    #[serde(default)]
    pub description: String,
    /// Its AS number, if not this router's.
    pub asn: Option<u32>,
    /// The address to connect from, if not the router's own.
    pub local_address: Option<Ipv4Addr>,
    /// The address families to offer.
    #[serde(default = "Family::all")]
    pub families: Vec<Family>,
    /// Whether to wait for it to connect.
    #[serde(default)]
    pub passive: bool,
    /// How it wants the Connector attribute.
    #[serde(default)]
    pub connector: ConnectorForm,
    /// The session is closed if it sends more routes than this.
    #[serde(default = "values::long::<1_000_000>")]
    pub max_prefixes: u32,
}

/// A BGP address family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    /// VPN-IPv4 unicast (RFC 4364).
    Vpnv4,
    /// MDT-SAFI.
    Mdt,
}

impl Family {
    fn all() -> Vec<Self> {
        vec![Self::Vpnv4, Self::Mdt]
    }
}

/// The layouts of the Connector attribute that routers use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ConnectorForm {
    /// 14 octets, with the route's RD: what deployed routers send.
    #[default]
    WithRd,
    /// 6 octets, as in RFC 6037.
    Rfc6037,
    /// 8 octets, with a 4-octet type: the only one that freeRtr reads.
    WideType,
}
