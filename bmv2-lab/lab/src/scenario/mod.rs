//! A network and what is to happen on it. Every reference in a [`Scenario`] has been checked.

mod file;
mod phases;
mod source;
mod topology;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::ops::Index;

use ipnet::Ipv4Net;
use mvpn_config::Config;

pub(crate) use source::Source;

#[derive(Debug)]
pub(crate) struct Scenario {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) routers: Vec<Router>,
    pub(crate) links: Vec<[Port; 2]>,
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
    /// Its configuration file, as the operator wrote it.
    pub(crate) text: String,
    pub(crate) config: Config,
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
}

/// A LAN of hosts, and the router's interface on it.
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
}

/// An (S,G).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    pub(crate) source: HostId,
    pub(crate) group: Ipv4Addr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Membership {
    pub(crate) channel: Channel,
    pub(crate) host: HostId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stream {
    Multicast(Channel),
    Unicast { from: HostId, to: HostId },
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

    /// The ports that have hosts behind them.
    pub(crate) fn site_ports(&self) -> BTreeSet<Port> {
        self.hosts.iter().map(|host| host.site.port).collect()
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
    pub(crate) fn receivers(&self, stream: Stream) -> Vec<HostId> {
        match stream {
            Stream::Unicast { to, .. } => vec![to],
            Stream::Multicast(channel) => {
                let members = self.members.iter().filter(|m| m.channel == channel);
                members.map(|member| member.host).collect()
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
