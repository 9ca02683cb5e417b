//! Our routers among Linux, FRR, GoBGP and BIRD.

use std::fs;

use crate::harness::{Bench, edit, eventually, exits_with, text};
use crate::scenarios::{delivers_all, passes, reached};

const INTEROP_FRR: &str = include_str!("../../../scenarios/interop-frr.toml");
const INTEROP_BGP: &str = include_str!("../../../scenarios/interop-bgp.toml");
const LINUX_PE: &str = include_str!("../../../scenarios/interop-linux-pe.toml");

fn among_frr_routers(switch: &str) {
    let report = passes("interop-frr", switch);
    assert_eq!(reached(&report, "east"), [["west"]; 3]);
    assert_eq!(reached(&report, "north"), [["west"]]);
    assert_eq!(report["outages"].as_array().unwrap().len(), 5);
}

fn with_a_linux_pe(switch: &str) {
    let report = delivers_all("interop-linux-pe", switch);
    let (from_west, from_east): ([&[&str]; 2], _) = ([&["east"], &[]], [["west"], ["west"]]);
    assert_eq!(reached(&report, "west"), from_west);
    assert_eq!(reached(&report, "east"), from_east);
}

fn on_the_slow_path(switch: &str) {
    let report = passes("interop-fragments", switch);
    assert_eq!(reached(&report, "red1"), [["red2"]]);
    assert_eq!(reached(&report, "blue3"), [["blue1"]]);
}

fn through_other_reflectors(switch: &str) {
    let report = passes("interop-bgp", switch);
    for [one, other] in [["red1", "red2"], ["green2", "green3"], ["blue3", "blue1"]] {
        assert_eq!(reached(&report, one), [[other]]);
        assert_eq!(reached(&report, other), [[one]]);
    }
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn embedded_frr_as_customer_and_core() {
    among_frr_routers("embedded");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn bmv2_frr_as_customer_and_core() {
    among_frr_routers("bmv2");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn embedded_frr_as_pe() {
    with_a_linux_pe("embedded");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn bmv2_frr_as_pe() {
    with_a_linux_pe("bmv2");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn embedded_frr_with_fragments_and_gre_options() {
    on_the_slow_path("embedded");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn bmv2_frr_with_fragments_and_gre_options() {
    on_the_slow_path("bmv2");
}

#[test]
#[ignore = "needs gobgpd, frr and bird2"]
fn embedded_gobgp_frr_bird_as_reflectors() {
    through_other_reflectors("embedded");
}

#[test]
#[ignore = "needs gobgpd, frr and bird2"]
fn bmv2_gobgp_frr_bird_as_reflectors() {
    through_other_reflectors("bmv2");
}

#[test]
#[ignore = "needs gobgpd, frr and bird2"]
fn gobgp_frr_bird_refusing_a_configuration_stop_the_lab() {
    let bench = Bench::new();
    for (old, new, cause) in [
        (
            "peer-as",
            "peer-az",
            "gobgp's gobgpd refuses its configuration",
        ),
        (
            "rr client",
            "rr cleint",
            "bird's bird refuses its configuration",
        ),
    ] {
        bench.write("wrong.toml", edit(INTEROP_BGP, old, new));
        let refusal = bench.refusal("run wrong.toml --switch embedded");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
        assert_eq!(bench.processes(), []);
    }
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn frr_needs_no_privilege_and_does_not_outlive_a_killed_lab() {
    let bench = Bench::unprivileged();
    let mut run = bench.start("run interop-frr --switch embedded");
    let names = Vec::from_iter(bench.processes().into_iter().map(|(_, name)| name));
    for name in ["linux.uml", "zebra", "ospfd"] {
        assert!(names.iter().any(|known| known == name), "{names:?}");
    }
    run.kill().unwrap();
    run.wait().unwrap();
    eventually(|| bench.processes().is_empty());
    assert!(!fs::exists("/dev/shm/_guest").unwrap());
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn frr_refusing_its_configuration_stops_the_lab() {
    let bench = Bench::new();
    bench.write("wrong.toml", edit(LINUX_PE, " ip igmp\n", " ip igmq\n"));
    let refusal = bench.refusal("run wrong.toml --switch embedded");
    for part in ["p's FRR ended", "Unknown command", "ip igmq"] {
        assert!(refusal.contains(part), "{refusal}");
    }
    assert_eq!(bench.processes(), []);
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn frr_without_a_guest_kernel_names_its_package() {
    let bench = Bench::new();
    let mut run = bench.command("run interop-frr --switch embedded");
    let refusal = text(&exits_with(2, run.env("PATH", bench.path(""))).stderr);
    assert!(refusal.contains("package user-mode-linux"), "{refusal}");
}

#[test]
fn a_wrong_linux_router_is_refused() {
    let bench = Bench::new();
    #[rustfmt::skip]
    let mistakes = [
        (LINUX_PE, "\"mdt\", port = 1", "\"mdt\", port = 3", "port 3, which has no interface"),
        (LINUX_PE, "1, group = \"239.", "1, group = \"10.", "10.0.0.1, which is not a group"),
        (LINUX_PE, "\"to-linux\", port = 2", "\"to-linux\", port = 1", "more than one interface"),
        (LINUX_PE, "\"to-linux\", port = 2", "\"to-linux\", port = 7", "which has no cable"),
        (LINUX_PE, "name = \"p\"\n", "name = \"p\"\nconfig = ''\n", "needs either `config`"),
        (LINUX_PE, "\"to-linux\", port = 2", "\"to-pe1\", port = 2", "is named to-pe1"),
        (INTEROP_BGP, "\"to-p\"", "\"lo\"", "cannot be the name of an interface"),
        (INTEROP_BGP, "via = \"10.0.4.2", "via = \"10.0.9.2", "on no interface's subnet"),
        (INTEROP_BGP, "gobgp = ", "bird = ''\ngobgp = ", "one of `frr`, `gobgp`, `bird` and"),
        (INTEROP_FRR, "[\"ospfd\"]", "[\"ripd\"]", "unknown variant `ripd`"),
        (INTEROP_FRR, "router = \"pe1\"", "router = \"p\"", "p has no mvpnd to ask"),
    ];
    for (scenario, old, new, cause) in mistakes {
        bench.write("wrong.toml", edit(scenario, old, new));
        let refusal = bench.refusal("run wrong.toml");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}
