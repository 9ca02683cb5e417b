//! A scenario's network, made of namespaces, veth pairs and processes.

mod access;
mod capture;
mod endpoint;
mod namespace;
mod process;

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use ipnet::Ipv4Net;
use mvpn_linux::GatewayRoute;
use tokio::task::JoinSet;
use tokio::time::sleep;

use self::access::Mode;
use self::capture::Capture;
pub(crate) use self::endpoint::{Endpoint, Sighting};
use self::namespace::{End, Namespace, Reader};
use self::process::Process;
use crate::programs::Programs;
use crate::report::Failure;
use crate::scenario::{HostId, Port, Scenario};

const HOST_INTERFACE: &str = "eth0";
const SITE_MTU: u16 = 1500;
/// An outer IPv4 header, GRE and one label.
const TUNNEL_OVERHEAD: u32 = 20 + 4 + 4;
const WATCH_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) struct Network {
    hosts: Vec<Namespace>,
    processes: Vec<Process>,
    captures: Vec<Capture>,
    access_switches: JoinSet<io::Result<()>>,
}

impl Network {
    /// Every cable is laid, and tapped, before anything that could send on it exists.
    pub(crate) async fn build(
        scenario: &Scenario,
        programs: &Programs,
        pcap: Option<&Path>,
    ) -> Result<Self> {
        let mut routers = Vec::new();
        for name in scenario.node_names() {
            routers.push(Namespace::for_node(name).await?);
        }
        let hosts = routers.split_off(scenario.routers.len());
        let own = Namespace::current()?;
        let plan = Plan {
            scenario,
            routers: &routers,
            hosts: &hosts,
            own: &own,
            pcap,
        };

        let (mut captures, mut access_switches) = (Vec::new(), JoinSet::new());
        for &link in &scenario.links {
            captures.extend(plan.lay_core_link(link).await?);
        }
        for port in scenario.site_ports() {
            captures.extend(plan.lay_sites(port, &mut access_switches).await?);
        }
        for host in scenario.host_ids() {
            plan.address_host(host).await?;
        }
        let mut processes = Vec::new();
        for (router, namespace) in scenario.router_ids().zip(&routers) {
            processes.extend(Process::start_router(
                scenario, router, programs, namespace,
            )?);
        }
        Ok(Self {
            hosts,
            processes,
            captures,
            access_switches,
        })
    }

    /// In the order of the scenario's hosts.
    pub(crate) fn open_endpoints(&self) -> Result<Vec<Endpoint>> {
        let open = |host: &Namespace| host.visit(|| Endpoint::open(HOST_INTERFACE));
        self.hosts.iter().map(open).collect()
    }

    pub(crate) fn processes(&self) -> &[Process] {
        &self.processes
    }

    /// Keeps the captures going until a process ends.
    pub(crate) async fn watch(&mut self) -> Result<Failure> {
        loop {
            self.flush_captures()?;
            if let Some(result) = self.access_switches.try_join_next() {
                result?.context("an access switch failed")?;
            }
            for process in &mut self.processes {
                if let Some(failure) = process.check()? {
                    return Ok(failure);
                }
            }
            sleep(WATCH_INTERVAL).await;
        }
    }

    pub(crate) fn flush_captures(&mut self) -> Result<()> {
        self.captures.iter_mut().try_for_each(Capture::flush)
    }
}

/// The namespaces, while the cables are being laid.
struct Plan<'a> {
    scenario: &'a Scenario,
    routers: &'a [Namespace],
    hosts: &'a [Namespace],
    own: &'a Namespace,
    pcap: Option<&'a Path>,
}

impl Plan<'_> {
    async fn lay_core_link(&self, link: [Port; 2]) -> Result<Option<Capture>> {
        let [near, far] = link.map(|port| self.label(port));
        let mtu = self.mtu(link[0]).max(self.mtu(link[1])) + TUNNEL_OVERHEAD;
        let ends = link.map(|port| self.switch_port(port));
        self.lay(&format!("core-{near}-{far}"), &ends, mtu).await
    }

    /// A trunk from the port to an access switch, and from there a cable to each host.
    async fn lay_sites(
        &self,
        port: Port,
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Result<Vec<Capture>> {
        let access_port = |interface| End {
            namespace: self.own,
            interface,
            reader: Reader::Switch,
        };
        let trunk = access_port(format!("trunk{}-{}", port.router.0, port.number));
        let mut cables = vec![(
            self.label(port),
            [trunk, self.switch_port(port)],
            Mode::Trunk,
        )];
        for (id, host) in self.scenario.hosts.iter().enumerate() {
            if host.site.port == port {
                let far = End {
                    namespace: &self.hosts[id],
                    interface: HOST_INTERFACE.to_owned(),
                    reader: Reader::Kernel,
                };
                let ends = [access_port(format!("access{id}")), far];
                cables.push((host.name.clone(), ends, Mode::Access(host.site.vlan)));
            }
        }
        let (mut captures, mut ports) = (Vec::new(), Vec::new());
        for (label, ends, mode) in cables {
            captures.extend(
                self.lay(&format!("site-{label}"), &ends, self.mtu(port))
                    .await?,
            );
            ports.push((ends[0].tap()?, mode));
        }
        access::start(ports, tasks)?;
        Ok(captures)
    }

    async fn lay(&self, name: &str, ends: &[End<'_>; 2], mtu: u32) -> Result<Option<Capture>> {
        namespace::connect(ends, mtu).await?;
        let capture = |directory: &Path| {
            let path = directory.join(format!("{name}.pcap"));
            Capture::create(&path, [ends[0].tap()?, ends[1].tap()?])
        };
        self.pcap.map(capture).transpose()
    }

    async fn address_host(&self, id: HostId) -> Result<()> {
        let (host, netlink) = (&self.scenario[id], &self.hosts[id.0].netlink);
        let link = netlink.link_index(HOST_INTERFACE).await?;
        netlink.add_address(link, host.address).await?;
        let default_route = GatewayRoute {
            prefix: Ipv4Net::default(),
            gateway: host.site.gateway,
            preferred_source: None,
        };
        Ok(netlink.add_route(default_route).await?)
    }

    fn switch_port(&self, port: Port) -> End<'_> {
        End {
            namespace: &self.routers[port.router.0],
            interface: port_interface(port),
            reader: Reader::Switch,
        }
    }

    /// Enough for every interface of the port, and never too little for a full-size packet.
    fn mtu(&self, port: Port) -> u32 {
        let interfaces = self.scenario[port.router].config.interfaces.iter();
        let mtus = interfaces.filter(|i| i.port == port.number).map(|i| i.mtu);
        mtus.fold(SITE_MTU, u16::max).into()
    }

    fn label(&self, port: Port) -> String {
        format!("{}.{}", self.scenario[port.router].name, port.number)
    }
}

/// No configured interface can have this name, for theirs begin with a letter or digit.
fn port_interface(port: Port) -> String {
    format!("_port{}", port.number)
}
