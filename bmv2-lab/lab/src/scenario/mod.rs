//! A network and what is to happen on it. Every reference in a [`Scenario`] has been checked.

mod disturbance;
pub(crate) mod expect;
mod file;
mod linux;
mod misconduct;
mod phases;
mod revision;
mod router;
mod sending;
mod source;
mod topology;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::ops::Index;

use ipnet::Ipv4Net;
use mvpn_config::{Config, Vrf};

pub(crate) use self::disturbance::{Blow, Disturbance, StateFate};
use self::expect::Expectations;
pub(crate) use self::linux::{
    Daemon, Frr, Interface as LinuxInterface, Linux, Route as LinuxRoute, Speaker, SpeakerKind,
};
pub(crate) use self::misconduct::{Frames, Injection};
use self::revision::Revisions;
pub(crate) use self::revision::{Action, Change};
pub(crate) use self::router::{Platform, Room, Router};
pub(crate) use self::sending::Sending;
pub(crate) use self::source::Source;

/// The management API's name for the table that belongs to no VRF.
pub(crate) const GLOBAL: &str = "global";
/// The port between a switch and its controller.
pub(crate) const CPU_PORT: u32 = 510;

#[derive(Debug)]
pub(crate) struct Scenario {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) routers: Vec<Router>,
    pub(crate) links: Vec<Link>,
    /// For each access switch, the ports that it joins to each other and to their hosts.
    pub(crate) lans: Vec<Vec<Port>>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) phases: Vec<Phase>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RouterId(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HostId(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    pub(crate) router: RouterId,
    pub(crate) number: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) ends: [Port; 2],
    /// Unset if it is to be wide enough for anything.
    pub(crate) mtu: Option<u16>,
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

/// A LAN of hosts, and the interface or circuit that their router has on it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub(crate) port: Port,
    pub(crate) vlan: Option<u16>,
    pub(crate) interface: String,
    /// Or the VPLS instance.
    pub(crate) vrf: String,
    /// Unset on a circuit.
    pub(crate) gateway: Option<Ipv4Addr>,
}

/// Hosts join and leave, the routers settle, and counted traffic flows.
#[derive(Debug)]
pub(crate) struct Phase {
    pub(crate) name: String,
    /// Who is joined during it, counting earlier phases.
    pub(crate) members: BTreeSet<Membership>,
    /// Who has left as it began.
    pub(crate) leavers: Vec<Membership>,
    /// For each host that has moved, by now, the host at whose first site it is.
    pub(crate) moved: BTreeMap<HostId, HostId>,
    pub(crate) sendings: Vec<Sending>,
    pub(crate) packets: u32,
    /// The most packets a second on each stream, probes included.
    pub(crate) rate: Option<u32>,
    /// Whether its probes are counted too, so that the routers must change without loss.
    pub(crate) hitless: bool,
    pub(crate) recabling: Option<Recabling>,
    pub(crate) disturbance: Option<Disturbance>,
    pub(crate) injections: Vec<Injection>,
    pub(crate) rejections: Vec<Rejection>,
    pub(crate) revisions: Revisions,
    pub(crate) expect: Expectations,
}

/// A TCP port whose connections cannot cross a link while a phase lasts.
#[derive(Debug)]
pub(crate) struct Rejection {
    pub(crate) port: Port,
    pub(crate) tcp_port: u16,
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
    Unicast {
        from: HostId,
        to: HostId,
    },
    /// In a VPLS, to the subnet's broadcast address or to an address that no host has.
    Flood {
        from: HostId,
        to: Ipv4Addr,
    },
}

impl Host {
    /// Whether it is on a circuit of a VPLS instance.
    pub(crate) fn is_bridged(&self) -> bool {
        self.site.gateway.is_none()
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

    /// The MTU of all cables to the access switch behind this port.
    pub(crate) fn lan_mtu(&self, port: Port) -> u16 {
        let ports = self.lan_of(port).iter();
        let mtus = ports.map(|port| self[port.router].mtu(port.number));
        mtus.max().unwrap_or_default()
    }

    /// The other end of the link that ends in this port.
    pub(crate) fn far_end(&self, port: Port) -> Option<Port> {
        self.links.iter().find_map(|link| match link.ends {
            [near, far] | [far, near] if near == port => Some(far),
            _ => None,
        })
    }

    /// The ports whose output some phase looks at, or at which it has frames arrive.
    pub(crate) fn watched_ports(&self) -> BTreeSet<Port> {
        let links = self.phases.iter().flat_map(|phase| &phase.expect.links);
        let messages = self.phases.iter().flat_map(|phase| &phase.expect.messages);
        let injections = self.phases.iter().flat_map(|phase| &phase.injections);
        let ports = links
            .map(|link| link.port)
            .chain(injections.filter_map(|it| it.enters));
        ports.chain(messages.map(|due| due.port)).collect()
    }

    pub(crate) fn name_of(&self, port: Port) -> String {
        match (&self[port.router].name, port.number) {
            (router, CPU_PORT) => format!("{router}:cpu"),
            (router, number) => format!("{router}:{number}"),
        }
    }

    /// The hosts at whose first sites this one ever is, itself included.
    pub(crate) fn places_of(&self, host: HostId) -> BTreeSet<HostId> {
        let places = self.phases.iter().map(|phase| phase.place_of(host));
        places.chain([host]).collect()
    }

    /// Whether unicast crosses its VPNs. A Linux PE has only a multicast tunnel.
    pub(crate) fn carries_unicast(&self) -> bool {
        let is_linux_pe = |router: &Router| matches!(&router.platform, Platform::Linux(linux) if !linux.tunnels.is_empty());
        !self.routers.iter().any(is_linux_pe)
    }

    /// Whether some phase takes the port's carrier away, or puts a firewall there.
    pub(crate) fn ever_cuts(&self, port: Port) -> bool {
        let mut recablings = self.phases.iter().flat_map(|phase| &phase.recabling);
        let mut rejections = self.phases.iter().flat_map(|phase| &phase.rejections);
        recablings.any(|recabling| recabling.fail.contains(&port))
            || rejections.any(|rejection| rejection.port == port)
            || self.ever_flaps(port)
    }

    /// Every port of a router that has a cable in it.
    pub(crate) fn ports_of(&self, router: RouterId) -> impl Iterator<Item = Port> + use<> {
        let mut ports = self.site_ports();
        ports.extend(self.links.iter().flat_map(|link| link.ends));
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
    pub(crate) fn streams(&self) -> impl Iterator<Item = Stream> {
        self.sendings.iter().map(|sending| sending.stream)
    }

    /// A router's VRFs, as they are configured during it.
    pub(crate) fn vrfs<'a>(&'a self, scenario: &'a Scenario, router: RouterId) -> &'a [Vrf] {
        self.config(scenario, router)
            .map_or(&[], |config| &config.vrfs)
    }

    /// Whether a host's router has its interface or circuit, once this phase has made its changes.
    pub(crate) fn serves(&self, scenario: &Scenario, host: HostId) -> bool {
        let site = &scenario[self.place_of(host)].site;
        self.config(scenario, site.port.router)
            .is_none_or(|config| {
                let interfaces = config.interfaces.iter().map(|interface| &interface.name);
                let mut names = interfaces.chain(config.circuits.iter().map(|it| &it.name));
                names.any(|name| *name == site.interface)
            })
    }

    fn config<'a>(&'a self, scenario: &'a Scenario, router: RouterId) -> Option<&'a Config> {
        (self.revisions.configs.get(&router)).or(scenario[router].config())
    }

    /// The host at whose first site this one is.
    pub(crate) fn place_of(&self, host: HostId) -> HostId {
        self.moved.get(&host).copied().unwrap_or(host)
    }

    /// Whether two hosts hear each other's frames.
    pub(crate) fn share_lan(&self, scenario: &Scenario, one: HostId, other: HostId) -> bool {
        let [one, other] = [one, other].map(|host| &scenario[self.place_of(host)].site);
        one.vlan == other.vlan && scenario.lan_of(one.port).contains(&other.port)
    }

    /// The hosts that a stream is for.
    pub(crate) fn receivers(&self, scenario: &Scenario, stream: Stream) -> Vec<HostId> {
        match stream {
            Stream::Unicast { to, .. } => vec![to],
            Stream::Flood { from, .. } => {
                let fellows = scenario.fellows(from);
                fellows
                    .filter(|&host| scenario[host].is_bridged())
                    .collect()
            }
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
            Self::Unicast { from, .. } | Self::Flood { from, .. } => from,
        }
    }

    /// Its destination, unless that is one host.
    pub(crate) fn group(self) -> Option<Ipv4Addr> {
        match self {
            Self::Multicast(Channel { group: to, .. }) | Self::Flood { to, .. } => Some(to),
            Self::Unicast { .. } => None,
        }
    }

    pub(crate) fn destination(self, scenario: &Scenario) -> Ipv4Addr {
        match self {
            Self::Multicast(Channel { group: to, .. }) | Self::Flood { to, .. } => to,
            Self::Unicast { to, .. } => scenario[to].address.addr(),
        }
    }
}
