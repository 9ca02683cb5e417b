//! The forwarding rules, the SPTbit and the Keepalive Timer (RFC 7761 section 4.2).

use mvpn_pim::Incoming::Interface;
use mvpn_pim::*;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

fn last_hop(config: Config) -> Router {
    let mut router = Router::sparse_with(config);
    let static_joins = vec![STAR];
    router.configure(
        DOWN,
        InterfaceConfig {
            static_joins,
            ..lan_config(down(ME))
        },
    );
    router.sent.clear();
    router
}

#[test]
fn a_last_hop_keeps_to_the_shared_tree_until_the_source_tree_delivers() {
    let mut router = last_hop(Config::default());
    assert_eq!(
        router.entry(STAR),
        Some((Interface(UP), &[DOWN][..], Signal::Sample))
    );
    router.data(UP);
    router.data(UP);
    assert_eq!(router.take_said(), [(JoinSource, side(1))]);
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(UP), &[DOWN][..], Signal::None))
    );
    router.data(SIDE);
    assert_eq!(router.take_said(), [(PruneRpt, up(1))]);
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(SIDE), &[DOWN][..], Signal::None))
    );
    assert!(router.route(FLOW).spt && router.route(FLOW).rpt_pruned);
}

#[test]
fn counters_keep_a_source_alive_and_silence_returns_it_to_the_shared_tree() {
    let mut router = last_hop(Config::default());
    router.data(UP);
    router.data(SIDE);
    router.wait(200.0);
    assert_eq!(Vec::from_iter(router.pim.active_sources()), [FLOW]);
    router.pim.handle_activity(router.now, FLOW);
    router.wait(209.99);
    router.sent.clear();
    router.wait(0.01);
    assert_eq!(
        router.take_said(),
        [(JoinRpt, up(1)), (PruneSource, side(1))]
    );
    assert_eq!((router.entry(FLOW), router.pim.usage().routes), (None, 1));
}

#[test]
fn the_never_policy_and_a_transit_router_stay_on_the_shared_tree() {
    let never = last_hop(Config {
        spt_switchover: SptSwitchover::Never,
        ..Config::default()
    });
    let mut transit = Router::sparse();
    transit.hear_below(&[JoinStar]);
    for mut router in [never, transit] {
        router.data(UP);
        assert_eq!(router.pim.usage().routes, 1);
        // Only the DR has to look out for sources on the upstream link.
        assert_eq!(router.fib[&STAR].signal, Signal::Sample);
        router.hear(
            up(2),
            hello(mvpn_wire::pim::Hello {
                dr_priority: Some(9),
                ..immortal()
            }),
        );
        assert_eq!(router.fib[&STAR].signal, Signal::None);
    }
}

#[test]
fn through_one_neighbor_the_switch_is_immediate_and_needs_no_prune() {
    let mut router = last_hop(Config::default());
    router.reroute(via(UP, up(1)));
    router.data(UP);
    assert_eq!(router.take_said(), [(JoinSource, up(1))]);
    assert!(router.route(FLOW).spt && router.delivers());
}

#[test]
fn through_two_neighbors_on_one_link_the_switch_waits_for_an_assert() {
    let mut router = last_hop(Config::default());
    router.reroute(via(UP, up(2)));
    router.data(UP);
    router.data(UP);
    assert!(!router.route(FLOW).spt);
    router.hear(up(2), asserting(claim(false, 5)));
    assert!(router.route(FLOW).spt && router.route(FLOW).rpt_pruned && router.delivers());
}

#[test]
fn a_link_that_wants_only_the_source_does_not_wait_for_that_assert() {
    let mut router = last_hop(Config::default());
    router.reroute(via(UP, up(2)));
    router.data(UP);
    router.hear(side(1), saying(side(ME), &[JoinSource]));
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(UP), &[DOWN, SIDE][..], Signal::Sample))
    );
    router.data(UP);
    assert!(router.route(FLOW).spt && router.delivers());
}

#[test]
fn without_a_shared_tree_to_lose_the_first_packet_is_forwarded() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinSource]);
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(SIDE), &[DOWN][..], Signal::Sample))
    );
    router.data(SIDE);
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(SIDE), &[DOWN][..], Signal::None))
    );
}

#[test]
fn losing_the_route_to_the_source_falls_back_on_the_shared_tree() {
    let mut router = last_hop(Config::default());
    router.data(UP);
    router.data(SIDE);
    router.sent.clear();
    router.reroute(None);
    assert!(router.take_said().contains(&(JoinRpt, up(1))));
    assert_eq!(
        router.entry(FLOW),
        Some((Interface(UP), &[DOWN][..], Signal::None))
    );
}

#[test]
fn the_owners_interest_in_a_group_passes_to_its_sources() {
    let mut router = Router::sparse();
    router.join(STAR);
    router.data(UP);
    router.data(SIDE);
    assert!(router.fib[&FLOW.into()].local_interest && router.route(FLOW).spt);
    router.leave(STAR);
    assert!(!router.fib[&FLOW.into()].local_interest);
}

#[test]
fn a_stray_packet_leaves_no_state() {
    let mut router = Router::sparse();
    [UP, DOWN, SIDE]
        .into_iter()
        .for_each(|interface| router.data(interface));
    router.assert_no_routes();
}

#[test]
fn active_sources_are_limited() {
    let limits = Limits {
        active_sources: 0,
        ..Limits::default()
    };
    let mut router = last_hop(Config {
        limits,
        ..Config::default()
    });
    router.data(UP);
    assert_eq!(router.discarded(Discard::ActiveSourceLimit), 1);
    assert!(router.delivers() && router.entry(FLOW).is_none());
}
