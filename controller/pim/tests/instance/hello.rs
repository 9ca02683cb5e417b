//! Hellos, neighbours and the DR (RFC 7761 section 4.3).

use std::time::Instant;

use mvpn_pim::view::Upstream;
use mvpn_pim::*;
use mvpn_wire::pim::{self, Hello};

use crate::harness::*;
use crate::messages::*;

fn kinds_sent(router: &mut Router) -> Vec<&'static str> {
    let kind = |(_, packet): (_, Packet)| match packet.message {
        Message::Pim(pim::Message::Hello(Hello {
            holdtime: Some(0), ..
        })) => "goodbye",
        Message::Pim(pim::Message::Hello(_)) => "hello",
        Message::Pim(_) => "join/prune",
        Message::Igmp(_) => "igmp",
    };
    router.sent.drain(..).map(kind).collect()
}

#[test]
fn hellos_start_at_random_and_then_keep_their_period() {
    let start = Instant::now();
    let [first, second] = [1, 2].map(|seed| {
        let mut router = Router::with(Config::default(), start, seed, ME);
        router.wait(65.0);
        let hellos = router.take_hellos(UP);
        let (at, hello) = hellos[0].clone();
        assert!(at <= start + secs(5.0));
        assert_eq!((hello.holdtime, hello.dr_priority), (Some(105), Some(1)));
        assert_eq!(
            hellos,
            [0.0, 30.0, 60.0].map(|delay| (at + secs(delay), hello.clone()))
        );
        (at, hello.generation_id)
    });
    assert!(first.0 != second.0 && first.1 != second.1);
}

#[test]
fn a_sub_second_period_rounds_its_holdtime_up() {
    let mut router = Router::new();
    let pim = PimConfig {
        hello_period: secs(0.5),
        triggered_hello_delay: secs(0.0),
        secondary_addresses: vec![up(11)],
        ..PimConfig::default()
    };
    router.configure(
        UP,
        InterfaceConfig {
            pim: Some(pim),
            ..lan_config(up(ME))
        },
    );
    router.sent.clear();
    router.wait(1.0);
    let hellos = router.take_hellos(UP);
    assert_eq!(hellos.len(), 3);
    assert_eq!(hellos[0].1.holdtime, Some(2));
    assert_eq!(hellos[0].1.secondary_addresses, [up(11)]);
}

#[test]
fn only_a_new_or_restarted_neighbor_triggers_a_hello() {
    let mut router = Router::with_neighbors(&[]);
    for (generation_id, triggered) in [(1, 1), (1, 0), (2, 1)] {
        router.hear(
            up(1),
            hello(Hello {
                generation_id: Some(generation_id),
                ..ordinary()
            }),
        );
        router.wait(5.0);
        assert_eq!(router.take_hellos(UP).len(), triggered);
    }
    assert_eq!(
        router.pim.neighbors(router.now).next().unwrap().uptime,
        secs(5.0)
    );
}

#[test]
fn a_hello_precedes_the_first_join_to_a_new_neighbor() {
    let mut router = Router::with_neighbors(&[]);
    router.join(SG);
    router.hear(up(1), hello(ordinary()));
    assert_eq!(kinds_sent(&mut router), ["hello", "join/prune"]);
    router.join(SourceGroup::new(S, ASM));
    assert_eq!(kinds_sent(&mut router), ["join/prune"]);
}

#[test]
fn a_neighbor_lives_for_its_holdtime() {
    for (holdtime, lifetime) in [(Some(7), 7.0), (None, 105.0)] {
        let mut router = Router::new();
        router.hear(
            up(1),
            hello(Hello {
                holdtime,
                ..ordinary()
            }),
        );
        router.wait(lifetime - 0.5);
        assert!(router.pim.is_neighbor(UP, up(1)));
        router.wait(0.5);
        router.assert_idle();
    }
}

#[test]
fn a_holdtime_of_forever_ends_only_by_goodbye() {
    let mut router = Router::with_neighbors(&[up(1)]);
    router.wait(70_000.0);
    assert_eq!(
        router.pim.neighbors(router.now).next().unwrap().expires,
        None
    );
    router.hear(up(1), goodbye());
    router.assert_idle();
}

#[test]
fn the_dr_has_the_best_priority_unless_someone_lacks_one() {
    let mut router = Router::new();
    let mut dr_after = |host, message| {
        router.hear(down(host), message);
        router.interface(DOWN).pim.unwrap().dr
    };
    let priority = |dr_priority| {
        hello(Hello {
            dr_priority,
            ..ordinary()
        })
    };
    assert_eq!(dr_after(30, priority(Some(0))), down(ME));
    assert_eq!(dr_after(20, priority(Some(1))), down(20));
    assert_eq!(dr_after(2, priority(Some(9))), down(2));
    assert_eq!(dr_after(3, priority(None)), down(30));
    assert_eq!(dr_after(3, goodbye()), down(2));
    assert_eq!(dr_after(2, priority(Some(1))), down(20));
}

#[test]
fn a_secondary_next_hop_maps_to_whoever_listed_it_last() {
    let mut router = Router::with_neighbors(&[]);
    router.join(SG);
    let listing = || {
        hello(Hello {
            secondary_addresses: vec![up(1).into(), "fe80::1".parse().unwrap()],
            ..ordinary()
        })
    };
    router.hear(up(2), listing());
    assert_eq!(router.take_entries(), [("join", up(2))]);

    router.hear(up(3), listing());
    assert_eq!(router.take_entries(), [("prune", up(2)), ("join", up(3))]);
    assert_eq!(router.pim.counters().secondary_address_conflicts, 1);

    router.hear(up(2), goodbye());
    assert!(router.pim.is_neighbor(UP, up(1)));
    router.hear(up(3), hello(ordinary()));
    assert_eq!(
        router.route(SG).upstream,
        Upstream::NoNeighbor { next_hop: up(1) }
    );
}

#[test]
fn removing_an_interface_prunes_and_then_says_goodbye() {
    let mut router = Router::with_neighbors(&[up(1)]);
    router.join(SG);
    router.sent.clear();
    router.pim.remove_interface(router.now, UP);
    router.drain();
    assert_eq!(kinds_sent(&mut router), ["join/prune", "goodbye"]);
    assert_eq!(router.fib[&SG.into()].incoming, Incoming::Nothing);

    router.configure(UP, lan_config(up(ME)));
    assert_eq!(router.fib[&SG.into()].incoming, Incoming::Interface(UP));
}

#[test]
fn greeting_repeats_the_joins_of_one_neighbor() {
    let mut router = Router::with_neighbors(&[up(1), up(2)]);
    router.join(SG);
    router.sent.clear();
    for (neighbor, expected) in [
        (None, &["hello"][..]),
        (Some(up(2)), &["hello"]),
        (Some(up(1)), &["hello", "join/prune"]),
    ] {
        router.pim.greet(router.now, UP, neighbor);
        router.drain();
        assert_eq!(kinds_sent(&mut router), expected);
    }
}
