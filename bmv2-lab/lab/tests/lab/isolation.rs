//! One customer misbehaves, and the other does not notice.

use serde_json::{Value, json};

use crate::harness::{Bench, edit, eventually};
use crate::scenarios::{delivers_what_is_sent, reached};
use crate::show::shows;

const ISOLATION: &str = include_str!("../../../scenarios/isolation.toml");

fn isolation(switch: &str) {
    let report = delivers_what_is_sent("isolation", switch);
    assert_eq!(reached(&report, "blue1"), [["blue2"], ["blue2"]]);
}

fn noisy_customer(switch: &str) {
    let report = delivers_what_is_sent("noisy-customer", switch);
    assert_eq!(reached(&report, "blue2"), [["blue1"]]);
    let is_joins = |drop: &&Value| drop["reason"] == "interface_route_limit";
    let refused = report["drops"].as_array().unwrap().iter().find(is_joins);
    assert!(refused.unwrap()["packets"].as_u64().unwrap() > 100);
}

#[test]
fn embedded_isolation() {
    isolation("embedded");
}

#[test]
fn embedded_noisy_customer() {
    noisy_customer("embedded");
}

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_isolation() {
    isolation("bmv2");
}

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_noisy_customer() {
    noisy_customer("bmv2");
}

#[test]
fn the_same_forgeries_leak_if_they_come_from_the_core() {
    let bench = Bench::new();
    let from_core = ISOLATION.replace(
        r#"{ from = "red2","#,
        r#"{ from = "red2", enters = "pe2:1","#,
    );
    bench.write("core.toml", from_core);
    let report = bench.report(1, "core.toml --switch embedded");
    let failures = report["failures"].to_string();
    assert!(report["leaked"].as_u64().unwrap() > 0);
    assert!(failures.contains("blue2 of VPN blue saw"), "{failures}");
}

#[test]
fn show_gives_use_against_limit_and_names_the_limit_that_a_route_waits_for() {
    let bench = Bench::new();
    let tight = "label = 100\nlimits.unicast-routes = 2";
    bench.write("tight.toml", edit(ISOLATION, "label = 100", tight));
    bench.expect(0, "up tight.toml --switch embedded");
    let full = json!({"name": "unicast-routes", "used": 2, "limit": 2, "room": 0, "waiting": 1});
    eventually(|| shows(&bench, "pe1", "limits --vrf red", &full));
    assert!(!shows(&bench, "pe1", "limits --vrf blue", &full));
    let waiting = json!({"installed": false, "reason": "the VRF has no room in unicast-routes"});
    assert!(shows(&bench, "pe1", "route --vrf red", &waiting));

    let table = bench.expect(0, "exec pe1 -- mvpnctl show limits --interface red0");
    let rows = table
        .lines()
        .map(|row| Vec::from_iter(row.split_whitespace()).join(" "));
    let rows = Vec::from_iter(rows.skip(1));
    assert_eq!(rows.len(), 6, "{table}");
    assert_eq!(rows[1], "red red0 pim-neighbors 0 256 0% - - -");
}

#[test]
fn a_wrong_flood_or_forgery_is_refused() {
    let bench = Bench::new();
    for (old, new, cause) in [
        (
            "hello = true",
            "hello = true, to = 'blue2'",
            "one of to, hello and join-tlv",
        ),
        (
            "ip-in-ip = [",
            "label = 16, ip-in-ip = [",
            "neither gre nor a label",
        ),
        (
            "forge = [",
            "flood = [{ from = 'red1', with = 'joins' }]\nforge = [",
            "say which source",
        ),
        (
            "forge = [",
            "flood = [{ from = 'red1', with = 'arp', rate = 1001 }]\nforge = [",
            "from 1 to 1000",
        ),
    ] {
        bench.write("wrong.toml", edit(ISOLATION, old, new));
        let output = bench.refusal("run wrong.toml --switch embedded");
        assert!(output.contains(cause), "{output}");
    }
}
