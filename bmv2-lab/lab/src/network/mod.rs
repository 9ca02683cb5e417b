//! A scenario's network, made of namespaces, veth pairs and processes.

mod access;
mod capture;
pub(crate) mod commands;
mod crew;
mod endpoint;
mod firewall;
pub(crate) mod frr;
pub(crate) mod guest;
mod levers;
pub(crate) mod linux;
pub(crate) mod namespace;
pub(crate) mod pipeline;
mod plan;
mod plugs;
pub(crate) mod process;
mod speaker;

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use mvpn_linux::PacketSocket;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use self::capture::Capture;
pub(crate) use self::commands::{Part, Seat};
pub(crate) use self::crew::Crew;
pub(crate) use self::endpoint::{Endpoint, Sighting, Tap};
use self::firewall::Firewall;
pub(crate) use self::frr::{SUPERVISE, Supervisor};
pub(crate) use self::guest::{GUEST_INIT, guest_main};
pub(crate) use self::levers::Levers;
use self::namespace::Namespace;
pub(crate) use self::plan::port_interface;
use self::plan::{HOST_INTERFACE, Plan, Seats, drop_interface};
pub(crate) use self::plugs::Plugs;
use self::process::Process;
pub(crate) use self::process::config_file;
use crate::programs::Programs;
use crate::report::Failure;
use crate::scenario::{HostId, Link, Port, Scenario};

/// On a busy machine the guest boots many times slower than anything else runs.
const FRR_PATIENCE: Duration = Duration::from_secs(120);
const WATCH_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) struct Network {
    hosts: Vec<Namespace>,
    link_taps: Vec<(Port, Tap)>,
    firewalls: Vec<(Link, Firewall)>,
    seats: Seats,
    crew: Crew,
    captures: Vec<Capture>,
    access_switches: JoinSet<io::Result<()>>,
}

/// Where a trial sends and sees its datagrams.
#[derive(Default)]
pub(crate) struct Sockets {
    /// In the order of the scenario's hosts.
    pub(crate) hosts: Vec<Endpoint>,
    /// For each watched port, what has left by it.
    pub(crate) links: Vec<(Port, Tap)>,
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
        let firewalls = Vec::from_iter(
            scenario
                .links
                .iter()
                .map(|&link| (link, Firewall::default())),
        );
        for (link, firewall) in &firewalls {
            captures.extend(plan.lay_link(*link, firewall, &mut access_switches).await?);
        }
        for host in scenario.host_ids() {
            captures.extend(plan.lay_drop(host).await?);
            plan.address_host(host).await?;
        }
        let mut seats = Seats::new();
        for lan in &scenario.lans {
            captures.extend(plan.lay_lan(lan, &mut seats, &mut access_switches).await?);
        }
        let link_taps = plan.tap_watched_links()?;
        let mut processes = Vec::new();
        for (router, namespace) in scenario.router_ids().zip(&routers) {
            plan.address_router(router).await?;
            processes.extend(Process::start_router(
                scenario, router, programs, namespace,
            )?);
        }
        if let Some(kernel) = &programs.guest_kernel {
            processes.extend(plan.boot_guest(kernel).await?);
        }
        let mut network = Self {
            hosts,
            link_taps,
            firewalls,
            seats,
            crew: Crew::new(programs.clone(), routers, processes),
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
                if let Some((Failure { what, .. }, last_words)) = self.crew.casualty()? {
                    bail!("{what}:\n{last_words}");
                }
                let name = &router.name;
                ensure!(Instant::now() < deadline, "{name}'s FRR has not started");
                self.flush_captures()?;
                sleep(WATCH_INTERVAL).await;
            }
        }
        Ok(())
    }

    /// For the one trial that a network gets.
    pub(crate) fn take_sockets(&mut self, scenario: &Scenario) -> Result<Sockets> {
        let open = |host: HostId| {
            let tap = || PacketSocket::open(&drop_interface(host)).map(Tap);
            let departures = scenario[host].is_bridged().then(tap).transpose()?;
            self.hosts[host.0].visit(|| Endpoint::open(HOST_INTERFACE, departures))
        };
        Ok(Sockets {
            hosts: scenario.host_ids().map(open).collect::<Result<_>>()?,
            links: std::mem::take(&mut self.link_taps),
        })
    }

    pub(crate) fn levers(&self) -> Levers {
        Levers {
            firewalls: self.firewalls.clone(),
            seats: self.seats.clone(),
            crew: self.crew.clone(),
        }
    }

    pub(crate) fn crew(&self) -> &Crew {
        &self.crew
    }

    /// Keeps the captures going until a process ends.
    pub(crate) async fn watch(&mut self) -> Result<Failure> {
        loop {
            self.flush_captures()?;
            if let Some(result) = self.access_switches.try_join_next() {
                result?.context("an access switch failed")?;
            }
            if let Some((failure, _)) = self.crew.casualty()? {
                return Ok(failure);
            }
            sleep(WATCH_INTERVAL).await;
        }
    }

    pub(crate) fn flush_captures(&mut self) -> Result<()> {
        self.captures.iter_mut().try_for_each(Capture::flush)
    }
}
