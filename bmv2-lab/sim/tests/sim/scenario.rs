//! The networks of the lab's scenario files, with every timer back at its default.

use ipnet::Ipv4Net;
use mvpn_config::Config;
use serde::Deserialize;

pub(crate) const DEFAULT_MDT: &str = include_str!("../../../scenarios/default-mdt.toml");
pub(crate) const BUD_NODE: &str = include_str!("../../../scenarios/bud-node.toml");
pub(crate) const DUAL_HOMED: &str = include_str!("../../../scenarios/dual-homed-source.toml");

#[derive(Deserialize)]
pub(crate) struct Scenario {
    #[serde(default)]
    pub(crate) link: Vec<Link>,
    #[serde(default)]
    pub(crate) lan: Vec<Lan>,
    pub(crate) host: Vec<Host>,
    pub(crate) router: Vec<Router>,
}

#[derive(Deserialize)]
pub(crate) struct Link {
    pub(crate) ends: [Port; 2],
}

#[derive(Deserialize)]
pub(crate) struct Lan {
    pub(crate) ports: Vec<Port>,
}

#[derive(Deserialize)]
pub(crate) struct Host {
    pub(crate) name: String,
    pub(crate) vpn: String,
    pub(crate) port: Port,
    pub(crate) vlan: Option<u16>,
    pub(crate) address: Ipv4Net,
}

#[derive(Deserialize)]
pub(crate) struct Router {
    pub(crate) name: String,
    config: String,
}

/// `router:number`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(from = "String")]
pub(crate) struct Port {
    pub(crate) router: String,
    pub(crate) number: u32,
}

impl From<String> for Port {
    fn from(text: String) -> Self {
        let (router, number) = text.split_once(':').unwrap();
        Self {
            router: router.to_owned(),
            number: number.parse().unwrap(),
        }
    }
}

impl Router {
    pub(crate) fn config(&self) -> Config {
        let mut table: toml::Table = self.config.parse().unwrap();
        table.remove("pim");
        table.remove("igmp");
        table.remove("data-mdt");
        if let Some(toml::Value::Table(bgp)) = table.get_mut("bgp") {
            bgp.remove("connect-retry");
            bgp.remove("hold-time");
        }
        Config::parse(&self.name, table.to_string().as_bytes()).unwrap()
    }
}
