//! File formats, and files that are damaged or are no captures.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::build::*;
use crate::{command, decode, outline, run, run_on};

#[test]
fn pcap_in_the_other_byte_order_with_nanoseconds() {
    let len = hello().len() as u32;
    let headers = big_endian(&[
        0xa1b2_3c4d,
        0x0002_0004,
        0,
        0,
        65_535,
        RAW_IP,
        61,
        500_000_000,
        len,
        len,
    ]);
    assert_eq!(
        decode(&[headers, hello()].concat()),
        decode(&pcap(RAW_IP, &[hello()]))
    );
}

#[test]
fn pcapng_sections_interfaces_and_resolutions() {
    let records = decode(&pcapng());
    assert_eq!(
        outline(&records),
        ["1 pim hello", "2 pim hello", "3 pim hello"]
    );
    let times: Vec<_> = records
        .iter()
        .map(|record| record["time"].clone())
        .collect();
    assert_eq!(times, [json!(61.5), Value::Null, json!(62.25)]);
}

#[test]
fn hex_lines_as_editors_save_them() {
    let marker = "FF".repeat(16);
    let text =
        format!("\u{feff}# a note\r\n{marker} 0013 04\r\n\r\n{marker}001404\r\n{marker}0013zz\r\n");
    let run = run(&["--json"], "messages.hex", text.as_bytes());
    assert_eq!(
        outline(&run.records()),
        ["2 bgp keepalive", "4 bgp invalid BGP message length"]
    );
    assert!(
        run.code == Some(1) && run.stderr.contains("line 5 is not"),
        "{}",
        run.stderr
    );
}

#[test]
fn what_is_readable_is_printed_before_the_error() {
    let (classic, modern) = (pcap(RAW_IP, &[hello(), hello()]), pcapng());
    let huge = [pcap(RAW_IP, &[hello()]), little_endian(&[0, 0, !0, !0])].concat();
    for (contents, printed, complaint) in [
        (
            &classic[..classic.len() - 1],
            1,
            "in frame 2: the file is cut short",
        ),
        (
            &classic[..10],
            0,
            "in the file header: the file is cut short",
        ),
        (
            &modern[..modern.len() - 1],
            2,
            "after frame 2: the file is cut short",
        ),
        (&huge, 1, "in frame 2: the file is damaged"),
        (
            &pcap(105, &[hello()]),
            0,
            "frames of link type 105 are not supported",
        ),
        (b"", 0, "the file is empty"),
        (b"hello, world\n", 0, "not a pcap, pcapng or hex file"),
        (b"\x1f\x8b\x08\x00", 0, "the file is compressed"),
    ] {
        let run = run(&["--json"], "given", contents);
        assert_eq!(
            (run.code, run.records().len()),
            (Some(1), printed),
            "{complaint}"
        );
        assert!(
            run.stderr.contains(&format!("given: {complaint}")),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn a_missing_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let run = run_on(&[], &folder.path().join("absent.pcap"));
    assert!(run.code == Some(1) && run.stderr.contains("absent.pcap: cannot open"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pcap(RAW_IP, &vec![hello(); 10_000])).unwrap();
    for flags in [&[][..], &["--json"]] {
        let mut child = command(flags, file.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn damage_anywhere_in_a_file_is_no_crash() {
    let good = pcapng();
    for index in 0..good.len() {
        let mut damaged = good.clone();
        damaged[index] ^= 0xff;
        let run = run(&[], "damaged", &damaged);
        assert!(
            matches!(run.code, Some(0 | 1)),
            "octet {index}: {}",
            run.stderr
        );
    }
}
