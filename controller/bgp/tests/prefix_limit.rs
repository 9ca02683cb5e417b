//! A peer that sends too many routes (RFC 4486 section 4).

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use support::*;

/// A peer that may send four routes, and has sent these.
fn after(indices: &[u32]) -> (Bench, ConnectionId) {
    let prefix_limit = PrefixLimit {
        most: 4,
        warning_percent: 50,
        restart: secs(600),
    };
    let peer = NeighborConfig {
        prefix_limit,
        ..internal(LOW)
    };
    let (mut bench, [connection]) = Bench::among([peer], |_| {});
    for &index in indices {
        bench.learn(connection, &announcement(vpn(index), LOW, &through(&[])));
    }
    (bench, connection)
}

#[test]
fn the_warning_comes_past_its_threshold_and_goes_with_the_routes() {
    assert!(!after(&[1, 2, 2]).0.status().is_near_prefix_limit);
    let (mut bench, connection) = after(&[1, 2, 3]);
    assert!(bench.status().is_near_prefix_limit);
    bench.learn(connection, &withdrawal(vpn(3)));
    assert!(!bench.status().is_near_prefix_limit);
}

#[test]
fn one_prefix_past_the_limit_ends_the_session() {
    let (mut bench, connection) = after(&[1, 2, 3, 4, 4]);
    assert_eq!(bench.status().prefixes_received, 4);
    bench.feed(connection, &announcement(mdt(), LOW, &through(&[])));
    let cease = Notification::maximum_prefixes(Family::MDT, 4);
    assert_eq!(bench.farewell(connection), Some(cease));
    assert_eq!(bench.speaker.routes().count(), 0);
}

#[test]
fn the_peer_is_then_refused_until_the_restart_time() {
    let (mut bench, _) = after(&[1, 2, 3, 4, 5]);
    while bench.take_dial().is_some() {}
    bench.advance(secs(599));
    assert_eq!((bench.accept(LOW), bench.take_dial()), (None, None));
    bench.advance(secs(1));
    assert!(bench.take_dial().is_some());
}

#[test]
fn a_second_connection_is_no_way_round_the_wait() {
    let (mut bench, connection) = after(&[1, 2, 3, 4]);
    let spare = bench.accept(LOW).unwrap();
    bench.feed(connection, &announcement(vpn(5), LOW, &through(&[])));
    assert!(bench.is_closed(spare));
    assert_eq!(bench.next_timer(), secs(600));
}

#[test]
fn a_reset_ends_the_wait() {
    let (mut bench, _) = after(&[1, 2, 3, 4, 5]);
    bench.speaker.reset_neighbor(bench.now, LOW);
    assert_eq!(bench.next_timer(), secs(1));
    assert!(bench.accept(LOW).is_some());
}
