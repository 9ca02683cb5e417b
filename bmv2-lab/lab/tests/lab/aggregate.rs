//! Aggregate trees, ingress replication and refresh reduction.
//!
//! The scenarios hold the links, the PIM messages on them and the routers' state against their own
//! `expect` conditions.

use serde_json::Value;

use crate::harness::on_both_switches;
use crate::scenarios::{delivers_what_is_sent, passes, reached};
use crate::tunnels::column;

on_both_switches!(
    aggregate_default,
    aggregate_data,
    aggregate_shared_sm,
    aggregate_shared_ssm,
    aggregate_mpls,
    ingress_replication,
    refresh_reduction,
    migrate
);

/// The packets of a move come on top of those that its phase asks for.
fn sent_in(report: &Value, phase: &str) -> u64 {
    let sent = column(&report["flows"], ("phase", phase), "sent");
    sent[0].as_u64().unwrap()
}

fn aggregate_default(switch: &str) {
    let report = delivers_what_is_sent("aggregate-default", switch);
    let red: [&[&str]; 2] = [&["red2", "red3"], &["red2"]];
    assert_eq!(reached(&report, "red1"), red);
    let blue: [&[&str]; 2] = [&["blue3"], &["blue1", "blue3"]];
    assert_eq!(reached(&report, "blue2"), blue);
    assert_eq!(reached(&report, "gold3"), [["gold1"]]);
    assert_eq!(reached(&report, "grey1"), [["grey2"]]);
    assert!(report["drops"][0]["packets"].as_u64() >= Some(40));
}

fn aggregate_data(switch: &str) {
    let report = delivers_what_is_sent("aggregate-data", switch);
    assert_eq!(reached(&report, "red1"), [["red2"]; 3]);
    assert_eq!(reached(&report, "blue1"), [["blue2"]; 3]);
    let towards_pe3 = column(&report["links"], ("port", "p:3"), "carried");
    assert_eq!(towards_pe3, [25, 25, 0, 0, 0, 0, 25, 25]);
    assert!(sent_in(&report, "two flows pass their thresholds") > 100);
    assert!(sent_in(&report, "they slow down") > 25);
}

fn aggregate_shared_sm(switch: &str) {
    let report = passes("aggregate-shared-sm", switch);
    assert_eq!(reached(&report, "red1"), [["red-near", "red2", "red3"]]);
    assert_eq!(reached(&report, "red3"), [["red1"]]);
    assert_eq!(reached(&report, "blue2"), [["blue1", "blue3"]]);
    assert_eq!(
        column(&report["links"], ("port", "p:cpu"), "carried"),
        [0; 5]
    );
}

fn aggregate_shared_ssm(switch: &str) {
    let report = passes("aggregate-shared-ssm", switch);
    assert_eq!(reached(&report, "red1"), [["red-near", "red2", "red3"]]);
    assert_eq!(reached(&report, "green1"), [["green2", "green3"]]);
    assert_eq!(reached(&report, "green2"), [["green1", "green-near"]]);
}

fn aggregate_mpls(switch: &str) {
    let report = passes("aggregate-mpls", switch);
    let red: [&[&str]; 2] = [&["red2", "red3"], &["red3"]];
    assert_eq!(reached(&report, "red1"), red);
    let blue: [&[&str]; 2] = [&["blue1", "blue2"], &["blue1"]];
    assert_eq!(reached(&report, "blue3"), blue);
}

fn ingress_replication(switch: &str) {
    let report = passes("ingress-replication", switch);
    let red: [&[&str]; 2] = [&["red2", "red3"], &["red2"]];
    assert_eq!(reached(&report, "red1"), red);
    assert_eq!(reached(&report, "blue1"), [["blue3"], ["blue2"]]);
    let towards_pe3 = column(&report["links"], ("port", "p:3"), "carried");
    assert_eq!(towards_pe3, [100, 100, 0, 0]);
}

fn refresh_reduction(switch: &str) {
    let report = delivers_what_is_sent("refresh-reduction", switch);
    let flows_at_red2 = Vec::from_iter(reached(&report, "red1").iter().map(Vec::len));
    assert_eq!(flows_at_red2, [2, 1, 2, 2]);
    let silence = ("message", "join-prune to 10.255.0.1/32");
    assert_eq!(column(&report["pim"], silence, "count"), [0, 0]);
}

fn migrate(switch: &str) {
    let report = delivers_what_is_sent("migrate", switch);
    assert_eq!(reached(&report, "red1"), [["red2", "red3"]; 7]);
    assert_eq!(reached(&report, "red3"), [["red1", "red2"]; 7]);
    assert!(sent_in(&report, "pe3 gets one, and the VPN moves") > 20);
}
