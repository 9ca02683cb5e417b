//! Neighbours that BGP tells of, and the joins between them.

use mvpn_router::{Change, IgpRoute, Intent, NextHop, Transmit};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Arp, Ethernet, ether_type};

use super::*;
use crate::node::Request;

const ANY: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);
const RED: [(&str, Ipv4Addr); 1] = [("red1", GROUP)];

fn members(network: &Network, pe: &str) -> Vec<Ipv4Addr> {
    vpn(network, pe, "red")
        .members
        .iter()
        .map(|it| it.address)
        .collect()
}

/// How many packets the routers have sent each other under labels.
fn tunnelled(network: &Network) -> usize {
    let requests = network.nodes.values().flat_map(|node| &node.history);
    let is_tunnelled = |it: &&Request| matches!(it, Request::Packet(packet) if !matches!(packet, Transmit::Frame { .. }));
    requests.filter(is_tunnelled).count()
}

#[test]
fn an_idle_vpn_is_silent_and_a_join_goes_only_to_its_pe() {
    let mut network = Star::new(REPLICATION, &[&[1, 2, 3]]).start();
    network.run_for(600.0);
    assert_eq!(
        (tunnelled(&network), members(&network, "pe1")),
        (0, vec![loopback(2), loopback(3)])
    );
    assert_eq!(core_routes(&network), []);

    let heard =
        |network: &Network, pe: &str| network.nodes[pe].table("red").pim().counters().pim_received;
    network.join("red2", "red1", GROUP);
    assert_eq!([heard(&network, "pe1"), heard(&network, "pe3")], [1, 0]);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 0, 0]);
    // No join suppresses another.
    network.join("red3", "red1", GROUP);
    stream(&mut network, &RED, 1, 400);
    network.leave("red2", "red1", GROUP);
    network.run_for(2.1);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 0, 1, 0]);
}

#[test]
fn a_pe_that_loses_its_sites_or_stops_is_no_neighbor() {
    let mut network = Star::new("aggregate = {}", &[&[1, 2, 3]]).start();
    network.join("red2", "red1", GROUP);
    let set_site = |network: &mut Network, is_up| {
        let router = &mut network.nodes.get_mut("pe2").unwrap().router;
        let site = router.interfaces().find(|link| !link.is_core()).unwrap().id;
        router.handle_link(network.now, site, is_up);
        network.settle();
    };
    let old_label = vpn(&network, "pe2", "red").label;
    set_site(&mut network, false);
    assert_eq!(members(&network, "pe1"), [loopback(3)]);
    assert_eq!(copies(&mut network, "red1", GROUP), [0; PES]);

    set_site(&mut network, true);
    network.run_for(1.0);
    assert_ne!(vpn(&network, "pe2", "red").label, old_label);
    stream(&mut network, &RED, 5, 10);
    network.stop("pe2");
    assert_eq!(members(&network, "pe1"), [loopback(3)]);
}

#[test]
fn a_pe_that_stays_without_its_switch_withdraws_when_a_hello_would_have_run_out() {
    let mut network = Star::new(REPLICATION, &[&[1, 2]]).start();
    network.join("red2", "red1", GROUP);
    for (seconds, is_member) in [(104.0, true), (106.0, false)] {
        network
            .nodes
            .get_mut("pe2")
            .unwrap()
            .router
            .handle_switch_lost(network.now);
        network.run_for(seconds);
        assert_eq!(members(&network, "pe1") == [loopback(2)], is_member);
        network
            .nodes
            .get_mut("pe2")
            .unwrap()
            .router
            .handle_switch_ready(network.now);
        network.run_for(1.0);
        stream(&mut network, &RED, 1, 5);
    }
}

#[test]
fn either_end_of_a_flow_may_restart() {
    for is_reliable in [false, true] {
        let star = Star::new("aggregate = {}", &[&[1, 2, 3][..]; 2]);
        let mut network = star
            .everywhere(&format!("aggregate.refresh-reduction = {is_reliable}"))
            .start();
        network.join("red2", "red1", GROUP);
        for pe in ["pe1", "pe2"] {
            network.restart(pe);
            network.run_igp();
            network.run_for(START);
            stream(&mut network, &RED, 1, 3);
        }
    }
}

#[test]
fn with_refresh_reduction_a_join_is_sent_once_and_a_lost_connection_is_made_good() {
    let star = Star::new(REPLICATION, &[&[1, 2, 3]]);
    let mut network = star
        .everywhere("aggregate.refresh-reduction = true")
        .start();
    assert!(
        vpn(&network, "pe1", "red")
            .members
            .iter()
            .all(|it| it.joins == "tcp")
    );
    let heard = |network: &Network| {
        network.nodes["pe1"]
            .table("red")
            .pim()
            .counters()
            .pim_received
    };
    let (before, bytes) = (heard(&network), network.tcp.pim_bytes);
    network.join("red2", "red1", GROUP);
    assert!(network.tcp.pim_bytes > bytes);
    stream(&mut network, &RED, 1, 900);
    assert_eq!((heard(&network) - before, tunnelled(&network)), (1, 0));

    // A prune and a join are lost with the connection.
    let other = Ipv4Addr::new(232, 1, 1, 2);
    network.break_pim("pe1", "pe2");
    stream(&mut network, &RED, 1, 300);
    network.loss = 1.0;
    network.leave("red2", "red1", GROUP);
    network.join("red2", "red1", other);
    network.run_for(3.0);
    network.loss = 0.0;
    assert!(network.send("red1", other).is_empty());
    network.mend_pim("pe1", "pe2");
    network.run_for(220.0);
    assert_eq!(vpn(&network, "pe2", "red").members[0].joins, "tcp");
    stream(&mut network, &[("red1", other)], 1, 300);
    assert_eq!(copies(&mut network, "red1", GROUP), [0; PES]);
}

#[test]
fn a_pe_without_refresh_reduction_gets_datagrams() {
    let star = Star::new(REPLICATION, &[&[1, 2]]).at(1, "aggregate.refresh-reduction = true");
    let mut network = star.start();
    network.join("red2", "red1", GROUP);
    network.join("red1", "red2", GROUP);
    stream(&mut network, &[("red1", GROUP), ("red2", GROUP)], 1, 300);
}

#[test]
fn rps_are_learned_across_the_vpn_and_their_shared_tree_turns_round_at_their_pe() {
    let bsr = "multicast.bsr-candidate.address = '192.168.3.1'\nmulticast.rp-candidate.address = '192.168.3.1'";
    let auto_rp =
        "multicast.auto-rp = { announce.address = '192.168.3.1', mapping-agent = '192.168.3.1' }";
    for (listener, announcer) in [("", bsr), ("multicast.auto-rp = {}", auto_rp)] {
        let common = "aggregate = {}\nmulticast.spt-switchover = 'never'";
        let mut star = Star::new(&format!("{common}\n{listener}"), &[&[1, 2, 3]]);
        star.set(0, 3, &format!("{common}\n{announcer}"));
        let mut network = star.start();
        network.run_for(200.0);
        network.subscribe("red2", (None, ANY), true);
        for _ in 0..3 {
            network.send("red1", ANY);
            network.run_for(1.0);
        }
        stream(&mut network, &[("red1", ANY)], 1, 300);
        // pe1's tree brings it to pe2 as well, which takes it only from pe3.
        assert_eq!(copies(&mut network, "red1", ANY), [1, 2, 2, 0]);
    }
}

#[test]
fn an_egress_takes_a_flow_only_from_the_pe_that_it_chose() {
    let mut network = Star::new("aggregate = {}", &[&[1, 2, 3, 4]]).start();
    // One source is behind both pe1 and pe2. pe1 and pe3 miss the news of a better way through pe2.
    let source = Ipv4Addr::new(172, 16, 0, 1);
    let route = |network: &mut Network, pe: usize, prefix: &str| {
        let router = &mut network.nodes.get_mut(&name_of(pe)).unwrap().router;
        let site = router.interfaces().find(|link| !link.is_core()).unwrap();
        let (vrf, interface) = (site.attachment.vrf, site.id);
        let gateway = Some(NextHop {
            interface,
            address: Ipv4Addr::new(192, 168, pe as u8, 10),
        });
        router.handle_kernel_route(
            network.now,
            vrf,
            prefix.parse().unwrap(),
            Some(IgpRoute { gateway, metric: 0 }),
        );
        network.settle();
    };
    route(&mut network, 1, "172.16.0.0/24");
    route(&mut network, 2, "172.16.0.0/24");
    network.subscribe("red3", (Some(source), GROUP), true);
    let chosen = |network: &Network, pe: &str| {
        let table = network.nodes[pe].table("red");
        table.interface_name(
            table
                .pim()
                .routes(network.now)
                .next()
                .unwrap()
                .rpf_interface
                .unwrap(),
        )
    };
    assert_eq!(chosen(&network, "pe3"), "pe/10.255.0.1");
    ["pe1", "pe3"]
        .into_iter()
        .for_each(|pe| network.cut_off(pe));
    route(&mut network, 2, "172.16.0.0/25");
    ["pe1", "pe3"]
        .into_iter()
        .for_each(|pe| network.reconnect(pe));
    network.subscribe("red4", (Some(source), GROUP), true);
    assert_eq!(
        [chosen(&network, "pe3"), chosen(&network, "pe4")],
        ["pe/10.255.0.1", "pe/10.255.0.2"]
    );

    for (sender, receiver) in [("red1", "red3"), ("red2", "red4")] {
        network.hosts.get_mut(sender).unwrap().spec.address = source.into();
        assert_eq!(network.send(sender, GROUP), [receiver]);
        assert_eq!(copies(&mut network, sender, GROUP), [1; PES]);
    }
    // What comes from the other PE is no news for the controller.
    assert_eq!(
        network.nodes["pe3"]
            .table("red")
            .pim()
            .counters()
            .data_received,
        0
    );
}

#[test]
fn a_host_that_appears_on_a_core_link_disturbs_no_tunnel() {
    let mut network = Star::new(REPLICATION, &[&[1, 2]]).start();
    network.join("red2", "red1", GROUP);
    let source = MacAddr([2, 9, 9, 9, 9, 9]);
    let request = Arp::request(source, [10, 0, 1, 9].into(), [10, 0, 1, 2].into());
    let frame = Ethernet {
        destination: MacAddr::BROADCAST,
        source,
        vlan: None,
        ether_type: ether_type::ARP,
        payload: &request.encode(),
    };
    let node = network.nodes.get_mut("pe1").unwrap();
    node.receive(network.now, 1, &frame.encode());
    let changes = Vec::from_iter(std::iter::from_fn(|| node.router.poll_change()));
    let has = |is_kind: fn(&Intent) -> bool| {
        let mut changes = changes.iter();
        changes.any(|change| matches!(change, Change::Set(intent) if is_kind(intent)))
    };
    assert!(has(|it| matches!(it, Intent::Neighbor(..))));
    assert!(!has(|it| matches!(it, Intent::Fanout { .. })));
}
