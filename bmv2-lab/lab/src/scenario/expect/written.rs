//! Expectations as they are written.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::Deserialize;
use toml::Spanned;

use super::words::{
    DataMdtState, Family, Flag, Joins, Labels, RouteProtocol, RpOrigin, Since, Tunnel,
};
use crate::control::{Kind, Way};
use crate::outer::Protocol;

type Name = Spanned<String>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(in crate::scenario) struct Expect {
    pub(super) mroute: Vec<Mroute>,
    pub(super) mroute_count: Vec<MrouteCount>,
    pub(super) rp: Vec<Rp>,
    pub(super) route: Vec<Route>,
    pub(super) bgp: Vec<BgpRoute>,
    pub(super) mdt_peer: Vec<MdtPeer>,
    pub(super) data_mdt: Vec<DataMdt>,
    pub(super) aggregate: Vec<Aggregate>,
    pub(super) member: Vec<Member>,
    pub(super) vpls: Vec<Instance>,
    pub(super) pseudowire: Vec<Pseudowire>,
    pub(super) mac: Vec<Mac>,
    pub(super) link: Vec<Link>,
    pub(super) bypassed: Vec<Name>,
    pub(super) pim: Vec<Pim>,
    pub(super) no_reports: Vec<Name>,
    pub(super) drop: Vec<Drop>,
    pub(super) neighbors_kept: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Mroute {
    pub(super) router: Name,
    pub(super) vrf: Option<Name>,
    pub(super) source: Name,
    pub(super) group: Ipv4Addr,
    pub(super) incoming: Option<String>,
    pub(super) outgoing: Option<BTreeSet<String>>,
    pub(super) proxy: Option<Name>,
    #[serde(default)]
    pub(super) flags: Vec<Flag>,
    #[serde(default)]
    pub(super) without_flags: Vec<Flag>,
    pub(super) installed: Option<bool>,
    pub(super) reason: Option<String>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MrouteCount {
    pub(super) router: Name,
    pub(super) vrf: Option<Name>,
    pub(super) count: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rp {
    pub(super) router: Name,
    pub(super) vrf: Option<Name>,
    pub(super) groups: Ipv4Net,
    pub(super) address: Name,
    pub(super) origin: RpOrigin,
    #[serde(default)]
    pub(super) bidir: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Route {
    pub(super) router: Name,
    pub(super) vrf: Option<Name>,
    pub(super) prefix: Ipv4Net,
    pub(super) protocol: Option<RouteProtocol>,
    pub(super) next_hop: Option<Name>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct BgpRoute {
    pub(super) router: Name,
    pub(super) family: Family,
    pub(super) prefix: Option<Ipv4Net>,
    pub(super) pe: Option<Name>,
    pub(super) group: Option<Ipv4Addr>,
    pub(super) neighbor: Option<Name>,
    pub(super) next_hop: Option<Name>,
    pub(super) connector: Option<Name>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct MdtPeer {
    pub(super) router: Name,
    pub(super) vrf: Name,
    pub(super) peer: Name,
    pub(super) pim_neighbor: Option<bool>,
    pub(super) wrong_encapsulation: Option<bool>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct DataMdt {
    pub(super) router: Name,
    pub(super) vrf: Name,
    pub(super) source: Name,
    pub(super) group: Ipv4Addr,
    pub(super) root: Option<Name>,
    pub(super) p_group: Option<Name>,
    pub(super) state: Option<DataMdtState>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Aggregate {
    pub(super) router: Name,
    pub(super) vrf: Name,
    pub(super) tunnel: Option<Tunnel>,
    pub(super) migrating: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Member {
    pub(super) router: Name,
    pub(super) vrf: Name,
    pub(super) peer: Name,
    pub(super) joins: Option<Joins>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Instance {
    pub(super) router: Name,
    pub(super) vpls: Name,
    pub(super) macs: Option<u64>,
    pub(super) mac_moves: Option<u64>,
    pub(super) macs_refused: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pseudowire {
    pub(super) router: Name,
    pub(super) vpls: Name,
    pub(super) peer: Name,
    pub(super) state: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Mac {
    pub(super) router: Name,
    pub(super) vpls: Name,
    pub(super) of: Name,
    pub(super) place: Option<String>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Link {
    pub(super) port: Name,
    pub(super) from: Name,
    pub(super) to: Name,
    pub(super) protocol: Option<Protocol>,
    pub(super) source: Option<Name>,
    pub(super) destination: Option<Name>,
    pub(super) ttl: Option<u8>,
    pub(super) dscp: Option<Spanned<u8>>,
    pub(super) dont_fragment: Option<bool>,
    pub(super) fragment: Option<bool>,
    pub(super) registered: Option<Name>,
    pub(super) labels: Option<u8>,
    pub(super) label: Option<Labels>,
    pub(super) top_label: Option<Labels>,
    pub(super) control_word: Option<bool>,
    pub(super) gre_protocol: Option<u16>,
    pub(super) gre_checksum: Option<bool>,
    pub(super) gre_key: Option<bool>,
    pub(super) gre_sequence: Option<bool>,
    pub(super) copies: Option<Spanned<usize>>,
    pub(super) tree: Option<String>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Pim {
    pub(super) ports: Spanned<Vec<Name>>,
    pub(super) message: Option<Kind>,
    pub(super) over: Option<Vec<Way>>,
    pub(super) joins: Option<Ipv4Addr>,
    pub(super) prunes: Option<Ipv4Addr>,
    pub(super) destination: Option<Name>,
    pub(super) label: Option<Labels>,
    #[serde(default)]
    pub(super) since: Since,
    pub(super) at_least: Option<Spanned<u32>>,
    #[serde(default)]
    pub(super) absent: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Drop {
    pub(super) router: Name,
    pub(super) reason: String,
    pub(super) at_least: Option<Spanned<u32>>,
}
