//! Many entries at once: from joins, and from a change of route.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use mvpn_generator::addresses::{DOWNSTREAM, SOURCES, UPSTREAM};
use mvpn_generator::{
    Carrier, Edge, Flow, Pe, RECEIVERS_PORT, SOURCES_PORT, Vpn, frames, reflector,
};

use super::Bench;
use tokio::time::sleep;

use super::backbone::Backbone;
use super::bare::{self, Contents};
use super::figure::{Figure, Run, median};
use super::rig::{FLOWS, GLANCE, Rig};
use super::site::Site;
use super::usage::Usage;

const JOINS: u32 = 100_000;
const MOVED_FLOWS: u32 = 10_000;
const RUNS: u8 = 5;
const MOST_SPOILED: u32 = 10;
const TARGET: f64 = 1.5;
/// A router repeats all its joins to a new PE, at doubling intervals. After this long it has a
/// pause of as long again.
const GREETINGS: Duration = Duration::from_secs(4);
/// If nothing is written for this long, the switch has lost some of the joins.
const STALL: Duration = Duration::from_secs(2);

/// A PE of one VPN, with its neighbours up.
pub(super) struct Stage {
    pub(super) rig: Rig,
    pub(super) backbone: Backbone,
    receivers: Site,
    pub(super) sources: Site,
}

impl Stage {
    pub(super) async fn set(bench: &Bench) -> Result<Self> {
        let edge = Edge::of(Carrier::SMALLEST).with_sources();
        let mut rig = Rig::new(edge, &bench.programs).await?;
        let backbone = Backbone::at(&rig, Carrier::SMALLEST).await?;
        let receivers = Site::at(rig.port(RECEIVERS_PORT)).await?;
        let sources = Site::at(rig.port(SOURCES_PORT)).await?;
        rig.start_switch().await?;
        rig.start_daemon().await?;
        receivers.say_hello(DOWNSTREAM)?;
        sources.say_hello(UPSTREAM)?;
        // Those two, the core router and the other PE.
        rig.until_neighbors(4, GLANCE).await?;
        Ok(Self {
            rig,
            backbone,
            receivers,
            sources,
        })
    }

    fn move_sources_behind_other_pe(&self) -> Result<()> {
        let route = reflector::sources(Pe(1), Vpn::FIRST, SOURCES);
        self.backbone.advertise(route)
    }

    /// Times `cause` until the switch has confirmed an update for each flow and nothing is left to
    /// write. Then it times a bare client that makes the same difference to a switch. `None` if
    /// the daemon was not told of every flow.
    async fn race(
        mut self,
        flows: u32,
        cause: impl AsyncFnOnce(&Self) -> Result<()>,
    ) -> Result<Option<Lap>> {
        let (rig, daemon) = (&self.rig, self.rig.daemon()?);
        let idle = Usage::at_rest(daemon).await?;
        let before = Contents::of(rig).await?;
        let mut updates = rig.api.switch().await?.updates;
        let least = updates + u64::from(flows);
        // About a hundredth of the time that it takes. Asking more often would add to that.
        let pause = Duration::from_nanos(100) * flows;

        let began = Instant::now();
        cause(&self).await?;
        let mut progressed = Instant::now();
        let is_over = async || {
            let switch = rig.api.switch().await?;
            if std::mem::replace(&mut updates, switch.updates) != updates {
                progressed = Instant::now();
            }
            Ok(switch.pending == 0 && (updates >= least || progressed.elapsed() > STALL))
        };
        rig.until("an update for each flow", pause, is_over).await?;
        let ours = began.elapsed();
        if updates < least {
            return self.rig.stop().await.map(|()| None);
        }

        let busy = Usage::at_rest(daemon).await?;
        let after = Contents::of(rig).await?;
        let (held, updates) = (after.count(FLOWS)?, before.updates_to(&after));
        ensure!(
            held == flows as usize && updates.len() >= held,
            "of {flows} flows the switch has {held}, after {} changes",
            updates.len()
        );
        self.backbone.check()?;
        self.backbone.fall_silent().await;
        let baseline = bare::time(&mut self.rig, &before, updates).await?;
        self.rig.stop().await?;
        Ok(Some(Lap {
            ours,
            baseline,
            cpu: busy.cpu - idle.cpu,
            grown_kib: busy.anonymous_kib.saturating_sub(idle.anonymous_kib),
        }))
    }
}

struct Lap {
    ours: Duration,
    baseline: Duration,
    cpu: Duration,
    grown_kib: u64,
}

/// A customer's router joins flows whose sources are behind another PE.
pub(super) async fn join_burst(bench: &Bench) -> Result<Figure> {
    let flows = bench.scaled(JOINS);
    let joins = frames::joins(Vpn::FIRST, (0..flows).map(Flow));
    compare(bench, flows, async |stage: Stage| {
        stage.move_sources_behind_other_pe()?;
        sleep(GREETINGS.mul_f64(bench.terms.scale)).await;
        let has_route = async || {
            let routes = stage.rig.api.routes("v1").await?;
            Ok(routes.iter().any(|it| it.prefix == SOURCES.to_string()))
        };
        stage.rig.until("a route", GLANCE, has_route).await?;
        let join = async |stage: &Stage| {
            let passed_on = || stage.backbone.core().heard().joins;
            stage.receivers.burst(&joins, passed_on).await
        };
        stage.race(flows, join).await
    })
    .await
}

/// One BGP route moves all flows' sources from a site to another PE.
pub(super) async fn reroute(bench: &Bench) -> Result<Figure> {
    let flows = bench.scaled(MOVED_FLOWS);
    compare(bench, flows, async |stage: Stage| {
        stage.receivers.join_slowly(flows, &[&stage.rig]).await?;
        let advertise = async |stage: &Stage| stage.move_sources_behind_other_pe();
        stage.race(flows, advertise).await
    })
    .await
}

async fn compare(
    bench: &Bench,
    flows: u32,
    run: impl AsyncFn(Stage) -> Result<Option<Lap>>,
) -> Result<Figure> {
    let (mut laps, mut spoiled) = (Vec::new(), 0);
    while laps.len() < bench.runs(RUNS) {
        ensure!(
            spoiled < MOST_SPOILED,
            "{spoiled} runs did not install every flow"
        );
        match run(Stage::set(bench).await?).await? {
            Some(lap) => laps.push(lap),
            None => spoiled += 1,
        }
    }
    let ms = |time: Duration| time.as_secs_f64() * 1e3;
    let runs = laps.iter().map(|lap| Run {
        ours: ms(lap.ours),
        baseline: ms(lap.baseline),
    });
    let grown_kib = median(laps.iter().map(|lap| lap.grown_kib as f64));
    Ok(Figure::new(bench.programs.kind, "ms", runs.collect())
        .at_most(TARGET)
        .detail("flows", flows)
        .detail("spoiled_runs", spoiled)
        .detail("mvpnd_cpu_ms", median(laps.iter().map(|lap| ms(lap.cpu))))
        .detail(
            "grown_bytes_per_flow",
            grown_kib * 1024.0 / f64::from(flows),
        ))
}
