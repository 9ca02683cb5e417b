//! The downstream (S,G) machine (RFC 7761 section 4.5.2, figure 3).

use mvpn_pim::view::Downstream::{self, Join, PrunePending};
use mvpn_pim::*;

use crate::harness::*;
use crate::messages::*;

#[derive(Clone, Copy, Debug)]
enum Event {
    Joined(u16),
    Pruned,
    Waited(f64),
}
use self::Event::{Joined, Pruned, Waited};

/// The state and the seconds that it has left; `None` is NoInfo.
fn play(router: &mut Router, events: &[Event]) -> Option<(Downstream, Option<f64>)> {
    for &event in events {
        match event {
            Joined(holdtime) => router.hear(down(2), join(down(ME), SG, holdtime)),
            Pruned => router.hear(down(2), prune(down(ME), SG)),
            Waited(seconds) => router.wait(seconds),
        }
    }
    let outgoing = router
        .pim
        .route(router.now, SG)
        .map(|route| route.outgoing[0]);
    assert_eq!(router.forwards(SG, DOWN), outgoing.is_some());
    outgoing.map(|outgoing| {
        (
            outgoing.downstream.unwrap(),
            outgoing.expires.map(|left| left.as_secs_f64()),
        )
    })
}

#[test]
fn every_cell_of_the_table() {
    let cells: [(&[Event], _, bool); 14] = [
        // From NoInfo.
        (&[Joined(210)], Some((Join, Some(210.0))), false),
        (&[Joined(0)], None, false),
        (&[Pruned], None, false),
        // From Join.
        (
            &[Joined(210), Waited(60.0), Joined(210)],
            Some((Join, Some(210.0))),
            false,
        ),
        (
            &[Joined(210), Waited(60.0), Joined(20)],
            Some((Join, Some(150.0))),
            false,
        ),
        (
            &[Joined(0xffff), Joined(20), Waited(70_000.0)],
            Some((Join, None)),
            false,
        ),
        (
            &[Joined(210), Pruned],
            Some((PrunePending, Some(3.0))),
            false,
        ),
        (&[Joined(210), Waited(210.0)], None, false),
        // From Prune-Pending.
        (
            &[Joined(210), Pruned, Joined(20), Waited(10.0)],
            Some((Join, Some(200.0))),
            false,
        ),
        (
            &[Joined(20), Pruned, Joined(210)],
            Some((Join, Some(210.0))),
            false,
        ),
        (
            &[Joined(210), Pruned, Waited(2.0), Pruned],
            Some((PrunePending, Some(1.0))),
            false,
        ),
        (&[Joined(210), Pruned, Waited(3.0)], None, true),
        (&[Joined(0xffff), Pruned, Waited(3.0)], None, true),
        (&[Joined(2), Pruned, Waited(10.0)], None, false),
    ];
    for (events, state, echoes) in cells {
        let mut router = Router::with_neighbors(&[down(2), down(3)]);
        assert_eq!(play(&mut router, events), state, "{events:?}");
        let echo = echoes.then_some(("prune", down(ME)));
        assert_eq!(router.take_entries(), echo.as_slice(), "{events:?}");
    }
}

#[test]
fn the_only_neighbor_prunes_at_once_and_without_echo() {
    let mut router = Router::with_neighbors(&[down(2)]);
    assert_eq!(play(&mut router, &[Joined(210), Pruned]), None);
    assert_eq!(router.take_entries(), []);
}

#[test]
fn the_lan_prune_delay_counts_only_if_all_send_one() {
    for (other, delay) in [(immortal(), 3.0), (with_delays(false, 100, 4000), 5.0)] {
        let mut router = Router::new();
        router.hear(down(2), hello(with_delays(false, 1000, 100)));
        router.hear(down(3), hello(other));
        assert_eq!(
            play(&mut router, &[Joined(210), Pruned]),
            Some((PrunePending, Some(delay)))
        );
    }
}

#[test]
fn a_join_for_another_router_makes_no_state() {
    let mut router = Router::with_neighbors(&[down(2), down(3)]);
    router.hear(down(2), join(down(3), SG, 210));
    assert_eq!(router.pim.usage().routes, 0);
}

#[test]
fn the_incoming_interface_gets_no_copy_until_the_route_moves() {
    let mut router = Router::with_neighbors(&[up(1), up(2)]);
    router.hear(up(2), join(up(ME), SG, 210));
    assert_eq!(router.fib[&SG.into()].outgoing, []);
    router.reroute(Some(Rpf::Connected { interface: DOWN }));
    assert_eq!(router.fib[&SG.into()].outgoing, [UP]);
}
