//! Forwarding goes on through crashes and shortages, and the lab notices when it does not.

use serde_json::Value;

use crate::harness::{Bench, edit, on_both_switches};
use crate::scenarios::{delivers_what_is_sent, reached};

const RESTART: &str = include_str!("../../../scenarios/restart.toml");
const TABLE_FULL: &str = include_str!("../../../scenarios/table-full.toml");
const KILL: &str = "kill.router = \"pe1\"";

on_both_switches!(restart, standby, switch_reboot, table_full);

fn disturbances(report: &Value) -> &[Value] {
    report["disturbances"].as_array().unwrap()
}

fn two_kills_cost_nothing(scenario: &str, switch: &str) {
    let report = delivers_what_is_sent(scenario, switch);
    assert_eq!(reached(&report, "red1"), [["red2", "red2"]; 3]);
    assert_eq!(reached(&report, "blue1"), [["blue2", "blue2"]; 3]);
    let kills = Vec::from_iter(disturbances(&report).iter().map(|it| &it["router"]));
    assert_eq!(kills, ["pe1", "pe2"]);
}

fn restart(switch: &str) {
    two_kills_cost_nothing("restart", switch);
}

fn standby(switch: &str) {
    two_kills_cost_nothing("standby", switch);
}

fn switch_reboot(switch: &str) {
    let report = delivers_what_is_sent("switch-reboot", switch);
    let actions = Vec::from_iter(disturbances(&report).iter().map(|it| &it["action"]));
    assert_eq!(actions, ["reboot", "reboot", "tamper"]);
    for reboot in &disturbances(&report)[..2] {
        assert!(reboot["lost"] != 0 && reboot["back_after_ms"].is_u64());
    }
}

fn table_full(switch: &str) {
    let report = delivers_what_is_sent("table-full", switch);
    let red = reached(&report, "red1");
    assert_eq!(red[3], ["red2", "red2"]);
    assert_eq!(red[4], ["red2", "red3", "red2"]);
}

/// The report of `restart` with something else in place of its first kill. It must fail.
fn fails_with(old: &str, new: &str) -> (Value, String) {
    let bench = Bench::new();
    bench.write("control.toml", edit(RESTART, old, new));
    let report = bench.report(1, "control.toml --switch embedded");
    let failures = report["failures"].to_string();
    (report, failures)
}

#[test]
fn a_restart_without_the_journal_loses_packets() {
    let (report, failures) = fails_with(KILL, "kill = { router = 'pe1', state = 'removed' }");
    assert!(failures.contains("is killed: packet"), "{failures}");
    assert!(disturbances(&report)[0]["lost"] != 0);
}

#[test]
fn entries_that_are_gone_for_50_ms_are_noticed() {
    let blink = "tamper = { router = 'pe2', table = 'customer_sg', seconds = 0.05 }";
    let (report, failures) = fails_with(KILL, blink);
    // If this machine held the sender up for longer, the counters still tell.
    let was_watching = disturbances(&report)[0]["longest_pause_ms"].as_u64() < Some(40);
    let is_lost = failures.contains("was lost");
    assert!(
        is_lost || !was_watching && failures.contains("the counter of"),
        "{failures}"
    );
}

#[test]
fn streams_that_come_back_late_fail_the_run() {
    let slow = "tamper = { router = 'pe2', table = 'customer_sg', seconds = 1 }\nback-within = 0.1";
    let (_, failures) = fails_with(&format!("hitless = true\n{KILL}"), slow);
    assert!(failures.contains("not within 100ms"), "{failures}");
}

#[test]
fn a_short_soak_comes_to_a_verdict() {
    let bench = Bench::new();
    let output = bench.expect(0, "soak --duration 2s --seed 1 --switch embedded");
    for part in ["too short to judge", "audit is clean", "`soak --seed 1`"] {
        assert!(output.contains(part), "{output}");
    }
    assert_eq!(bench.processes(), []);
}

#[test]
fn what_cannot_be_done_to_a_router_is_refused() {
    #[rustfmt::skip]
    let mistakes = [
        (RESTART, KILL, "kill.router = 'pe9'", "no router is named \"pe9\""),
        (RESTART, KILL, "kill = { router = 'pe1', state = 'lost' }", "unknown variant `lost`"),
        (RESTART, KILL, "kill.router = 'pe1'\nreboot.router = 'p'", "a phase has only one of"),
        (RESTART, KILL, "kill.router = 'pe1'\nback-within = 3", "has no back-within"),
        (RESTART, KILL, "back-within = 3", "back-within goes with"),
        (RESTART, KILL, "spoil = { router = 'p', seconds = nan }", "seconds must be from"),
        (RESTART, KILL, "flap = { port = 'p:9', seconds = 1 }", "p:9 has no cable"),
        (RESTART, "rate = 50", KILL, "disturbs a router needs a rate"),
        (TABLE_FULL, ", misses = \"red3\"", "", "has no joins"),
        (TABLE_FULL, "pipeline = \"pipeline\"", "", "pe1 needs `pipeline = \"pipeline\"`"),
        (TABLE_FULL, "customer_sg = ", "flows = ", "the pipeline has no table flows"),
    ];
    let bench = Bench::new();
    for (scenario, old, new, cause) in mistakes {
        bench.write("wrong.toml", edit(scenario, old, new));
        let refusal = bench.refusal("run wrong.toml --switch embedded");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
    assert!(bench.refusal("soak --duration 5h").contains("4 hours"));
    assert!(bench.refusal("tamper tunnel").contains("on a router of"));
}
