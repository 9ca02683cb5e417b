//! `mvpnctl plan`: what settings of the aggregation policy would cost a network.

mod csv;
mod header;
mod names;
mod network;
mod plot;
mod report;
mod sheet;
mod text;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use mvpn_api::v1::Everything;
use mvpn_plan::Policy;

use crate::client;
use network::Network;
use report::Report;

const MAX_SETTINGS: usize = 200;

#[derive(Args)]
pub(crate) struct Options {
    /// CSV with the columns vpn, pe, and kbps or mbps [default: what the router's BGP knows]
    file: Option<PathBuf>,
    /// The least share of a tree's PEs that each of its VPNs must have
    #[arg(long, value_name = "PERCENT,...", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u8).range(..=100))]
    #[arg(default_value = "100,90,80,70,60,50,40,30,20,10,0")]
    min_congruency: Vec<u8>,
    /// The most trees of each root
    #[arg(
        long,
        value_name = "COUNT,...",
        value_delimiter = ',',
        default_value = "64"
    )]
    max_trees: Vec<usize>,
    /// The most that a PE may get from one root of VPNs that it is not in, or `none`
    #[arg(
        long,
        value_name = "KBIT/S,...",
        value_delimiter = ',',
        default_value = "none"
    )]
    #[arg(value_parser = limit)]
    max_unwanted: Vec<Limit>,
    /// What a PE sends into a VPN, where that is not known
    #[arg(long, value_name = "KBIT/S", default_value_t = 1000)]
    rate: u32,
    /// Also write a plot to this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

type Limit = Option<u64>;

fn limit(text: &str) -> Result<Limit, &'static str> {
    let kbps = (text != "none").then(|| text.parse()).transpose();
    kbps.map_err(|_| "neither a whole number nor `none`")
}

impl Options {
    /// Every combination of the knobs.
    fn policies(&self) -> anyhow::Result<Vec<Policy>> {
        let mut policies = Vec::new();
        for &max_trees in &self.max_trees {
            for &max_unwanted_kbps in &self.max_unwanted {
                policies.extend(self.min_congruency.iter().map(|&min_congruency| Policy {
                    min_congruency,
                    max_trees,
                    max_unwanted_kbps,
                }));
                ensure!(
                    policies.len() <= MAX_SETTINGS,
                    "the knobs' values make more than {MAX_SETTINGS} combinations"
                );
            }
        }
        Ok(policies)
    }
}

pub(crate) fn run(
    options: &Options,
    remote: &client::Remote,
    json: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let policies = options.policies()?;
    let mut network = Network::new(options.rate.into());
    let source = match &options.file {
        Some(file) => {
            let name = file.display().to_string();
            let read = text::read(file).and_then(|text| sheet::read(&text, &mut network));
            read.with_context(|| name.clone())?;
            name
        }
        None => {
            ask_router(remote, &mut network)?;
            "the live network".to_owned()
        }
    };
    let report = Report::new(source, &network, &policies)?;

    if let Some(path) = &options.svg {
        let resolved = |path| fs::canonicalize(path).ok();
        let input = options.file.as_ref().and_then(resolved);
        ensure!(
            input.is_none() || input != resolved(path),
            "the plot would overwrite the input"
        );
        let written = fs::write(path, plot::svg(&report));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    if json {
        writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
    } else {
        report.print(out)?;
    }
    Ok(())
}

/// The report and the plot of a file, for one setting of the policy.
pub(crate) fn describe(file: &Path) -> anyhow::Result<String> {
    let mut network = Network::new(1000);
    sheet::read(&text::read(file)?, &mut network)?;
    let policy = Policy {
        min_congruency: 50,
        max_trees: 2,
        max_unwanted_kbps: None,
    };
    let report = Report::new(String::new(), &network, &[policy])?;
    let mut out = plot::svg(&report).into_bytes();
    report.print(&mut out)?;
    Ok(String::from_utf8(out)?)
}

fn ask_router(remote: &client::Remote, network: &mut Network) -> anyhow::Result<()> {
    let memberships = client::ask(remote, async |channel| {
        let mut router = client::Router::new(channel);
        client::rows(router.list_memberships(Everything {}).await).await
    })?;
    let mut memberships = memberships.into_iter();
    memberships.try_for_each(|row| network.add(&row.vpn, &row.pe, row.rate_kbps))
}
