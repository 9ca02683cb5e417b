//! The benchmarks: real routers on real sockets, each beside a baseline from the same run.
//!
//! A [`mvpn_generator`] stands in for the other PEs and the customers.

mod backbone;
mod bare;
mod burst;
mod carrier;
mod curve;
mod figure;
mod latency;
mod rate;
mod rig;
mod rival;
mod site;
mod usage;

use std::fmt;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use self::figure::Figure;
pub(crate) use self::rival::{WEIGH, weigh_in_guest};
use crate::console::Console;
use crate::programs::{Programs, SwitchKind};

const SCALES: std::ops::RangeInclusive<f64> = 0.001..=1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Name {
    /// The time from 100,000 joins to all of them in the switch
    JoinBurst,
    /// The time from an IGMP join to the first packet from behind another PE
    JoinLatency,
    /// The processor time for each join, beside FRR's
    JoinCpu,
    /// The memory for each (S,G), beside FRR's
    RouteMemory,
    /// The time for a change of route to move 10,000 flows
    Reroute,
    /// 1,000 VPNs with 100 other PEs each, on Default MDTs
    CarrierRosen,
    /// The core's entries for such VPNs on aggregate trees
    CarrierAggregate,
    /// The embedded switch's lossless packet rate, beside bmv2's
    SwitchRate,
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_possible_value().ok_or(fmt::Error)?;
        out.write_str(value.get_name())
    }
}

#[derive(Args, Clone, Serialize, Deserialize)]
pub(crate) struct Terms {
    /// Which [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// The switch of every router [default: bmv2 if simple_switch_grpc is on PATH]
    #[arg(long)]
    switch: Option<SwitchKind>,
    /// Print each result as one JSON object
    #[arg(long)]
    json: bool,
    /// Also write each such object to NAME.json in this directory
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// This share of each size, from 0.001 to 1
    #[arg(long, default_value = "1", value_name = "SHARE", value_parser = parse_scale)]
    scale: f64,
    /// How many runs each median is of [default: 5, and 3 of the slow ones]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=99))]
    runs: Option<u8>,
    /// How long to watch a carrier's PE once it is up [default: 10m, and 65s for carrier-aggregate]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    hold: Option<Duration>,
}

fn parse_scale(text: &str) -> Result<f64> {
    match text.parse() {
        Ok(scale) if SCALES.contains(&scale) => Ok(scale),
        _ => bail!("it must be from {} to {}", SCALES.start(), SCALES.end()),
    }
}

/// What every benchmark is given.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Bench {
    terms: Terms,
    programs: Programs,
}

impl Bench {
    /// Fails for whatever can be known before a sandbox is made.
    pub(crate) fn prepare(mut terms: Terms) -> Result<Self> {
        if let Some(directory) = &mut terms.save {
            let made = fs::create_dir_all(&directory).and_then(|()| directory.canonicalize());
            let name = directory.display().to_string();
            *directory = made.with_context(|| format!("cannot make the directory {name}"))?;
        }
        if terms.names.is_empty() {
            terms.names = Name::value_variants().to_vec();
        }
        let programs = Programs::of_router(terms.switch)?;
        Ok(Self { terms, programs })
    }

    /// One that cannot be measured is named, and the others still run. A missed target is a result.
    pub(crate) async fn run(&self) -> Result<ExitCode> {
        let (console, mut code, mut weighings) = (Console::new(), ExitCode::SUCCESS, None);
        for &name in &self.terms.names {
            let figure = match name {
                Name::JoinBurst => burst::join_burst(self).await,
                Name::JoinLatency => latency::join_latency(self).await,
                Name::JoinCpu => rival::join_cpu(self, &mut weighings).await,
                Name::RouteMemory => rival::route_memory(self, &mut weighings).await,
                Name::Reroute => burst::reroute(self).await,
                Name::CarrierRosen => carrier::rosen(self).await,
                Name::CarrierAggregate => carrier::aggregate(self).await,
                Name::SwitchRate => rate::switch_rate(self).await,
            };
            match figure {
                Ok(figure) => self.publish(&console, name, &figure)?,
                Err(error) => {
                    eprintln!("mvpn-lab: {name} was not measured: {error:#}");
                    code = ExitCode::FAILURE;
                }
            }
        }
        Ok(code)
    }

    fn publish(&self, console: &Console, name: Name, figure: &Figure) -> Result<()> {
        let object = figure.to_json(name, self.terms.scale);
        if let Some(directory) = &self.terms.save {
            let path = directory.join(format!("{name}.json"));
            let written = fs::write(&path, format!("{object:#}\n"));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
        match self.terms.json {
            true => console.line(object),
            false => figure.describe(name, console),
        }
        Ok(())
    }

    /// The share of a size that was asked for, and at least one.
    fn scaled(&self, size: u32) -> u32 {
        (f64::from(size) * self.terms.scale).round().max(1.0) as u32
    }

    fn runs(&self, usual: u8) -> usize {
        self.terms.runs.unwrap_or(usual).into()
    }
}
