//! The downstream (S,G,rpt) machine (RFC 7761 section 4.5.3, figure 4).

use mvpn_pim::*;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn prune_pending() -> Router {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar, PruneRpt]);
    assert!(router.delivers());
    router
}

fn pruned() -> Router {
    let mut router = prune_pending();
    router.wait(3.0);
    assert!(!router.delivers());
    router
}

#[test]
fn a_prune_gives_the_source_an_entry_of_its_own() {
    let router = pruned();
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Interface(UP), &[][..], Signal::None))
    );
    assert!(router.forwards(STAR, DOWN));
    assert_eq!(router.route(FLOW).pruned_interfaces, [DOWN]);
}

#[test]
fn a_lone_neighbors_prune_holds_at_once() {
    let mut router = Router::sparse();
    router.hear(down(20), goodbye());
    router.hear_below(&[JoinStar, PruneRpt]);
    assert!(!router.delivers());
}

#[test]
fn only_a_join_without_the_prune_leads_to_no_info() {
    for state in [prune_pending, pruned] {
        for (message, stays_pruned) in [
            (&[JoinRpt][..], false),
            (&[JoinStar], false),
            (&[JoinStar, PruneRpt], true),
            (&[PruneRpt], true),
        ] {
            let mut router = state();
            router.hear_below(message);
            router.wait(3.0);
            assert_eq!(router.delivers(), !stays_pruned, "{message:?}");
            assert_eq!(router.pim.usage().routes, 1 + usize::from(stays_pruned));
        }
    }
}

#[test]
fn a_repeated_prune_lets_nothing_through_and_restarts_the_expiry_timer() {
    let mut router = pruned();
    router.hear(HOST, v2_report(ASM));
    router.hear(HOST, v2_leave(ASM));
    router.wait(100.0);
    router.hear_below(&[JoinStar, PruneRpt]);
    assert!(!router.delivers());
    router.wait(209.0);
    assert_eq!(router.route(FLOW).pruned_interfaces, [DOWN]);
    router.wait(1.0);
    router.assert_no_routes();
}

#[test]
fn a_prune_does_not_silence_local_members() {
    let mut router = pruned();
    router.hear(HOST, v2_report(ASM));
    assert!(router.delivers());
}
