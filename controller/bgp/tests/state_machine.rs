//! The events of RFC 4271 section 8.2.2 and the collisions of section 6.8, in virtual time.

#![allow(clippy::unwrap_used, clippy::panic)]

mod graceful_restart;
mod support;

use std::time::Duration;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use support::*;

const WITH_CONNECTION: [State; 3] = [State::OpenSent, State::OpenConfirm, State::Established];

fn bench_in(state: State) -> (Bench, ConnectionId) {
    let mut bench = Bench::new([internal(LOW)]);
    let connection = bench.complete_dial();
    if state >= State::OpenConfirm {
        bench.feed_open(connection, &open(LOW, ASN));
    }
    if state == State::Established {
        bench.feed(connection, &encoded(encode_keepalive));
    }
    assert_eq!(bench.state(), state);
    (bench, connection)
}

#[track_caller]
fn assert_jittered(actual: Duration, base: Duration) {
    assert!(
        (base * 3 / 4..=base).contains(&actual),
        "{actual:?} for {base:?}"
    );
}

#[test]
fn a_session_comes_up_on_the_terms_common_to_both() {
    let mut neighbor = with_labeled_unicast(internal(LOW));
    neighbor.families.extend([Family::MVPN, Family::VPLS]);
    neighbor.graceful_restart = false;
    let mut bench = Bench::new([neighbor]);
    assert_eq!(bench.state(), State::Connect);
    let connection = bench.complete_dial();
    assert_eq!(bench.read(connection), [Message::Open(open(LOCAL, ASN))]);

    let mut theirs = open(LOW, ASN);
    theirs.hold_time = 30;
    let unicast = Capability::Multiprotocol(Family::IPV4_UNICAST);
    theirs.capabilities.splice(1..=4, [unicast]);
    bench.feed_open(connection, &theirs);
    assert_eq!(bench.read(connection), [Message::Keepalive]);

    bench.advance(secs(1));
    bench.feed(connection, &encoded(encode_keepalive));
    assert_eq!(
        bench.read(connection),
        [Message::EndOfRib {
            family: Family::VPNV4
        }]
    );
    let status = bench.status();
    assert_eq!(
        (status.state, status.since),
        (State::Established, bench.now)
    );
    assert_eq!(
        (status.remote_id, status.hold_time),
        (Some(LOW), Some(secs(30)))
    );
    assert_eq!(status.families, [Family::VPNV4]);
    assert_eq!((status.sent.total(), status.received.total()), (3, 2));
}

#[test]
fn a_passive_neighbor_only_listens_and_only_to_its_peer() {
    let mut bench = Bench::new([NeighborConfig {
        passive: true,
        ..internal(LOW)
    }]);
    assert_eq!(bench.state(), State::Active);
    assert_eq!(
        (bench.take_dial(), bench.speaker.poll_timeout()),
        (None, None)
    );
    assert_eq!(bench.accept(HIGH), None);
    bench.establish(LOW, &open(LOW, ASN));
    assert_eq!(bench.state(), State::Established);
}

#[test]
fn connect_retry_replaces_a_hanging_attempt_and_follows_a_failed_one() {
    let mut bench = Bench::new([internal(LOW)]);
    let hanging = bench.take_dial().unwrap();
    let first_wait = bench.next_timer();
    assert_eq!(bench.farewell(hanging), None);
    bench.speaker.handle_connected(bench.now, hanging);
    assert_eq!(bench.state(), State::Connect);

    let refused = bench.take_dial().unwrap();
    bench.speaker.handle_closed(bench.now, refused);
    assert_eq!(bench.state(), State::Active);
    assert_eq!(bench.status().last_error, Some(SessionError::ConnectFailed));
    let second_wait = bench.next_timer();
    assert!(bench.take_dial().is_some());
    assert_jittered(first_wait, secs(120));
    assert_jittered(second_wait, secs(120));
    assert_ne!(first_wait, second_wait);
}

#[test]
fn a_lost_connection_leads_to_active_only_from_open_sent() {
    for (state, next) in WITH_CONNECTION
        .into_iter()
        .zip([State::Active, State::Idle, State::Idle])
    {
        let (mut bench, connection) = bench_in(state);
        bench.speaker.handle_closed(bench.now, connection);
        assert_eq!((bench.state(), bench.farewell(connection)), (next, None));
    }
}

#[test]
fn the_hold_timer_expires_in_every_state() {
    for (state, hold_time) in WITH_CONNECTION.into_iter().zip([240, 90, 90]) {
        let (mut bench, connection) = bench_in(state);
        bench.advance(secs(hold_time - 1));
        assert_eq!(bench.state(), state);
        bench.advance(secs(1));
        assert_eq!(bench.state(), State::Idle);
        assert_eq!(
            bench.farewell_code(connection),
            ErrorCode::HOLD_TIMER_EXPIRED
        );
    }
}

#[test]
fn keepalives_and_updates_both_keep_the_session() {
    let (mut bench, connection) = Bench::established();
    for message in [encoded(encode_keepalive), withdrawal(vpn(1))] {
        for _ in 0..10 {
            assert_jittered(bench.next_timer(), secs(30));
            assert_eq!(bench.read(connection), [Message::Keepalive]);
            bench.feed(connection, &message);
        }
    }
    bench.advance(secs(20));
    bench.speaker.originate(local_route(1)).unwrap();
    bench.read(connection);
    assert_jittered(bench.next_timer(), secs(30));
}

#[test]
fn keepalives_do_not_pile_up_behind_a_full_socket() {
    let (mut bench, connection) = Bench::established();
    bench.advance(secs(89));
    assert_eq!(bench.read(connection), [Message::Keepalive]);
}

#[test]
fn the_shortest_hold_times_have_their_own_rules() {
    for (hold_time, keepalive) in [(0, None), (3, Some(secs(1)))] {
        let mut bench = Bench::new([internal(LOW)]);
        bench.establish(
            LOW,
            &Open {
                hold_time,
                ..open(LOW, ASN)
            },
        );
        assert_eq!(
            bench.speaker.poll_timeout().map(|at| at - bench.now),
            keepalive
        );
    }
}

#[test]
fn an_unexpected_message_is_answered_with_its_state_and_type() {
    let keepalive = encoded(encode_keepalive);
    let refresh = encoded(|out| RouteRefresh::request(Family::MDT).encode(out));
    let again = encoded(|out| open(LOW, ASN).encode(out));
    let update = withdrawal(vpn(1));
    let unknown = [&keepalive[..18], &[77]].concat();
    for (state, message, code) in [
        (State::OpenSent, &keepalive, 0x0501),
        (State::OpenSent, &update, 0x0501),
        (State::OpenSent, &refresh, 0x0501),
        (State::OpenConfirm, &again, 0x0502),
        (State::OpenConfirm, &update, 0x0502),
        (State::OpenConfirm, &refresh, 0x0502),
        (State::Established, &again, 0x0503),
        (State::Established, &unknown, 0x0103),
    ] {
        let (mut bench, connection) = bench_in(state);
        bench.feed(connection, message);
        let (code, data) = (ErrorCode(code), vec![message[18]]);
        assert_eq!(
            bench.farewell(connection),
            Some(Notification { code, data })
        );
        assert_eq!(bench.state(), State::Idle);
    }
}

#[test]
fn a_notification_gets_no_answer_and_a_bad_header_does() {
    for state in WITH_CONNECTION {
        let (mut bench, connection) = bench_in(state);
        let code = ErrorCode::ADMINISTRATIVE_SHUTDOWN;
        bench.feed(
            connection,
            &encoded(|out| Notification::new(code).encode(out)),
        );
        assert_eq!(
            (bench.state(), bench.farewell(connection)),
            (State::Idle, None)
        );
        assert_eq!(
            bench.status().last_error,
            Some(SessionError::Received(code))
        );

        let (mut bench, connection) = bench_in(state);
        bench.feed(connection, &[0; 19]);
        assert_eq!(
            bench.farewell_code(connection),
            ErrorCode::CONNECTION_NOT_SYNCHRONIZED
        );
    }
}

#[test]
fn an_open_that_contradicts_the_configuration_is_refused() {
    let no_family = Open {
        capabilities: Vec::new(),
        ..open(LOW, ASN)
    };
    for (open, code) in [
        (open(LOW, ASN + 1), ErrorCode::BAD_PEER_AS),
        (open(LOCAL, ASN), ErrorCode::BAD_BGP_IDENTIFIER),
        (no_family, ErrorCode::UNSUPPORTED_CAPABILITY),
    ] {
        let (mut bench, connection) = bench_in(State::OpenSent);
        bench.feed_open(connection, &open);
        assert_eq!(bench.farewell_code(connection), code);
        assert_eq!(bench.status().last_error, Some(SessionError::Sent(code)));
    }
}

#[test]
fn idle_hold_grows_while_a_peer_flaps_and_resets_once_it_is_stable() {
    let mut bench = Bench::new([internal(LOW)]);
    let flaps = [1, 2, 4, 8, 16, 32, 64, 120, 120].map(|hold| (0, hold));
    for (uptime, hold) in flaps.into_iter().chain([(120, 1)]) {
        let connection = bench.establish(
            LOW,
            &Open {
                hold_time: 0,
                ..open(LOW, ASN)
            },
        );
        bench.advance(secs(uptime));
        bench.speaker.handle_closed(bench.now, connection);
        assert_eq!(bench.accept(LOW), None);
        assert_jittered(bench.next_timer(), secs(hold));
        assert_eq!(bench.state(), State::Connect);
    }
}

#[test]
fn shutdown_is_for_good_and_reset_is_not() {
    for state in WITH_CONNECTION {
        let (mut bench, connection) = bench_in(state);
        assert!(bench.speaker.reset_neighbor(bench.now, LOW));
        assert_eq!(
            bench.farewell_code(connection),
            ErrorCode::ADMINISTRATIVE_RESET
        );
        bench.next_timer();
        assert_eq!(bench.state(), State::Connect);

        let (mut bench, connection) = bench_in(state);
        bench.speaker.shutdown(bench.now);
        bench.speaker.reset_neighbor(bench.now, LOW);
        assert_eq!(
            bench.farewell_code(connection),
            ErrorCode::ADMINISTRATIVE_SHUTDOWN
        );
        assert_eq!(
            (bench.speaker.poll_timeout(), bench.accept(LOW)),
            (None, None)
        );
    }
}

#[test]
fn a_collision_keeps_the_connection_of_the_higher_identifier_then_as() {
    for (id, asn, ours_wins) in [
        (LOW, ASN, true),
        (HIGH, ASN, false),
        (LOCAL, ASN - 1, true),
        (LOCAL, ASN + 1, false),
    ] {
        for order in [[0, 1], [1, 0]] {
            let mut bench = Bench::new([NeighborConfig::new(LOW, asn, LOCAL)]);
            let (ours, theirs) = (bench.complete_dial(), bench.accept(LOW).unwrap());
            let ranked = if ours_wins {
                [ours, theirs]
            } else {
                [theirs, ours]
            };
            for index in order {
                bench.feed_open(ranked[index], &open(id, asn));
            }
            assert_eq!(
                bench.farewell_code(ranked[1]),
                ErrorCode::CONNECTION_COLLISION_RESOLUTION
            );
            bench.feed(ranked[0], &encoded(encode_keepalive));
            assert_eq!(
                (bench.state(), bench.status().last_error),
                (State::Established, None)
            );
        }
    }
}

#[test]
fn an_established_session_and_its_routes_outlast_any_newcomer() {
    let mut bench = Bench::new([internal(HIGH)]);
    let ours = bench.complete_dial();
    bench.feed_open(ours, &open(HIGH, ASN));
    bench.feed(ours, &encoded(encode_keepalive));
    bench.feed(
        ours,
        &announcement(vpn(1), HIGH, &PathAttributes::default()),
    );

    let [silent, talking] = [(); 2].map(|()| bench.accept(HIGH).unwrap());
    assert!(bench.is_closed(silent));
    bench.feed_open(talking, &open(HIGH, ASN));
    assert!(bench.is_closed(talking) && !bench.is_closed(ours));
    assert_eq!(bench.status().prefixes_received, 1);
}
