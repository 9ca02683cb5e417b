//! What the driver knows of the switch, and what the switch has counted.

use std::time::Duration;

use mvpn_driver::{AuditTotals, Switch};
use mvpn_router::Subject;
use tokio::time::timeout;

use super::page::Page;

/// Well within a scrape's usual ten seconds: when the switch hangs, the rest matters most.
const READ_TIME: Duration = Duration::from_secs(3);

pub(super) fn add_state(page: &mut Page, switch: &Switch) {
    let health = switch.health();
    let help = "1 while this is the switch's primary controller, with its pipeline loaded.";
    page.add("mvpn_switch_up", &[], u8::from(health.connected), help);
    let states = [
        ("installed", health.totals.installed),
        ("pending", health.totals.pending),
        ("refused", health.totals.refused),
    ];
    for (state, count) in states {
        let help = "Entries and groups that the switch should hold.";
        page.add("mvpn_switch_entries", &[("state", state)], count, help);
    }
    let help = "Insertions, changes and deletions that the switch has confirmed.";
    page.add("mvpn_switch_updates_total", &[], health.updates, help);
    let AuditTotals {
        completed,
        failed,
        drift,
    } = health.audits;
    for (outcome, count) in [("completed", completed), ("failed", failed)] {
        let help = "Audits of the switch.";
        page.add(
            "mvpn_switch_audits_total",
            &[("outcome", outcome)],
            count,
            help,
        );
    }
    let kinds = [
        ("missing", drift.missing),
        ("changed", drift.changed),
        ("unexpected", drift.unexpected),
    ];
    for (kind, count) in kinds {
        let help = "Entries, groups and policers that audits have found wrong.";
        page.add(
            "mvpn_switch_audit_differences_total",
            &[("kind", kind)],
            count,
            help,
        );
    }
    for usage in switch.usage() {
        let labels = [("kind", usage.resource.name()), ("name", &usage.name)];
        let help = "What is taken of a table, of the groups or of a pool of ids.";
        page.add("mvpn_switch_resource_used", &labels, usage.used, help);
        let (name, help) = ("mvpn_switch_resource_capacity", "What can be taken of it.");
        page.add(name, &labels, usage.capacity, help);
    }
    add_drops(page, "controller", "switch_connection", health.packets_lost);
}

/// Counters that cannot be read are left out, since zero would look like a reset.
/// `mdts` are the VRFs' names, each with its own tree.
pub(super) async fn add_counters(page: &mut Page, switch: &Switch, mdts: &[(String, Subject)]) {
    let subjects = Vec::from_iter(mdts.iter().map(|&(_, subject)| subject));
    let read = async { tokio::try_join!(switch.drops(), switch.traffic(&subjects)) };
    let counters = timeout(READ_TIME, read).await.ok().and_then(Result::ok);
    let help = "1 if this scrape could read the switch's counters.";
    let was_read = u8::from(counters.is_some());
    page.add("mvpn_switch_counters_read", &[], was_read, help);

    let Some((drops, traffic)) = counters else {
        return;
    };
    // The pipeline's name for a packet that it does not drop.
    for (reason, packets) in drops.into_iter().filter(|(reason, _)| reason != "none") {
        add_drops(page, "switch", &reason, packets);
    }
    for (vrf, subject) in mdts {
        if let Some(counts) = traffic.get(subject) {
            let labels = [("vrf", vrf.as_str())];
            let help = "Packets sent into the Default MDT.";
            page.add("mvpn_mdt_sent_packets_total", &labels, counts.packets, help);
            let help = "Bytes sent into the Default MDT.";
            page.add("mvpn_mdt_sent_bytes_total", &labels, counts.bytes, help);
        }
    }
}

pub(super) fn add_drops(page: &mut Page, place: &str, reason: &str, packets: u64) {
    let labels = [("place", place), ("reason", reason)];
    let help = "Packets that the switch or the controller has discarded.";
    page.add("mvpn_dropped_packets_total", &labels, packets, help);
}
