//! The BGP speaker and its peers.

use std::fmt;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use ipnet::Ipv4Net;
use mvpn_wire::bgp::CodePoints;
use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Config, Interface, schema, values};

/// The BGP speaker.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Bgp {
    /// This router's AS number.
    #[serde(deserialize_with = "values::as_number")]
    #[schemars(with = "schema::AsNumber")]
    pub asn: u32,
    /// The hold time to offer, in seconds. Zero turns keepalives off.
    #[serde(default = "values::short::<90>")]
    pub hold_time: u16,
    /// The time between attempts to connect.
    #[serde(default = "values::secs::<30>", deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub connect_retry: Duration,
    /// How long peers are asked to keep this router's routes while it restarts, in seconds.
    #[serde(default = "values::short::<90>")]
    pub restart_time: u16,
    /// The longest that this router waits for its peers' routes after it has restarted.
    #[serde(default = "values::secs::<60>", deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub selection_deferral_time: Duration,
    /// The longest that it keeps the stale routes of a peer that is back from a restart.
    #[serde(default = "values::secs::<360>", deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub stale_routes_time: Duration,
    /// The cluster that it reflects for, if not the one named by the router's address.
    pub cluster_id: Option<Ipv4Addr>,
    /// The loopbacks of this AS that it advertises in labelled unicast.
    #[serde(default, deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub networks: Vec<Ipv4Net>,
    /// The SAFI of the MVPN family, which was never assigned one.
    #[serde(default = "values::byte::<{ CodePoints::DEFAULT.mvpn_safi.0 }>")]
    pub mvpn_safi: u8,
    /// The type of the Multicast_Tree_Attribute, likewise.
    #[serde(default = "values::byte::<{ CodePoints::DEFAULT.tree_attribute.0 }>")]
    pub tree_attribute: u8,
    /// Its peers.
    #[serde(default, rename = "neighbor")]
    pub neighbors: Vec<Neighbor>,
}

impl Bgp {
    /// Whether any neighbour is offered `family`.
    pub fn speaks(&self, family: Family) -> bool {
        let mut neighbors = self.neighbors.iter();
        neighbors.any(|neighbor| neighbor.families.contains(&family))
    }
}

/// A BGP peer.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Neighbor {
    /// Its address.
    pub address: Ipv4Addr,
    /// Free text.
    #[serde(default, deserialize_with = "values::free_text")]
    pub description: String,
    /// Its AS number, if not this router's.
    #[serde(default, deserialize_with = "values::as_number_option")]
    #[schemars(with = "Option<schema::AsNumber>")]
    pub asn: Option<u32>,
    /// The address to connect from, if not ours on a border link, and elsewhere the router's.
    pub local_address: Option<Ipv4Addr>,
    /// The TTL of the session's packets, if not 1 on a border link, and elsewhere 255.
    pub multihop: Option<u8>,
    /// The address families to offer.
    #[serde(default = "Family::of_vpns")]
    pub families: Vec<Family>,
    /// Whether to wait for it to connect.
    #[serde(default)]
    pub passive: bool,
    /// Whether each end keeps the other's routes across a restart (RFC 4724).
    #[serde(default = "values::yes")]
    pub graceful_restart: bool,
    /// Whether routes are reflected to and from it.
    #[serde(default)]
    pub reflector_client: bool,
    /// For an internal peer: where routes from other ASes get this router as their next hop.
    #[serde(default)]
    pub next_hop_self: FamilyChoice,
    /// For an external peer: where routes keep their next hop.
    #[serde(default)]
    pub next_hop_unchanged: FamilyChoice,
    /// Whether its routes lose their MED on arrival.
    #[serde(default)]
    pub remove_med: bool,
    /// How it wants the Connector attribute of this router's own routes.
    #[serde(default)]
    pub connector: ConnectorForm,
    /// The TCP-MD5 key.
    pub password: Option<Password>,
    /// A file that holds the TCP-MD5 key.
    pub password_file: Option<PathBuf>,
    /// The session is closed if it sends more routes than this.
    #[serde(default = "values::long::<1_000_000>")]
    pub max_prefixes: u32,
    /// The percentage of that limit beyond which a warning is logged.
    #[serde(default = "values::byte::<75>")]
    pub max_prefixes_warning: u8,
    /// How long the peer is then refused.
    #[serde(default = "values::secs::<300>", deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub max_prefixes_restart: Duration,
}

impl Neighbor {
    /// Whether it is in another AS.
    pub fn is_external(&self, bgp: &Bgp) -> bool {
        self.asn.is_some_and(|asn| asn != bgp.asn)
    }

    /// The core interface that it is on, if it is in another AS and on one.
    pub fn border_link<'a>(&self, config: &'a Config) -> Option<&'a Interface> {
        config.bgp.as_ref().filter(|bgp| self.is_external(bgp))?;
        config.core_link_to(self.address)
    }

    /// Our end of the session. By default that is our address on a border link, and elsewhere the
    /// router's.
    pub fn source(&self, config: &Config) -> Ipv4Addr {
        let on_link = || Some(self.border_link(config)?.address.addr());
        let chosen = self.local_address.or_else(on_link);
        chosen.unwrap_or(config.router.address)
    }

    /// The TTL of the session's packets. By default they go no further than a border link.
    pub fn ttl(&self, config: &Config) -> u8 {
        let default = self.border_link(config).map_or(u8::MAX, |_| 1);
        self.multihop.unwrap_or(default)
    }
}

impl Config {
    /// The core interface whose subnet holds `address`.
    pub(crate) fn core_link_to(&self, address: Ipv4Addr) -> Option<&Interface> {
        let mut core = self.interfaces.iter().filter(|link| link.vrf.is_none());
        core.find(|link| link.address.contains(&address))
    }
}

/// A BGP address family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    /// VPN-IPv4 unicast (RFC 4364).
    Vpnv4,
    /// MDT-SAFI.
    Mdt,
    /// The MVPN SAFI of aggregate trees.
    Mvpn,
    /// IPv4 prefixes with a label (RFC 8277).
    LabeledUnicast,
    /// The label blocks of VPLS instances (RFC 4761).
    Vpls,
}

impl Family {
    fn of_vpns() -> Vec<Self> {
        vec![Self::Vpnv4, Self::Mdt]
    }
}

/// Which of a neighbour's families a setting applies to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected true, false, or a list of families: \"vpnv4\", \"mdt\", \"mvpn\", \"labeled-unicast\", \"vpls\""
)]
pub enum FamilyChoice {
    /// All, or none.
    Every(bool),
    /// These.
    Only(Vec<Family>),
}

impl FamilyChoice {
    /// Whether the setting applies to `family`.
    pub fn includes(&self, family: Family) -> bool {
        match self {
            Self::Every(is_chosen) => *is_chosen,
            Self::Only(families) => families.contains(&family),
        }
    }
}

impl Default for FamilyChoice {
    fn default() -> Self {
        Self::Every(false)
    }
}

/// The layouts of the Connector attribute that routers use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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

/// A TCP-MD5 key (RFC 2385). Neither `Debug` nor any error shows it.
#[derive(Clone, PartialEq, Eq, JsonSchema)]
#[schemars(with = "String", description = "")]
pub struct Password(Vec<u8>);

impl Password {
    /// The longest that section 4.5 asks for, and that Linux takes.
    pub const MAX_LEN: usize = 80;

    /// `None` if `key` is empty or too long.
    pub fn new(key: &[u8]) -> Option<Self> {
        let fits = (1..=Self::MAX_LEN).contains(&key.len());
        fits.then(|| Self(key.to_vec()))
    }

    /// The key, for the kernel.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Password(..)")
    }
}

impl<'de> Deserialize<'de> for Password {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        // serde's own error would quote a value of the wrong type.
        let text = String::deserialize(input).unwrap_or_default();
        Self::new(text.as_bytes()).ok_or_else(|| {
            let most = Self::MAX_LEN;
            D::Error::custom(format!("a password is a string of 1 to {most} bytes"))
        })
    }
}
