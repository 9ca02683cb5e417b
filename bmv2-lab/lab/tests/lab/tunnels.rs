//! Data MDTs, encapsulations and the MTU.
//!
//! The scenarios hold the routers' state, the links and the drop counters against their own
//! `expect` conditions.

use serde_json::Value;

use crate::harness::on_both_switches;
use crate::scenarios::{delivers_all, delivers_what_is_sent, passes, reached};

on_both_switches!(data_mdt, data_mdt_dual_homed, ip_in_ip, mtu);

/// One field of each row of a report's table that has this value under this key.
pub(crate) fn column(table: &Value, (key, value): (&str, &str), field: &str) -> Vec<Value> {
    let rows = table.as_array().unwrap().iter();
    let rows = rows.filter(|row| row[key] == value);
    rows.map(|row| row[field].clone()).collect()
}

fn data_mdt(switch: &str) {
    let report = delivers_what_is_sent("data-mdt", switch);
    let (one, both) = (&["red2"][..], &["red2", "red3"][..]);
    assert_eq!(reached(&report, "red1"), [one, one, both, one, one]);
    let towards_pe3 = column(&report["links"], ("port", "p:3"), "carried");
    assert_eq!(towards_pe3, [100, 0, 100, 0, 25]);
    // The packets of the two moves come on top of those that the phases ask for.
    let sent = column(&report["flows"], ("receiver", "red2"), "sent");
    assert!(
        sent[1].as_u64() > Some(100) && sent[4].as_u64() > Some(25),
        "{sent:?}"
    );
}

fn data_mdt_dual_homed(switch: &str) {
    let report = delivers_all("data-mdt-dual-homed", switch);
    let (both, one) = (&["red3", "red4"][..], &["red3"][..]);
    assert_eq!(reached(&report, "red1"), [both, one, one]);
    assert_eq!(
        column(&report["links"], ("port", "pe1:1"), "carried"),
        [0, 0]
    );
}

fn ip_in_ip(switch: &str) {
    let report = passes("ip-in-ip", switch);
    assert_eq!(reached(&report, "red1"), [["red2"], ["red2"]]);
    assert_eq!(reached(&report, "blue1"), [["blue2", "blue3"]]);
    let remarked = column(&report["unicast"], ("sender", "blue3"), "dscp");
    assert_eq!(remarked[0].as_array().unwrap(), &[18]);
}

fn mtu(switch: &str) {
    let report = passes("mtu", switch);
    for (table, sender) in [("flows", "blue1"), ("unicast", "red1")] {
        let received = column(&report[table], ("sender", sender), "received");
        assert_eq!(received, [100, 100, 0]);
    }
    assert!(
        report["drops"][0]["packets"].as_u64() >= Some(300),
        "{report}"
    );
}
