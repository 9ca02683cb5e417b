//! BGP messages out of TCP segments.

use std::ops::Range;

use crate::build::*;
use crate::{decode, outline};

/// Close enough to the top that every stream wraps.
const FIRST_SEQUENCE: u32 = u32::MAX - 30;

fn packet(port: u16, sequence: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    tcp([port, 179], sequence, flags, payload)
}

fn syn() -> Vec<u8> {
    packet(4000, FIRST_SEQUENCE - 1, 0x02, &[])
}

fn data(offset: usize, payload: &[u8]) -> Vec<u8> {
    packet(
        4000,
        FIRST_SEQUENCE.wrapping_add(offset as u32),
        0x10,
        payload,
    )
}

/// Part of a stream of keepalives, which are 19 octets each.
fn part(range: Range<usize>) -> Vec<u8> {
    data(range.start, &keepalive().repeat(range.end / 19 + 1)[range])
}

fn read(frames: &[Vec<u8>]) -> Vec<String> {
    outline(&decode(&pcap(RAW_IP, frames)))
}

#[test]
fn messages_split_and_merged() {
    let found = read(&[syn(), part(0..5), part(5..40), part(40..57)]);
    assert_eq!(
        found,
        ["3 bgp keepalive", "3 bgp keepalive", "4 bgp keepalive"]
    );
}

#[test]
fn retransmissions_count_once() {
    let found = read(&[
        syn(),
        part(0..25),
        syn(),
        part(0..25),
        part(10..38),
        part(0..19),
    ]);
    assert_eq!(found, ["2 bgp keepalive", "5 bgp keepalive"]);
}

#[test]
fn segments_out_of_order() {
    let found = read(&[syn(), part(25..57), part(0..25)]);
    assert_eq!(
        found,
        ["3 bgp keepalive", "2 bgp keepalive", "2 bgp keepalive"]
    );
}

#[test]
fn a_capture_that_starts_and_ends_inside_messages() {
    let found = read(&[part(7..45)]);
    assert_eq!(found, ["1 bgp tcp_gap", "1 bgp keepalive", "1 bgp tcp_gap"]);
}

#[test]
fn a_lost_segment_costs_only_the_messages_in_it() {
    let found = read(&[syn(), part(0..25), part(45..76)]);
    assert_eq!(
        found,
        ["2 bgp keepalive", "3 bgp tcp_gap", "3 bgp keepalive"]
    );
}

#[test]
fn the_wait_for_a_lost_segment_is_bounded() {
    let mut frames = vec![syn()];
    frames.extend((1..25).map(|n| data(n * 60_000, &[0; 60_000])));
    frames.push(hello());
    assert_eq!(read(&frames), ["2 bgp tcp_gap", "26 pim hello"]);
}

#[test]
fn a_snapped_segment_costs_only_the_messages_cut() {
    let records = decode(&snapped_pcap(RAW_IP, 40 + 25, &[part(0..57), part(57..76)]));
    assert_eq!(
        outline(&records),
        ["1 bgp keepalive", "1 bgp snap_length", "2 bgp keepalive"]
    );
}

#[test]
fn a_broken_header_is_an_error_and_the_next_message_is_found() {
    let found = read(&[syn(), data(0, &[0; 19]), part(19..38)]);
    assert_eq!(found, ["2 bgp invalid BGP marker", "3 bgp keepalive"]);
}

#[test]
fn connections_are_kept_apart() {
    let other_port = packet(4001, 7, 0x10, &keepalive());
    let reopened = [
        packet(4000, 99, 0x02, &[]),
        packet(4000, 100, 0x10, &keepalive()),
    ];
    let found = read(&[&[part(0..10), other_port, part(10..19)], &reopened[..]].concat());
    assert_eq!(
        found,
        ["2 bgp keepalive", "3 bgp keepalive", "5 bgp keepalive"]
    );
}

#[test]
fn past_the_limit_on_streams_the_idlest_is_ended() {
    let mut frames = vec![part(0..10)];
    frames.extend((10_000..10_000 + 8192).map(|port| packet(port, 0, 0x02, &[])));
    frames.push(hello());
    assert_eq!(read(&frames), ["1 bgp tcp_gap", "8194 pim hello"]);
}

#[test]
fn a_bad_attribute_is_an_error_beside_the_routes() {
    let bad_origin = [
        0, 0, 0, 14, 0x40, 1, 1, 9, 0x40, 2, 0, 0x40, 3, 4, 10, 0, 0, 1, 8, 10,
    ];
    let update = [&[0xff; 16][..], &[0, 39, 2], &bad_origin].concat();
    let records = decode(&pcap(RAW_IP, &[data(0, &update)]));
    assert_eq!(records[0]["announced"][0]["prefix"], "10.0.0.0/8");
    assert!(
        records[0]["error"].as_str().unwrap().starts_with("origin"),
        "{}",
        records[0]
    );
}

#[test]
fn an_open_shows_what_a_restart_has_preserved() {
    let open = [
        &[0xff; 16][..],
        &[0, 39, 1, 4, 0xfd, 0xe8, 0, 90, 10, 0, 0, 1, 10, 2, 8],
        &[64, 6, 0x80, 120, 0, 1, 66, 0x80],
    ];
    let records = decode(&pcap(RAW_IP, &[syn(), data(0, &open.concat())]));
    let expected = serde_json::json!([{"graceful_restart": {
        "restarted": true,
        "restart_time": 120,
        "families": [{"family": "mdt", "forwarding_preserved": true}],
    }}]);
    assert_eq!(records[0]["capabilities"], expected);
}
