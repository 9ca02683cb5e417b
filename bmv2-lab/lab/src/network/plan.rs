//! Laying a scenario's cables, and giving addresses to the kernels at their ends.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, LinkSetting};
use tokio::task::JoinSet;

use super::access::{self, Mode, Shutter};
use super::capture::Capture;
use super::firewall::Firewall;
use super::namespace::{self, End, Namespace, Reader};
use super::{Tap, linux, plugs};
use crate::datagram::mac_of;
use crate::scenario::{HostId, Link, Linux, Platform, Port, RouterId, Scenario};

pub(super) const HOST_INTERFACE: &str = "eth0";
const LOOPBACK: &str = "lo";
/// An outer IPv4 header, GRE and four labels.
const TUNNEL_OVERHEAD: u32 = 20 + 4 + 4 * 4;

/// The access switches' ports for hosts, by the host and the one at whose first site the port is.
pub(super) type Seats = BTreeMap<(HostId, HostId), Shutter>;

/// The namespaces, while the cables are being laid.
pub(super) struct Plan<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) routers: &'a [Namespace],
    pub(super) hosts: &'a [Namespace],
    pub(super) own: &'a Namespace,
    pub(super) pcap: Option<&'a Path>,
}

impl Plan<'_> {
    pub(super) async fn lay_link(
        &self,
        Link { ends: link, mtu }: Link,
        firewall: &Firewall,
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Result<Option<Capture>> {
        let [near, far] = link.map(|port| self.label(port));
        let is_customers = |port: &Port| self.scenario[port.router].vpn.is_some();
        let (name, overhead) = if link.iter().any(is_customers) {
            (format!("site-{near}-{far}"), 0)
        } else {
            (format!("core-{near}-{far}"), TUNNEL_OVERHEAD)
        };
        let [near, far] = link.map(|port| self.scenario[port.router].mtu(port.number));
        let mtu = mtu.map_or(u32::from(near.max(far)) + overhead, u32::from);
        let ends = link.map(|port| self.router_port(port));
        if !link.iter().any(|&port| self.scenario.ever_cuts(port)) {
            return self.lay(&name, &ends, mtu).await;
        }
        // A repeater in the middle gives the lab a plug to pull on each side, and a firewall.
        let mut repeater = Vec::new();
        for port in link {
            let half = self.trunk(port);
            namespace::connect(&half, mtu).await?;
            repeater.push((half[0].tap()?, Mode::Trunk, Shutter::default()));
        }
        let capture = self.capture(&name, &ends)?;
        access::start(repeater, firewall, tasks)?;
        Ok(capture)
    }

    /// The cable from the lab's own namespace to a host.
    pub(super) async fn lay_drop(&self, id: HostId) -> Result<Option<Capture>> {
        let host = &self.scenario[id];
        let far = End {
            namespace: &self.hosts[id.0],
            interface: HOST_INTERFACE.to_owned(),
            reader: Reader::Kernel,
        };
        let ends = [self.access_port(drop_interface(id)), far];
        let mtu = self.scenario.lan_mtu(host.site.port).into();
        self.lay(&format!("site-{}", host.name), &ends, mtu).await
    }

    /// A trunk from each port to an access switch, which also gets the cables of its hosts.
    pub(super) async fn lay_lan(
        &self,
        lan: &[Port],
        seats: &mut Seats,
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Result<Vec<Capture>> {
        let mtu = self.scenario.lan_mtu(lan[0]).into();
        let (mut captures, mut ports) = (Vec::new(), Vec::new());
        for &port in lan {
            let (name, ends) = (format!("site-{}", self.label(port)), self.trunk(port));
            captures.extend(self.lay(&name, &ends, mtu).await?);
            ports.push((ends[0].tap()?, Mode::Trunk, Shutter::default()));
        }
        for host in self.scenario.host_ids() {
            for place in self.scenario.places_of(host) {
                let site = &self.scenario[place].site;
                if lan.contains(&site.port) {
                    let shutter = seats.entry((host, place)).or_default();
                    shutter.set(place != host);
                    let socket = self.access_port(drop_interface(host)).tap()?;
                    ports.push((socket, Mode::Access(site.vlan), shutter.clone()));
                }
            }
        }
        access::start(ports, &Firewall::default(), tasks)?;
        Ok(captures)
    }

    async fn lay(&self, name: &str, ends: &[End<'_>; 2], mtu: u32) -> Result<Option<Capture>> {
        namespace::connect(ends, mtu).await?;
        self.capture(name, ends)
    }

    fn capture(&self, name: &str, ends: &[End<'_>; 2]) -> Result<Option<Capture>> {
        let capture = |directory: &Path| {
            let path = directory.join(format!("{name}.pcap"));
            Capture::create(&path, [ends[0].tap()?, ends[1].tap()?])
        };
        self.pcap.map(capture).transpose()
    }

    pub(super) async fn address_host(&self, id: HostId) -> Result<()> {
        let (host, netlink) = (&self.scenario[id], &self.hosts[id.0].netlink);
        if let Some(version) = host.igmp_version {
            let setting = format!("ipv4/conf/{HOST_INTERFACE}/force_igmp_version");
            self.hosts[id.0].visit(|| namespace::set_sysctl(&setting, version))?;
        }
        let link = netlink.link_index(HOST_INTERFACE).await?;
        if host.is_bridged() {
            let mac = LinkSetting::Mac(mac_of(host.address.addr()).0);
            netlink.set_link(link, &[mac]).await?;
        }
        netlink.add_address(link, host.address).await?;
        let default_route = GatewayRoute {
            prefix: Ipv4Net::default(),
            // To Linux, its own address as the gateway means that there is none.
            gateway: host.site.gateway.unwrap_or(host.address.addr()),
            preferred_source: None,
        };
        Ok(netlink.add_route(default_route).await?)
    }

    pub(super) async fn address_router(&self, router: RouterId) -> Result<()> {
        let Some(linux) = self.native_linux(router) else {
            return Ok(());
        };
        let configured = linux::configure(&self.routers[router.0], linux).await;
        configured.with_context(|| format!("cannot set up {}", self.scenario[router].name))
    }

    /// Each is tapped at its far end, so a frame that the link loses is not seen. The CPU port
    /// is tapped where the switch talks to its controller.
    pub(super) fn tap_watched_links(&self) -> Result<Vec<(Port, Tap)>> {
        let tap = |port: Port| {
            let end = match self.scenario.far_end(port) {
                Some(far) => self.router_port(far),
                None => End {
                    namespace: &self.routers[port.router.0],
                    interface: LOOPBACK.to_owned(),
                    reader: Reader::Kernel,
                },
            };
            Ok((port, Tap(end.tap()?)))
        };
        self.scenario.watched_ports().into_iter().map(tap).collect()
    }

    /// The cable from the lab's own namespace to a port.
    fn trunk(&self, port: Port) -> [End<'_>; 2] {
        let near = self.access_port(plugs::trunk_interface(port));
        [near, self.router_port(port)]
    }

    fn access_port(&self, interface: String) -> End<'_> {
        End {
            namespace: self.own,
            interface,
            reader: Reader::Switch,
        }
    }

    pub(super) fn router_port(&self, port: Port) -> End<'_> {
        let linux = self.native_linux(port.router);
        let (interface, reader) = match linux.and_then(|linux| linux.on_port(port.number)) {
            Some(interface) => (interface.name.clone(), Reader::Kernel),
            None => (port_interface(port.number), Reader::Switch),
        };
        End {
            namespace: &self.routers[port.router.0],
            interface,
            reader,
        }
    }

    /// The router's settings, if the machine's own kernel forwards for it.
    fn native_linux(&self, router: RouterId) -> Option<&Linux> {
        let router = &self.scenario[router];
        match &router.platform {
            Platform::Linux(linux) if !router.is_in_guest() => Some(linux),
            _ => None,
        }
    }

    fn label(&self, port: Port) -> String {
        format!("{}.{}", self.scenario[port.router].name, port.number)
    }
}

/// No configured interface can have this name, for theirs begin with a letter or digit.
pub(crate) fn port_interface(port: u32) -> String {
    format!("_port{port}")
}

/// The lab's end of the cable from a host.
pub(super) fn drop_interface(host: HostId) -> String {
    format!("access{}", host.0)
}
