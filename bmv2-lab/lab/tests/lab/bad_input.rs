//! What the lab says when it cannot start.

use crate::harness::{BUD_NODE, Bench, edit, exits_with, text};

/// Text of `bud-node`, what to put in its place, and the cause that must be given for that line.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str, &str)] = &[
    ("version = 1", "version = 2", "format version 2 is not supported"),
    ("description =", "descripton =", "unknown key `descripton`"),
    ("vlan = 10, address", "vlna = 10, address", "unknown key `vlna`"),
    ("name = \"pe1\"", "name = pe1", "string values must be quoted"),
    ("name = \"pe1\"", "name = “pe1”", "a curly quote"),
    ("name = \"pe3\"", "name = \"pe1\"", "already a node named pe1"),
    ("name = \"west\"", "name = \"../west\"", "is not a name"),
    ("\"pe1:1\", ", "", "a link has two ends"),
    ("\"pe1:1\"", "\"pe1\"", "is not a router and port"),
    ("\"pe1:1\"", "\"pe7:1\"", "no router is named \"pe7\""),
    ("\"pe1:1\"", "\"pe1:510\"", "the highest port is 509"),
    ("\"pe2:2\"", "\"pe2:1\"", "already the end of a link"),
    ("vlan = 20, address", "vlan = 30, address", "no interface of a VRF with VLAN 30"),
    ("192.168.3.10/24", "192.168.4.10/24", "is not on 192.168.3.0/24"),
    ("192.168.3.10/24", "192.168.3.1/24", "the router's own address"),
    ("host = \"east\"", "host = \"north\"", "no host is named \"north\""),
    ("host = \"east\"", "host = \"west\"", "not another host of west's VPN"),
    ("host = \"east\"", "host = \"vlan10\"", "has already joined"),
    ("leave = [\n  { host = \"vlan20\"", "leave = [{ host = \"vlan10\"", "has not joined"),
    ("to = \"232.1.1.2\"", "to = \"10.1.1.2\"", "not a routable multicast group"),
    ("name = \"transit only\"", "packets = 0\nname = \"none\"", "packets must be from 1"),
    ("asn = 65000", "asm = 65000", "unknown key `asm`"),
    ("via = \"10.0.2.2\"", "via = \"10.0.9.2\"", "on no interface's subnet"),
    ("config = '''\nversion = 1", "config = '''\nversion = 1\nmanagement = {}", "the lab sets it"),
];

#[test]
fn a_wrong_scenario_is_refused_with_file_line_and_cause() {
    let bench = Bench::new();
    for (old, new, cause) in MISTAKES {
        let line = BUD_NODE[..BUD_NODE.find(old).unwrap()]
            .matches('\n')
            .count()
            + 1;
        for line_end in ["\n", "\r\n"] {
            bench.write(
                "wrong.toml",
                edit(BUD_NODE, old, new).replace('\n', line_end),
            );
            let refusal = bench.refusal("run wrong.toml");
            assert!(
                refusal.contains(&format!("wrong.toml:{line}: ")),
                "{line}: {refusal}"
            );
            assert!(refusal.contains(cause), "{cause}: {refusal}");
        }
    }
}

#[test]
fn what_is_no_scenario_is_refused() {
    let bench = Bench::new();
    bench.write("empty.toml", "");
    bench.write("latin1.toml", b"version = 1\n# caf\xe9\n");
    let utf16 = "\u{feff}# Zürich\rversion = 2".encode_utf16();
    bench.write(
        "utf16.toml",
        Vec::from_iter(utf16.flat_map(u16::to_le_bytes)),
    );
    bench.write("idle.toml", "version = 1\nrouter = []\n");
    for (name, cause) in [
        (
            "default-mtd",
            "nor a built-in scenario (default-mdt, bud-node, ",
        ),
        ("empty.toml", "empty.toml:1: missing key `version`"),
        ("latin1.toml", "latin1.toml:2: this line is not UTF-8"),
        ("utf16.toml", "utf16.toml:2: format version 2"),
        ("idle.toml", "nothing to check"),
        (".", "cannot read ."),
        ("/dev/zero", "larger than 16 MiB"),
    ] {
        let refusal = bench.refusal(&format!("run {name}"));
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_missing_program_is_named() {
    let bench = Bench::with_programs(&["mvpn-lab", "mvpn-switch"]);
    for (arguments, cause) in [
        (
            "run bud-node",
            "mvpnd is neither beside mvpn-lab nor on PATH",
        ),
        (
            "run bud-node --switch bmv2",
            "simple_switch_grpc is not on PATH",
        ),
    ] {
        let output = exits_with(2, bench.command(arguments).env("PATH", bench.path("")));
        assert!(text(&output.stderr).contains(cause), "{output:?}");
    }
}
