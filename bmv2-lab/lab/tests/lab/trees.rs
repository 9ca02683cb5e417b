//! Shared trees and Asserts, in customers' networks and in the core.
//!
//! The scenarios hold the routers' state against their own `expect` conditions.

use crate::harness::on_both_switches;
use crate::scenarios::{passes, reached};

on_both_switches!(
    customer_asm,
    customer_auto_rp,
    customer_bidir,
    core_sm,
    core_bidir,
    dual_homed_source
);

fn customer_asm(switch: &str) {
    let report = passes("customer-asm", switch);
    let first: [&[&str]; 4] = [&[], &["red2", "red3"], &["red2", "red3", "red4"], &[]];
    assert_eq!(reached(&report, "red1"), first);
    assert_eq!(reached(&report, "red2"), [["red3", "red4"]]);
}

fn customer_auto_rp(switch: &str) {
    let report = passes("customer-auto-rp", switch);
    assert_eq!(reached(&report, "red1"), [["red2"], ["red2"]]);
    assert_eq!(reached(&report, "red3"), [["red1", "red2"]]);
}

fn customer_bidir(switch: &str) {
    let report = passes("customer-bidir", switch);
    assert_eq!(reached(&report, "red1"), [["red2", "red3"]; 2]);
    let from_the_rp: [&[&str]; 2] = [&["red1", "red2"], &["red2"]];
    assert_eq!(reached(&report, "red3"), from_the_rp);
}

fn core_sm(switch: &str) {
    carries_two_vpns("core-sm", switch);
}

fn core_bidir(switch: &str) {
    carries_two_vpns("core-bidir", switch);
}

fn carries_two_vpns(scenario: &str, switch: &str) {
    let report = passes(scenario, switch);
    let red: [&[&str]; 2] = [&["red2", "red3"], &["red2"]];
    assert_eq!(reached(&report, "red1"), red);
    let blue: [&[&str]; 2] = [&["blue2"], &["blue2", "blue3"]];
    assert_eq!(reached(&report, "blue1"), blue);
}

fn dual_homed_source(switch: &str) {
    let report = passes("dual-homed-source", switch);
    let (both, one) = (&["red3", "red4"][..], &["red3"][..]);
    assert_eq!(reached(&report, "red1"), [both, one, one, one]);
    let outage = &report["outages"][0];
    assert_eq!(outage["phase"], "the winner loses the LAN");
    assert!(
        outage["lost"].as_u64() < outage["sent"].as_u64(),
        "{outage}"
    );
}
