//! The downstream (*,G) machine (RFC 7761 section 4.5.1, figure 2).

use mvpn_pim::*;
use mvpn_wire::pim::SourceKind;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn joined() -> Router {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar]);
    assert!(router.forwards(STAR, DOWN));
    router
}

#[test]
fn no_info_ignores_a_prune() {
    let mut router = Router::sparse();
    router.hear_below(&[PruneStar]);
    router.assert_no_routes();
}

#[test]
fn join_lasts_for_the_longest_holdtime_heard() {
    let mut router = joined();
    router.wait(100.0);
    router.hear_below(&[JoinStar]);
    router.hear(
        down(2),
        join_prune(
            down(ME),
            5,
            joining(SourceKind::StarGroup, SourceGroup::new(RP, ASM)),
        ),
    );
    router.wait(209.0);
    assert!(router.forwards(STAR, DOWN));
    router.wait(1.0);
    router.assert_no_routes();
}

#[test]
fn prune_pending_ends_in_no_info_with_an_echo() {
    let mut router = joined();
    router.hear_below(&[PruneStar]);
    router.wait(2.9);
    router.hear_below(&[PruneStar]);
    assert!(router.forwards(STAR, DOWN));
    router.sent.clear();
    router.wait(0.1);
    assert_eq!(
        router.take_said(),
        [(PruneStar, up(1)), (PruneStar, down(ME))]
    );
    router.assert_no_routes();
}

#[test]
fn a_join_overrides_a_pending_prune() {
    let mut router = joined();
    router.hear_below(&[PruneStar]);
    router.hear(down(20), saying(down(ME), &[JoinStar]));
    router.wait(10.0);
    assert!(router.forwards(STAR, DOWN));
}

#[test]
fn a_join_must_name_our_rp_but_a_prune_need_not() {
    let mut router = joined();
    router.set_rp(Some(OTHER_RP), false);
    router.hear_below(&[PruneStar]);
    router.hear_below(&[JoinStar]);
    router.wait(3.0);
    assert_eq!(router.discarded(Discard::WrongRp), 1);
    router.assert_no_routes();
}

#[test]
fn a_join_that_comes_before_the_rp_is_kept() {
    let mut router = Router::sparse();
    router.set_rp(None, false);
    router.hear_below(&[JoinStar]);
    assert!(router.fib.is_empty());
    router.set_rp(Some(RP), false);
    assert_eq!(router.take_said(), [(JoinStar, up(1))]);
}
