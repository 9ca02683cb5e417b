//! A run fails when its traffic is right but the routers' state, or the cost of a failure, is not.

use crate::harness::{Bench, edit};

const CORE_BIDIR: &str = include_str!("../../../scenarios/core-bidir.toml");
const DUAL_HOMED: &str = include_str!("../../../scenarios/dual-homed-source.toml");

/// Text of `dual-homed-source`, what to put in its place, and the cause that must be given.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str, &str)] = &[
    ("[\"pe1:2\", \"pe2:2\"]", "[\"pe1:2\"]", "a LAN has two ports or more"),
    ("[\"pe1:2\", \"pe2:2\"]", "[\"pe1:2\", \"pe1:2\"]", "pe1:2 is already on a LAN"),
    ("name = \"pe1\"", "name = \"pe1\"\nvpn = \"red\"", "a customer's router has no VRF"),
    ("name = \"red1\",", "name = \"red1\", igmp-version = 4,", "the IGMP versions are"),
    ("fail = [\"pe2:2\"]", "fail = [\"pe2:7\"]", "pe2:7 has no cable"),
    ("restore = [\"pe2:2\"]", "restore = [\"pe1:2\"]", "pe1:2 has not failed"),
    ("restore = [\"pe2:2\"]", "fail = [\"pe2:2\"]", "pe2:2 has already failed"),
    ("may-lose = 20", "", "say with may-lose"),
    ("fail = [\"pe2:2\"]", "", "may-lose goes with fail or restore"),
    ("\"pe2\", vrf = \"red\"", "\"pe2\", vrf = \"blue\"", "pe2 has no VRF blue"),
    ("vrf = \"red\", source = \"red1\"", "source = \"red9\"", "is no host, router or address"),
    ("[\"assert-winner\"]", "[\"winner\"]", "unknown variant `winner`"),
    ("absent = true", "absent = true, outgoing = []", "an absent mroute has no interfaces"),
];

#[test]
fn wrong_lans_failures_and_expectations_are_refused() {
    let bench = Bench::new();
    for (old, new, cause) in MISTAKES {
        bench.write("wrong.toml", edit(DUAL_HOMED, old, new));
        let refusal = bench.refusal("run wrong.toml");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}

#[test]
fn each_unmet_expectation_is_named() {
    let mut scenario = CORE_BIDIR.to_owned();
    #[rustfmt::skip]
    let changes = [
        ("origin = \"static\"", "origin = \"bsr\"", "pe1: in VRF global, 10.255.0.100 is not the bidirectional RP"),
        ("\"to-pe2\", \"to-pe3\"]", "\"to-pe2\"]", "p: in VRF global, (*, 239.0.0.1) leaves by"),
        ("incoming = \"core0\", outgoing = []", "incoming = \"red0\"", "pe2: in VRF global, (*, 239.0.0.1) comes in by"),
        ("\"to-pe3\"], flags = [\"bidir\"]", "\"to-pe3\"], flags = [\"spt\"]", "lacks the flag spt"),
        ("[], flags", "[], without-flags", "has the flag bidir"),
        ("source = \"pe1\"", "source = \"*\"", "there should be no (*, 239.0.0.1)"),
        ("\"pe3\", group = \"239.0.0.1\", absent = true", "\"pe3\", group = \"239.0.0.1\"", "there is no (10.255.0.3, 239.0.0.1)"),
    ];
    for (old, new, _) in changes {
        scenario = edit(&scenario, old, new);
    }
    let bench = Bench::new();
    bench.write("wishful.toml", scenario);
    let failures = bench.report(1, "wishful.toml --switch embedded")["failures"].to_string();
    for (_, _, complaint) in changes {
        assert!(failures.contains(complaint), "{complaint}: {failures}");
    }
}

#[test]
fn a_failure_that_costs_more_than_it_may_fails_the_run() {
    // Deaf to its carrier, the winner holds on until its Assert has run out.
    let deaf = DUAL_HOMED.replace(", carrier = \"_port2\"", "");
    let bench = Bench::new();
    bench.write("deaf.toml", deaf);
    let failures = bench.report(1, "deaf.toml --switch embedded")["failures"].to_string();
    let complaint = "red1 to red3 on 232.1.1.1: probes are lost";
    assert!(failures.contains(complaint), "{failures}");
    assert!(
        failures.contains("were lost, not 20 or fewer"),
        "{failures}"
    );
}
