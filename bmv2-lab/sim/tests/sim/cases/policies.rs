//! The multicast settings of a VRF and its interfaces, from the configuration to the packets.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ipv4, protocol};

use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const SSM_GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);
const NOBODY: [&str; 0] = [];

/// `default-mdt`, with more keys in red's VRF at every PE, and on red's interface at pe3.
fn with(in_vrf: &str, at_pe3: &str) -> Network {
    let interface = r#"vrf = "red", address = "192.168.3.1/24""#;
    let vrf = "\nname = \"red\"\n";
    assert!(DEFAULT_MDT.contains(interface) && DEFAULT_MDT.contains(vrf));
    let text = DEFAULT_MDT
        .replace(interface, &format!("{interface}{at_pe3}"))
        .replace(vrf, &format!("{vrf}{in_vrf}\n"));
    let mut network = Network::start(&text, 1);
    network.run_for(1.0);
    network
}

/// Who is reached by a source's packets once its trees have formed.
fn reached(network: &mut Network, sender: &str, group: Ipv4Addr) -> Vec<String> {
    for _ in 0..5 {
        network.send(sender, group);
        network.run_for(1.0);
    }
    network.send(sender, group)
}

#[test]
fn an_ssm_map_serves_a_host_that_names_no_source() {
    let map = "multicast.ssm-map = [{ groups = '232.1.0.0/16', sources = ['192.168.1.10'] }]";
    for (in_vrf, expected) in [("", &NOBODY[..]), (map, &["red3"])] {
        let mut network = with(in_vrf, "");
        network.subscribe("red3", (None, SSM_GROUP), true);
        assert_eq!(reached(&mut network, "red1", SSM_GROUP), expected);
        assert_eq!(reached(&mut network, "red2", SSM_GROUP), NOBODY);
    }
}

#[test]
fn a_configured_ssm_range_takes_its_groups_from_the_rp() {
    let rp = "multicast.rp = [{ address = '192.168.2.1' }]";
    let both = format!("{rp}\nmulticast.ssm-ranges = ['239.1.0.0/16']");
    for (in_vrf, expected) in [(rp, &["red3"][..]), (&both, &NOBODY)] {
        let mut network = with(in_vrf, "");
        network.subscribe("red3", (None, GROUP), true);
        assert_eq!(reached(&mut network, "red1", GROUP), expected);
    }
}

#[test]
fn a_static_join_needs_no_host() {
    let join = ", static-join = [{ group = '232.1.1.1', source = '192.168.1.10' }]";
    let mut network = with("", join);
    network.run_for(1000.0);
    assert_eq!(network.send("red1", SSM_GROUP), ["red3"]);
}

#[test]
fn a_boundary_stops_its_groups_both_ways_and_no_others() {
    let mut network = with("", ", boundary = ['232.1.1.1/32']");
    let other = Ipv4Addr::new(232, 1, 1, 2);
    for (host, source) in [("red3", "red1"), ("red1", "red3")] {
        network.join(host, source, SSM_GROUP);
        network.join(host, source, other);
        assert_eq!(reached(&mut network, source, SSM_GROUP), NOBODY);
        assert_eq!(reached(&mut network, source, other), [host]);
    }
}

#[test]
fn a_sources_first_packet_crosses_the_vpn_in_a_register() {
    let mut network = with("multicast.rp = [{ address = '192.168.2.1' }]", "");
    network.subscribe("red3", (None, GROUP), true);
    assert_eq!(network.send("red1", GROUP), ["red3"]);
}

#[test]
fn one_site_may_name_the_source_while_another_of_its_pe_takes_any() {
    // Blue's interface and host at pe3 become red's second site there.
    let (blue, red) = (
        r#"vrf = "blue", address = "192.168.3.1/24""#,
        r#"vrf = "red", address = "192.168.4.1/24""#,
    );
    let vrf = "\nname = \"red\"\n";
    let rp = format!("{vrf}multicast.rp = [{{ address = '192.168.2.1' }}]\n");
    let mut network = Network::start(&DEFAULT_MDT.replace(blue, red).replace(vrf, &rp), 1);
    let host = network.hosts.get_mut("blue3").unwrap();
    host.spec.address = "192.168.4.10/24".parse().unwrap();
    network.run_for(1.0);
    assert_eq!(reached(&mut network, "red1", GROUP), NOBODY);
    network.subscribe("red3", (None, GROUP), true);
    network.join("blue3", "red1", GROUP);
    assert_eq!(reached(&mut network, "red1", GROUP), ["blue3", "red3"]);
}

#[test]
fn counters_keep_a_source_that_sends_and_only_that() {
    let mut network = with("multicast.rp = [{ address = '192.168.2.1' }]", "");
    let age = |network: &Network| {
        let mut routes = network.nodes["pe1"].table("red").pim().routes(network.now);
        routes.next().map(|route| route.uptime.as_secs())
    };
    for _ in 0..10 {
        network.send("red1", GROUP);
        network.run_for(100.0);
    }
    assert_eq!(age(&network), Some(1000));
    // The keepalive period of 210 s starts at the first reading after the last packet.
    network.run_for(160.0);
    assert_eq!(age(&network), None);
}

#[test]
fn a_namespace_reaches_a_remote_site_of_its_own_vpn() {
    let mut network = with("namespace = 'red'", "");
    let (gateway, host) = ([192, 168, 1, 1].into(), network.hosts["red3"].address());
    // The first only starts ARP at pe3.
    for _ in 0..2 {
        let pe1 = network.nodes.get_mut("pe1").unwrap();
        let packet = Ipv4::new(gateway, host, protocol::UDP, b"pe1").encode();
        pe1.router.handle_host_packet(pe1.table("red").id(), packet);
        network.settle();
        network.run_for(0.1);
    }
    assert_eq!(network.hosts["red3"].received, ["pe1"]);
    assert_eq!(network.hosts["blue3"].received, NOBODY);
}
