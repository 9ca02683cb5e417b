//! What the tests of the two Assert machines share.

use mvpn_pim::*;
use mvpn_wire::pim::{Assert, Hello};

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

pub(crate) const US: Option<Address> = Some(down(ME));

/// A sender, its Assert, and the winner afterwards.
pub(crate) type Row = (Address, Assert, Option<Address>);

/// A router whose machine for `tree`, which is [`FLOW`] or [`STAR`], is in NoInfo downstream.
pub(crate) fn no_info(tree: impl Into<RouteId>) -> Router {
    let mut router = Router::sparse();
    if tree.into() == STAR {
        router.hear_below(&[JoinStar]);
    } else {
        router.hear_below(&[JoinSource]);
        router.data(SIDE);
    }
    router
}

pub(crate) fn winner(tree: impl Into<RouteId>) -> Router {
    let tree = tree.into();
    let mut router = no_info(tree);
    router.data(DOWN);
    assert_eq!(router.take_asserts(), [claim(tree == STAR, METRIC.metric)]);
    router
}

pub(crate) fn loser(tree: impl Into<RouteId>) -> Router {
    let tree = tree.into();
    let mut router = no_info(tree);
    router.hear(RIVAL, asserting(claim(tree == STAR, 10)));
    assert!(!router.delivers());
    router
}

/// Checks `contest` in the NoInfo and Winner states, and `after_losing` in the Loser state.
pub(crate) fn check_table(tree: RouteId, contest: &[Row], after_losing: &[Row]) {
    for (state, rows) in [
        (no_info as fn(RouteId) -> Router, contest),
        (winner, contest),
        (loser, after_losing),
    ] {
        for &(sender, message, expected) in rows {
            let mut router = state(tree);
            router.hear(sender, asserting(message));
            assert_eq!(router.assert_winner(tree), expected, "{message:?}");
            assert_eq!(router.take_asserts().len(), usize::from(expected == US));
            assert_eq!(router.delivers(), expected == US || expected.is_none());
        }
    }
}

/// The winner falls silent, leaves, or restarts.
pub(crate) const WINNER_FAILS: [fn(&mut Router); 3] = [
    |router| router.wait(180.0),
    |router| router.hear(RIVAL, goodbye()),
    |router| {
        let restarted = Hello {
            generation_id: Some(2),
            ..immortal()
        };
        router.hear(RIVAL, hello(restarted));
    },
];
