//! `mvpnctl audit`, and the audits that nobody asks for.

use serde_json::{Value, json};

use crate::harness::{Bench, eventually};

const TAMPER: &str = "exec pe1 -- mvpn-lab tamper tunnel_mtu";

#[test]
fn entries_that_were_deleted_are_reported_and_come_back() {
    let bench = Bench::new();
    bench.expect(0, "up default-mdt --switch embedded");
    let clean = bench.expect(0, "exec pe1 -- mvpnctl audit");
    assert!(clean.ends_with("None differs.\n"), "{clean}");

    bench.expect(0, TAMPER);
    let report = bench.expect(4, "exec pe1 -- mvpnctl --json audit");
    let report: Value = serde_json::from_str(&report).unwrap();
    let difference = json!({ "place": "tunnel_mtu", "missing": 2, "changed": 0, "unexpected": 0 });
    assert_eq!(report["differences"], json!([difference]));

    // It fails on an empty table.
    let tamper_again = || eventually(|| bench.command(TAMPER).output().unwrap().status.success());
    tamper_again();
    let table = bench.expect(4, "exec pe1 -- mvpnctl audit");
    assert!(table.contains("\ntunnel_mtu  2 "), "{table}");
    tamper_again();

    let config = bench.expect(0, "exec pe1 -- mvpnctl config show --raw");
    bench.write("often.toml", config + "[switch]\naudit-interval = 1\n");
    let file = bench.path("often.toml");
    bench.expect(
        0,
        &format!("exec pe1 -- mvpnctl config apply {}", file.display()),
    );
    tamper_again();
    bench.expect(0, "down");
}
