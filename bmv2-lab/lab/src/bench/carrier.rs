//! One PE among 1,000 VPNs of 100 PEs (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 4.1).

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::Result;
use mvpn_generator::addresses::{DOWNSTREAM, SOURCES};
use mvpn_generator::{Carrier, Edge, Flow, Heard, RECEIVERS_PORT, Trees, Vpn, frames, reflector};
use tokio::time::sleep;

use super::backbone::Backbone;
use super::bare::Contents;
use super::figure::{Figure, Run, median, percentile};
use super::rig::{FLOWS, Rig, TREES, settled_use};
use super::site::Site;
use super::usage::Usage;
use super::{Bench, curve};

const VPNS: u32 = 1000;
const PES: u16 = 100;
const RUNS: u8 = 3;
/// Between questions that make the daemon list every interface.
const PAUSE: Duration = Duration::from_millis(500);
const ROSEN_HOLD: Duration = Duration::from_secs(600);
/// The hold is measured in so many parts.
const WINDOWS: u32 = 10;
/// More than a period of hellos, and of joins.
const AGGREGATE_HOLD: Duration = Duration::from_secs(65);
const TARGET_CORES: f64 = 0.25;
const TARGET_MB: f64 = 500.0;
const TARGET_START: Duration = Duration::from_secs(30);

/// A PE that has come up from cold.
struct Stage {
    carrier: Carrier,
    rig: Rig,
    backbone: Backbone,
    receivers: Site,
    start: Start,
}

pub(super) async fn rosen(bench: &Bench) -> Result<Figure> {
    let carrier = carrier(bench, PES, Trees::Rosen);
    let (mut stage, starts) = Stage::set_repeatedly(bench, carrier).await?;
    let (daemon, hold) = (stage.rig.daemon()?, bench.terms.hold.unwrap_or(ROSEN_HOLD));
    let (began, mut runs) = (Instant::now(), Vec::new());
    for _ in 0..WINDOWS {
        let (before, window) = (Usage::of(daemon)?, Instant::now());
        sleep(hold / WINDOWS).await;
        let used = Usage::of(daemon)?.cpu - before.cpu;
        let (ours, baseline) = (used.div_duration_f64(window.elapsed()), 1.0);
        runs.push(Run { ours, baseline });
    }
    let (held, peak_mb) = (began.elapsed(), megabytes(Usage::of(daemon)?.peak_kib));
    let neighbors = stage.rig.api.all_pim_neighbors().await?.into_iter();
    let kept = neighbors.filter(|it| it.vrf != "global" && it.uptime_seconds >= held.as_secs());
    let lost = carrier.member_count().saturating_sub(kept.count());
    let trees = Contents::of(&stage.rig).await?.count(TREES)?;
    stage.end().await?;

    let cores = || runs.iter().map(|run| run.ours);
    let (mean, worst) = (
        cores().sum::<f64>() / runs.len() as f64,
        percentile(cores(), 100),
    );
    let start = median(starts.iter().map(|it| it.start_seconds));
    let (most_seconds, hellos) = (TARGET_START.as_secs_f64(), carrier.member_count() / 30);
    Ok(Figure::new(bench.programs.kind, "cores", runs)
        .target(
            format!("under {TARGET_CORES} of a core, in the mean"),
            mean < TARGET_CORES,
        )
        .target("no neighbour lost", lost == 0)
        .target(format!("under {TARGET_MB} MB"), peak_mb < TARGET_MB)
        .target(
            format!("up from cold in {most_seconds} s"),
            start <= most_seconds,
        )
        .detail("neighbors", carrier.member_count())
        .detail("hellos_per_second", hellos)
        .detail("trees_in_switch", trees)
        .detail("held_seconds", held.as_secs())
        .detail("neighbors_lost", lost)
        .detail("mean_cores", mean)
        .detail("worst_window_cores", worst)
        .detail("peak_mb", peak_mb)
        .detail(
            "entries_seconds",
            median(starts.iter().map(|it| it.entries_seconds)),
        )
        .detail(
            "nearly_seconds",
            median(starts.iter().map(|it| it.nearly_seconds)),
        )
        .detail("start_seconds", start))
}

/// The baseline is the same PE on Default MDTs, which also shows that hellos and joins are seen.
pub(super) async fn aggregate(bench: &Bench) -> Result<Figure> {
    let hold = bench.terms.hold.unwrap_or(AGGREGATE_HOLD);
    let watch = async |trees| -> Result<_> {
        let (mut stage, starts) =
            Stage::set_repeatedly(bench, carrier(bench, PES - 1, trees)).await?;
        let heard = stage.listen(hold).await?;
        let peak_mb = megabytes(Usage::of(stage.rig.daemon()?)?.peak_kib);
        stage.end().await?;
        Ok((starts, heard, peak_mb))
    };
    let (ours, heard, peak_mb) = watch(Trees::Aggregate).await?;
    let (theirs, heard_of_rosen, _) = watch(Trees::Rosen).await?;
    let runs = ours.iter().zip(&theirs).map(|(ours, theirs)| Run {
        ours: ours.core_entries as f64,
        baseline: theirs.core_entries as f64,
    });
    let figure = Figure::new(bench.programs.kind, "core entries", runs.collect());
    let has_one_each = figure.ours() <= f64::from(PES);
    Ok(figure
        .target("one entry for each PE", has_one_each)
        .target(
            "no hellos and no periodic joins between PEs",
            heard == Heard::default(),
        )
        .detail("held_seconds", hold.as_secs())
        .detail("hellos", heard.hellos)
        .detail("joins", heard.joins)
        .detail("rosen_hellos", heard_of_rosen.hellos)
        .detail("rosen_joins", heard_of_rosen.joins)
        .detail(
            "start_seconds",
            median(ours.iter().map(|it| it.start_seconds)),
        )
        .detail("peak_mb", peak_mb)
        .detail("curve", curve::state_against_waste(bench.scaled(VPNS), PES)))
}

fn carrier(bench: &Bench, other_pes: u16, trees: Trees) -> Carrier {
    Carrier {
        vpns: bench.scaled(VPNS) as u16,
        other_pes,
        trees,
    }
}

fn megabytes(kib: u64) -> f64 {
    kib as f64 * 1024.0 / 1e6
}

/// Times are from the start of the daemon's process.
#[derive(Clone, Copy)]
struct Start {
    /// Until the switch had an entry for each member.
    entries_seconds: f64,
    /// Until the PE had 99% of its neighbours too. One whose hello was lost comes with its next.
    nearly_seconds: f64,
    /// Until it had them all, and the core had joined all its trees.
    start_seconds: f64,
    core_entries: usize,
}

impl Stage {
    /// Returns the last, still running.
    async fn set_repeatedly(bench: &Bench, carrier: Carrier) -> Result<(Self, Vec<Start>)> {
        let mut starts = Vec::new();
        loop {
            let mut stage = Self::set(bench, carrier).await?;
            starts.push(stage.start);
            if starts.len() < bench.runs(RUNS) {
                stage.end().await?;
                continue;
            }
            let is_calm = async || Ok(!stage.backbone.core().is_greeting());
            stage.rig.until("the last greeting", PAUSE, is_calm).await?;
            return Ok((stage, starts));
        }
    }

    async fn set(bench: &Bench, carrier: Carrier) -> Result<Self> {
        let mut rig = Rig::new(Edge::of(carrier), &bench.programs).await?;
        let backbone = Backbone::at(&rig, carrier).await?;
        let receivers = Site::at(rig.port(RECEIVERS_PORT)).await?;
        let route = |vpn| reflector::sources(carrier.ingress(vpn), vpn, SOURCES);
        backbone.advertise(carrier.vpns().flat_map(route).collect())?;
        rig.start_switch().await?;

        let began = Instant::now();
        rig.start_daemon().await?;
        let members = carrier.member_count();
        // An entry for each member: its tree, or its label on the tree that it shares.
        let table = match carrier.trees {
            Trees::Rosen => TREES,
            Trees::Aggregate => "upstream_label",
        };
        rig.until_holding(table, members as u32).await?;
        let entries_seconds = began.elapsed().as_secs_f64();
        let neighbors = match carrier.trees {
            Trees::Rosen => members + 1,
            Trees::Aggregate => 1,
        };
        rig.until_neighbors(neighbors * 99 / 100, PAUSE).await?;
        let nearly_seconds = began.elapsed().as_secs_f64();
        rig.until_neighbors(neighbors, PAUSE).await?;
        let has_all_trees = async || {
            let joined = settled_use(&rig.api.switch().await?, TREES) as usize;
            let (vpns, is_rosen) = (
                rig.api.all_aggregate_vpns().await?,
                carrier.trees == Trees::Rosen,
            );
            let own: BTreeSet<_> = vpns.iter().map(|it| &it.p_group).collect();
            let rooted = if is_rosen {
                carrier.vpns.into()
            } else {
                own.len()
            };
            Ok(joined > 0 && !own.contains(&None) && backbone.core().entries() == joined + rooted)
        };
        rig.until("every tree", PAUSE, has_all_trees).await?;
        let start = Start {
            entries_seconds,
            nearly_seconds,
            start_seconds: began.elapsed().as_secs_f64(),
            core_entries: backbone.core().entries(),
        };
        Ok(Self {
            carrier,
            start,
            rig,
            backbone,
            receivers,
        })
    }

    /// Has a customer's router join a flow in each VPN, and returns what the other PEs hear in the
    /// time after those joins.
    async fn listen(&self, time: Duration) -> Result<Heard> {
        let join = |vpn: Vpn| {
            let hello = frames::hello(DOWNSTREAM, vpn.vlan());
            [vec![hello], frames::joins(vpn, [Flow(0)].into_iter())].concat()
        };
        let joins = Vec::from_iter(self.carrier.vpns().flat_map(join));
        self.receivers
            .spread(&joins, Duration::from_millis(1))
            .await?;
        let flows = self.carrier.vpns;
        self.rig.until_holding(FLOWS, flows.into()).await?;
        let have_come = async || Ok(self.backbone.core().heard().joins >= flows.into());
        self.rig
            .until("a join in each VPN", PAUSE, have_come)
            .await?;

        let before = self.backbone.core().heard();
        sleep(time).await;
        let after = self.backbone.core().heard();
        Ok(Heard {
            hellos: after.hellos - before.hellos,
            joins: after.joins - before.joins,
        })
    }

    async fn end(&mut self) -> Result<()> {
        self.backbone.check()?;
        self.rig.stop().await
    }
}
