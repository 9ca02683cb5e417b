//! How a router's time and memory grow with what it holds.
//!
//! The router and the driver run in virtual time, in front of a switch that takes every write at
//! once and has room for ten times what bmv2 has. So only their own work is measured.

mod cases;
mod subject;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use serde::Serialize;

use crate::cases::{Case, Sample};

/// Measure a router at a tenth of the benchmarks' sizes, at those sizes, and at ten times them
#[derive(Parser)]
struct Arguments {
    /// Which [default: all]
    cases: Vec<Case>,
    /// How many routes, or members of VPNs; each from 100 to 1,000,000
    #[arg(long, value_delimiter = ',', default_value = "10000,100000,1000000")]
    #[arg(value_parser = clap::value_parser!(u32).range(100..=1_000_000))]
    sizes: Vec<u32>,
    /// How many runs each median is of
    #[arg(long, default_value = "3", value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// Also write the results to growth.json in this directory
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// Do one run of each here, and print it in JSON
    #[arg(long, hide = true)]
    once: bool,
}

#[derive(Serialize)]
struct Row {
    case: Case,
    size: u32,
    #[serde(flatten)]
    medians: Sample,
}

fn main() -> Result<()> {
    let (mut arguments, mut out) = (Arguments::parse(), io::stdout());
    if arguments.cases.is_empty() {
        arguments.cases = Case::value_variants().to_vec();
    }
    let mut rows = Vec::new();
    for &case in &arguments.cases {
        for &size in &arguments.sizes {
            if arguments.once {
                writeln!(out, "{}", serde_json::to_string(&case.run(size)?)?)?;
                continue;
            }
            let samples = (0..arguments.runs).map(|_| run_apart(case, size));
            let medians = medians(&samples.collect::<Result<Vec<_>>>()?);
            let figures = medians.iter().map(|(name, it)| format!("  {name} {it:.2}"));
            writeln!(out, "{case:9} {size:7}{}", String::from_iter(figures))?;
            rows.push(Row {
                case,
                size,
                medians,
            });
        }
    }
    if let Some(directory) = &arguments.save {
        let (path, text) = (
            directory.join("growth.json"),
            serde_json::to_vec_pretty(&rows)?,
        );
        let written = fs::create_dir_all(directory).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

/// In a process of its own, since one that has freed memory would use that again unseen.
fn run_apart(case: Case, size: u32) -> Result<Sample> {
    let mut command = Command::new(env::current_exe()?);
    command.args(["--once", "--sizes", &size.to_string(), &case.to_string()]);
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{case} has failed at {size}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn medians(samples: &[Sample]) -> Sample {
    let median = |name: &String| {
        let mut values = Vec::from_iter(samples.iter().filter_map(|it| it.get(name).copied()));
        values.sort_by(f64::total_cmp);
        (name.clone(), values[values.len() / 2])
    };
    samples
        .iter()
        .take(1)
        .flat_map(Sample::keys)
        .map(median)
        .collect()
}
