//! What an owner needs when a link's data travels apart from its PIM, as on Data MDTs.

use std::iter::from_fn;

use mvpn_pim::*;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn wanted_from(router: &Router) -> Vec<InterfaceId> {
    let all = [UP, DOWN, SIDE].into_iter();
    all.filter(|&i| router.pim.wants_from(i, FLOW)).collect()
}

fn rival(router: &mut Router, interface: InterfaceId) {
    router.pim.handle_rival(router.now, interface, FLOW);
    router.drain();
}

#[test]
fn a_source_is_wanted_from_both_trees_only_while_it_moves() {
    let mut router = Router::sparse();
    assert_eq!(wanted_from(&router), []);
    router.hear(HOST, v2_report(ASM));
    assert_eq!(wanted_from(&router), [UP]);
    router.data(UP);
    assert_eq!(wanted_from(&router), [UP, SIDE]);
    router.data(SIDE);
    assert_eq!(wanted_from(&router), [SIDE]);
}

#[test]
fn a_source_that_would_go_nowhere_is_not_wanted() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar, PruneRpt]);
    router.wait(3.0);
    assert_eq!(wanted_from(&router), []);
    let other = SourceGroup::new(Address::new(192, 0, 2, 2), ASM);
    assert!(router.pim.wants_from(UP, other));
}

/// A turnaround router forwards nothing, but its join feeds the others on the link.
#[test]
fn a_joined_source_is_wanted_although_it_goes_nowhere() {
    let mut router = Router::sparse();
    router.rpf = via(DOWN, down(2));
    router.hear_below(&[JoinSource]);
    router.data(DOWN);
    assert!(router.route(FLOW).spt);
    assert_eq!(router.pim.forwarding(FLOW).unwrap().outgoing, []);
    assert_eq!(wanted_from(&router), [DOWN]);
}

#[test]
fn a_new_answer_is_reported_although_the_forwarding_stays() {
    let mut router = Router::sparse();
    router.hear(HOST, v2_report(ASM));
    router.data(UP);
    let before = router.pim.forwarding(FLOW);
    router.rpf = None;
    let mrib = router.mrib();
    router
        .pim
        .routes_changed(router.now, Prefix::default(), &mrib);
    let reported = Vec::from_iter(from_fn(|| router.pim.poll_forwarding()));
    assert_eq!(reported, [(FLOW.into(), before)]);
    assert_eq!(wanted_from(&router), [UP]);
}

#[test]
fn a_rival_starts_the_assert_of_the_tree_that_is_forwarded() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar]);
    rival(&mut router, DOWN);
    assert_eq!(router.take_asserts(), [claim(true, METRIC.metric)]);
    router.hear_below(&[JoinSource]);
    router.data(SIDE);
    rival(&mut router, DOWN);
    assert_eq!(router.take_asserts(), [claim(false, METRIC.metric)]);
}

#[test]
fn a_rival_upstream_is_no_sign_of_data() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinSource]);
    rival(&mut router, SIDE);
    let route = router.route(FLOW);
    assert_eq!((route.spt, route.keepalive), (false, None));
    assert_eq!(router.take_asserts(), []);
}
