//! The (*,G) Assert machine (RFC 7761 section 4.6.2, figure 9).

use mvpn_pim::*;
use mvpn_wire::pim::Hello;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

const US: Option<Address> = Some(down(ME));
const RIVAL: Address = down(20);

fn no_info() -> Router {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar]);
    router
}

fn winner() -> Router {
    let mut router = no_info();
    router.data(DOWN);
    assert_eq!(router.take_asserts(), [claim(true, METRIC.metric)]);
    router
}

fn loser() -> Router {
    let mut router = no_info();
    router.hear(RIVAL, asserting(claim(true, 10)));
    assert!(!router.delivers());
    router
}

#[test]
fn received_asserts_follow_the_table() {
    let contest = [
        (RIVAL, claim(true, 30), US),
        (RIVAL, of_any_source(cancel()), US),
        (RIVAL, of_any_source(claim(true, 10)), Some(RIVAL)),
    ];
    let after_losing = [
        (down(2), claim(true, 5), Some(down(2))),
        (down(2), claim(true, 15), Some(RIVAL)),
        (RIVAL, claim(true, 15), Some(RIVAL)),
        (RIVAL, claim(true, 30), None),
        (RIVAL, of_any_source(cancel()), None),
    ];
    for (state, rows) in [
        (no_info as fn() -> Router, &contest[..]),
        (winner, &contest),
        (loser, &after_losing),
    ] {
        for &(sender, message, expected) in rows {
            let mut router = state();
            router.hear(sender, asserting(message));
            assert_eq!(router.assert_winner(STAR), expected, "{message:?}");
            assert_eq!(router.take_asserts().len(), usize::from(expected == US));
            assert_eq!(router.delivers(), expected == US || expected.is_none());
        }
    }
}

#[test]
fn a_source_tree_takes_only_its_own_source_from_the_winner() {
    let mut router = winner();
    router.hear(RIVAL, asserting(claim(false, 99)));
    assert_eq!(router.take_said(), [(PruneRpt, up(1))]);
    assert!(!router.delivers() && router.forwards(STAR, DOWN));
    router.hear(RIVAL, asserting(cancel()));
    assert!(router.delivers());
    assert_eq!(
        (router.take_asserts(), router.assert_winner(STAR)),
        (vec![], US)
    );
}

#[test]
fn a_winner_repeats_and_at_last_cancels() {
    let mut router = winner();
    router.wait(210.0);
    assert_eq!(
        router.take_asserts(),
        [claim(true, METRIC.metric), cancel()].map(of_any_source)
    );
    router.assert_no_routes();
}

#[test]
fn a_loser_forwards_again_on_each_event_of_the_table() {
    let events: [fn(&mut Router); 5] = [
        |router| router.wait(180.0),
        |router| router.hear(RIVAL, goodbye()),
        |router| {
            router.hear(
                RIVAL,
                hello(Hello {
                    generation_id: Some(2),
                    ..immortal()
                }),
            )
        },
        |router| router.hear_below(&[JoinStar]),
        |router| {
            router.rps.metric.metric = 1;
            router.reroute(router.rpf);
        },
    ];
    for event in events {
        let mut router = loser();
        assert_eq!(router.take_said().last(), Some(&(PruneStar, up(1))));
        event(&mut router);
        assert!(router.delivers() && router.assert_winner(STAR).is_none());
    }
}

#[test]
fn a_loser_forgets_with_its_joins_or_its_rpf_interface() {
    let mut router = loser();
    router.hear_below(&[PruneStar]);
    router.wait(3.0);
    router.assert_no_routes();

    let mut router = no_info();
    router.hear(up(2), asserting(claim(true, 99)));
    assert_eq!(router.assert_winner(STAR), Some(up(2)));
    router.reroute_rp(via(SIDE, side(1)));
    assert_eq!(router.assert_winner(STAR), None);
}

#[test]
fn the_winner_serves_members_although_it_is_not_the_dr() {
    let mut router = winner();
    router.hear(
        RIVAL,
        hello(Hello {
            dr_priority: Some(9),
            ..immortal()
        }),
    );
    router.hear(HOST, v2_report(ASM));
    router.hear_below(&[PruneStar]);
    router.wait(3.0);
    assert!(router.delivers());
}
