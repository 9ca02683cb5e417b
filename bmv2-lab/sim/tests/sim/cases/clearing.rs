//! What an operator clears is gone at once, and back long before any refresh would bring it.

use std::iter::from_fn;
use std::net::Ipv4Addr;

use mvpn_pim::RouteId;
use mvpn_router::{Learned, NextHop, Relearning};

use super::default_mdt::{GROUP, with_receivers};
use crate::network::Network;

/// A triggered hello and an override interval. Hellos are 30 seconds apart, and joins 60.
pub(super) const TIME_TO_RELEARN: f64 = 8.0;
const NOBODY: [&str; 0] = [];

/// Past the greetings, which would repeat hellos and joins by themselves.
fn calm() -> Network {
    let mut network = with_receivers(1);
    network.run_for(70.0);
    network
}

pub(super) fn forget(network: &mut Network, name: &str, learned: &[Learned]) -> Relearning {
    assert!(!learned.is_empty());
    let (node, mut relearning) = (network.nodes.get_mut(name).unwrap(), Relearning::default());
    node.router.clear(network.now, learned, &mut relearning);
    network.settle();
    relearning
}

pub(super) fn relearn(network: &mut Network, name: &str, relearning: Relearning) {
    let node = network.nodes.get_mut(name).unwrap();
    node.router.relearn(network.now, relearning);
    network.settle();
    network.run_for(TIME_TO_RELEARN);
}

pub(super) fn routes(network: &Network, name: &str, vrf: &str) -> Vec<Learned> {
    let table = network.nodes[name].table(vrf);
    let ids = table.pim().route_ids_after(None);
    ids.map(|id| Learned::Mroute(table.id(), id)).collect()
}

pub(super) fn neighbors(network: &Network, name: &str, vrf: &str) -> Vec<Learned> {
    let table = network.nodes[name].table(vrf);
    let all = table.pim().neighbors(network.now).map(|it| {
        let (interface, address) = (it.interface, it.address);
        Learned::PimNeighbor(table.id(), NextHop { interface, address })
    });
    all.collect()
}

/// Checks that a view which is resumed after every single key gives what it gives in one go.
pub(super) fn assert_resumes<K: Copy + std::fmt::Debug, I: Iterator<Item = K>>(
    after: impl Fn(Option<K>) -> I,
) {
    let whole = Vec::from_iter(after(None));
    assert!(whole.len() > 1, "{whole:?}");
    let stepped = std::iter::successors(after(None).next(), |&key| after(Some(key)).next());
    let stepped = Vec::from_iter(stepped.take(whole.len() + 1));
    assert_eq!(format!("{stepped:?}"), format!("{whole:?}"));
}

#[test]
fn cleared_routes_return_and_the_other_vpn_loses_nothing() {
    let mut network = calm();
    let learned = routes(&network, "pe1", "red");
    let relearning = forget(&mut network, "pe1", &learned);
    assert_eq!(network.send("red1", GROUP), NOBODY);
    assert_eq!(network.send("blue1", GROUP), ["blue2"]);
    relearn(&mut network, "pe1", relearning);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);

    let learned = routes(&network, "p", "global");
    let relearning = forget(&mut network, "p", &learned);
    assert_eq!(routes(&network, "p", "global"), []);
    relearn(&mut network, "p", relearning);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
}

#[test]
fn a_route_that_hosts_want_outlasts_a_clear() {
    let mut network = calm();
    let learned = routes(&network, "pe2", "red");
    forget(&mut network, "pe2", &learned);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
    let route = network.nodes["pe2"]
        .table("red")
        .pim()
        .routes(network.now)
        .next();
    assert!(route.unwrap().uptime.is_zero());
}

#[test]
fn cleared_neighbors_return_in_the_core_and_across_the_tunnel() {
    for vrf in ["global", "red"] {
        let mut network = calm();
        let learned = neighbors(&network, "pe2", vrf);
        let relearning = forget(&mut network, "pe2", &learned);
        assert_eq!(neighbors(&network, "pe2", vrf), []);
        relearn(&mut network, "pe2", relearning);
        assert_eq!(neighbors(&network, "pe2", vrf), learned);
        assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
    }
}

#[test]
fn cleared_members_answer_the_query() {
    let mut network = calm();
    let table = network.nodes["pe2"].table("red");
    let group = table.pim().igmp_groups(network.now).next().unwrap();
    let learned = Learned::IgmpGroup(table.id(), group.interface, group.group);
    let relearning = forget(&mut network, "pe2", &[learned]);
    assert_eq!(network.send("red1", GROUP), ["red3"]);
    relearn(&mut network, "pe2", relearning);
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
}

#[test]
fn a_cleared_gateway_is_asked_for_at_once() {
    let mut network = calm();
    let gateway = |network: &Network| {
        let mut entries = network.nodes["pe1"].router.arp_after(None);
        entries
            .find(|it| it.is_gateway)
            .map(|it| (it.neighbor, it.mac))
            .unwrap()
    };
    let (neighbor, mac) = gateway(&network);
    forget(&mut network, "pe1", &[Learned::Arp(neighbor)]);
    assert_eq!(gateway(&network).1, None);
    network.run_for(0.001);
    assert!(mac.is_some() && gateway(&network).1 == mac);
}

#[test]
fn views_resume_after_any_key() {
    let mut network = calm();
    network.join("red2", "red1", Ipv4Addr::new(232, 1, 1, 2));
    let (node, now) = (&network.nodes["pe2"], network.now);
    let (red, global) = (node.table("red"), node.table("global"));
    assert_resumes(|after| red.prefixes_after(after));
    assert_resumes(|after: Option<RouteId>| global.pim().route_ids_after(after));
    assert_resumes(|after| {
        red.pim()
            .igmp_groups_after(now, after)
            .map(|it| (it.interface, it.group))
    });
    let speaker = node.router.bgp().unwrap();
    assert_resumes(|after| speaker.destinations_after(after));
    let known = speaker.routes().count() + speaker.local_routes().count();
    assert_eq!(speaker.destinations_after(None).count(), known);
}

#[test]
fn a_watcher_hears_a_failure_and_then_its_effects() {
    let mut network = calm();
    let router = &mut network.nodes.get_mut("pe2").unwrap().router;
    assert_eq!(router.poll_event(), None, "nothing is kept for nobody");
    router.set_watched(true);
    network.run_for(200.0);
    network.stop("pe1");
    network.leave("red2", "red1", GROUP);
    network.run_for(3.0);

    let router = &mut network.nodes.get_mut("pe2").unwrap().router;
    let events = from_fn(|| router.poll_event())
        .filter(|it| it.vrf.as_deref().is_none_or(|vrf| vrf == "red"));
    let events = events.map(|it| {
        format!(
            "{} {} {}",
            it.kind.name(),
            it.state,
            it.detail.unwrap_or_default()
        )
    });
    let events = Vec::from_iter(events);
    let mut rest = events.iter();
    assert_eq!(
        rest.next().unwrap(),
        "pim-neighbor down goodbye",
        "refreshes are no news"
    );
    for expected in [
        "bgp-neighbor idle received",
        "route removed",
        "mdt-peer down",
        "igmp-group left",
        "mroute removed",
    ] {
        assert!(
            rest.any(|it| it.starts_with(expected)),
            "{expected}: {events:#?}"
        );
    }
}
