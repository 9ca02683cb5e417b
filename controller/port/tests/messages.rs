//! What passes on a connection that is up (RFC 6559 sections 4.2 and 5).

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use mvpn_port::*;
use mvpn_wire::port::{encode_join_prune, encode_keep_alive};
use support::*;

const QUIET: Timers = Timers {
    hold_time: secs(0),
    ..TIMERS
};
const UNKNOWN: [u8; 5] = [0, 9, 0, 1, 0xaa];
const MALFORMED: [u8; 5] = [0, 1, 0, 1, 0];
const FULL_UPDATE: u32 = 131_072;

#[test]
fn a_keep_alive_follows_a_third_of_the_hold_time_without_output() {
    let (mut bench, id) = Bench::up(TIMERS, 0);
    assert_eq!(
        (bench.next_timer(), bench.read(id)),
        (secs(30), encode_keep_alive(90))
    );
    bench.now += secs(20);
    bench.port.send(bench.now, HIGH, 1, &join(1));
    bench.read(id);
    assert_eq!(
        (bench.next_timer(), bench.read(id)),
        (secs(30), encode_keep_alive(90))
    );
}

#[test]
fn silence_for_the_peers_holdtime_ends_the_connection() {
    let join = encode_join_prune(HIGH, 1, &join(1)).unwrap();
    for (bytes, left) in [
        (&join[..], 60),
        (&UNKNOWN, 60),
        (&MALFORMED, 20),
        (&encode_keep_alive(5), 5),
    ] {
        let (mut bench, id) = Bench::up(QUIET, 60);
        bench.now += secs(40);
        bench.feed(id, bytes);
        assert_eq!(bench.next_timer(), secs(left));
        assert_eq!(bench.events().last(), Some(&Event::Down(HIGH)));
        assert_eq!(bench.actions()[0], closing(id));
    }
}

#[test]
fn a_holdtime_of_zero_stops_the_timer() {
    let (mut bench, id) = Bench::up(QUIET, 60);
    bench.feed(id, &encode_keep_alive(0));
    bench.feed(id, &UNKNOWN);
    assert_eq!(bench.port.poll_timeout(), None);
}

#[test]
fn bad_messages_are_skipped_wherever_the_stream_is_cut() {
    let mut message = join(1);
    message.groups.clear();
    let good = encode_join_prune(HIGH, 1000, &message).unwrap();
    let stream = [&UNKNOWN[..], &good, &MALFORMED, &good].concat();
    let expected = vec![
        Event::JoinPrune {
            peer: HIGH,
            interface_id: 1000,
            message
        };
        2
    ];
    for len in 1..=stream.len() {
        let (mut bench, id) = Bench::up(TIMERS, 90);
        stream.chunks(len).for_each(|chunk| bench.feed(id, chunk));
        assert_eq!(bench.events(), expected);
    }
}

#[test]
fn two_full_updates_may_wait_and_a_third_drops_the_peer() {
    let (mut bench, id) = Bench::up(TIMERS, 90);
    let message = join(1);
    for is_up in [true, true, false] {
        (0..FULL_UPDATE).for_each(|_| bench.port.send(bench.now, HIGH, 1, &message));
        assert_eq!(bench.port.is_up(HIGH), is_up);
    }
    assert_eq!(
        bench.actions(),
        [Action::Send { connection: id }, closing(id)]
    );
    assert_eq!(bench.events(), [Event::Down(HIGH)]);
}

#[test]
fn a_peer_that_takes_nothing_for_our_hold_time_is_dropped_and_a_slow_one_is_not() {
    let (mut bench, id) = Bench::up(TIMERS, 0);
    (0..2000).for_each(|index| bench.port.send(bench.now, HIGH, 1, &join(index)));
    for _ in 0..3 {
        bench.now += secs(89);
        bench.port.handle_timeout(bench.now);
        assert!(bench.port.poll_transmit(bench.now, id).unwrap().len() < 17 << 10);
    }
    assert_eq!(
        (bench.next_timer(), bench.events()),
        (secs(90), vec![Event::Down(HIGH)])
    );
}

#[test]
fn a_message_that_cannot_be_sent_is_not_lost_in_silence() {
    let (mut bench, _) = Bench::up(TIMERS, 90);
    let mut message = join(1);
    message.groups = vec![message.groups[0].clone(); 256];
    bench.port.send(bench.now, HIGH, 1, &message);
    assert_eq!(bench.events(), [Event::Down(HIGH)]);
}
