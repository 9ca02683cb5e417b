//! What can be configured. Field names are the file's keys, with `-` for `_`.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::MacAddr;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::aggregate::{Aggregate, VrfAggregate};
use crate::bgp::Bgp;
use crate::limits::{InterfaceLimits, Limits, Punts, VrfLimits};
use crate::management::Management;
use crate::mdt::Mdt;
use crate::mpls::Mpls;
use crate::multicast::{Multicast, StaticJoin};
use crate::switch::Switch;
use crate::timers::{DataMdtTimers, Igmp, Pim};
use crate::vpls::{Circuit, Vpls};
use crate::{schema, values};

/// One router's whole configuration.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Config {
    /// The version of the file format.
    #[schemars(extend("const" = crate::parse::FORMAT_VERSION))]
    pub version: u32,
    /// Who this router is.
    pub router: Router,
    /// The switch that forwards for it.
    #[serde(default)]
    pub switch: Switch,
    /// How `mvpnctl` reaches it.
    #[serde(default)]
    pub management: Management,
    /// The VPNs that it serves.
    #[serde(default, rename = "vrf")]
    pub vrfs: Vec<Vrf>,
    /// Its interfaces, towards the core and towards sites.
    #[serde(default, rename = "interface")]
    pub interfaces: Vec<Interface>,
    /// The LANs that it bridges.
    #[serde(default)]
    pub vpls: Vec<Vpls>,
    /// Their attachment circuits.
    #[serde(default, rename = "circuit")]
    pub circuits: Vec<Circuit>,
    /// Static routes, global and per VRF.
    #[serde(default, rename = "route")]
    pub routes: Vec<StaticRoute>,
    /// Multicast in the global table.
    #[serde(default)]
    pub multicast: Multicast,
    /// PIM timers.
    #[serde(default)]
    pub pim: Pim,
    /// IGMP timers.
    #[serde(default)]
    pub igmp: Igmp,
    /// The timers of Data MDTs and aggregate trees.
    #[serde(default)]
    pub data_mdt: DataMdtTimers,
    /// Aggregate trees.
    #[serde(default)]
    pub aggregate: Aggregate,
    /// BGP. A core router needs none.
    pub bgp: Option<Bgp>,
    /// Transport labels.
    #[serde(default)]
    pub mpls: Mpls,
    /// What one customer may take.
    #[serde(default)]
    pub limits: Limits,
}

/// The router's identity.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Router {
    /// Its loopback address: the BGP identifier and next hop, and the source of its tunnels.
    pub address: Ipv4Addr,
    /// The TTL of the outer header of its tunnels.
    #[serde(default = "values::byte::<255>")]
    pub tunnel_ttl: u8,
}

/// One VPN's routing instance on this router.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Vrf {
    /// The name that interfaces and routes know it by.
    pub name: String,
    /// Free text.
    #[serde(default, deserialize_with = "values::free_text")]
    pub description: String,
    /// Keeps its routes apart from other VPNs' in BGP.
    #[serde(deserialize_with = "values::parsed")]
    #[schemars(with = "schema::RouteDistinguisher")]
    pub rd: RouteDistinguisher,
    /// The label of its routes, if the router is not to choose one.
    pub label: Option<u32>,
    /// It takes the routes that carry any of these.
    #[serde(default, deserialize_with = "values::parsed_list")]
    #[schemars(with = "Vec<schema::RouteTarget>")]
    pub import: Vec<RouteTarget>,
    /// Its own routes carry all of these.
    #[serde(default, deserialize_with = "values::parsed_list")]
    #[schemars(with = "Vec<schema::RouteTarget>")]
    pub export: Vec<RouteTarget>,
    /// Its multicast domain.
    pub mdt: Option<Mdt>,
    /// Its multicast VPN on aggregate trees. With neither, multicast stays among its own sites.
    pub aggregate: Option<VrfAggregate>,
    /// Its own multicast: the customer's RPs and ranges.
    #[serde(default)]
    pub multicast: Multicast,
    /// The Linux network namespace in which its interfaces appear, for a routing daemon.
    pub namespace: Option<String>,
    /// How its packets' DSCP crosses the core.
    #[serde(default)]
    pub dscp: DscpModel,
    /// In the pipe model, the outer DSCP, if not a copy of the customer's.
    pub pipe_dscp: Option<u8>,
    /// The longest unicast packet that enters a tunnel whole, if not what the core interfaces allow.
    pub unicast_mtu: Option<u16>,
    /// Where they differ from those of all VRFs.
    #[serde(default)]
    pub limits: VrfLimits,
    /// Its policers, where they differ from those of all VRFs.
    #[serde(default)]
    pub punts: Punts,
}

/// The models of RFC 2983 section 3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DscpModel {
    /// The customer's DSCP arrives as it was sent.
    #[default]
    Pipe,
    /// It arrives as the core has left it.
    Uniform,
}

/// A port, or one VLAN of it.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Interface {
    /// Its name, which a core interface also has in Linux.
    pub name: String,
    /// Free text.
    #[serde(default, deserialize_with = "values::free_text")]
    pub description: String,
    /// The switch's port.
    pub port: u32,
    /// The 802.1Q tag, if any.
    pub vlan: Option<u16>,
    /// The VRF of a site interface. A core interface has none.
    pub vrf: Option<String>,
    /// The router's address and the length of the subnet.
    #[serde(deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub address: Ipv4Net,
    /// The router's MAC address, if not the derived one.
    #[serde(default, deserialize_with = "values::parsed_option")]
    #[schemars(with = "Option<schema::MacAddress>")]
    pub mac: Option<MacAddr>,
    /// The largest IP packet that the router itself sends here.
    #[serde(default = "values::short::<1500>")]
    pub mtu: u16,
    /// Whether PIM runs here.
    #[serde(default = "values::yes")]
    pub pim: bool,
    /// The PIM designated router priority.
    #[serde(default = "values::long::<1>")]
    pub dr_priority: u32,
    /// Whether IGMP runs here. Unless told, it does in a VRF and not in the global table.
    igmp: Option<bool>,
    /// The IGMP version of the queries sent here.
    #[serde(default = "values::byte::<3>")]
    pub igmp_version: u8,
    /// What is forwarded here whether or not a host asks.
    #[serde(default, rename = "static-join")]
    pub static_joins: Vec<StaticJoin>,
    /// The groups that cross this interface in neither direction.
    #[serde(default, deserialize_with = "values::prefixes")]
    #[schemars(with = "Vec<schema::Prefix>")]
    pub boundary: Vec<Ipv4Net>,
    /// Whether bootstrap messages stop here.
    #[serde(default)]
    pub bsr_border: bool,
    /// The Linux link whose carrier is the port's.
    pub carrier: Option<String>,
    /// Where they differ from the usual ones.
    #[serde(default)]
    pub limits: InterfaceLimits,
}

impl Interface {
    /// Whether IGMP runs here. Unless told, it does towards sites and not towards the core.
    pub fn igmp(&self) -> bool {
        self.igmp.unwrap_or(self.vrf.is_some())
    }

    /// The router's MAC address here. The derived one is locally administered and holds the
    /// router's address, so it is unique on any link and outlives changes to the file.
    pub fn mac_on(&self, router: &Router) -> MacAddr {
        let [a, b, c, d] = router.address.octets();
        let [.., port] = self.port.to_be_bytes();
        self.mac.unwrap_or(MacAddr([0x02, a, b, c, d, port]))
    }
}

/// A route through a neighbour on a connected subnet.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct StaticRoute {
    /// Its VRF. A global route has none.
    pub vrf: Option<String>,
    /// Where it leads.
    #[serde(deserialize_with = "values::prefix")]
    #[schemars(with = "schema::Prefix")]
    pub prefix: Ipv4Net,
    /// The neighbour.
    pub via: Ipv4Addr,
}
