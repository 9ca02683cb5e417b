//! The (S,G) Assert machine (RFC 7761 section 4.6.1, figure 8).

use mvpn_pim::*;
use mvpn_wire::pim::Assert;

use crate::assert_states::*;
use crate::harness::*;
use crate::sparse::Says::*;
use crate::sparse::*;

#[test]
fn received_asserts_follow_the_table() {
    let preferred_protocol = Assert {
        metric_preference: 1,
        ..claim(false, 99)
    };
    let contest = [
        (RIVAL, claim(false, 30), US),
        (RIVAL, claim(true, 1), US),
        (RIVAL, cancel(), US),
        (down(2), claim(false, 20), US),
        (RIVAL, claim(false, 20), Some(RIVAL)),
        (down(2), preferred_protocol, Some(down(2))),
    ];
    let after_losing = [
        (down(2), claim(false, 5), Some(down(2))),
        (down(2), claim(false, 15), Some(RIVAL)),
        (down(2), cancel(), Some(RIVAL)),
        (RIVAL, claim(false, 15), Some(RIVAL)),
        (RIVAL, claim(true, 1), Some(RIVAL)),
        (RIVAL, cancel(), None),
    ];
    check_table(FLOW.into(), &contest, &after_losing);
}

#[test]
fn a_loser_whose_winner_gets_worse_rejoins_and_wins_when_data_comes() {
    let mut router = loser(FLOW);
    router.hear(RIVAL, asserting(claim(false, 30)));
    assert_eq!(router.take_said().last(), Some(&(JoinSource, side(1))));
    router.data(SIDE);
    router.data(DOWN);
    assert_eq!(router.assert_winner(FLOW), US);
}

#[test]
fn without_the_spt_bit_there_is_nothing_to_claim() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinSource]);
    router.data(DOWN);
    assert_eq!(router.take_asserts(), []);
}

#[test]
fn a_winner_repeats_before_losers_forget_and_answers_data_once_a_second() {
    let mut router = winner(FLOW);
    router.data(DOWN);
    router.wait(1.0);
    router.data(DOWN);
    router.wait(176.9);
    assert_eq!(router.take_asserts().len(), 1);
    router.wait(0.1);
    assert_eq!(router.take_asserts().len(), 1);
}

#[test]
fn a_winner_that_stops_forwarding_cancels() {
    let events: [fn(&mut Router); 3] = [
        |router| router.hear_below(&[PruneSource]),
        |router| router.reroute(via(DOWN, RIVAL)),
        |router| router.reroute(None),
    ];
    for event in events {
        let mut router = winner(FLOW);
        event(&mut router);
        router.wait(3.0);
        assert_eq!(
            (router.take_asserts(), router.assert_winner(FLOW)),
            (vec![cancel()], None)
        );
    }
}

#[test]
fn a_loser_prunes_and_returns_to_no_info_on_each_event_of_the_table() {
    let events: [fn(&mut Router); 3] = [
        |router| router.hear_below(&[JoinSource]),
        |router| {
            router.hear_below(&[PruneSource]);
            router.wait(3.0);
        },
        |router| {
            router.rps.metric.metric = 1;
            router.reroute(router.rpf);
            router.data(SIDE);
        },
    ];
    for event in WINNER_FAILS.into_iter().chain(events) {
        let mut router = loser(FLOW);
        assert_eq!(router.take_said().last(), Some(&(PruneSource, side(1))));
        event(&mut router);
        assert_eq!(
            (router.assert_winner(FLOW), router.pim.usage().lost_asserts),
            (None, 0)
        );
    }
}

#[test]
fn a_downstream_router_joins_the_winner_until_its_rpf_interface_changes() {
    let mut router = no_info(FLOW);
    router.reroute(via(UP, up(1)));
    router.skip_to_refresh();
    router.hear(up(2), asserting(claim(false, 99)));
    router.wait(2.5);
    assert_eq!(router.take_said(), [(JoinSource, up(2))]);
    router.reroute(via(SIDE, side(1)));
    assert_eq!(
        router.take_said(),
        [(PruneSource, up(2)), (JoinSource, side(1))]
    );
    assert_eq!(router.assert_winner(FLOW), None);
}

#[test]
fn a_stranger_cannot_assert() {
    let mut router = no_info(FLOW);
    router.hear(down(99), asserting(claim(false, 1)));
    assert!(router.delivers());
    assert_eq!(router.discarded(Discard::NotNeighbor), 1);
}
