//! What tcpdump makes of the captures.

use std::fs;
use std::process::Command;

use crate::harness::{Bench, exits_with, text};

/// One of the files in `out`.
fn dump(bench: &Bench, file: &str, options: &[&str]) -> String {
    // On standard input, for tcpdump may give up the right to open our files.
    let capture = fs::File::open(bench.path("out").join(file)).unwrap();
    let mut tcpdump = Command::new("tcpdump");
    tcpdump.args(["-n", "-r", "-"]).args(options).stdin(capture);
    text(&exits_with(0, &mut tcpdump).stdout)
}

/// How many lines have all of these parts.
fn count(dump: &str, parts: &[&str]) -> usize {
    let matches = |line: &&str| parts.iter().all(|part| line.contains(part));
    dump.lines().filter(matches).count()
}

#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_the_core_as_gre_with_pim_inside_and_as_mdt_safi() {
    let bench = Bench::new();
    bench.report(0, "default-mdt --pcap out");
    let read = |file: &str, options: &[&str]| dump(&bench, file, options);

    for file in [
        "core-pe1.1-p.1.pcap",
        "core-pe2.1-p.2.pcap",
        "core-pe3.1-p.3.pcap",
    ] {
        let dump = read(file, &[]);
        for group in ["232.0.0.1", "232.0.0.2"] {
            for pe in ["10.255.0.1", "10.255.0.2", "10.255.0.3"] {
                let tunnel = format!("{pe} > {group}: GREv0");
                assert!(
                    count(&dump, &[&tunnel, "224.0.0.13: PIMv2, Hello"]) > 0,
                    "{file}: {tunnel}"
                );
            }
            let tunnel = format!("10.255.0.1 > {group}: GREv0");
            let full_size = [&tunnel, "> 232.1.1.1.5000: UDP, length 1472"];
            assert!(count(&dump, &full_size) >= 50, "{file}: {tunnel}");
        }
        assert!(
            count(&dump, &["GREv0", "PIMv2, Join / Prune"]) > 0,
            "{file}"
        );

        let bgp = read(file, &["-vv", "tcp port 179"]);
        assert!(bgp.contains("Open Message"), "{file} misses the start");
        assert!(bgp.contains("SAFI: MDT (66)"), "{bgp}");
        for group in ["232.0.0.1", "232.0.0.2"] {
            assert!(bgp.contains(&format!("MC Group Address: {group}")), "{bgp}");
        }
    }

    let trunk = read("site-pe2.2.pcap", &["-e"]);
    assert!(count(&trunk, &["vlan 10", "igmp v3 report"]) > 0);
    assert!(count(&trunk, &["vlan 20", "> 232.1.1.1.5000"]) >= 300);
    assert_eq!(count(&read("site-red2.pcap", &["-e"]), &["vlan"]), 0);
    // Three core links, four trunks and six hosts.
    assert_eq!(fs::read_dir(bench.path("out")).unwrap().count(), 13);
}

/// It reads labels only in GRE of type 0x8847, which is what pe1 sends.
#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_an_aggregate_tree_as_labels_in_gre_and_in_registers() {
    let bench = Bench::new();
    bench.report(0, "aggregate-shared-sm --pcap out");
    let read = |options| dump(&bench, "core-pe1.1-p.1.pcap", options);

    let all = read(&[]);
    let data = "> 232.1.1.1.5000: UDP";
    let down_the_tree = ["10.255.0.1 > 239.100.0.1: GREv0", "MPLS (label", data];
    assert!(count(&all, &down_the_tree) >= 200, "{all}");
    let join = [
        "10.255.0.1 > 10.255.0.3: GREv0",
        "MPLS (label",
        "PIMv2, Join / Prune",
    ];
    assert!(count(&all, &join) > 0, "{all}");
    assert_eq!(count(&all, &["GREv0", "Hello"]), 0);

    let registers = read(&["-vv", "pim and dst 10.255.0.100"]);
    for part in [
        "Register, cksum 0xdeff (correct)",
        "MPLS (label",
        "> 232.1.1.1.5000: [udp sum ok]",
    ] {
        assert!(count(&registers, &[part]) >= 200, "{part}: {registers}");
    }
    assert!(!registers.contains("bad"), "{registers}");
}
