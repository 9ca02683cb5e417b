//! `mvpnctl explain`, `mvpnctl show topology` and `mvpn-lab picture`, on a network with five faults.

use std::process::{Child, Stdio};

use serde_json::Value;

use crate::harness::{Bench, DEFAULT_MDT, edit, eventually, on_both_switches};

on_both_switches!(faults_are_named);

/// `default-mdt` without its phases, and with a fault in each VRF but pe1's blue and pe2's red.
fn faulty() -> String {
    let (head, rest) = DEFAULT_MDT.split_once("[[phase]]").unwrap();
    let mut text = format!("{head}{}", &rest[rest.find("[[router]]").unwrap()..]);
    for (rd, old, new) in [
        ("65000:101", "\"232.0.0.1\"", "\"232.0.0.1\", mtu = 1000"),
        (
            "65000:202",
            "import = [\"65000:200\"]",
            "import = [\"65000:299\"]",
        ),
        ("65000:103", "232.0.0.1", "232.0.0.9"),
        (
            "65000:203",
            "route-targets",
            "encapsulation = \"ip-in-ip\", route-targets",
        ),
    ] {
        let (before, vrf) = text.split_at(text.find(rd).unwrap());
        text = format!("{before}{}", edit(vrf, old, new));
    }
    text
}

fn faults_are_named(switch: &str) {
    let bench = Bench::new();
    bench.write("a<&>b.toml", faulty());
    bench.expect(0, &format!("up a<&>b.toml --switch {switch}"));
    let start = |host: &str, command: &str| -> Child {
        let mut command = bench.command(&format!("exec {host} -- mvpn-lab {command}"));
        command.stdout(Stdio::null()).spawn().unwrap()
    };
    let hosts = [
        start("red1", "receive 192.168.2.10 232.1.1.2"),
        start("red2", "send 232.1.1.2 --count 9000 --rate 40"),
        start("red2", "receive 192.168.1.10 232.1.1.1"),
        start("red1", "send 232.1.1.1 --count 9000 --rate 40"),
        start("red2", "receive 239.1.1.1"),
        start("red3", "receive 192.168.1.10 232.1.1.1"),
        start("blue2", "receive 192.168.1.10 232.1.1.1"),
        start("blue3", "receive 192.168.1.10 232.1.1.1"),
        start("blue1", "receive 192.168.2.10 232.1.1.1"),
    ];
    for (router, flow, expected) in [
        (
            "pe1",
            "red 192.168.2.10 232.1.1.2 --interval 0.2",
            "forwarding",
        ),
        (
            "pe2",
            "red 192.168.2.10 232.1.1.2 --interval 0.2",
            "forwarding",
        ),
        (
            "p",
            "global 10.255.0.2 232.0.0.1 --interval 0.2",
            "forwarding",
        ),
        ("pe1", "blue 192.168.2.10 232.1.1.1 --interval 0", "ready"),
        (
            "pe1",
            "blue 192.168.2.10 232.1.1.1 --interval 0.2",
            "no-traffic",
        ),
        (
            "pe1",
            "red 192.168.1.10 232.1.1.1 --interval 0.6",
            "mtu-exceeded",
        ),
        ("pe2", "red any 239.1.1.1 --interval 0", "no-rp"),
        (
            "pe2",
            "blue 192.168.1.10 232.1.1.1 --interval 0",
            "wrong-route-target",
        ),
        (
            "pe3",
            "red 192.168.1.10 232.1.1.1 --interval 0",
            "default-group-mismatch",
        ),
    ] {
        eventually(|| {
            let mut command =
                bench.command(&format!("exec {router} -- mvpnctl --json explain {flow}"));
            let output = command.output().unwrap();
            let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
            println!("{router}: {answer}");
            let fault = answer["fault"]["code"].as_str();
            assert_eq!(
                output.status.code(),
                Some(if fault.is_some() { 4 } else { 0 })
            );
            fault.or(answer["verdict"].as_str()) == Some(expected)
        });
    }
    eventually(|| {
        let ask = "exec pe3 -- mvpnctl explain blue 192.168.1.10 232.1.1.1 --interval 0";
        let text = bench.expect(4, ask);
        text.contains("Fault: encapsulation-mismatch (tunnel). 10.255.0.1 sends in GRE")
    });
    for (status, flow) in [
        (1, "green 192.168.1.10 232.1.1.1"),
        (1, "red 232.1.1.1 192.168.1.10"),
        (1, "red any 232.1.1.1"),
        (2, "red host 232.1.1.1"),
        (2, "red 192.168.1.10 232.1.1.1 --interval 31"),
    ] {
        assert_eq!(
            bench.expect(status, &format!("exec pe1 -- mvpnctl explain {flow}")),
            ""
        );
    }

    check_topology(&bench);
    check_picture(&bench);
    bench.expect(0, "down");
    for mut host in hosts {
        host.wait().unwrap();
    }
}

fn check_topology(bench: &Bench) {
    let show = |status, options| {
        bench.expect(
            status,
            &format!("exec pe1 -- mvpnctl show topology {options}"),
        )
    };
    let rows: Vec<Value> = serde_json::from_str(&show(0, "--json --vrf blue")).unwrap();
    let brief =
        |row: &Value| format!("{} {} {}", row["kind"], row["peer"], row["up"]).replace('"', "");
    assert_eq!(
        Vec::from_iter(rows.iter().map(brief)),
        [
            "subnet 10.0.1.0/30 true",
            "pim 10.0.1.2 true",
            "bgp 10.255.0.2 true",
            "bgp 10.255.0.3 true",
            "subnet 192.168.1.0/24 true",
            "mdt 10.255.0.2 true",
            "mdt 10.255.0.3 false",
        ]
    );
    assert!(show(0, "--format dot").contains(r#"[label="MDT 232.0.0.2\ndown""#));
    assert!(show(0, "--format text").contains("red at 10.255.0.1"));
    show(1, "--vrf green");
}

fn check_picture(bench: &Bench) {
    let arrows = |options: &str| {
        let picture = bench.expect(0, &format!("picture {options}"));
        assert!(picture.contains("<title>a&lt;&amp;&gt;b"), "{picture}");
        let titles = picture.split("<g><title>").skip(1);
        let names = titles.map(|rest| rest.split_once('<').unwrap().0.to_owned());
        (Vec::from_iter(names), picture.contains("#d50000"))
    };
    let (flow, is_broken) = arrows("--vrf red --group 232.1.1.2");
    assert_eq!(flow, ["pe1 to red1", "pe2 to pe1", "red2 to pe2"]);
    assert!(!is_broken);
    let (mdts, _) = arrows("--group 232.0.0.1");
    assert_eq!(mdts, ["pe1 to p", "p to pe2", "pe2 to p", "p to pe1"]);
    assert!(
        arrows("--vrf red --group 232.1.1.1").1,
        "pe3 has no RPF neighbour"
    );
}
