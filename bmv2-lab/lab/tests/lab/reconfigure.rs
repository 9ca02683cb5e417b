//! Configurations change under traffic, and the lab notices when that goes wrong.

use crate::harness::{Bench, edit, on_both_switches};
use crate::scenarios::{delivers_what_is_sent, reached};

const RECONFIGURE: &str = include_str!("../../../scenarios/reconfigure.toml");

on_both_switches!(under_traffic);

fn under_traffic(switch: &str) {
    let report = delivers_what_is_sent("reconfigure", switch);
    let red = reached(&report, "red1");
    assert_eq!(red.len(), 14);
    assert!(red[..3].iter().all(|hosts| *hosts == ["red2"]));
    assert!(red[3..].iter().all(|hosts| *hosts == ["red2", "red3"]));
    let mut green = reached(&report, "green1");
    assert_eq!(green.pop(), Some(Vec::new()));
    assert!(green.iter().all(|hosts| *hosts == ["green2"]));
}

#[test]
fn a_refusal_where_none_is_due_fails_and_so_does_the_reverse() {
    let first_phase = r#"[[phase]]
        apply.refused = "no room"
        reconfigure = [
          { router = "pe1", replace = "connect-retry = 1", with = "connect-retry = 2" },
          { router = "pe3", replace = "10.255.0.3", with = "10.255.0.9" },
        ]"#;
    let bench = Bench::new();
    bench.write("wrong.toml", edit(RECONFIGURE, "[[phase]]", first_phase));
    let failures = bench.report(1, "wrong.toml --switch embedded")["failures"].to_string();
    for part in [
        "pe1: the change was not refused",
        "pe3: the change was refused: the new file: router.address has changed",
    ] {
        assert!(failures.contains(part), "{failures}");
    }
}

#[test]
fn changes_that_cannot_be_are_refused_with_the_scenario() {
    #[rustfmt::skip]
    let mistakes = [
        ("apply = {}", "apply.expires = true", "expires goes with confirm"),
        ("apply = {}", "apply.confirm = 60", "pe1 has a commit to confirm or roll back first"),
        ("apply = {}", "rollback = [\"p\"]", "p has nothing to roll back"),
        ("apply = {}", "rollback = [\"pe1\"]", "this phase changes pe1 twice"),
        ("confirm = 1,", "confirm = 60,", "confirm must be from 1 to 10"),
        ("confirm = [\"pe1\"", "confirm = [\"pe3\"", "pe3 has nothing to confirm"),
        ("rollback = [\"pe1\"]", "apply = {}", "apply goes with reconfigure"),
        ("with = '232.0.0.20'", "with = '232.0.0.2'", "this leaves pe1 as it is"),
        ("vrf = \"green\", peer", "vrf = \"grey\", peer", "pe1 has no VRF grey"),
    ];
    let bench = Bench::new();
    for (old, new, cause) in mistakes {
        bench.write("wrong.toml", edit(RECONFIGURE, old, new));
        let refusal = bench.refusal("run wrong.toml");
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}
