//! `mvpnd` and FRR's pimd on the same joins, in one user-mode-linux guest.
//!
//! pimd needs a kernel with multicast routing, and a guest's system calls are dear, so a fair
//! comparison has both there. The switch is in the guest too, and is counted for neither.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use mvpn_generator::addresses::{
    DOWNSTREAM, RECEIVERS_INTERFACE, SOURCES_INTERFACE, SOURCES_SITE, UPSTREAM,
};
use mvpn_generator::frames::{self, JOINS_PER_MESSAGE};
use mvpn_generator::{Edge, Flow, RECEIVERS_PORT, SOURCES_PORT, Vpn};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

use super::Bench;
use super::figure::{Figure, Run};
use super::rig::{FLOWS, GLANCE, Rig, settled_use};
use super::site::{LOT, Site};
use super::usage::Usage;
use crate::network::namespace::{End, Namespace, Reader};
use crate::network::{frr, guest, linux, process};
use crate::programs;
use crate::sandbox::NodeFiles;
use crate::scenario::{Daemon, Frr, Linux, LinuxInterface, LinuxRoute};

/// The subcommand of [`weigh_in_guest`].
pub(crate) const WEIGH: &str = "weigh";

const JOINS: u32 = 20_000;
const RUNS: u8 = 3;
const PAUSE: Duration = Duration::from_millis(100);
const TARGET_CPU: f64 = 0.1;
const TARGET_MEMORY: f64 = 0.5;

/// What one daemon took for all joins.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Cost {
    cpu: Duration,
    kib: u64,
}

/// Ours and pimd's, for each run. One boot serves both benchmarks.
pub(super) type Weighings = Vec<[Cost; 2]>;

pub(super) async fn join_cpu(bench: &Bench, known: &mut Option<Weighings>) -> Result<Figure> {
    let micros = |cost: Cost| cost.cpu.as_secs_f64() * 1e6;
    Ok(figure(bench, known, "µs", micros)
        .await?
        .at_most(TARGET_CPU))
}

pub(super) async fn route_memory(bench: &Bench, known: &mut Option<Weighings>) -> Result<Figure> {
    let bytes = |cost: Cost| cost.kib as f64 * 1024.0;
    Ok(figure(bench, known, "bytes", bytes)
        .await?
        .at_most(TARGET_MEMORY))
}

async fn figure(
    bench: &Bench,
    known: &mut Option<Weighings>,
    unit: &'static str,
    measure: impl Fn(Cost) -> f64,
) -> Result<Figure> {
    let weighings = match known {
        Some(weighings) => weighings,
        None => known.insert(boot(bench).await?),
    };
    let joins = bench.scaled(JOINS);
    let runs = weighings.iter().map(|costs| {
        let [ours, baseline] = costs.map(|cost| measure(cost) / f64::from(joins));
        Run { ours, baseline }
    });
    Ok(Figure::new(bench.programs.kind, unit, runs.collect()).detail("joins", joins))
}

fn file(name: &str) -> PathBuf {
    guest::files().directory().join(name)
}

async fn boot(bench: &Bench) -> Result<Weighings> {
    programs::require_frr("the baseline")?;
    let command = guest::prepare(&programs::guest_kernel("the baseline")?, &[], WEIGH)?;
    fs::write(file("bench.json"), serde_json::to_vec(bench)?)?;
    let log = guest::files().log("kernel");
    let mut kernel = process::spawn(command, &Namespace::new().await?, &log)?;
    kernel.wait().await?;
    let result = fs::read(file("weighings.json"));
    let result = result.with_context(|| format!("in the guest: {}", process::last_lines(&log)))?;
    Ok(serde_json::from_slice(&result)?)
}

/// The guest's first process.
pub(crate) fn weigh_in_guest() -> Result<ExitCode> {
    guest::be_init(async {
        let bench: Bench = serde_json::from_slice(&fs::read(file("bench.json"))?)?;
        guest::load_modules(&["drivers/net/veth"])?;
        guest::make_tmp_writable()?;
        let mut weighings = Weighings::new();
        for _ in 0..bench.runs(RUNS) {
            weighings.push([weigh_mvpnd(&bench).await?, weigh_pimd(&bench).await?]);
        }
        let result = serde_json::to_vec(&weighings)?;
        Ok(fs::write(file("weighings.json"), result)?)
    })
}

async fn weigh_mvpnd(bench: &Bench) -> Result<Cost> {
    let mut rig = Rig::new(Edge::without_core(), &bench.programs).await?;
    let receivers = Site::at(rig.port(RECEIVERS_PORT)).await?;
    let sources = Site::at(rig.port(SOURCES_PORT)).await?;
    rig.start_switch().await?;
    rig.start_daemon().await?;
    // Its answers count against the daemon, but reading the switch here would take a minute.
    let installed = async || Ok(settled_use(&rig.api.switch().await?, FLOWS) as usize);
    let cost = weigh(bench, &rig, rig.daemon()?, [receivers, sources], installed).await?;
    rig.stop().await?;
    Ok(cost)
}

async fn weigh_pimd(bench: &Bench) -> Result<Cost> {
    let rig = Rig::new(Edge::without_core(), &bench.programs).await?;
    let end = |name: &str| End {
        namespace: &rig.namespace,
        interface: name.to_owned(),
        reader: Reader::Kernel,
    };
    let sites = [
        Site::at(end("receivers")).await?,
        Site::at(end("sources")).await?,
    ];
    linux::configure(&rig.namespace, &two_sites()).await?;
    let pim = Frr {
        daemons: vec![Daemon::Pimd],
        config: "interface receivers\n ip pim\ninterface sources\n ip pim\n".to_owned(),
    };
    let mut supervisor = rig.spawn(frr::prepare(&rig.name, &pim)?, "frr")?;
    let is_ready = async || Ok(frr::ready_mark(&rig.name).exists());
    rig.until("FRR", PAUSE, is_ready).await?;
    let pid = fs::read_to_string(NodeFiles::of(&rig.name).directory().join("pimd.pid"))?;

    let installed = async || {
        let read = || Ok(fs::read_to_string("/proc/thread-self/net/ip_mr_cache")?);
        Ok(rig.namespace.visit(read)?.lines().skip(1).count())
    };
    let cost = weigh(
        bench,
        &rig,
        Pid::from_raw(pid.trim().parse()?),
        sites,
        installed,
    )
    .await?;
    let group = supervisor.id().context("FRR has ended")?;
    killpg(Pid::from_raw(group.try_into()?), Signal::SIGKILL)?;
    supervisor.wait().await?;
    Ok(cost)
}

/// Linux's side of [`Edge::without_core`].
fn two_sites() -> Linux {
    let interface = |name: &str, port, address| LinuxInterface {
        name: name.to_owned(),
        port,
        address,
        mtu: 1500,
    };
    Linux {
        interfaces: vec![
            interface("receivers", RECEIVERS_PORT, RECEIVERS_INTERFACE),
            interface("sources", SOURCES_PORT, SOURCES_INTERFACE),
        ],
        tunnels: Vec::new(),
        routes: vec![LinuxRoute {
            prefix: SOURCES_SITE,
            via: UPSTREAM,
        }],
    }
}

/// One router joins the flows, and the daemon passes the joins on to another.
async fn weigh(
    bench: &Bench,
    rig: &Rig,
    daemon: Pid,
    [receivers, sources]: [Site; 2],
    installed: impl AsyncFn() -> Result<usize>,
) -> Result<Cost> {
    let flows = bench.scaled(JOINS);
    // A flow beyond those that count shows that the daemon knows its neighbours and its route.
    let pilot = frames::joins(Vpn::FIRST, [Flow(flows)].into_iter());
    let is_ready = async || {
        receivers.say_hello(DOWNSTREAM)?;
        sources.say_hello(UPSTREAM)?;
        receivers.send(&pilot)?;
        Ok(installed().await? > 0)
    };
    rig.until("a first route", GLANCE, is_ready).await?;

    let before = Usage::at_rest(daemon).await?;
    let mut expected = 1;
    for lot in frames::joins(Vpn::FIRST, (0..flows).map(Flow)).chunks(LOT) {
        receivers.send(lot)?;
        expected = (expected + lot.len() * JOINS_PER_MESSAGE).min(1 + flows as usize);
        let has_them = async || {
            tokio::time::sleep(PAUSE).await;
            Ok(installed().await? >= expected)
        };
        let what = format!("{expected} routes");
        rig.until(&what, Duration::ZERO, has_them).await?;
    }
    let after = Usage::at_rest(daemon).await?;
    Ok(Cost {
        cpu: after.cpu - before.cpu,
        kib: after.anonymous_kib.saturating_sub(before.anonymous_kib),
    })
}
