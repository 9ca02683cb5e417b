//! Routes from the kernel, and links that fail.

use std::iter::from_fn;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_router::{ForNamespace, IgpRoute, InterfaceId, NextHop, OfferedRoute, Router, VrfId};
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type};
use mvpn_wire::{MacAddr, pim};

use super::default_mdt::GROUP;
use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const RED: VrfId = VrfId(1);
const CORE0: InterfaceId = InterfaceId(1);
const RED0: InterfaceId = InterfaceId(2);
const BLUE0: InterfaceId = InterfaceId(3);
const RED1: &str = "192.168.1.10";
const FAR: &str = "10.7.0.0/16";

/// Red has a namespace on every PE.
fn start(scenario: &str) -> Network {
    let scenario = scenario.replace("name = \"red\"\n", "name = \"red\"\nnamespace = \"red\"\n");
    let mut network = Network::start(&scenario, 1);
    network.run_for(1.0);
    network
}

fn net(text: &str) -> Ipv4Net {
    text.parse().unwrap()
}

fn via(interface: InterfaceId, address: &str) -> Option<IgpRoute> {
    let address = address.parse().unwrap();
    let gateway = Some(NextHop { interface, address });
    Some(IgpRoute {
        gateway,
        metric: 20,
    })
}

fn router<'a>(network: &'a mut Network, name: &str) -> &'a mut Router {
    &mut network.nodes.get_mut(name).unwrap().router
}

fn learn(network: &mut Network, pe: &str, prefix: &str, route: Option<IgpRoute>) {
    let now = network.now;
    router(network, pe).handle_kernel_route(now, RED, net(prefix), route);
    network.settle();
    network.run_for(0.1);
}

fn set_link(network: &mut Network, name: &str, interface: InterfaceId, is_up: bool) {
    let now = network.now;
    router(network, name).handle_link(now, interface, is_up);
    network.settle();
    network.run_for(0.1);
}

fn protocol(network: &Network, pe: &str, vrf: &str, prefix: &str) -> Option<&'static str> {
    let mut routes = network.nodes[pe].table(vrf).routes();
    Some(routes.find(|route| route.prefix == net(prefix))?.protocol)
}

/// What red's namespace has been told since the last call.
fn told(network: &mut Network, pe: &str) -> Vec<ForNamespace> {
    let news = from_fn(|| router(network, pe).poll_namespace());
    news.inspect(|(vrf, _)| assert_eq!(*vrf, RED))
        .map(|(_, news)| news)
        .collect()
}

#[test]
fn a_customers_route_crosses_its_own_vpn_until_it_is_gone() {
    let mut network = start(DEFAULT_MDT);
    told(&mut network, "pe2");
    let offer = |route| [ForNamespace::Route(net(FAR), route)];

    learn(&mut network, "pe1", FAR, via(RED0, RED1));
    assert_eq!(network.send("red2", Ipv4Addr::new(10, 7, 0, 1)), ["red1"]);
    assert_eq!(protocol(&network, "pe2", "blue", FAR), None);
    assert_eq!(told(&mut network, "pe2"), offer(Some(OfferedRoute::Vpn)));

    // A site's own route wins, and the VPN's is no longer offered to it.
    learn(&mut network, "pe2", FAR, via(RED0, "192.168.2.10"));
    assert_eq!(protocol(&network, "pe2", "red", FAR), Some("kernel"));
    assert_eq!(told(&mut network, "pe2"), offer(None));

    learn(&mut network, "pe2", FAR, None);
    learn(&mut network, "pe1", FAR, None);
    for pe in ["pe1", "pe2", "pe3"] {
        assert_eq!(protocol(&network, pe, "red", FAR), None);
    }
}

#[test]
fn a_customer_is_kept_to_its_own_links_and_to_a_share_of_the_tables() {
    let mut network = start(DEFAULT_MDT);
    let now = network.now;
    let pe1 = router(&mut network, "pe1");
    let learned = |pe: &Router| {
        let routes = pe.tables().flat_map(|table| table.routes());
        routes
            .filter(|route| route.prefix.addr().octets()[0] == 11)
            .count()
    };
    let host = |number: u32| Ipv4Net::from(Ipv4Addr::from_bits((11 << 24) + number));
    pe1.handle_kernel_route(now, RED, host(0), via(BLUE0, RED1));
    pe1.handle_kernel_route(now, RED, host(1), via(CORE0, "10.0.1.2"));
    assert_eq!(learned(pe1), 0);
    pe1.handle_kernel_route(now, RED, net("224.0.0.0/4"), via(RED0, RED1));
    assert_eq!(pe1.discards()["martian_site_route"], 1);

    for number in 10..200 {
        let gateway = format!("192.168.1.{number}");
        pe1.handle_kernel_route(now, RED, host(number), via(RED0, &gateway));
    }
    assert_eq!(learned(pe1), 64);
    for number in 200..2000 {
        pe1.handle_kernel_route(now, RED, host(number), via(RED0, RED1));
    }
    assert_eq!(learned(pe1), 1024);
}

#[test]
fn a_remote_site_reaches_the_namespace_of_its_own_vpn() {
    let mut network = start(DEFAULT_MDT);
    told(&mut network, "pe1");
    let gateway = Ipv4Addr::new(192, 168, 1, 1);
    network.send("blue2", gateway);
    network.send("red2", gateway);
    let [ForNamespace::Packet(packet)] = &told(&mut network, "pe1")[..] else {
        panic!("red's packet, and only that, should arrive");
    };
    assert_eq!(Ipv4::decode(packet).unwrap().destination, gateway);
}

#[test]
fn a_site_links_routes_go_and_return_with_it() {
    let mut network = start(DEFAULT_MDT);
    learn(&mut network, "pe1", FAR, via(RED0, RED1));
    network.join("red2", "red1", GROUP);
    for is_up in [false, true] {
        set_link(&mut network, "pe1", RED0, is_up);
        for prefix in [FAR, "192.168.1.0/24"] {
            assert_eq!(protocol(&network, "pe2", "red", prefix).is_some(), is_up);
        }
        assert_eq!(network.send("red1", GROUP) == ["red2"], is_up);
        assert_eq!(
            network.send("red2", Ipv4Addr::new(10, 7, 0, 1)) == ["red1"],
            is_up
        );
    }
}

#[test]
fn rpf_leaves_a_failed_core_link_at_once_and_comes_back() {
    // pe1 and pe2 get a link of their own, which their longer prefixes prefer.
    let mut scenario =
        DEFAULT_MDT.replace("link = [", "link = [{ ends = [\"pe1:9\", \"pe2:9\"] },");
    for (near, far) in [(1, 2), (2, 1)] {
        let last = format!("vrf = \"blue\", address = \"192.168.{near}.1/24\" }},\n]\nroute = [");
        let link = format!("{{ name = \"direct\", port = 9, address = \"10.0.9.{near}/30\" }}]");
        let route = format!("{{ prefix = \"10.255.0.{far}/32\", via = \"10.0.9.{far}\" }},");
        scenario = scenario.replace(&last, &(last.replace(']', &link) + &route));
    }
    let direct = InterfaceId(4);
    let mut network = start(&scenario);
    network.join("red2", "red1", GROUP);
    let towards_pe1 = |network: &Network| {
        network.nodes["pe2"]
            .table("red")
            .mdt(network.now)
            .unwrap()
            .peers[0]
            .incoming
    };
    assert_eq!(towards_pe1(&network), Some(direct));

    for pe in ["pe1", "pe2"] {
        set_link(&mut network, pe, direct, false);
    }
    assert_eq!(towards_pe1(&network), Some(CORE0));
    assert_eq!(network.send("red1", GROUP), ["red2"]);

    for pe in ["pe1", "pe2"] {
        set_link(&mut network, pe, direct, true);
    }
    // Two triggered hellos.
    network.run_for(10.0);
    assert_eq!(towards_pe1(&network), Some(direct));
    assert_eq!(network.send("red1", GROUP), ["red2"]);
}

#[test]
fn a_bootstrap_is_taken_from_a_gateway_known_by_its_secondary_address() {
    let mut network = start(DEFAULT_MDT);
    let (primary, secondary) = ([192, 168, 3, 2], [192, 168, 3, 3]);
    learn(&mut network, "pe3", FAR, via(RED0, "192.168.3.3"));
    let hello = pim::Message::Hello(pim::Hello {
        secondary_addresses: vec![secondary.into()],
        ..Default::default()
    });
    let bootstrap = pim::Message::Bootstrap(pim::Bootstrap {
        no_forward: false,
        fragment_tag: 1,
        hash_mask_len: 30,
        bsr_priority: 1,
        bsr: [10, 7, 0, 1].into(),
        groups: Vec::new(),
    });
    for message in [hello, bootstrap] {
        let (group, message) = (pim::ALL_PIM_ROUTERS, message.encode());
        let protocol = mvpn_wire::frame::protocol::PIM;
        let frame = Ethernet {
            destination: MacAddr::of_group(group),
            source: MacAddr([2, 0, 0, 0, 0, 9]),
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &Ipv4::link_local(primary.into(), group, protocol, &message).encode(),
        };
        network.inject("red3", frame.encode());
    }
    let red = network.nodes["pe3"].table("red");
    assert!(red.pim().is_neighbor(RED0, secondary.into()));
    assert!(red.rps().bsr(network.now).elected.is_some());
}
