//! BGP messages written by other implementations, from the folder that `MVPN_CAPTURES` names.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use std::path::Path;

use bgp_support::hex;
use mvpn_wire::bgp::Message;
use serde_json::{Value, json};

/// The messages of a file, none of them malformed, as JSON.
fn load(test: &str, file: &str) -> Option<Vec<Value>> {
    let Some(folder) = std::env::var_os("MVPN_CAPTURES") else {
        println!("NOT RUN: {test} (MVPN_CAPTURES is unset)");
        return None;
    };
    let text = std::fs::read_to_string(Path::new(&folder).join(file)).unwrap();
    let decode = |line| {
        let message = serde_json::to_value(Message::inspect(&hex(line)).unwrap()).unwrap();
        assert_eq!(message["errors"], Value::Null, "{line}");
        message
    };
    Some(text.lines().map(decode).collect())
}

/// A line for each message that holds only routes of a family that we skip.
fn outline(messages: &[Value]) -> Vec<String> {
    let line = |message: &Value| {
        if message["type"] == "end_of_rib" {
            return format!("end {}", message["family"].as_str().unwrap());
        }
        let skipped = &message["skipped"][0];
        let sign = if skipped["withdrawn"] == true {
            '-'
        } else {
            '+'
        };
        let family = skipped["family"].as_str().unwrap();
        let target = message["attributes"]["extended_communities"][0].as_str();
        format!(
            "{sign}{family} {} {}",
            skipped["octets"],
            target.unwrap_or("none")
        )
    };
    messages.iter().map(line).collect()
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_bgp_vpnv4() {
    let Some(messages) = load("captures_bgp_vpnv4", "exabgp/exabgp-conf-vpn.hex") else {
        return;
    };
    let prefixes = [
        "10.0.0.0/25",
        "10.0.0.128/25",
        "20.0.0.0/25",
        "20.0.0.128/25",
    ];
    let expected = prefixes.map(|prefix| {
        json!({
            "type": "update",
            "announced": [{
                "family": "vpnv4", "rd": "65000:1", "prefix": prefix,
                "label": 1000, "next_hop": "200.10.0.101",
            }],
            "attributes": {
                "origin": "igp", "as_path": "", "local_pref": 100,
                "extended_communities": ["target:10000:1", "target:65000:1"],
            },
            "ignored_attributes": ["next_hop"],
        })
    });
    assert_eq!(messages, expected);
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_bgp_partial_connector() {
    let file = "routecore/routecore-connector-partial.hex";
    let Some(messages) = load("captures_bgp_partial_connector", file) else {
        return;
    };
    let expected = json!({
        "type": "update",
        "announced": [{
            "family": "ipv4_unicast", "prefix": "203.32.107.0/24", "next_hop": "23.129.32.61",
        }],
        "attributes": {
            "origin": "igp", "as_path": "49134 53356 6939 7575 23719",
            "atomic_aggregate": true, "aggregator": {"asn": 65111, "router_id": "10.64.1.246"},
            "connector": {"form": "with_rd", "rd": "172.21.9.246:9", "address": "10.64.1.246"},
            "partial": ["connector"],
        },
    });
    assert_eq!(messages, [expected]);
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_bgp_vpnv6_connector() {
    let file = "routecore/routecore-connector-vpnv6.hex";
    let Some(messages) = load("captures_bgp_vpnv6_connector", file) else {
        return;
    };
    assert_eq!(outline(&messages), ["+vpnv6 28 target:100:1"]);
    let connector = json!({"form": "with_rd", "rd": "100:1", "address": "10.0.0.2"});
    assert_eq!(messages[0]["attributes"]["connector"], connector);
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_bgp_vpls() {
    let files = ["exabgp/exabgp-api-vpls.hex", "exabgp/exabgp-conf-l2vpn.hex"];
    let [Some(api), Some(conf)] = files.map(|file| load("captures_bgp_vpls", file)) else {
        return;
    };
    let end = json!({"type": "end_of_rib", "family": "vpls"});
    assert_eq!([&api[0], &conf[3]], [&end; 2]);
    let block = |rd| json!({"family": "vpls", "rd": rd, "ve_id": 5, "offset": 1, "size": 8});
    assert_eq!(api[2]["withdrawn"], json!([block("192.168.201.1:123")]));
    for (message, rd, base) in [
        (&api[1], "192.168.201.1:123", 10702),
        (&conf[1], "192.168.201.1:124", 10732),
    ] {
        let mut route = block(rd);
        (route["label"], route["next_hop"]) = (json!(base), json!("192.168.201.1"));
        assert_eq!(message["announced"], json!([route]));
    }
    let attributes = json!({
        "origin": "igp", "as_path": (["30740"; 7].join(" ")), "med": 2000, "local_pref": 100,
        "communities": ["54591:123"],
        "originator_id": "192.168.22.1", "cluster_list": ["3.3.3.3", "192.168.201.1"],
        "extended_communities": ["target:54591:6", "layer2:19:1500"],
    });
    assert_eq!(api[1]["attributes"], attributes);
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_bgp_mcast_vpn() {
    let files = ["exabgp/exabgp-api-mvpn.hex", "exabgp/exabgp-conf-mvpn.hex"];
    let [Some(api), Some(conf)] = files.map(|file| load("captures_bgp_mcast_vpn", file)) else {
        return;
    };
    let join = |version, octets| format!("ipv{version}_mcast_vpn {octets} target:192.168.94.12:5");
    let active = |version, octets| format!("ipv{version}_mcast_vpn {octets} target:65000:99999");
    let signed = |sign, routes: &[String]| -> Vec<String> {
        routes
            .iter()
            .map(|route| format!("{sign}{route}"))
            .collect()
    };

    let routes = [
        join(4, 24),
        join(4, 24),
        join(6, 48),
        join(6, 48),
        active(6, 44),
        active(4, 20),
    ];
    let ends = ["end ipv4_mcast_vpn", "end ipv6_mcast_vpn"].map(String::from);
    assert_eq!(
        outline(&api),
        [ends.to_vec(), signed('+', &routes), signed('-', &routes)].concat()
    );
    let routes = [join(4, 48), join(6, 96), active(4, 20), active(6, 44)];
    assert_eq!(outline(&conf), signed('+', &routes));
}
