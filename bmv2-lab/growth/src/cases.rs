//! What is measured. Times are in microseconds.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use mvpn_generator::addresses::{CORE_ROUTER, DOWNSTREAM, TENTH_OF_SOURCES, UPSTREAM};
use mvpn_generator::{
    CORE_PORT, Carrier, Edge, Flow, Pe, RECEIVERS_PORT, SOURCES_PORT, Trees, Vpn, frames, reflector,
};
use serde::Serialize;

use crate::subject::Subject;

const MOST_VPNS: u32 = 1000;
const FEWEST_PES: u32 = 10;
/// How often the one change is made and undone.
const CHANGES: u32 = 1001;
const HELLO_PERIOD: Duration = Duration::from_secs(30);
/// What one period of joins takes, and two of hellos.
const UPKEEP_PERIODS: usize = 2;
/// For so long the aggregation policy gathers changes.
const GATHERING: Duration = Duration::from_secs(1);

/// `build` is the time to take on each route or member, and `bytes` its memory. `upkeep` is its
/// share of a minute's refreshes, and `change` the time to add one more and remove it.
pub(crate) type Sample = BTreeMap<String, f64>;

#[derive(Clone, Copy, Debug, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Case {
    /// A customer's routes; `reroute` is for each flow, when a tenth of them move
    Routes,
    /// Other PEs in VPNs on Default MDTs; `aftermath` is the second after all changes, for each
    Rosen,
    /// The same on aggregate trees
    Aggregate,
}

impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

impl Case {
    pub(crate) fn run(self, size: u32) -> Result<Sample> {
        let figures = match self {
            Self::Routes => routes(size)?,
            Self::Rosen => members(size, Trees::Rosen)?,
            Self::Aggregate => members(size, Trees::Aggregate)?,
        };
        Ok((figures.into_iter().map(|(name, it)| (name.to_owned(), it))).collect())
    }
}

type Figures = Vec<(&'static str, f64)>;

fn routes(size: u32) -> Result<Figures> {
    let mut subject = Subject::start(Edge::of(Carrier::SMALLEST).with_sources())?;
    let greet = |subject: &mut Subject| {
        subject.hear(RECEIVERS_PORT, None, frames::hello(DOWNSTREAM, None))?;
        subject.hear(SOURCES_PORT, None, frames::hello(UPSTREAM, None))?;
        subject.hear_on_mdt(Vpn::FIRST, frames::mdt_hello(Pe(1), Vpn::FIRST))
    };
    let tell = |subject: &mut Subject, messages: &[Vec<u8>]| {
        (messages.iter()).try_for_each(|it| subject.hear(RECEIVERS_PORT, None, it.clone()))
    };
    let joins = frames::joins(Vpn::FIRST, (0..size).map(Flow));
    greet(&mut subject)?;

    let idle = resident_bytes()?;
    let build = time(|| tell(&mut subject, &joins))?;
    let bytes = resident_bytes()? - idle;
    let upkeep = time(|| {
        for half in joins.chunks(joins.len().div_ceil(UPKEEP_PERIODS)) {
            greet(&mut subject)?;
            subject.wait(HELLO_PERIOD)?;
            tell(&mut subject, half)?;
        }
        Ok(())
    })?;
    subject.check_holding("customer_sg", size as usize)?;
    let change = time_changes(&mut subject, |subject, number| {
        let flow = || [Flow(size + number)].into_iter();
        tell(subject, &frames::joins(Vpn::FIRST, flow()))?;
        tell(subject, &frames::prunes(Vpn::FIRST, flow()))
    })?;

    let (route, before) = (
        reflector::sources(Pe(1), Vpn::FIRST, TENTH_OF_SOURCES),
        subject.updates,
    );
    let reroute = time(|| {
        subject
            .hear_bgp(&route)
            .and_then(|()| subject.wait(Duration::ZERO))
    })?;
    let (each, moved) = (|all| all / f64::from(size), size.div_ceil(10));
    ensure!(subject.updates >= before + moved as usize, "no flows moved");
    Ok(vec![
        ("build", each(build)),
        ("bytes", each(bytes)),
        ("upkeep", each(upkeep)),
        ("change", change),
        ("reroute", reroute / f64::from(moved)),
    ])
}

/// The VPNs are as many as may be, and beyond that each has more PEs.
fn members(size: u32, trees: Trees) -> Result<Figures> {
    let vpns = MOST_VPNS.min(size / FEWEST_PES);
    let carrier = Carrier {
        vpns: vpns as u16,
        other_pes: (size / vpns) as u16,
        trees,
    };
    let (count, table) = (carrier.member_count(), reflector::table(carrier));
    let (entries, neighbors) = match trees {
        Trees::Rosen => ("provider_sg", count + 1),
        Trees::Aggregate => ("upstream_label", 1),
    };
    let mut subject = Subject::start(Edge::of(carrier))?;
    let live = |subject: &mut Subject| {
        subject.hear(CORE_PORT, None, frames::hello(CORE_ROUTER.addr(), None))?;
        subject.hear_bgp(&reflector::keepalive())?;
        for (pe, vpn) in carrier.members() {
            if trees == Trees::Rosen {
                subject.hear_on_mdt(vpn, frames::mdt_hello(pe, vpn))?;
            }
            subject.wait(HELLO_PERIOD / count as u32)?;
        }
        Ok(())
    };
    subject.hear(CORE_PORT, None, frames::hello(CORE_ROUTER.addr(), None))?;

    let idle = resident_bytes()?;
    let build = time(|| subject.hear_bgp(&table).and_then(|()| live(&mut subject)))?;
    let bytes = resident_bytes()? - idle;
    // The greetings of new neighbours end in this period.
    live(&mut subject)?;
    let upkeep = time(|| (0..UPKEEP_PERIODS).try_for_each(|_| live(&mut subject)))?;
    subject.check_holding(entries, count)?;
    ensure!(
        subject.neighbor_count() == neighbors,
        "neighbours were lost"
    );
    let change = time_changes(&mut subject, |subject, number| {
        let vpn = Vpn(1 + (number % vpns) as u16);
        (reflector::flap(trees, Pe(1), vpn).iter()).try_for_each(|it| subject.hear_bgp(it))
    })?;
    let aftermath = time(|| subject.wait(GATHERING))?;
    let each = |all| all / count as f64;
    Ok(vec![
        ("build", each(build)),
        ("bytes", each(bytes)),
        ("upkeep", each(upkeep)),
        ("change", change),
        ("aftermath", each(aftermath)),
    ])
}

/// The median. Each must make the switch lose an entry and gain one.
fn time_changes(
    subject: &mut Subject,
    change: impl Fn(&mut Subject, u32) -> Result<()>,
) -> Result<f64> {
    let mut times = Vec::new();
    for number in 0..CHANGES {
        let before = subject.updates;
        times.push(time(|| change(subject, number))?);
        ensure!(subject.updates >= before + 2, "a change changed nothing");
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

fn time(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let began = Instant::now();
    work()?;
    Ok(began.elapsed().as_secs_f64() * 1e6)
}

fn resident_bytes() -> Result<f64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|it| it.strip_prefix("RssAnon:"));
    let kib = line.and_then(|it| it.split_whitespace().next()?.parse::<f64>().ok());
    Ok(kib.context("the kernel does not say what is resident")? * 1024.0)
}
