//! Showing a report.

use std::fmt::Display;
use std::fs;

use super::table::align;
use super::{BOLD, Console, GREEN, RED};
use crate::network::Network;
use crate::report::{Crossing, Disturbed, Dropped, Flow, Heard, Outage, Report};

const HEADER: [&str; 9] = [
    "VPN",
    "FROM",
    "GROUP",
    "TO",
    "EXPECT",
    "SENT",
    "RECEIVED",
    "DUPLICATES",
    "ON LINK",
];
const OUTAGE_HEADER: [&str; 7] = ["PHASE", "VPN", "FROM", "ADDRESS", "TO", "SENT", "LOST"];
const DISTURBANCE_HEADER: [&str; 7] = [
    "PHASE", "ROUTER", "ACTION", "SENT", "LOST", "PAUSE MS", "BACK MS",
];
const LINK_HEADER: [&str; 7] = [
    "PHASE", "PORT", "FROM", "ADDRESS", "EXPECT", "SENT", "CARRIED",
];
const PIM_HEADER: [&str; 5] = ["PHASE", "PORT", "MESSAGE", "EXPECT", "COUNT"];
const DROP_HEADER: [&str; 4] = ["PHASE", "ROUTER", "REASON", "PACKETS"];
const LOG_TAIL_LINES: usize = 15;

impl Console {
    pub(crate) fn results(&self, report: &Report) {
        let flows: Vec<_> = report.flows.iter().chain(&report.unicast).collect();
        if flows.is_empty() {
            let verdict = self.paint(RED, "FAILED");
            return self.line(format_args!("\n{verdict} before any traffic was counted"));
        }
        self.heading("Results");
        self.flows(&flows);
        let outages = report.outages.iter().map(outage_row);
        self.table("Probes while cables changed", OUTAGE_HEADER, outages);
        let disturbances = report.disturbances.iter().map(disturbance_row);
        self.table("Rounds while disturbed", DISTURBANCE_HEADER, disturbances);
        self.table("Links", LINK_HEADER, report.links.iter().map(link_row));
        self.table("PIM", PIM_HEADER, report.pim.iter().map(pim_row));
        self.table("Drops", DROP_HEADER, report.drops.iter().map(drop_row));
        let sum = |count: fn(&Flow) -> u64| flows.iter().map(|flow| count(flow)).sum::<u64>();
        let due = sum(|flow| if flow.expected { flow.sent } else { 0 });
        let delivered = sum(|flow| if flow.expected { flow.received } else { 0 });
        let duplicates = sum(|flow| flow.duplicates);
        let stray = sum(|flow| if flow.due_at_site { 0 } else { flow.on_link });
        self.conclude(
            report.passed,
            format_args!(
                "{delivered} of {due} delivered, {duplicates} duplicated, \
                 {stray} to sites not joined, {} leaked",
                report.leaked,
            ),
        );
    }

    /// The last line of a run.
    pub(crate) fn conclude(&self, passed: bool, summary: impl Display) {
        let verdict = match passed {
            true => self.paint(GREEN, "PASSED"),
            false => self.paint(RED, "FAILED"),
        };
        self.line(format_args!("\n{verdict}: {summary}"));
    }

    /// One table, with the rows of each phase under its name.
    fn flows(&self, flows: &[&Flow]) {
        let mut rows = vec![HEADER.map(str::to_owned)];
        rows.extend(flows.iter().map(|flow| row(flow)));
        let lines = align(&rows);
        self.line(format_args!("  {}", lines[0]));

        let mut phases: Vec<&str> = Vec::new();
        for flow in flows {
            if !phases.contains(&flow.phase.as_str()) {
                phases.push(&flow.phase);
            }
        }
        for phase in phases {
            self.line(format_args!("  {}", self.paint(BOLD, phase)));
            for (flow, line) in flows
                .iter()
                .zip(&lines[1..])
                .filter(|(flow, _)| flow.phase == phase)
            {
                let verdict = self.verdict(flow.fault().is_none());
                self.line(format_args!("  {line}  {}", verdict.trim_end()));
            }
        }
    }

    /// One without rows is left out.
    fn table<const N: usize>(
        &self,
        title: &str,
        header: [&str; N],
        body: impl ExactSizeIterator<Item = [String; N]>,
    ) {
        if body.len() == 0 {
            return;
        }
        self.heading(title);
        let mut rows = vec![header.map(str::to_owned)];
        rows.extend(body);
        for line in align(&rows) {
            self.line(format_args!("  {line}"));
        }
    }

    /// Tells, on standard error, what did not hold and what the routers concerned last said.
    pub(crate) fn explain(report: &Report, network: &Network) {
        eprintln!("\nWhat did not hold:");
        for failure in &report.failures {
            eprintln!("  {}", failure.what);
        }
        for process in network.crew().processes().iter() {
            if !report
                .failures
                .iter()
                .any(|failure| failure.routers.contains(&process.router))
            {
                continue;
            }
            let log = fs::read(&process.log).unwrap_or_default();
            let log = String::from_utf8_lossy(&log);
            let lines: Vec<_> = log.lines().collect();
            if !lines.is_empty() {
                eprintln!("\nThe end of the log of {}:", process.title);
            }
            for line in &lines[lines.len().saturating_sub(LOG_TAIL_LINES)..] {
                eprintln!("  {line}");
            }
        }
    }
}

fn outage_row(outage: &Outage) -> [String; 7] {
    [
        outage.phase.clone(),
        outage.vpn.clone(),
        outage.sender.clone(),
        outage.destination.to_string(),
        outage.receiver.clone(),
        outage.sent.to_string(),
        outage.lost.to_string(),
    ]
}

fn disturbance_row(it: &Disturbed) -> [String; 7] {
    [
        it.phase.clone(),
        it.router.clone(),
        it.action.to_owned(),
        it.sent.to_string(),
        it.lost.to_string(),
        it.longest_pause_ms.to_string(),
        it.back_after_ms.map_or("-".into(), |ms| ms.to_string()),
    ]
}

fn link_row(link: &Crossing) -> [String; 7] {
    [
        link.phase.clone(),
        link.port.clone(),
        link.sender.clone(),
        link.destination.to_string(),
        all_or_none(link.expected),
        link.sent.to_string(),
        link.carried.to_string(),
    ]
}

fn pim_row(heard: &Heard) -> [String; 5] {
    [
        heard.phase.clone(),
        heard.port.clone(),
        heard.message.clone(),
        if heard.expected { "some" } else { "none" }.to_owned(),
        heard.count.to_string(),
    ]
}

fn drop_row(drop: &Dropped) -> [String; 4] {
    [
        drop.phase.clone(),
        drop.router.clone(),
        drop.reason.clone(),
        drop.packets.to_string(),
    ]
}

fn all_or_none(expected: bool) -> String {
    if expected { "all" } else { "none" }.to_owned()
}

fn row(flow: &Flow) -> [String; 9] {
    [
        flow.vpn.clone(),
        flow.sender.clone(),
        flow.group
            .map_or("unicast".to_owned(), |group| group.to_string()),
        flow.receiver.clone(),
        all_or_none(flow.expected),
        flow.sent.to_string(),
        flow.received.to_string(),
        flow.duplicates.to_string(),
        flow.on_link.to_string(),
    ]
}
