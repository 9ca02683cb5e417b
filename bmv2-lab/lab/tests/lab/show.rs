//! `mvpnctl show` on the routers of a running network.

use serde_json::{Value, json};

use crate::harness::{Bench, eventually, exits_with, on_both_switches, text};

/// Whether some row of the topic's JSON has all of these fields.
pub(crate) fn shows(bench: &Bench, router: &str, topic: &str, fields: &Value) -> bool {
    let printed = bench.expect(0, &format!("exec {router} -- mvpnctl --json show {topic}"));
    let rows: Vec<Value> = serde_json::from_str(&printed).unwrap();
    rows.iter().any(|row| holds(row, fields))
}

pub(crate) fn holds(found: &Value, wanted: &Value) -> bool {
    match wanted {
        Value::Object(fields) => fields.iter().all(|(key, value)| holds(&found[key], value)),
        _ => found == wanted,
    }
}

fn every_topic_tells_of_one_flow(switch: &str) {
    let bench = Bench::new();
    bench.expect(0, &format!("up default-mdt --switch {switch}"));
    let mut receiver = bench
        .command("exec red2 -- mvpn-lab receive 192.168.1.10 232.1.1.1")
        .spawn()
        .unwrap();
    let installed = json!({"group": "232.1.1.1", "installed": true});
    for pe in ["pe1", "pe2"] {
        eventually(|| shows(&bench, pe, "mroute --vrf red", &installed));
    }
    bench.expect(
        0,
        "exec red1 -- mvpn-lab send 232.1.1.1 --count 5 --rate 100",
    );

    let expectations = [
        (
            "mroute",
            json!({"vrf": "red", "source": "192.168.1.10", "incoming": "mdt/red",
            "rpf_neighbor": "10.255.0.1", "outgoing": ["red0"], "traffic": {"packets": 5}}),
        ),
        (
            "mroute --vrf global",
            json!({"source": "10.255.0.1", "group": "232.0.0.1",
            "incoming": "core0", "mdt_vrf": "red", "installed": true}),
        ),
        (
            "mdt",
            json!({"vrf": "blue", "group": "232.0.0.2", "outgoing": ["core0"]}),
        ),
        (
            "igmp groups",
            json!({"interface": "red0", "mode": "include", "version": 3,
            "sources": ["192.168.1.10"], "last_reporter": "192.168.2.10"}),
        ),
        (
            "pim neighbors",
            json!({"interface": "mdt/blue", "address": "10.255.0.3",
            "designated_router": true}),
        ),
        (
            "bgp neighbors",
            json!({"address": "10.255.0.1", "state": "established",
            "families": ["mdt", "vpnv4"], "prefixes_received": 4}),
        ),
        (
            "bgp routes",
            json!({"family": "vpnv4", "rd": "65000:101", "connector": "10.255.0.1",
            "label": 16, "best": true, "vrfs": ["red"], "installed": true}),
        ),
        (
            "bgp routes",
            json!({"family": "mdt", "rd": "65000:201", "route_targets": []}),
        ),
        (
            "route --vrf blue",
            json!({"prefix": "192.168.3.0/24", "label": 17, "installed": true}),
        ),
        (
            "route 10.255.0.3",
            json!({"prefix": "10.255.0.0/24", "protocol": "static"}),
        ),
        (
            "vrf",
            json!({"name": "red", "import_targets": ["65000:100"], "installed": true}),
        ),
        (
            "arp",
            json!({"interface": "core0", "gateway": true, "installed": true}),
        ),
        (
            "mpls --vrf blue",
            json!({"in_label": 17, "installed": true}),
        ),
        (
            "tunnels",
            json!({"gre_to": "10.255.0.1", "installed": true}),
        ),
        ("pim interfaces", json!({"name": "mdt/red", "neighbors": 2})),
        (
            "pim join --vrf red",
            json!({"upstream": "joined", "rpf_neighbor": "10.255.0.1"}),
        ),
        ("pim bsr", json!({"vrf": "red", "state": "accept-any"})),
        ("igmp interfaces", json!({"name": "red0", "groups": 1})),
        ("pim traffic --vrf red", json!({"vrf": "red"})),
        (
            "interfaces",
            json!({"name": "blue0", "vlan": 20, "querier": "192.168.2.1"}),
        ),
    ];
    for (topic, fields) in &expectations {
        eventually(|| shows(&bench, "pe2", topic, fields));
        let table = bench.expect(0, &format!("exec pe2 -- mvpnctl show {topic}"));
        assert!(table.lines().count() > 1, "{table}");
    }
    // The Default MDT brings the flow to the PE without receivers too.
    let unwanted = json!({"place": "switch", "reason": "no_customer_route", "packets": 5});
    eventually(|| shows(&bench, "pe3", "drops", &unwanted));
    assert!(!shows(&bench, "pe2", "mroute --vrf blue", &json!({})));

    for (topic, count) in [
        ("mroute --group 232.0.0.1", 3),
        ("mroute --group 232.0.0.0/24 --source 10.255.0.3", 2),
        ("mroute --neighbor 10.255.0.1", 1),
        ("mroute --interface red0", 1),
        ("pim neighbors --neighbor 10.255.0.3", 2),
        ("route --vrf red 192.168.0.0/16 --neighbor 10.255.0.3", 1),
        ("bgp routes --vrf red --family mdt", 3),
        ("bgp routes --neighbor 10.255.0.1 192.168.1.10", 2),
        ("igmp groups --source 192.168.1.11", 0),
    ] {
        let printed = bench.expect(0, &format!("exec pe2 -- mvpnctl --json show {topic}"));
        let rows: Vec<Value> = serde_json::from_str(&printed).unwrap();
        assert_eq!(rows.len(), count, "{topic}: {printed}");
    }
    let switch = bench.expect(0, "exec pe2 -- mvpnctl show switch");
    let flows = switch
        .lines()
        .find(|it| it.contains(" customer_sg "))
        .unwrap();
    assert_eq!(flows.split_whitespace().nth(2), Some("1"), "{switch}");
    let session = bench.expect(0, "exec pe2 -- mvpnctl sh bgp nei --detail");
    assert!(session.contains("hold time:"), "{session}");

    let plan = bench.expect(0, "exec pe2 -- mvpnctl plan");
    assert!(plan.starts_with("2 VPNs on 3 PEs"), "{plan}");

    let refusal = |arguments| text(&exits_with(1, &mut bench.command(arguments)).stderr);
    assert!(refusal("exec pe2 -- mvpnctl show mroute --vrf green").contains("no VRF is named"));
    assert!(
        refusal("exec pe2 -- mvpnd --config /dev/shm/pe2/mvpnd.toml").contains("another mvpnd")
    );
    bench.expect(0, "down");
    receiver.wait().unwrap();
}

#[test]
fn embedded_every_topic_tells_of_one_flow() {
    every_topic_tells_of_one_flow("embedded");
}

#[test]
#[ignore = "needs simple_switch_grpc"]
fn bmv2_every_topic_tells_of_one_flow() {
    every_topic_tells_of_one_flow("bmv2");
}

fn aggregate_topics_tell_of_one_flow(switch: &str) {
    let bench = Bench::new();
    bench.expect(0, &format!("up aggregate-data --switch {switch}"));
    let mut receiver = bench
        .command("exec red2 -- mvpn-lab receive 192.168.1.10 232.1.1.1")
        .spawn()
        .unwrap();
    let on_tree = json!({"vrf": "red", "route_target": "65000:100", "tunnel": "source",
        "root": "10.255.0.1", "p_group": "232.100.1.0", "members": 2});
    eventually(|| shows(&bench, "pe1", "aggregate", &on_tree));
    let installed = json!({"group": "232.1.1.1", "installed": true});
    for pe in ["pe1", "pe2"] {
        eventually(|| shows(&bench, pe, "mroute --vrf red", &installed));
    }
    let tree = json!({"root": "10.255.0.1", "outgoing": ["core0"], "installed": true});
    eventually(|| shows(&bench, "pe1", "aggregate trees", &tree));
    bench.expect(
        0,
        "exec red1 -- mvpn-lab send 232.1.1.1 --count 5 --rate 100",
    );

    let expectations = [
        (
            "pe1",
            "aggregate trees --vrf blue",
            json!({"role": "root", "kind": "source", "data": false,
            "vpns": 3, "traffic": {"packets": 5}}),
        ),
        (
            "pe1",
            "mroute --vrf global",
            json!({"group": "232.100.1.0", "installed": true,
            "traffic": {"packets": 5}}),
        ),
        (
            "pe1",
            "mroute",
            json!({"vrf": "red", "outgoing": ["pe/10.255.0.2"]}),
        ),
        (
            "pe2",
            "mroute",
            json!({"vrf": "red", "incoming": "pe/10.255.0.1"}),
        ),
        (
            "pe2",
            "aggregate trees",
            json!({"root": "10.255.0.1", "role": "leaf", "incoming": "core0",
            "traffic": {"packets": 5}}),
        ),
        (
            "pe2",
            "aggregate trees",
            json!({"role": "root", "reason": "idle"}),
        ),
        (
            "pe2",
            "aggregate members",
            json!({"vrf": "blue", "address": "10.255.0.3",
            "joins": "datagram", "interface": "core0"}),
        ),
        (
            "pe2",
            "aggregate bindings --vrf red",
            json!({"root": "10.255.0.1", "groups": null,
            "state": "joined"}),
        ),
        (
            "pe2",
            "pim neighbors",
            json!({"interface": "pe/10.255.0.1", "expires_seconds": null}),
        ),
    ];
    for (router, topic, fields) in &expectations {
        eventually(|| shows(&bench, router, topic, fields));
        let table = bench.expect(0, &format!("exec {router} -- mvpnctl show {topic}"));
        assert!(table.lines().count() > 1, "{table}");
    }
    let routes = bench.expect(0, "exec pe1 -- mvpnctl show mroute --vrf red");
    assert!(
        routes.contains("(10.255.0.1, 232.100.1.0) label "),
        "{routes}"
    );
    assert!(!shows(
        &bench,
        "pe2",
        "aggregate bindings --vrf red",
        &json!({"vrf": "blue"})
    ));
    assert!(!shows(
        &bench,
        "pe2",
        "aggregate trees --vrf global",
        &json!({})
    ));
    bench.expect(1, "exec pe2 -- mvpnctl show aggregate trees --vrf gold");

    // The reflector has no VRF.
    let plan = bench.expect(0, "exec p -- mvpnctl --json plan");
    let plan: Value = serde_json::from_str(&plan).unwrap();
    assert!(
        holds(&plan, &json!({"vpns": 3, "pes": 3, "unshared_trees": 9})),
        "{plan}"
    );
    assert_eq!(plan["settings"][0]["trees"], 3);
    bench.expect(0, "down");
    receiver.wait().unwrap();
}

on_both_switches!(aggregate_topics_tell_of_one_flow);
