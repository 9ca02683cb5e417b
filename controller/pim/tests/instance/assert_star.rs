//! The (*,G) Assert machine (RFC 7761 section 4.6.2, figure 9).

use mvpn_wire::pim::Hello;

use crate::assert_states::*;
use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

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
    check_table(STAR, &contest, &after_losing);
}

#[test]
fn a_source_tree_takes_only_its_own_source_from_the_winner() {
    let mut router = winner(STAR);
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
    let mut router = winner(STAR);
    router.wait(210.0);
    assert_eq!(
        router.take_asserts(),
        [claim(true, METRIC.metric), cancel()].map(of_any_source)
    );
    router.assert_no_routes();
}

#[test]
fn a_loser_forwards_again_on_each_event_of_the_table() {
    let events: [fn(&mut Router); 2] = [
        |router| router.hear_below(&[JoinStar]),
        |router| {
            router.rps.metric.metric = 1;
            router.reroute(router.rpf);
        },
    ];
    for event in WINNER_FAILS.into_iter().chain(events) {
        let mut router = loser(STAR);
        assert_eq!(router.take_said().last(), Some(&(PruneStar, up(1))));
        event(&mut router);
        assert!(router.delivers() && router.assert_winner(STAR).is_none());
    }
}

#[test]
fn a_loser_forgets_with_its_joins_or_its_rpf_interface() {
    let mut router = loser(STAR);
    router.hear_below(&[PruneStar]);
    router.wait(3.0);
    router.assert_no_routes();

    let mut router = no_info(STAR);
    router.hear(up(2), asserting(claim(true, 99)));
    assert_eq!(router.assert_winner(STAR), Some(up(2)));
    router.reroute_rp(via(SIDE, side(1)));
    assert_eq!(router.assert_winner(STAR), None);
}

#[test]
fn the_winner_serves_members_although_it_is_not_the_dr() {
    let mut router = winner(STAR);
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
