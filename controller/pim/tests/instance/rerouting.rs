//! A change of unicast route that very many multicast routes depend on.

use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::IsExclude;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::*;

const ROUTES: u32 = 2000;

fn groups_from(first: Address) -> impl Iterator<Item = Address> {
    (0..ROUTES).map(move |number| Address::from_bits(first.to_bits() + number))
}

fn crowded() -> Router {
    let mut router = Router::with_neighbors(&[up(1), down(1)]);
    groups_from(SSM).for_each(|group| router.join(SourceGroup::new(S, group)));
    router.reroute(Some(Rpf::Via {
        interface: DOWN,
        next_hop: down(1),
    }));
    router
}

fn taken_from(router: &Router, interface: InterfaceId) -> u32 {
    let entries = router.fib.values();
    let taking = entries.filter(|it| it.incoming == Incoming::Interface(interface));
    taking.count() as u32
}

#[test]
fn some_routes_move_at_once_and_the_rest_before_any_time_passes() {
    let mut router = crowded();
    assert!((1..ROUTES / 2).contains(&taken_from(&router, DOWN)));
    router.wait(0.0);
    assert_eq!(taken_from(&router, DOWN), ROUTES);
    assert!(router.pim.poll_timeout() > Some(router.now));
}

#[test]
fn none_that_waits_goes_on_naming_an_interface_that_is_removed() {
    let mut router = crowded();
    router.pim.remove_interface(router.now, UP);
    router.drain();
    assert_eq!(taken_from(&router, UP), 0);
}

#[test]
fn a_source_that_returns_to_a_waiting_shared_tree_is_not_left_pruned() {
    let mut router = Router::sparse();
    let earlier = Address::from_bits(ASM.to_bits() - ROUTES);
    groups_from(earlier).for_each(|group| router.join(RouteId::star(group)));
    router.hear(HOST, report(IsExclude, ASM, &[S]));
    let way = router.rps.rpf.take();
    router.reroute(router.rpf);
    router.hear(HOST, report(IsExclude, ASM, &[]));
    router.rps.rpf = way;
    router.sent.clear();
    router.reroute(router.rpf);
    router.wait(0.0);

    let sets = router
        .take_join_prunes()
        .into_iter()
        .flat_map(|it| it.1.groups);
    let sets = Vec::from_iter(sets.filter(|set| set.group == ASM));
    assert_eq!(sets.len(), 1);
    assert_eq!((sets[0].joins.len(), sets[0].prunes.len()), (1, 0));
}
