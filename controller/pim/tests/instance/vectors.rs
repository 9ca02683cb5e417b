//! The RPF Vector (RFC 5496) and the MVPN join attribute (RFC 6037 section 4.6).

use mvpn_pim::*;
use mvpn_wire::pim::{self, JoinAttribute};

use crate::harness::*;
use crate::provider::*;
use crate::sparse::*;

fn mvpn(proxy: Address, rd: &str) -> JoinAttribute {
    let (proxy, rd) = (proxy.into(), rd.parse().ok());
    pim::Vector { proxy, rd }.to_attribute()
}

/// BGP finds the roots behind `proxy`.
fn learn(router: &mut Router, proxy: Address, rd: Option<&str>) {
    let rd = rd.map(|rd| rd.parse().unwrap());
    router.borders.exit = Some(Vector { proxy, rd });
    announce(router, S);
}

fn announce(router: &mut Router, address: Address) {
    let mrib = router.mrib();
    router.pim.routes_changed(router.now, address.into(), &mrib);
    router.drain();
}

#[test]
fn an_edge_router_adds_the_vector_and_follows_bgp() {
    let mut router = Router::provider();
    router.join(SG);
    learn(&mut router, NORTH, Some("1:1"));
    assert_eq!(router.take_joins(), [(up(1), vec![mvpn(NORTH, "1:1")])]);
    learn(&mut router, NORTH, None);
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH)])]);
    learn(&mut router, EAST, None);
    assert_eq!(router.take_entries(), [("prune", up(1)), ("join", side(1))]);
    assert_eq!(router.route(SG).vector, router.borders.exit);
}

#[test]
fn a_core_router_follows_the_proxy_whatever_its_route_to_the_source() {
    for attribute in [vector(NORTH), mvpn(NORTH, "1:1")] {
        for to_source in [None, via(SIDE, side(1))] {
            let mut router = Router::provider();
            router.reroute(to_source);
            router.hear_join(down(2), std::slice::from_ref(&attribute));
            assert_eq!(router.take_joins(), [(up(1), vec![attribute.clone()])]);
            assert_eq!(
                router.entry(SG),
                Some((Incoming::Interface(UP), &[DOWN][..], Signal::None))
            );
        }
    }
}

#[test]
fn a_tree_moves_with_the_route_to_its_proxy() {
    let (mut edge, mut core) = (Router::provider(), Router::provider());
    edge.join(SG);
    learn(&mut edge, NORTH, None);
    core.hear_join(down(2), &[vector(NORTH)]);
    for mut router in [edge, core] {
        for (path, incoming) in [
            (None, Incoming::Nothing),
            (via(SIDE, side(1)), Incoming::Interface(SIDE)),
        ] {
            router.borders.proxies.insert(NORTH, (path, METRIC));
            announce(&mut router, NORTH);
            assert_eq!(router.route(SG).incoming, incoming);
        }
    }
}

#[test]
fn the_proxy_strips_a_vector_or_replaces_it() {
    let mut router = Router::provider();
    router.reroute(via(SIDE, side(1)));
    router.hear_join(down(2), &[vector(HERE)]);
    assert_eq!(router.take_joins(), [(side(1), vec![])]);
    router
        .borders
        .proxies
        .insert(up(2), (connected(UP), METRIC));
    learn(&mut router, up(2), None);
    assert_eq!(router.take_joins(), [(up(2), vec![vector(up(2))])]);
}

#[test]
fn the_proxy_of_an_mvpn_attribute_needs_the_route_of_that_rd() {
    let mut router = Router::provider();
    router.reroute(via(SIDE, side(1)));
    learn(&mut router, NORTH, Some("1:2"));
    router.hear_join(down(2), &[mvpn(HERE, "1:1")]);
    assert_eq!(router.take_joins(), []);
    learn(&mut router, NORTH, Some("1:1"));
    assert_eq!(router.take_joins(), [(up(1), vec![mvpn(NORTH, "1:1")])]);
}

#[test]
fn the_root_needs_no_route_to_itself() {
    let mut router = Router::provider();
    router.reroute(Some(Rpf::Local));
    router.hear_join(down(2), &[mvpn(HERE, "1:1")]);
    assert_eq!(
        router.entry(SG),
        Some((Incoming::Local, &[DOWN][..], Signal::None))
    );
}

#[test]
fn a_vector_that_leads_nowhere_does_not_cut_off_the_others() {
    let mut router = Router::provider();
    router.hear_join(down(2), &[mvpn(HERE, "1:1")]);
    router.hear_join(RIVAL, &[vector(EAST)]);
    assert_eq!(router.take_joins(), [(side(1), vec![vector(EAST)])]);
}

#[test]
fn a_shared_tree_follows_a_vector_too() {
    let mut router = Router::provider();
    let star = SourceGroup::new(RP, ASM);
    router.hear(down(2), join_with(down(ME), star, &[vector(NORTH)]));
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH)])]);
    assert_eq!(router.route(STAR).incoming, Incoming::Interface(UP));
}

#[test]
fn an_assert_has_the_metric_of_the_proxy() {
    let mut router = Router::provider();
    router.hear(down(2), join_with(down(ME), FLOW, &[vector(NORTH)]));
    router.data(UP);
    router.data(DOWN);
    assert_eq!(router.take_asserts(), [claim(false, TO_NORTH.metric)]);
}

#[test]
fn an_assert_winner_gets_the_vector_only_if_it_is_the_next_hop() {
    let mut router = Router::provider();
    router.hear(down(2), join_with(down(ME), FLOW, &[vector(NORTH)]));
    router.skip_to_refresh();
    router.hear(up(2), asserting(claim(false, 5)));
    router.wait(2.5);
    assert_eq!(router.take_joins(), [(up(2), vec![])]);
    router.hear(up(1), asserting(claim(false, 4)));
    router.wait(2.5);
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH)])]);
}
