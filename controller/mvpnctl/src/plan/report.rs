//! A plan's findings, as `--json` prints them and as a table.

use std::io::{self, Write};

use anyhow::ensure;
use mvpn_config::printable;
use mvpn_plan::{Outcome, Policy, survey};
use serde::Serialize;

use super::network::Network;
use crate::table::{columns, or_dash, print_table};

#[derive(Serialize)]
pub(super) struct Report {
    pub(super) source: String,
    pub(super) vpns: usize,
    pub(super) pes: usize,
    memberships: usize,
    assumed_rates: usize,
    assumed_kbps: u64,
    pub(super) unshared_trees: usize,
    wanted_kbps: u64,
    pub(super) settings: Vec<Setting>,
}

#[derive(Serialize)]
pub(super) struct Setting {
    pub(super) min_congruency: u8,
    pub(super) max_trees: usize,
    pub(super) max_unwanted_kbps: Option<u64>,
    pub(super) trees: usize,
    trees_percent: f64,
    most_trees_at_root: usize,
    pub(super) wasted_kbps: u64,
    pub(super) worst_pe: Option<String>,
    pub(super) worst_pe_kbps: u64,
    pub(super) replicated: usize,
    replicated_kbps: u64,
}

impl Report {
    pub(super) fn new(
        source: String,
        network: &Network,
        policies: &[Policy],
    ) -> anyhow::Result<Self> {
        let (vpns, names) = network.numbered();
        let survey = survey(policies, &vpns);
        ensure!(
            survey.unshared_trees > 0,
            "{source} has no VPN with two PEs"
        );
        let setting = |(policy, outcome): (&Policy, &Outcome)| Setting {
            min_congruency: policy.min_congruency,
            max_trees: policy.max_trees,
            max_unwanted_kbps: policy.max_unwanted_kbps,
            trees: outcome.trees,
            trees_percent: 100.0 * outcome.trees as f64 / survey.unshared_trees as f64,
            most_trees_at_root: outcome.most_trees_at_root,
            wasted_kbps: outcome.wasted_kbps(),
            worst_pe: outcome.worst_pe().map(|(pe, _)| names[&pe].to_owned()),
            worst_pe_kbps: outcome.worst_pe().map_or(0, |(_, kbps)| kbps),
            replicated: outcome.replicated,
            replicated_kbps: outcome.replicated_kbps,
        };
        Ok(Self {
            source,
            vpns: vpns.len(),
            pes: names.len(),
            memberships: network.memberships,
            assumed_rates: network.assumed_rates,
            assumed_kbps: network.assumed_kbps,
            unshared_trees: survey.unshared_trees,
            wanted_kbps: survey.wanted_kbps,
            settings: policies.iter().zip(&survey.outcomes).map(setting).collect(),
        })
    }

    pub(super) fn print(&self, out: &mut impl Write) -> io::Result<()> {
        let source = printable(&self.source);
        writeln!(
            out,
            "{} VPNs on {} PEs, from {source}.",
            self.vpns, self.pes
        )?;
        writeln!(
            out,
            "Unshared, they take {} trees and deliver {} kbit/s.",
            self.unshared_trees, self.wanted_kbps
        )?;
        if let Some(assumption) = self.assumption() {
            writeln!(out, "{assumption}")?;
        }
        writeln!(out)?;
        print_table(&self.settings, out)
    }

    pub(super) fn assumption(&self) -> Option<String> {
        (self.assumed_rates > 0).then(|| {
            format!(
                "{} of {} rates are unknown, and taken as {} kbit/s (--rate).",
                self.assumed_rates, self.memberships, self.assumed_kbps
            )
        })
    }
}

columns!(Setting, |row| {
    "CONGRUENCY" => format!("{}%", row.min_congruency),
    "MAX TREES" => row.max_trees,
    "MAX UNWANTED" => or_dash(&row.max_unwanted_kbps),
    "TREES" => row.trees,
    "OF UNSHARED" => format!("{:.1}%", row.trees_percent),
    "AT ONE ROOT" => row.most_trees_at_root,
    "WASTED KBIT/S" => row.wasted_kbps,
    "AT WORST PE" => or_dash(&row.worst_pe.as_ref().map(|pe| format!("{} ({pe})", row.worst_pe_kbps))),
    "REPLICATED" => match row.replicated {
        0 => "-".to_owned(),
        count => format!("{count} ({} kbit/s)", row.replicated_kbps),
    },
});
