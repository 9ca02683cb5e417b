//! The built-in scenarios pass, and networks that are wrong do not.

use serde_json::Value;

use crate::harness::{BUD_NODE, Bench, DEFAULT_MDT, edit, exits_with, text};

/// For each phase in turn, the hosts that got the multicast of one sender.
pub(crate) fn reached(report: &Value, sender: &str) -> Vec<Vec<String>> {
    let flows = report["flows"].as_array().unwrap().iter();
    let flows: Vec<_> = flows.filter(|flow| flow["sender"] == sender).collect();
    let receivers = |phase: &[&Value]| {
        let served = phase.iter().filter(|flow| flow["received"] != 0);
        served
            .map(|flow| flow["receiver"].as_str().unwrap().to_owned())
            .collect()
    };
    flows
        .chunk_by(|a, b| a["phase"] == b["phase"])
        .map(receivers)
        .collect()
}

pub(crate) fn passes(scenario: &str, switch: &str) -> Value {
    let report = delivers_all(scenario, switch);
    assert!(!report["unicast"].as_array().unwrap().is_empty());
    report
}

pub(crate) fn delivers_all(scenario: &str, switch: &str) -> Value {
    let report = delivers_what_is_sent(scenario, switch);
    for flow in flows(&report) {
        assert_eq!(flow["sent"], 100, "{flow}");
    }
    report
}

pub(crate) fn delivers_what_is_sent(scenario: &str, switch: &str) -> Value {
    let report = Bench::new().report(0, &format!("{scenario} --switch {switch}"));
    assert_eq!(report["switch"], switch);
    assert_eq!(report["passed"], true);
    assert_eq!(report["leaked"], 0);
    assert!(!report["flows"].as_array().unwrap().is_empty());
    for flow in flows(&report) {
        let sent = flow["sent"].as_u64().unwrap();
        let due = if flow["expected"] == true { sent } else { 0 };
        let counts = ["received", "on_link", "duplicates"].map(|key| &flow[key]);
        assert_eq!(counts, [due, due, 0], "{flow}");
    }
    report
}

fn flows(report: &Value) -> impl Iterator<Item = &Value> {
    let tables = ["flows", "unicast"].map(|kind| report[kind].as_array().unwrap());
    tables.into_iter().flatten()
}

fn default_mdt(switch: &str) {
    let report = passes("default-mdt", switch);
    let red: [&[&str]; 3] = [&["red2", "red3"], &["red2"], &[]];
    assert_eq!(reached(&report, "red1"), red);
    let blue: [&[&str]; 3] = [&["blue2"], &["blue2", "blue3"], &["blue2", "blue3"]];
    assert_eq!(reached(&report, "blue1"), blue);
}

fn bud_node(switch: &str) {
    let west: [&[&str]; 3] = [
        &["vlan10", "vlan20", "east"],
        &["vlan20", "east"],
        &["east"],
    ];
    assert_eq!(reached(&passes("bud-node", switch), "west"), west);
}

#[test]
fn embedded_default_mdt() {
    default_mdt("embedded");
}

#[test]
fn embedded_bud_node() {
    bud_node("embedded");
}

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_default_mdt() {
    default_mdt("bmv2");
}

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_bud_node() {
    bud_node("bmv2");
}

#[test]
fn an_unprivileged_user_gets_the_demo_in_plain_text() {
    let bench = Bench::unprivileged();
    let output = bench.expect(0, "run default-mdt --switch embedded");
    for part in [
        "PE for red on MDT 232.0.0.1",
        "BGP sessions",
        "RECEIVED",
        "PASSED",
    ] {
        assert!(output.contains(part), "{output}");
    }
    assert!(!output.contains(['\x1b', '\r']), "{output:?}");
    assert_eq!(bench.processes(), []);
}

#[test]
fn vpns_swapped_on_one_pe_leak() {
    let (others, pe3) = DEFAULT_MDT.split_once("name = \"pe3\"").unwrap();
    let swap = |text: &str, a, b| text.replace(a, "\0").replace(b, a).replace('\0', b);
    let pe3 = swap(
        &swap(pe3, "232.0.0.1", "232.0.0.2"),
        "65000:100",
        "65000:200",
    );
    let bench = Bench::new();
    bench.write("miswired.toml", format!("{others}name = \"pe3\"{pe3}"));

    let output = exits_with(
        1,
        &mut bench.command("run miswired.toml --json --switch embedded"),
    );
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["passed"], false);
    assert!(report["leaked"].as_u64().unwrap() > 0);
    let explanation = text(&output.stderr);
    for part in [
        "red3 of VPN red saw",
        "packets of VPN blue",
        "log of pe3's mvpnd",
    ] {
        assert!(explanation.contains(part), "{explanation}");
    }
    assert_eq!(bench.processes(), []);
}

#[test]
fn the_link_of_a_host_that_did_not_join_is_watched() {
    let bystander =
        r#"{ name = "idle", vpn = "red", port = "pe3:2", address = "192.168.3.11/24" },"#;
    let bench = Bench::new();
    bench.write(
        "lan.toml",
        edit(BUD_NODE, "host = [", &format!("host = [{bystander}")),
    );
    let report = bench.report(0, "lan.toml --switch embedded");
    let mut flows = report["flows"].as_array().unwrap().iter();
    let flow = flows.find(|flow| flow["receiver"] == "idle").unwrap();
    assert_eq!([&flow["received"], &flow["on_link"]], [0, 100]);
}

#[test]
fn a_network_that_does_not_converge_says_what_it_lacks() {
    let bench = Bench::new();
    bench.write(
        "cut.toml",
        edit(BUD_NODE, r#"["pe2:2", "pe3:1"]"#, r#"["pe2:2", "pe3:9"]"#),
    );
    let report = bench.report(1, "cut.toml --switch embedded");
    let failures = report["failures"].to_string();
    assert!(
        failures.contains("pe1: BGP neighbour 10.255.0.3 is"),
        "{failures}"
    );
    assert!(
        !failures.contains("pe1: BGP neighbour 10.255.0.2"),
        "{failures}"
    );
}
