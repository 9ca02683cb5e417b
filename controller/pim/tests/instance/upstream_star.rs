//! The upstream (*,G) machine (RFC 7761 section 4.5.4, figure 5).

use mvpn_pim::*;
use mvpn_wire::pim::Hello;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn joined() -> Router {
    let mut router = Router::sparse();
    router.join(STAR);
    assert_eq!(router.take_said(), [(JoinStar, up(1))]);
    router.skip_to_refresh();
    router
}

#[test]
fn joins_repeat_until_join_desired_is_false() {
    let mut router = joined();
    router.wait(120.0);
    assert_eq!(router.take_said(), [(JoinStar, up(1)); 2]);
    router.leave(STAR);
    assert_eq!(router.take_said(), [(PruneStar, up(1))]);
    router.assert_no_routes();
}

#[test]
fn a_join_to_our_neighbor_suppresses_ours() {
    for (target, joins) in [(up(1), 0), (up(3), 1)] {
        let mut router = joined();
        router.hear(up(2), saying(target, &[JoinStar]));
        router.wait(65.0);
        assert_eq!(router.take_said().len(), joins);
    }
}

#[test]
fn a_prune_a_restart_or_an_assert_brings_a_join_within_t_override() {
    let restarted = Hello {
        generation_id: Some(2),
        ..immortal()
    };
    for (sender, message, target) in [
        (up(2), saying(up(1), &[PruneStar]), up(1)),
        (up(1), hello(restarted), up(1)),
        (up(2), asserting(of_any_source(claim(true, 5))), up(2)),
    ] {
        let mut router = joined();
        router.hear(sender, message);
        assert_eq!(router.take_said(), []);
        router.wait(2.5);
        assert_eq!(router.take_said(), [(JoinStar, target)]);
    }
}

#[test]
fn a_new_next_hop_is_joined_and_the_old_one_pruned() {
    let mut router = joined();
    router.reroute_rp(via(SIDE, side(1)));
    assert_eq!(
        router.take_said(),
        [(PruneStar, up(1)), (JoinStar, side(1))]
    );
    assert_eq!(router.fib[&STAR].incoming, Incoming::Interface(SIDE));
}

#[test]
fn a_new_rp_is_joined_at_once_through_the_same_neighbor() {
    let mut router = joined();
    router.set_rp(Some(OTHER_RP), false);
    let sent = router.take_join_prunes();
    assert_eq!(sent[0].1.groups[0].joins[0].address, OTHER_RP);
    router.set_rp(None, false);
    assert_eq!(router.take_said(), [(PruneStar, up(1))]);
    assert!(router.fib.is_empty());
}

#[test]
fn a_greeting_repeats_the_join() {
    let mut router = joined();
    router.pim.greet(router.now, UP, [up(1)]);
    router.drain();
    assert_eq!(router.take_said(), [(JoinStar, up(1))]);
}
