//! The networks of the `inter-as-b`, `inter-as-c` and `mpls-core` scenarios, with the RFCs' timers.

use std::net::Ipv4Addr;

use mvpn_pim::{Incoming, SourceGroup, Vector};
use mvpn_wire::MacAddr;
use mvpn_wire::bgp::RouteDistinguisher;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, Hello, JoinPrune, Source, SourceKind};

use crate::network::Network;

const OPTION_B: &str = include_str!("../../../../scenarios/inter-as-b.toml");
const OPTION_C: &str = include_str!("../../../../scenarios/inter-as-c.toml");
const MPLS_CORE: &str = include_str!("../../../../scenarios/mpls-core.toml");

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const RED_MDT: Ipv4Addr = Ipv4Addr::new(232, 0, 0, 1);
const PE1: Ipv4Addr = Ipv4Addr::new(10, 255, 1, 1);
const ASBR2: Ipv4Addr = Ipv4Addr::new(10, 255, 2, 9);
const ASBR1_ON_BORDER: Ipv4Addr = Ipv4Addr::new(10, 0, 9, 1);
const PAIRS: [(&str, &str); 4] = [
    ("red1", "red2"),
    ("red2", "red1"),
    ("blue1", "blue2"),
    ("blue2", "blue1"),
];

/// Each host has joined the other of its VPN, and blue has had time to move to Data MDTs.
fn joined(scenario: &str, seed: u64) -> Network {
    let mut network = Network::start(scenario, seed);
    // Far less than a hello period: nothing may depend on a periodic message.
    network.run_for(2.0);
    for (sender, receiver) in PAIRS {
        network.join(receiver, sender, GROUP);
    }
    network.run_for(4.0);
    network
}

fn unicast_arrives(network: &mut Network, sender: &str, receiver: &str) -> bool {
    let address = network.hosts[receiver].address();
    // The first packet may only start ARP.
    network.send(sender, address);
    network.run_for(0.001);
    network.send(sender, address) == [receiver]
}

#[track_caller]
fn assert_delivery(network: &mut Network) {
    for (sender, receiver) in PAIRS {
        assert_eq!(network.send(sender, GROUP), [receiver]);
        assert!(unicast_arrives(network, sender, receiver), "{sender}");
    }
}

/// The vector of each tree that pe1 roots, by group.
fn vectors(network: &Network, router: &str) -> Vec<Option<Vector>> {
    let routes = network.nodes[router].table("global").pim();
    let routes = routes.routes(network.now);
    let of_pe1 = routes.filter(|route| route.id.source == Some(PE1));
    of_pe1.map(|route| route.vector).collect()
}

fn has_route_to_pe1(network: &Network, router: &str) -> bool {
    let mut routes = network.nodes[router].table("global").routes();
    routes.any(|route| route.prefix.contains(&PE1))
}

#[test]
fn both_vpns_cross_the_border_and_outlast_every_timer() {
    for (seed, scenario) in (0..4).zip([OPTION_B, OPTION_C].into_iter().cycle()) {
        let mut network = joined(scenario, seed);
        assert_delivery(&mut network);
        network.run_for(400.0);
        assert_delivery(&mut network);
    }
}

#[test]
fn each_border_router_names_the_next_for_default_and_data_mdts_alike() {
    let red_rd = "65001:100".parse().ok();
    for (scenario, rd, last) in [(OPTION_B, red_rd, Some(PE1)), (OPTION_C, None, None)] {
        let network = joined(scenario, 1);
        for (router, proxy) in [
            ("pe2", Some(ASBR2)),
            ("p2", Some(ASBR2)),
            ("asbr2", Some(ASBR1_ON_BORDER)),
            ("asbr1", last),
            ("p1", last),
        ] {
            let vector = proxy.map(|proxy| Vector { proxy, rd });
            assert_eq!(vectors(&network, router), [vector; 3], "{router}");
        }
        assert!(!has_route_to_pe1(&network, "p2"));
        assert_eq!(has_route_to_pe1(&network, "pe2"), scenario == OPTION_C);
    }
}

#[test]
fn a_default_route_that_points_the_wrong_way_misleads_no_join() {
    let to_pe2 = r#"{ prefix = "10.255.2.1/32", via = "10.2.1.1" },"#;
    let astray = format!(r#"{to_pe2} {{ prefix = "0.0.0.0/0", via = "10.2.1.1" }},"#);
    for scenario in [OPTION_B, OPTION_C] {
        let scenario = scenario.replace(to_pe2, &astray);
        let mut network = joined(&scenario.replace("10.255.2.0/24", "0.0.0.0/0"), 1);
        for router in ["pe2", "p2", "asbr2"] {
            assert!(has_route_to_pe1(&network, router));
        }
        assert_delivery(&mut network);
    }
}

#[test]
fn the_trees_return_after_any_router_on_the_way_restarts() {
    for scenario in [OPTION_B, OPTION_C] {
        let mut network = joined(scenario, 1);
        for router in ["p1", "asbr1", "asbr2", "p2"] {
            network.restart(router);
            network.run_for(130.0);
            assert_delivery(&mut network);
        }
    }
}

#[test]
fn a_pe_that_stops_leaves_no_tree_in_the_other_as() {
    for scenario in [OPTION_B, OPTION_C] {
        let mut network = joined(scenario, 1);
        network.stop("pe1");
        network.run_for(215.0);
        for router in ["pe2", "p2", "asbr2", "asbr1"] {
            let usage = network.nodes[router].table("global").pim().usage();
            assert_eq!(vectors(&network, router), [], "{router}");
            assert!(usage.rpf_sources <= 1, "{router}: {usage:?}");
        }
    }
}

#[test]
fn a_border_router_finds_no_way_for_an_rd_that_it_does_not_know() {
    for (rd, is_known) in [("65001:200", true), ("65001:999", false)] {
        let mut network = joined(OPTION_B, 1);
        let (asbr2, p2) = ([10, 2, 2, 1].into(), [10, 2, 2, 2].into());
        let tree = SourceGroup::new(PE1, [232, 7, 7, 7].into());
        let join = frame(None, p2, &join(asbr2, tree, ASBR2, rd.parse().ok()));
        let now = network.now;
        let node = network.nodes.get_mut("asbr2").unwrap();
        node.receive(now, 1, &join);
        let route = node.table("global").pim().route(now, tree).unwrap();
        assert_eq!(route.incoming != Incoming::Nothing, is_known);
    }
}

#[test]
fn a_vector_from_a_site_steers_nothing() {
    let mut network = joined(OPTION_B, 1);
    let (site, gateway) = (network.hosts["red2"].address(), [192, 168, 2, 1].into());
    let flow = SourceGroup::new(network.hosts["red1"].address(), RED_MDT);
    let hello = Hello {
        join_attributes: true,
        ..Hello::default()
    };
    for message in [pim::Message::Hello(hello), join(gateway, flow, site, None)] {
        network.inject("red2", frame(Some(10), site, &message));
    }
    let red = network.nodes["pe2"].table("red");
    assert_eq!(red.pim().route(network.now, flow).unwrap().vector, None);
    assert_eq!(network.send("red1", RED_MDT), ["red2"]);
}

#[test]
fn configured_labels_carry_unicast_only_while_each_hop_has_its_own() {
    let broken = MPLS_CORE.replace("in-label = 3002", "in-label = 3003");
    for (scenario, reaches_red2) in [(MPLS_CORE, true), (&broken, false)] {
        let mut network = Network::start(scenario, 1);
        network.run_for(2.0);
        assert_eq!(unicast_arrives(&mut network, "red1", "red2"), reaches_red2);
        assert!(unicast_arrives(&mut network, "red2", "red1"));
    }
}

fn join(
    upstream: Ipv4Addr,
    sg: SourceGroup,
    proxy: Ipv4Addr,
    rd: Option<RouteDistinguisher>,
) -> pim::Message {
    let proxy = proxy.into();
    let source = Source {
        attributes: vec![pim::Vector { proxy, rd }.to_attribute()],
        ..Source::new(sg.source.into(), SourceKind::SourceGroup)
    };
    pim::Message::JoinPrune(JoinPrune {
        upstream_neighbor: upstream.into(),
        holdtime: 210,
        groups: vec![GroupSet {
            joins: vec![source],
            ..GroupSet::new(sg.group.into())
        }],
    })
}

fn frame(vlan: Option<u16>, sender: Ipv4Addr, message: &pim::Message) -> Vec<u8> {
    let message = message.encode();
    let packet = Ipv4::link_local(sender, ALL_PIM_ROUTERS, protocol::PIM, &message);
    let frame = Ethernet {
        destination: MacAddr::of_group(ALL_PIM_ROUTERS),
        source: MacAddr([2, 0, 0, 0, 0, 1]),
        vlan,
        ether_type: ether_type::IPV4,
        payload: &packet.encode(),
    };
    frame.encode()
}
