//! VPNs across two autonomous systems, and unicast under labels.
//!
//! The scenarios hold the routers' tables and the labels on each link against their own `expect`
//! conditions.

use crate::harness::on_both_switches;
use crate::scenarios::{passes, reached};

on_both_switches!(option_b, option_c, mpls_core);

fn option_b(switch: &str) {
    carries_two_vpns_both_ways("inter-as-b", switch);
}

fn option_c(switch: &str) {
    carries_two_vpns_both_ways("inter-as-c", switch);
}

fn carries_two_vpns_both_ways(scenario: &str, switch: &str) {
    let report = passes(scenario, switch);
    for [near, far] in [["red1", "red2"], ["blue1", "blue2"]] {
        assert_eq!(reached(&report, near), [[far]]);
        assert_eq!(reached(&report, far), [[near]]);
    }
}

fn mpls_core(switch: &str) {
    assert_eq!(reached(&passes("mpls-core", switch), "red1"), [["red2"]]);
}
