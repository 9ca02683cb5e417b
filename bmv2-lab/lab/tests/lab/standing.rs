//! `up`, `exec`, `list` and `down`.

use std::process::Stdio;

use crate::harness::{Bench, eventually, text};

fn use_by_hand(bench: &Bench) {
    let hints = bench.expect(0, "up default-mdt --switch embedded");
    assert!(
        hints.contains("mvpn-lab exec pe1 -- mvpnctl show mroute"),
        "{hints}"
    );
    assert!(
        bench
            .refusal("up bud-node --switch embedded")
            .contains("already up")
    );
    assert!(bench.expect(0, "list").contains("Running: default-mdt"));
    assert!(bench.refusal("exec pe9 -- true").contains("pe1, pe2, pe3"));
    bench.expect(1, "exec red1 -- false");

    let receive = "exec blue3 -- mvpn-lab receive 192.168.1.10 232.1.1.1 --count 3 --timeout 30";
    let mut receiver = bench
        .command(receive)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    eventually(|| {
        bench
            .expect(0, "exec pe1 -- mvpnctl show mroute")
            .contains("232.1.1.1")
    });
    eventually(|| {
        bench.expect(0, "exec red1 -- mvpn-lab send 232.1.1.1 --count 1");
        bench.expect(0, "exec blue1 -- mvpn-lab send 232.1.1.1 --count 1");
        receiver.try_wait().unwrap().is_some()
    });
    let received = text(&receiver.wait_with_output().unwrap().stdout);
    assert_eq!(
        received
            .matches("from 192.168.1.10: blue1 of VPN blue")
            .count(),
        3,
        "{received}"
    );

    let mut lingering = bench.command("exec red2 -- sleep 60").spawn().unwrap();
    eventually(|| bench.processes().iter().any(|(_, name)| name == "sleep"));
    bench.expect(0, "down");
    assert_eq!(lingering.wait().unwrap().code(), Some(128 + 9));
    assert_eq!(bench.processes(), []);
    assert!(bench.refusal("exec pe1 -- true").contains("is not up"));
    assert!(!bench.expect(0, "list").contains("Running"));
}

#[test]
fn a_lab_can_be_used_by_hand() {
    use_by_hand(&Bench::new());
}

#[test]
fn a_lab_can_be_used_by_hand_without_privileges() {
    use_by_hand(&Bench::unprivileged());
}
