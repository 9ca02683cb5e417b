//! The command lines of the programs that make one of our routers.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use mvpn_config::Config;

use super::plan::port_interface;
use crate::meddling;
use crate::programs::Programs;
use crate::sandbox::NodeFiles;
use crate::scenario::{CPU_PORT, RouterId, Scenario};

/// Where a switch listens if a proxy has its configured address.
const BEHIND_PROXY: &str = "127.0.0.1:19559";
/// Otherwise glibc keeps each thread's largest burst, in which a leak of megabytes could hide.
const FRUGAL_ALLOCATOR: [(&str, &str); 2] = [
    ("MALLOC_ARENA_MAX", "1"),
    ("MALLOC_MMAP_THRESHOLD_", "65536"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Switch,
    /// Between the switch and its controllers, to spoil their writes.
    Proxy,
    Controller(Seat),
}

/// One of a router's two controllers. Each keeps its socket and log, whichever is primary.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Seat {
    First,
    Second,
}

impl Part {
    /// The name of its log.
    pub(super) fn role(self) -> &'static str {
        match self {
            Self::Switch => "switch",
            Self::Proxy => "proxy",
            Self::Controller(Seat::First) => "mvpnd",
            Self::Controller(Seat::Second) => "standby",
        }
    }
}

impl Seat {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }

    pub(crate) fn socket(self, node: &str) -> PathBuf {
        let files = NodeFiles::of(node);
        match self {
            Self::First => files.socket(),
            Self::Second => files.directory().join("standby.sock"),
        }
    }
}

pub(super) fn of(
    scenario: &Scenario,
    router: RouterId,
    part: Part,
    programs: &Programs,
) -> Result<Command> {
    let node = &scenario[router].name;
    match part {
        Part::Switch => switch_of(scenario, router, programs),
        Part::Proxy => meddling::Proxy::command(node, BEHIND_PROXY, router.0 as u64),
        Part::Controller(seat) => Ok(mvpnd(node, seat, programs)),
    }
}

pub(super) fn switch_address(scenario: &Scenario, router: RouterId) -> Result<&str> {
    Ok(match scenario[router].has_proxy {
        true => BEHIND_PROXY,
        false => &config(scenario, router)?.switch.address,
    })
}

fn config(scenario: &Scenario, router: RouterId) -> Result<&Config> {
    let router = &scenario[router];
    (router.config()).with_context(|| format!("{} has no mvpnd", router.name))
}

pub(crate) fn mvpnd(node: &str, seat: Seat, programs: &Programs) -> Command {
    let mut mvpnd = Command::new(&programs.mvpnd);
    mvpnd.arg("--config").arg(NodeFiles::of(node).config());
    if seat == Seat::Second {
        mvpnd.args(["--standby", "--socket"]).arg(seat.socket(node));
    }
    if programs.is_weighed {
        mvpnd.envs(FRUGAL_ALLOCATOR);
    }
    // Under systemd, the lab's own would be that of every router.
    mvpnd.env_remove("STATE_DIRECTORY");
    mvpnd
}

pub(crate) fn switch(
    programs: &Programs,
    device_id: u64,
    ports: impl Iterator<Item = u32>,
    address: &str,
) -> Command {
    let mut switch = Command::new(&programs.switch);
    switch.args(["--no-p4", "--device-id", &device_id.to_string()]);
    for port in ports {
        switch.args(["-i", &format!("{port}@{}", port_interface(port))]);
    }
    switch.args(["--", "--grpc-server-addr", address]);
    switch.args(["--cpu-port", &CPU_PORT.to_string()]);
    switch
}

fn switch_of(scenario: &Scenario, router: RouterId, programs: &Programs) -> Result<Command> {
    let device_id = config(scenario, router)?.switch.device_id;
    let ports = scenario.ports_of(router).map(|it| it.number);
    let mut switch = switch(
        programs,
        device_id,
        ports,
        switch_address(scenario, router)?,
    );
    if let Some(groups) = scenario[router].room.groups {
        switch.args(["--max-mc-groups", &groups.to_string()]);
    }
    Ok(switch)
}
