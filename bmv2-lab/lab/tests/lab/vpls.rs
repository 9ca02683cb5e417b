//! VPLS. The scenarios hold the links and the routers' state against their own `expect` conditions.

use serde_json::Value;

use crate::evidence::fails_with;
use crate::harness::{Bench, edit, on_both_switches};
use crate::scenarios::reached;
use crate::tunnels::column;

const INTEROP_VPLS: &str = include_str!("../../../scenarios/interop-vpls.toml");
const VPLS: &str = include_str!("../../../scenarios/vpls.toml");
const VPLS_AGGREGATE: &str = include_str!("../../../scenarios/vpls-aggregate.toml");

on_both_switches!(vpls, vpls_aggregate);

/// A host's link may also carry what is meant for another on its LAN.
fn bridges(scenario: &str, switch: &str) -> Value {
    let report = Bench::new().report(0, &format!("{scenario} --switch {switch}"));
    assert_eq!(report["switch"], switch);
    assert_eq!(report["leaked"], 0);
    let tables = ["flows", "unicast"].map(|kind| report[kind].as_array().unwrap());
    for flow in tables.into_iter().flatten() {
        let sent = flow["sent"].as_u64().unwrap();
        let due = if flow["expected"] == true { sent } else { 0 };
        let counts = ["received", "duplicates", "altered"].map(|key| &flow[key]);
        assert_eq!(counts, [due, 0, 0], "{flow}");
    }
    report
}

fn vpls(switch: &str) {
    let report = bridges("vpls", switch);
    let green = ["green-near", "green2", "rover", "green3"];
    assert_eq!(reached(&report, "green1"), [green]);
    assert_eq!(reached(&report, "blue3"), [["blue1", "blue2"]]);
    // The host that stays behind no longer sees what is sent to the one that has moved.
    let at_green2 = column(&report["unicast"], ("receiver", "green2"), "on_link");
    assert_eq!(at_green2[at_green2.len() - 3..], [0, 0, 20]);
}

fn vpls_aggregate(switch: &str) {
    let report = bridges("vpls-aggregate", switch);
    assert_eq!(reached(&report, "red1"), [["red2"]]);
    assert_eq!(reached(&report, "grey1"), [["grey2", "grey3", "grey-near"]]);
    let move_phase = ("phase", "a stream moves to a data tree");
    assert!(column(&report["flows"], move_phase, "received")[0].as_u64() > Some(50));
    assert_eq!(
        column(&report["links"], ("port", "p:3"), "carried"),
        [20, 0]
    );
}

fn snooping(switch: &str) {
    let report = bridges("vpls-snooping", switch);
    let green: [&[&str]; 3] = [
        &["green2"],
        &["green2", "green-v3", "green3"],
        &["green2", "green-v3"],
    ];
    assert_eq!(reached(&report, "green1"), green);
    let blue: [&[&str]; 3] = [
        &["blue2"],
        &["blue2", "blue-v3", "blue3"],
        &["blue2", "blue-v3"],
    ];
    assert_eq!(reached(&report, "blue1"), blue);
    let red: [&[&str]; 3] = [&["red2"], &["red2", "red3"], &["red2"]];
    assert_eq!(reached(&report, "via-gold"), red);
    assert_eq!(reached(&report, "via-grey"), red);
}

fn interop(switch: &str) {
    let report = bridges("interop-vpls", switch);
    assert_eq!(reached(&report, "green1"), [["green2"]]);
    assert_eq!(reached(&report, "green2"), [["green1"]]);
    assert_eq!(
        column(&report["links"], ("port", "pe1:3"), "carried"),
        [20, 0, 0]
    );
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn embedded_frr_routers_and_hosts_are_snooped() {
    snooping("embedded");
}

#[test]
#[ignore = "needs frr and user-mode-linux"]
fn bmv2_frr_routers_and_hosts_are_snooped() {
    snooping("bmv2");
}

#[test]
#[ignore = "needs gobgpd and exabgp"]
fn embedded_gobgp_and_exabgp_routes_make_pseudowires() {
    interop("embedded");
}

#[test]
#[ignore = "needs gobgpd and exabgp"]
fn bmv2_gobgp_and_exabgp_routes_make_pseudowires() {
    interop("bmv2");
}

#[test]
#[ignore = "needs gobgpd and exabgp"]
fn gobgp_and_exabgp_refusing_a_configuration_stop_the_lab() {
    let bench = Bench::new();
    bench.write("wrong.toml", edit(INTEROP_VPLS, "endpoint", "endpiont"));
    let refusal = bench.refusal("run wrong.toml --switch embedded");
    assert!(refusal.contains("exabgp refuses its conf"), "{refusal}");
    assert_eq!(bench.processes(), []);
}

/// `vpls` with this phase in place of its own.
fn with_phase(phase: &str) -> String {
    let [phases, routers] = ["[[phase]]", "[[router]]"].map(|table| VPLS.find(table).unwrap());
    let (start, end) = (&VPLS[..phases], &VPLS[routers..]);
    format!("{start}[[phase]]\nname = 'wishful'\n{phase}\n{end}")
}

#[test]
fn each_unmet_wish_for_an_instance_is_named() {
    let scenario = with_phase(
        "join = [{ host = 'green3', group = '239.1.1.1' }]
        send = [{ from = 'green1', to = 'green3' }, { from = 'blue1', to = 'blue3' }]
        packets = 1
        expect.no-reports = ['green1']
        expect.link = [{ port = 'pe1:1', from = 'green1', to = 'green3', control-word = false }]
        expect.pseudowire = [{ router = 'pe1', vpls = 'green', peer = 'pe2', state = 'no-route' }]
        expect.vpls = [
          { router = 'pe1', vpls = 'green', macs = 99 },
          { router = 'pe1', vpls = 'green', mac-moves = 1 },
          { router = 'pe1', vpls = 'green', macs-refused = true },
        ]
        expect.mac = [
          { router = 'pe1', vpls = 'green', of = 'green1', place = 'green1' },
          { router = 'pe1', vpls = 'green', of = 'green3', absent = true },
        ]",
    );
    // Two PEs never learn where blue3 is.
    let scenario = scenario.replace("mac-limit = 6", "mac-limit = 1");
    fails_with(
        &scenario,
        [
            "blue1 to blue2: probes for another site are flooded",
            "green1 heard ",
            "has control-word true, not false",
            "pseudowire to 10.255.0.2 has state up, not no-route",
            ", not 99",
            "has mac-moves 0, not 1",
            "has macs-refused false, not true",
            "address 02:00:c0:a8:01:01 has place green0, not green1",
            "there should be no address 02:00:c0:a8:01:03",
        ],
    );
}

#[test]
fn wrong_moves_streams_and_checks_are_refused() {
    let bench = Bench::new();
    #[rustfmt::skip]
    let mistakes = [
        (VPLS, "beside = \"green3", "beside = \"blue3", "not another host of rover's VPN"),
        (VPLS, "to = \"192.168.1.99", "to = \"192.168.1.2", "192.168.1.2 is green2"),
        (VPLS, "[\"192.168.1.100", "[\"192.168.1.200", "the first address is above the last"),
        (VPLS, "dscp = 46", "posing-as = ['10.0.0.1', '10.0.0.2']", "only a stream that is flooded"),
        (VPLS, "vpls = \"green\", of", "vpls = \"red\", of", "pe1 has no instance red"),
        (VPLS, "place = \"green0\"", "place = 'green0', absent = true", "has no place"),
        (VPLS_AGGREGATE, "rate = 50", "move = [{ host = 'red1', beside = 'red2' }]", "only between circuits"),
    ];
    for (scenario, old, new, cause) in mistakes {
        bench.write("wrong.toml", edit(scenario, old, new));
        let refusal = bench.refusal("run wrong.toml");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}
