//! Captures of other implementations, compared frame by frame with tcpdump's reading of them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::aggregate::binding;
use crate::build::{RAW_IP, pcap, rp_messages, tcp};
use crate::phrases::phrases;
use crate::run_on;
use crate::vpls::label_block;

/// What tcpdump prints once for each control message, except that a Register may hold another.
const MESSAGE_MARKS: [&str; 4] = [": PIMv2, length", " auto-rp ", ": igmp ", " Message ("];

fn captures(extension: &str) -> Vec<PathBuf> {
    let root = std::env::var_os("MVPN_CAPTURES").expect("MVPN_CAPTURES names the folder");
    let entries = |folder: PathBuf| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let files = entries(root.into())
        .filter(|path| path.is_dir())
        .flat_map(entries);
    let found: Vec<_> = files
        .filter(|path| path.extension() == Some(extension.as_ref()))
        .collect();
    assert!(!found.is_empty(), "no .{extension} files");
    found
}

fn records(file: &Path) -> Vec<Value> {
    let run = run_on(&["--json"], file);
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.records()
}

/// tcpdump's text for each frame.
fn tcpdump(file: &Path) -> Vec<String> {
    // The file goes in as standard input, since tcpdump gives up root before it opens one.
    let mut tcpdump = Command::new("tcpdump");
    tcpdump
        .args(["-nvv", "-tt", "-r", "-"])
        .stdin(fs::File::open(file).unwrap());
    let output = tcpdump.output().expect("tcpdump is installed");
    assert!(output.status.success(), "{output:?}");
    let mut frames: Vec<String> = Vec::new();
    for line in String::from_utf8_lossy(&output.stdout).split_inclusive('\n') {
        match frames.last_mut() {
            Some(frame) if !line.starts_with(|first: char| first.is_ascii_digit()) => {
                frame.push_str(line)
            }
            _ => frames.push(line.to_owned()),
        }
    }
    frames
}

fn assert_agreement(file: &Path) {
    let records = records(file);
    for (number, theirs) in (1..).zip(tcpdump(file)) {
        let ours: Vec<_> = records
            .iter()
            .filter(|record| record["frame"] == number)
            .collect();
        let place = format!("{} frame {number}\n{theirs}{ours:?}", file.display());

        let outermost = theirs.split("\tRegister, ").next().unwrap();
        let count: usize = MESSAGE_MARKS
            .iter()
            .map(|mark| outermost.matches(mark).count())
            .sum();
        assert_eq!(ours.len(), count, "{place}");
        for record in ours {
            let is_bad = record["protocol"] == "pim" && theirs.contains("(incorrect)");
            assert_eq!(
                record["error"].as_str(),
                is_bad.then_some("bad PIM checksum"),
                "{place}"
            );
            for phrase in phrases(record) {
                assert!(theirs.contains(&phrase), "{phrase:?} is not in {place}");
            }
        }
    }
}

/// The only errors allowed are the PIM checksums that tcpdump calls incorrect too: frames 151,
/// 196 and 206 of the assortment, all IPv6.
#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_agree_with_tcpdump() {
    for file in captures("pcap") {
        assert_agreement(&file);
    }
}

/// The captures have no Auto-RP, and leave some flags clear.
#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_our_rp_messages_as_we_do() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rp.pcap");
    fs::write(&file, pcap(RAW_IP, &rp_messages())).unwrap();
    assert_eq!(records(&file).len(), rp_messages().len());
    assert_agreement(&file);
}

/// It knows neither code point, so all it can vouch for is the lengths around them.
#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_past_an_mvpn_route() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mvpn.pcap");
    fs::write(&file, pcap(RAW_IP, &[binding()])).unwrap();
    let text = tcpdump(&file).concat();
    for phrase in ["(241)", "Origin (1)", "(255), length: 10, Flags [OT]"] {
        assert!(text.contains(phrase), "{phrase:?} is not in {text}");
    }
    assert!(!text.contains("[|") && !text.contains("invalid"), "{text}");
}

/// Version 4.99 knows only a draft's layout, which has no block size and must have a TLV. So it is
/// given one, and cannot vouch for the base.
#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_our_label_block() {
    let (mut update, status_vector) = (label_block(), [1, 0, 8, 0]);
    update.splice(54..54, status_vector);
    // The lengths of the message, the attributes, MP_REACH_NLRI and the NLRI.
    for at in [17, 22, 25, 36] {
        update[at] += status_vector.len() as u8;
    }
    let packet = tcp([4000, 179], 1, 0x10, &update);
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("vpls.pcap");
    fs::write(&file, pcap(RAW_IP, &[packet])).unwrap();
    let text = tcpdump(&file).concat();
    for phrase in [
        "nexthop: 10.0.0.1",
        "RD: 65000:301",
        "CE-ID: 2, Label-Block Offset: 1",
        "VPLS Control Flags [0x02]:MTU 1500",
    ] {
        assert!(text.contains(phrase), "{phrase:?} is not in {text}");
    }
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_in_hex_give_a_good_record_a_line() {
    for file in captures("hex") {
        let records = records(&file);
        let lines = fs::read_to_string(&file).unwrap().lines().count();
        assert_eq!(records.len(), lines, "{}", file.display());
        for record in records {
            assert!(
                record["protocol"] == "bgp" && record.get("error").is_none(),
                "{record}"
            );
        }
    }
}

#[test]
#[ignore = "needs MVPN_CAPTURES"]
fn captures_as_text_have_a_block_for_each_record() {
    for file in [captures("pcap"), captures("hex")].concat() {
        let text = run_on(&[], &file).stdout;
        let blocks = text.lines().filter(|line| !line.starts_with(' ')).count();
        assert_eq!(blocks, records(&file).len(), "{}", file.display());
    }
}
