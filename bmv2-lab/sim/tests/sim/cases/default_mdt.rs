//! The network of the `default-mdt` scenario, with the RFCs' timers.

use std::net::Ipv4Addr;

use mvpn_pim::view::Usage;
use mvpn_pim::{Signal, SourceGroup};

use crate::network::Network;
use crate::node::Node;
use crate::scenario::DEFAULT_MDT;

pub(super) const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const PES: [&str; 3] = ["pe1", "pe2", "pe3"];
const NOBODY: [&str; 0] = [];

/// Red has receivers behind pe2 and pe3, and blue, with the same source and group, behind pe2.
pub(super) fn with_receivers(seed: u64) -> Network {
    let mut network = Network::start(DEFAULT_MDT, seed);
    // Far less than a hello period: nothing may depend on a periodic message.
    network.run_for(1.0);
    network.join("red2", "red1", GROUP);
    network.join("red3", "red1", GROUP);
    network.join("blue2", "blue1", GROUP);
    network
}

fn assert_delivery(network: &mut Network) {
    assert_eq!(network.send("red1", GROUP), ["red2", "red3"]);
    assert_eq!(network.send("blue1", GROUP), ["blue2"]);
}

/// The last octet of each PE known by MDT-SAFI, and of each PIM neighbour on the tunnel.
fn peers(network: &Network, pe: &str, vrf: &str) -> (Vec<u8>, Vec<u8>) {
    let table = network.nodes[pe].table(vrf);
    let discovered = table
        .mdt(network.now)
        .unwrap()
        .peers
        .into_iter()
        .map(|peer| peer.address);
    let neighbors = table
        .pim()
        .neighbors(network.now)
        .map(|neighbor| neighbor.address);
    let last = |address: Ipv4Addr| address.octets()[3];
    (
        discovered.map(last).collect(),
        neighbors.map(last).collect(),
    )
}

#[test]
fn pes_find_each_other_and_deliver_each_vpn_apart() {
    for seed in 0..8 {
        let mut network = with_receivers(seed);
        for vrf in ["red", "blue"] {
            assert_eq!(peers(&network, "pe2", vrf), (vec![1, 3], vec![1, 3]));
        }
        assert_eq!(network.nodes["p"].table("global").pim().usage().routes, 6);
        assert_delivery(&mut network);
        assert_eq!(network.send("red2", GROUP), NOBODY);
    }
}

#[test]
fn delivery_holds_through_an_hour_of_refreshes() {
    let mut network = with_receivers(1);
    for _ in 0..360 {
        network.run_for(10.0);
        assert_delivery(&mut network);
    }
}

#[test]
fn a_prune_on_the_tunnel_is_overridden_by_the_pe_that_still_listens() {
    let mut network = with_receivers(2);
    network.leave("red3", "red1", GROUP);
    for _ in 0..100 {
        network.run_for(0.1);
        assert!(network.send("red1", GROUP).contains(&"red2".to_owned()));
    }
    assert_eq!(network.send("red1", GROUP), ["red2"]);

    // Two seconds of last member queries, then three for an override that does not come.
    network.leave("red2", "red1", GROUP);
    network.run_for(4.9);
    assert_eq!(network.nodes["pe1"].table("red").pim().usage().routes, 1);
    network.run_for(0.2);
    assert_eq!(network.nodes["pe1"].table("red").pim().usage().routes, 0);
    assert_eq!(network.send("blue1", GROUP), ["blue2"]);
}

#[test]
fn unicast_reaches_the_same_address_in_each_vpn() {
    let mut network = with_receivers(3);
    let address = network.hosts["red3"].address();
    assert_eq!(address, network.hosts["blue3"].address());
    for (sender, receiver) in [("red1", "red3"), ("blue1", "blue3")] {
        assert_eq!(
            network.send(sender, address),
            NOBODY,
            "the first only starts ARP"
        );
        network.run_for(0.001);
        assert_eq!(network.send(sender, address), [receiver]);
    }
}

#[test]
fn a_silent_pe_loses_its_routes_then_its_adjacency_and_regains_both() {
    let mut network = with_receivers(4);
    network.run_for(300.0);
    network.cut_off("pe3");

    // The last keepalive and hello were up to 30 s ago. BGP holds for 90 s and PIM for 105 s.
    network.run_for(59.0);
    assert_eq!(peers(&network, "pe1", "red"), (vec![2, 3], vec![2, 3]));
    network.run_for(31.1);
    assert_eq!(peers(&network, "pe1", "red").0, [2]);
    let red = network.nodes["pe1"].table("red");
    assert_eq!(
        red.routes().filter(|route| route.protocol == "bgp").count(),
        1
    );
    network.run_for(15.0);
    assert_eq!(peers(&network, "pe1", "red"), (vec![2], vec![2]));
    assert_eq!(network.send("red1", GROUP), ["red2"]);

    network.run_for(600.0);
    network.reconnect("pe3");
    network.run_for(65.0);
    assert_delivery(&mut network);
}

#[test]
fn a_pe_that_stops_is_forgotten_at_once() {
    let mut network = with_receivers(5);
    network.stop("pe3");
    assert_eq!(peers(&network, "pe1", "red"), (vec![2], vec![2]));
    network.run_for(5.0);
    assert_eq!(network.nodes["p"].table("global").pim().usage().routes, 4);
    assert_eq!(network.send("red1", GROUP), ["red2"]);
}

#[test]
fn a_restarted_router_is_served_again_without_waiting_for_a_refresh() {
    for (seed, router) in (10..).zip(["p", "pe1", "pe2", "p", "pe1", "pe3"]) {
        let mut network = with_receivers(seed);
        network.run_for(200.0);
        network.restart(router);
        network.run_for(10.0);
        assert_delivery(&mut network);
    }
}

#[test]
fn a_source_tree_in_a_group_with_an_rp_is_sampled_only_until_it_is_complete() {
    let sparse = include_str!("../../../../scenarios/core-sm.toml");
    let mut network = Network::start(&sparse.replace(r#", tree = "shared""#, ""), 1);
    network.run_for(10.0);
    let provider = network.nodes["pe2"].table("global").pim();
    for pe in [[10, 255, 0, 1], [10, 255, 0, 3]] {
        let tree = SourceGroup::new(pe.into(), [239, 0, 0, 1].into());
        assert_eq!(provider.forwarding(tree).unwrap().signal, Signal::None);
        assert!(provider.route(network.now, tree).unwrap().spt);
    }
}

#[test]
fn a_restarted_router_is_told_the_bsr_whether_or_not_it_is_the_dr() {
    // p has the higher address on each link, and so is the DR.
    for (bsr, restarted) in [("10.255.0.100", "pe1"), ("10.255.0.1", "p")] {
        let own = format!("[router]\naddress = \"{bsr}\"\n");
        let candidate = format!("{own}[multicast]\nbsr-candidate = {{ address = '{bsr}' }}\n");
        let mut network = Network::start(&DEFAULT_MDT.replace(&own, &candidate), 1);
        let knows_bsr = |network: &Network| {
            let rps = network.nodes[restarted].table("global").rps();
            rps.bsr(network.now).elected.is_some()
        };
        let mut seconds = 0..200;
        while !knows_bsr(&network) {
            seconds.next().expect("no BSR is elected");
            network.run_for(1.0);
        }
        // The next periodic Bootstrap is most of a minute away.
        network.run_for(10.0);
        network.restart(restarted);
        network.run_for(10.0);
        assert!(knows_bsr(&network), "{restarted}");
    }
}

#[test]
fn when_all_fall_silent_no_state_is_left() {
    let mut network = with_receivers(6);
    network.send("red1", network.hosts["red3"].address());
    network.run_for(1.0);
    assert_delivery(&mut network);

    network.hosts.clear();
    PES.iter().for_each(|pe| network.cut_off(pe));
    network.run_for(300.0);

    for (name, node) in &network.nodes {
        for table in node.router.tables() {
            let usage = table.pim().usage();
            let only_timers = Usage {
                timers: usage.timers,
                ..Usage::default()
            };
            assert_eq!(usage, only_timers, "{name}, {}", table.name());
            assert!(table.routes().all(|route| route.protocol != "bgp"));
            assert!(
                table
                    .mdt(network.now)
                    .is_none_or(|mdt| mdt.peers.is_empty())
            );
        }
        assert_eq!(node.router.bgp().map_or(0, |bgp| bgp.routes().count()), 0);

        let mut untouched = Node::start(node.config.clone(), network.now, 0);
        untouched.flush(network.now);
        assert_eq!(
            node.switch.contents().len(),
            untouched.switch.contents().len(),
            "{name}"
        );
        assert_eq!(
            node.switch.driver.totals(),
            untouched.switch.driver.totals()
        );
    }
}
