//! This router as a permanent source, as a PE is of its Default MDT.

use mvpn_pim::*;
use mvpn_wire::pim;

use crate::harness::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn originating(mut router: Router) -> Router {
    router.rpf = Some(Rpf::Local);
    router
        .pim
        .originate(router.now, FLOW, &router.mrib())
        .unwrap();
    router.drain();
    router
}

fn probe(rp: Address) -> (Address, pim::Message) {
    (rp, pim::Message::Register(pim::Register::null(S, ASM)))
}

#[test]
fn null_registers_back_off_until_a_stop_and_then_follow_the_normal_cycle() {
    let mut router = originating(Router::sparse());
    let start = router.now;
    router.wait(4.0);
    let times: Vec<_> = router.unicasts.iter().map(|(at, _)| *at - start).collect();
    assert_eq!(times, [0.0, 0.25, 0.75, 1.75, 3.75].map(secs));
    router.hear_unicast(RP, S, register_stop(S));
    router.unicasts.clear();
    router.wait(24.9);
    assert_eq!(router.take_unicasts(), []);
    router.wait(60.1);
    assert_eq!(router.take_unicasts()[0], probe(RP));
}

#[test]
fn an_rp_that_appears_changes_or_comes_within_reach_is_told_at_once() {
    let mut router = Router::sparse();
    router.set_rp(None, false);
    let mut router = originating(router);
    router.set_rp(Some(RP), false);
    router.set_rp(Some(OTHER_RP), false);
    router.reroute_rp(None);
    router.wait(100.0);
    router.reroute_rp(via(UP, up(1)));
    assert_eq!(
        router.take_unicasts(),
        [probe(RP), probe(OTHER_RP), probe(OTHER_RP)]
    );
}

#[test]
fn its_own_packets_are_pruned_off_the_shared_tree_and_sent_to_all_who_join() {
    let mut router = originating(Router::sparse());
    router.join(STAR);
    assert_eq!(router.take_said(), [(JoinStar, up(1)), (PruneRpt, up(1))]);
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Local, &[][..], Signal::None))
    );
    router.hear(up(1), saying(up(ME), &[JoinSource]));
    router.hear_below(&[JoinStar]);
    assert_eq!(router.fib[&FLOW.into()].outgoing, [UP, DOWN]);
    assert!(router.route(FLOW).rpt_pruned && !router.fib[&FLOW.into()].local_interest);

    router.pim.stop_originating(router.now, FLOW);
    router.leave(STAR);
    router.wait(210.0);
    router.assert_no_routes();
}

#[test]
fn at_the_rp_it_feeds_the_shared_tree_directly() {
    let mut router = Router::sparse();
    router.reroute_rp(Some(Rpf::Local));
    let mut router = originating(router);
    router.hear_below(&[JoinStar]);
    assert!(router.forwards(FLOW, DOWN) && router.unicasts.is_empty());
}

#[test]
fn in_a_bidirectional_group_it_sends_upstream_too() {
    let mut router = Router::sparse();
    router.set_rp(Some(RP), true);
    let mut router = originating(router);
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Local, &[UP][..], Signal::None))
    );
    router.wait(1.0);
    router.hear_below(&[JoinStar]);
    assert_eq!(router.fib[&FLOW.into()].outgoing, [UP, DOWN]);
    assert!(router.unicasts.is_empty());
}
