//! A network and what is to happen on it. Every reference in a [`Scenario`] has been checked.

mod expect;
mod file;
mod linux;
mod phases;
mod source;
mod topology;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::ops::Index;

use ipnet::Ipv4Net;
use mvpn_config::{Config, Vrf};

pub(crate) use expect::{Expectation, Flag, MrouteKey, MrouteShape, RpMapping, State};
pub(crate) use linux::{Frr, Linux};
pub(crate) use source::Source;

/// The management API's name for the table that belongs to no VRF.
pub(crate) const GLOBAL: &str = "global";

#[derive(Debug)]
pub(crate) struct Scenario {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) routers: Vec<Router>,
    pub(crate) links: Vec<[Port; 2]>,
    /// For each access switch, the ports that it joins to each other and to their hosts.
    pub(crate) lans: Vec<Vec<Port>>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) phases: Vec<Phase>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RouterId(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HostId(pub(crate) usize);

#[derive(Debug)]
pub(crate) struct Router {
    pub(crate) name: String,
    /// The customer that it belongs to, if it is not the provider's.
    pub(crate) vpn: Option<String>,
    pub(crate) platform: Platform,
    /// All of a Linux router's protocols, or those that run beside an `mvpnd`.
    pub(crate) frr: Option<Frr>,
}

/// What forwards a router's packets.
#[derive(Debug)]
pub(crate) enum Platform {
    /// A switch and `mvpnd`, with its configuration file as the operator wrote it.
    P4 { text: String, config: Box<Config> },
    /// A network namespace of the guest.
    Linux(Linux),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    pub(crate) router: RouterId,
    pub(crate) number: u32,
}

#[derive(Debug)]
pub(crate) struct Host {
    pub(crate) name: String,
    /// The customer that it belongs to, whatever the router's configuration makes of it.
    pub(crate) vpn: String,
    pub(crate) address: Ipv4Net,
    pub(crate) site: Site,
    /// The version that its kernel is held to, if any.
    pub(crate) igmp_version: Option<u8>,
}

/// A LAN of hosts, and their gateway's interface on it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub(crate) port: Port,
    pub(crate) vlan: Option<u16>,
    pub(crate) interface: String,
    pub(crate) vrf: String,
    pub(crate) gateway: Ipv4Addr,
}

/// Hosts join and leave, the routers settle, and counted traffic flows.
#[derive(Debug)]
pub(crate) struct Phase {
    pub(crate) name: String,
    /// Who is joined during it, counting earlier phases.
    pub(crate) members: BTreeSet<Membership>,
    pub(crate) streams: Vec<Stream>,
    pub(crate) packets: u32,
    pub(crate) recabling: Option<Recabling>,
    pub(crate) expectations: Vec<Expectation>,
}

/// Ports that lose or regain their carrier while a phase's streams flow.
#[derive(Debug)]
pub(crate) struct Recabling {
    pub(crate) fail: Vec<Port>,
    pub(crate) restore: Vec<Port>,
    /// How many packets of a stream each of its receivers may miss meanwhile.
    pub(crate) may_lose: u32,
}

/// An (S,G).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    pub(crate) source: HostId,
    pub(crate) group: Ipv4Addr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Membership {
    pub(crate) group: Ipv4Addr,
    /// Unset for any source.
    pub(crate) source: Option<HostId>,
    pub(crate) host: HostId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stream {
    Multicast(Channel),
    Unicast { from: HostId, to: HostId },
}

impl Router {
    /// That of its `mvpnd`. A router without one has no management API either.
    pub(crate) fn config(&self) -> Option<&Config> {
        match &self.platform {
            Platform::P4 { config, .. } => Some(config),
            Platform::Linux(_) => None,
        }
    }

    pub(crate) fn vrfs(&self) -> &[Vrf] {
        self.config().map_or(&[], |config| &config.vrfs)
    }

    /// The source of its tunnels, if it runs `mvpnd` or has any.
    pub(crate) fn address(&self) -> Option<Ipv4Addr> {
        match &self.platform {
            Platform::P4 { config, .. } => Some(config.router.address),
            Platform::Linux(linux) => {
                Some(linux.on_port(linux.tunnels.first()?.port)?.address.addr())
            }
        }
    }

    /// The groups of its Default MDTs, each with the name of its VRF or tunnel.
    pub(crate) fn default_groups(&self) -> Vec<(&str, Ipv4Addr)> {
        match &self.platform {
            Platform::P4 { config, .. } => {
                let vrfs = config.vrfs.iter();
                vrfs.filter_map(|vrf| Some((&*vrf.name, vrf.mdt.as_ref()?.default_group.0)))
                    .collect()
            }
            Platform::Linux(linux) => linux.tunnels.iter().map(|t| (&*t.name, t.group)).collect(),
        }
    }
}

impl Scenario {
    pub(crate) fn router_ids(&self) -> impl Iterator<Item = RouterId> + use<> {
        (0..self.routers.len()).map(RouterId)
    }

    pub(crate) fn host_ids(&self) -> impl Iterator<Item = HostId> + use<> {
        (0..self.hosts.len()).map(HostId)
    }

    /// The other hosts of this one's VPN.
    pub(crate) fn fellows(&self, host: HostId) -> impl Iterator<Item = HostId> {
        self.host_ids()
            .filter(move |&other| other != host && self[other].vpn == self[host].vpn)
    }

    /// The ports that lead to an access switch.
    pub(crate) fn site_ports(&self) -> BTreeSet<Port> {
        self.lans.iter().flatten().copied().collect()
    }

    /// The ports on the same access switch as this one, itself included.
    pub(crate) fn lan_of(&self, port: Port) -> &[Port] {
        let lan = self.lans.iter().find(|lan| lan.contains(&port));
        lan.map_or(&[], Vec::as_slice)
    }

    /// Whether two hosts hear each other's frames.
    pub(crate) fn share_lan(&self, one: HostId, other: HostId) -> bool {
        let (one, other) = (&self[one].site, &self[other].site);
        one.vlan == other.vlan && self.lan_of(one.port).contains(&other.port)
    }

    /// Whether unicast crosses its VPNs. A Linux PE has only a multicast tunnel.
    pub(crate) fn carries_unicast(&self) -> bool {
        let is_linux_pe = |router: &Router| matches!(&router.platform, Platform::Linux(linux) if !linux.tunnels.is_empty());
        !self.routers.iter().any(is_linux_pe)
    }

    /// Whether some phase takes the port's carrier away.
    pub(crate) fn ever_fails(&self, port: Port) -> bool {
        let mut recablings = self.phases.iter().flat_map(|phase| &phase.recabling);
        recablings.any(|recabling| recabling.fail.contains(&port))
    }

    /// Every port of a router that has a cable in it.
    pub(crate) fn ports_of(&self, router: RouterId) -> impl Iterator<Item = Port> + use<> {
        let mut ports = self.site_ports();
        ports.extend(self.links.iter().flatten());
        ports.into_iter().filter(move |port| port.router == router)
    }

    pub(crate) fn node_names(&self) -> impl Iterator<Item = &str> {
        let routers = self.routers.iter().map(|router| router.name.as_str());
        routers.chain(self.hosts.iter().map(|host| host.name.as_str()))
    }
}

impl Index<RouterId> for Scenario {
    type Output = Router;

    fn index(&self, id: RouterId) -> &Router {
        &self.routers[id.0]
    }
}

impl Index<HostId> for Scenario {
    type Output = Host;

    fn index(&self, id: HostId) -> &Host {
        &self.hosts[id.0]
    }
}

impl Phase {
    /// The hosts that must get every packet of a stream.
    pub(crate) fn receivers(&self, scenario: &Scenario, stream: Stream) -> Vec<HostId> {
        match stream {
            Stream::Unicast { to, .. } => vec![to],
            Stream::Multicast(Channel { source, group }) => {
                let has_joined = |&host: &HostId| {
                    let joins = [Some(source), None].map(|source| Membership {
                        group,
                        source,
                        host,
                    });
                    joins.iter().any(|join| self.members.contains(join))
                };
                scenario.fellows(source).filter(has_joined).collect()
            }
        }
    }
}

impl Stream {
    pub(crate) fn sender(self) -> HostId {
        match self {
            Self::Multicast(channel) => channel.source,
            Self::Unicast { from, .. } => from,
        }
    }

    pub(crate) fn destination(self, scenario: &Scenario) -> Ipv4Addr {
        match self {
            Self::Multicast(channel) => channel.group,
            Self::Unicast { to, .. } => scenario[to].address.addr(),
        }
    }
}
