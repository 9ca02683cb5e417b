//! Getting a connection, and keeping only one (RFC 6559 sections 4, 4.3 and 4.7).

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use mvpn_port::*;
use mvpn_wire::port::{encode_join_prune, encode_keep_alive};
use support::*;

#[test]
fn the_lower_address_connects_once_and_the_higher_waits() {
    let mut lower = Bench::new(LOW, HIGH, TIMERS);
    lower.port.add_peer(lower.now, HIGH);
    assert!(matches!(
        lower.actions()[..],
        [Action::Connect {
            local: LOW,
            remote: HIGH,
            ..
        }]
    ));

    let mut higher = Bench::new(HIGH, LOW, TIMERS);
    assert_eq!(
        (higher.actions(), higher.port.poll_timeout()),
        (vec![], None)
    );
    let id = higher.port.handle_accepted(higher.now, LOW).unwrap();
    higher.port.handle_closed(higher.now, id);
    assert_eq!(
        (higher.take_dial(), higher.port.poll_timeout()),
        (None, None)
    );
}

#[test]
fn only_an_added_peer_is_accepted() {
    let mut bench = Bench::new(HIGH, HIGH, TIMERS);
    assert_eq!(bench.port.handle_accepted(bench.now, HIGH), None);
    assert_eq!(bench.port.handle_accepted(bench.now, LOW), None);
    bench.port.add_peer(bench.now, LOW);
    assert!(bench.port.handle_accepted(bench.now, LOW).is_some());
    bench.port.remove_peer(bench.now, LOW);
    assert_eq!(bench.port.handle_accepted(bench.now, LOW), None);
}

#[test]
fn a_peer_that_accepts_and_hangs_up_is_never_up_and_is_tried_ever_less_often() {
    let mut bench = Bench::new(LOW, HIGH, TIMERS);
    for most in [1, 2, 4, 8, 16, 30, 30].map(secs) {
        let id = bench.take_dial().unwrap();
        bench.port.handle_connected(bench.now, id);
        bench.port.send(bench.now, HIGH, 1, &join(1));
        assert_eq!(bench.read(id), encode_keep_alive(90));
        bench.port.handle_closed(bench.now, id);
        assert!((most * 3 / 4..=most).contains(&bench.next_timer()));
    }
    assert_eq!(bench.events(), []);
}

#[test]
fn an_attempt_without_an_answer_is_given_up() {
    let timers = Timers {
        hold_time: secs(0),
        ..TIMERS
    };
    for completes_handshake in [false, true] {
        let mut bench = Bench::new(LOW, HIGH, timers);
        let id = bench.take_dial().unwrap();
        if completes_handshake {
            bench.port.handle_connected(bench.now, id);
            bench.read(id);
        }
        assert_eq!(
            (bench.next_timer(), bench.actions()),
            (secs(30), vec![closing(id)])
        );
        bench.next_timer();
        assert!(bench.take_dial().is_some());
    }
}

#[test]
fn a_connection_that_lasted_is_made_again_at_once_and_one_that_flaps_is_not() {
    let (mut bench, id) = Bench::up(TIMERS, 90);
    bench.now += secs(30);
    bench.port.handle_closed(bench.now, id);
    assert_eq!(bench.events(), [Event::Down(HIGH)]);
    let id = bench.complete_dial(90);
    bench.port.handle_closed(bench.now, id);
    assert_eq!(bench.take_dial(), None);
}

#[test]
fn the_higher_end_takes_a_new_connection_in_place_of_the_old() {
    let mut bench = Bench::new(HIGH, LOW, TIMERS);
    let [old, _] = [(); 2].map(|()| {
        let id = bench.port.handle_accepted(bench.now, LOW).unwrap();
        bench.feed(id, &encode_keep_alive(90));
        id
    });
    assert!(bench.actions().contains(&closing(old)));
    bench.feed(old, &encode_join_prune(LOW, 1, &join(1)).unwrap());
    bench.port.handle_closed(bench.now, old);
    assert_eq!(
        bench.events(),
        [Event::Up(LOW), Event::Down(LOW), Event::Up(LOW)]
    );
}

#[test]
fn the_lower_end_accepts_only_while_it_has_no_connection_of_its_own() {
    let mut bench = Bench::new(LOW, HIGH, TIMERS);
    assert_eq!(bench.port.handle_accepted(bench.now, HIGH), None);
    let id = bench.complete_dial(90);
    assert_eq!(bench.port.handle_accepted(bench.now, HIGH), None);
    bench.port.handle_closed(bench.now, id);
    let id = bench.port.handle_accepted(bench.now, HIGH).unwrap();
    bench.feed(id, &encode_keep_alive(90));
    bench.read(id);
    bench.next_timer();
    assert!(bench.port.is_up(HIGH) && bench.take_dial().is_none());
}

#[test]
fn the_last_messages_go_out_at_a_shutdown_which_is_for_good() {
    let (mut bench, connection) = Bench::up(TIMERS, 90);
    bench.port.send(bench.now, HIGH, 1, &join(1));
    bench.port.shutdown(bench.now);
    bench.port.add_peer(bench.now, HIGH);
    let farewell = encode_join_prune(LOW, 1, &join(1)).unwrap();
    assert_eq!(
        bench.actions().last(),
        Some(&Action::Close {
            connection,
            farewell
        })
    );
    assert_eq!(
        (bench.events(), bench.port.poll_timeout()),
        (vec![Event::Down(HIGH)], None)
    );
}
