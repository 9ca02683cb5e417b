//! A scenario's network, made of namespaces, veth pairs and processes.

mod access;
mod capture;
mod endpoint;
mod frr;
mod guest;
mod namespace;
mod plugs;
mod process;

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use ipnet::Ipv4Net;
use mvpn_linux::GatewayRoute;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use self::access::Mode;
use self::capture::Capture;
pub(crate) use self::endpoint::{Endpoint, Sighting};
pub(crate) use self::frr::{SUPERVISE, Supervisor};
pub(crate) use self::guest::{GUEST_INIT, guest_main};
use self::namespace::{End, Namespace, Reader};
pub(crate) use self::plugs::Plugs;
use self::process::Process;
use crate::programs::Programs;
use crate::report::Failure;
use crate::scenario::{HostId, Platform, Port, Scenario};

const HOST_INTERFACE: &str = "eth0";
const SITE_MTU: u16 = 1500;
/// An outer IPv4 header, GRE and one label.
const TUNNEL_OVERHEAD: u32 = 20 + 4 + 4;
const FRR_PATIENCE: Duration = Duration::from_secs(60);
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
            captures.extend(plan.lay_link(link, &mut access_switches).await?);
        }
        for lan in &scenario.lans {
            captures.extend(plan.lay_lan(lan, &mut access_switches).await?);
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
        if let Some(kernel) = &programs.guest_kernel {
            processes.extend(plan.boot_guest(kernel).await?);
        }
        let mut network = Self {
            hosts,
            processes,
            captures,
            access_switches,
        };
        network.await_frr(scenario).await?;
        Ok(network)
    }

    /// Only FRR can tell whether its configuration is right, so its end is the lab's failure.
    async fn await_frr(&mut self, scenario: &Scenario) -> Result<()> {
        let deadline = Instant::now() + FRR_PATIENCE;
        for router in scenario.routers.iter().filter(|r| r.frr.is_some()) {
            while !frr::ready_mark(&router.name).exists() {
                for process in &mut self.processes {
                    if let Some(Failure { what, .. }) = process.check()? {
                        bail!("{what}:\n{}", process::last_lines(&process.log));
                    }
                }
                let name = &router.name;
                ensure!(Instant::now() < deadline, "{name}'s FRR has not started");
                self.flush_captures()?;
                sleep(WATCH_INTERVAL).await;
            }
        }
        Ok(())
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
    async fn lay_link(
        &self,
        link: [Port; 2],
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Result<Option<Capture>> {
        let [near, far] = link.map(|port| self.label(port));
        let mtu = self.mtu(link[0]).max(self.mtu(link[1]));
        let is_customers = |port: &Port| self.scenario[port.router].vpn.is_some();
        let (name, mtu) = if link.iter().any(is_customers) {
            (format!("site-{near}-{far}"), mtu)
        } else {
            (format!("core-{near}-{far}"), mtu + TUNNEL_OVERHEAD)
        };
        let ends = link.map(|port| self.switch_port(port));
        if !self.scenario.ever_fails(link[0]) {
            return self.lay(&name, &ends, mtu).await;
        }
        // A repeater in the middle gives the lab a plug to pull on each side.
        let mut repeater = Vec::new();
        for port in link {
            let half = self.trunk(port);
            namespace::connect(&half, mtu).await?;
            repeater.push((half[0].tap()?, Mode::Trunk));
        }
        let capture = self.capture(&name, &ends)?;
        access::start(repeater, tasks)?;
        Ok(capture)
    }

    /// A trunk from each port to an access switch, and from there a cable to each host.
    async fn lay_lan(
        &self,
        lan: &[Port],
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Result<Vec<Capture>> {
        let mtu = lan.iter().map(|&port| self.mtu(port)).fold(0, u32::max);
        let trunk = |&port| (self.label(port), self.trunk(port), Mode::Trunk);
        let mut cables = Vec::from_iter(lan.iter().map(trunk));
        for (id, host) in self.scenario.hosts.iter().enumerate() {
            if lan.contains(&host.site.port) {
                let far = End {
                    namespace: &self.hosts[id],
                    interface: HOST_INTERFACE.to_owned(),
                    reader: Reader::Kernel,
                };
                let ends = [self.access_port(format!("access{id}")), far];
                cables.push((host.name.clone(), ends, Mode::Access(host.site.vlan)));
            }
        }
        let (mut captures, mut ports) = (Vec::new(), Vec::new());
        for (label, ends, mode) in cables {
            captures.extend(self.lay(&format!("site-{label}"), &ends, mtu).await?);
            ports.push((ends[0].tap()?, mode));
        }
        access::start(ports, tasks)?;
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

    async fn address_host(&self, id: HostId) -> Result<()> {
        let (host, netlink) = (&self.scenario[id], &self.hosts[id.0].netlink);
        if let Some(version) = host.igmp_version {
            let setting = format!("ipv4/conf/{HOST_INTERFACE}/force_igmp_version");
            self.hosts[id.0].visit(|| namespace::set_sysctl(&setting, version))?;
        }
        let link = netlink.link_index(HOST_INTERFACE).await?;
        netlink.add_address(link, host.address).await?;
        let default_route = GatewayRoute {
            prefix: Ipv4Net::default(),
            gateway: host.site.gateway,
            preferred_source: None,
        };
        Ok(netlink.add_route(default_route).await?)
    }

    /// The cable from the lab's own namespace to a port.
    fn trunk(&self, port: Port) -> [End<'_>; 2] {
        let near = self.access_port(plugs::trunk_interface(port));
        [near, self.switch_port(port)]
    }

    fn access_port(&self, interface: String) -> End<'_> {
        End {
            namespace: self.own,
            interface,
            reader: Reader::Switch,
        }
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
        let mtu = match &self.scenario[port.router].platform {
            Platform::P4 { config, .. } => {
                let interfaces = config.interfaces.iter().filter(|i| i.port == port.number);
                interfaces.map(|i| i.mtu).max()
            }
            Platform::Linux(linux) => linux.on_port(port.number).map(|i| i.mtu),
        };
        mtu.unwrap_or_default().max(SITE_MTU).into()
    }

    fn label(&self, port: Port) -> String {
        format!("{}.{}", self.scenario[port.router].name, port.number)
    }
}

/// No configured interface can have this name, for theirs begin with a letter or digit.
fn port_interface(port: Port) -> String {
    format!("_port{}", port.number)
}
