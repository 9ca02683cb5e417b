//! Periodic and triggered (S,G,rpt) messages (RFC 7761 sections 4.5.6, 4.5.7 and 4.9.5.2).

use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::{IsExclude, ToExclude};

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn not_pruned() -> Router {
    let mut router = Router::sparse();
    router.hear(HOST, v2_report(ASM));
    router.skip_to_refresh();
    router
}

#[test]
fn prune_desired_triggers_a_prune_and_then_a_join() {
    let mut router = Router::sparse();
    router.hear(HOST, report(ToExclude, ASM, &[]));
    router.skip_to_refresh();
    router.hear(HOST, report(ToExclude, ASM, &[S]));
    router.wait(2.0);
    assert_eq!(router.take_said(), [(PruneRpt, up(1))]);
    router.wait(60.0);
    assert_eq!(router.take_said(), [(JoinStar, up(1)), (PruneRpt, up(1))]);
    router.hear(HOST, report(IsExclude, ASM, &[]));
    assert_eq!(router.take_said(), [(JoinRpt, up(1))]);
}

#[test]
fn leaving_the_shared_tree_needs_no_word_on_its_sources() {
    let mut router = Router::sparse();
    router.hear(HOST, report(IsExclude, ASM, &[S]));
    assert_eq!(router.take_said(), [(JoinStar, up(1)), (PruneRpt, up(1))]);
    router.configure(DOWN, lan_config(down(ME)));
    assert_eq!(router.take_said(), [(PruneStar, up(1))]);
    router.assert_no_routes();
}

#[test]
fn anothers_prune_is_overridden_unless_a_third_does_it() {
    for (target, seen, is_overridden) in [
        (up(1), &[PruneRpt][..], true),
        (up(1), &[PruneSource], true),
        (up(1), &[PruneRpt, JoinRpt], false),
        (up(3), &[PruneRpt], false),
    ] {
        let mut router = not_pruned();
        for &entry in seen {
            router.hear(up(2), saying(target, &[entry]));
        }
        assert_eq!(router.entry(FLOW), None);
        router.wait(2.5);
        assert_eq!(
            router.take_said(),
            Vec::from_iter(is_overridden.then_some((JoinRpt, up(1))))
        );
        assert_eq!(router.pim.usage().routes, 1);
    }
}

#[test]
fn an_assert_winner_takes_the_source_until_it_gives_up() {
    let mut router = not_pruned();
    router.hear(up(2), asserting(claim(false, 5)));
    router.wait(60.0);
    assert_eq!(router.take_said(), [(JoinStar, up(1)), (PruneRpt, up(1))]);
    assert!(router.delivers());
    router.hear(up(2), asserting(cancel()));
    router.wait(2.5);
    assert_eq!(router.take_said(), [(JoinRpt, up(1))]);
}

#[test]
fn prunes_are_never_split_from_their_join() {
    let mut router = Router::sparse();
    let sources: Vec<_> = (1..=250)
        .map(|host| Address::new(192, 0, 2, host))
        .collect();
    router.join(RouteId::star([239, 0, 0, 1].into()));
    router.hear(HOST, report(IsExclude, ASM, &sources));
    router.sent.clear();
    router.wait(60.0);
    let sent = router.take_join_prunes();
    assert_eq!(sent.len(), 2);
    let set = &sent[1].1.groups[0];
    assert_eq!((set.joins.len(), set.prunes.len()), (1, 180));
    assert_eq!(set.prunes[179].address, sources[179]);
}

#[test]
fn a_source_tree_through_the_same_neighbor_needs_no_periodic_prune() {
    let mut router = Router::sparse();
    router.reroute(via(UP, up(1)));
    router.hear_below(&[JoinStar, JoinSource, PruneRpt]);
    router.wait(3.0);
    router.data(UP);
    router.sent.clear();
    router.wait(60.0);
    assert_eq!(router.take_said(), [(JoinStar, up(1)), (JoinSource, up(1))]);
}
