//! The limits on a VRF's and an interface's own state, and the policers.

use mvpn_router::{IgpRoute, NextHop};
use mvpn_wire::pim::{GroupSet, Hello, JoinPrune, Source, SourceKind};

use super::*;

fn neighbor(subnet: u8, host: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 168, subnet, host)
}

fn hello(network: &mut Network, host: &str, from: Ipv4Addr, holdtime: u16) {
    let hello = Hello {
        holdtime: Some(holdtime),
        dr_priority: Some(0),
        ..Hello::default()
    };
    inject(network, host, &pim_from(from, &pim::Message::Hello(hello)));
}

fn join(network: &mut Network, groups: std::ops::Range<u32>) {
    let set = |number| GroupSet {
        joins: vec![Source {
            address: RED1.into(),
            mask_len: 32,
            kind: SourceKind::SourceGroup,
            attributes: Vec::new(),
        }],
        ..GroupSet::new(group(number).into())
    };
    let message = pim::Message::JoinPrune(JoinPrune {
        upstream_neighbor: neighbor(2, 1).into(),
        holdtime: 20,
        groups: groups.map(set).collect(),
    });
    inject(network, "red2", &pim_from(neighbor(2, 2), &message));
}

fn used(network: &Network, owners: [&str; 2], name: &str) -> [usize; 2] {
    owners.map(|owner| limit(network, "pe2", owner, name).used)
}

#[test]
fn one_sites_joins_leave_routes_for_the_other_sites() {
    let limits = "vrf.multicast-routes = 6\ninterface.multicast-routes = 4";
    let mut network = start(&with_more_sites(), limits);
    network.join("red2", "red1", group(100));
    hello(&mut network, "red2", neighbor(2, 2), 100);
    join(&mut network, 0..10);
    network.join("red2", "red1", group(101));
    assert_eq!(network.discards("pe2", "interface_route_limit"), 8);
    assert_eq!(network.send("red1", group(100)), ["red2"]);

    for number in 200..203 {
        network.join("red4", "red1", group(number));
    }
    assert_eq!(
        used(&network, ["red", "red/red0"], "multicast-routes"),
        [6, 4]
    );
    assert_eq!(network.send("red1", group(201)), ["red4"]);
    assert_eq!(network.discards("pe2", "route_limit"), 1);
    assert_blue_can_join(&mut network);

    // The joins expire, and the hosts' next reports find room.
    network.run_for(130.0);
    assert_eq!(
        used(&network, ["red", "red/red0"], "multicast-routes"),
        [5, 2]
    );
    assert_eq!(network.send("red1", group(101)), ["red2"]);
}

#[test]
fn groups_and_sources_are_limited_on_each_interface_and_in_all() {
    for (name, reason) in [
        ("igmp-groups", "igmp_group_limit"),
        ("igmp-sources", "igmp_source_limit"),
    ] {
        let mut network = start(
            &with_more_sites(),
            &format!("vrf.{name} = 5\ninterface.{name} = 3"),
        );
        for (host, number) in ["red2", "red4"]
            .into_iter()
            .flat_map(|host| (0..4).map(move |n| (host, n)))
        {
            network.join(host, "red1", group(number));
        }
        assert_eq!(used(&network, ["red/red0", "red/red4"], name), [3, 2]);
        assert_eq!(network.discards("pe2", reason), 3);
        assert_blue_can_join(&mut network);

        network.leave("red2", "red1", group(0));
        network.run_for(5.0);
        assert_eq!(used(&network, ["red", "blue"], name), [4, 1]);
    }
}

#[test]
fn neighbours_are_limited_on_each_interface_and_in_all() {
    let mut network = start(
        &with_more_sites(),
        "vrf.pim-neighbors = 7\ninterface.pim-neighbors = 3",
    );
    for number in 20..30 {
        hello(&mut network, "red2", neighbor(2, number), 10);
        hello(&mut network, "red4", neighbor(4, number), 10);
    }
    // The other two are PEs.
    assert_eq!(
        used(&network, ["red/red0", "red/red4"], "pim-neighbors"),
        [3, 2]
    );
    assert_eq!(network.discards("pe2", "neighbor_limit"), 15);
    network.run_for(11.0);
    assert_eq!(used(&network, ["red", "blue"], "pim-neighbors"), [2, 2]);
}

#[test]
fn a_limit_changes_live_and_a_lower_one_ends_nothing() {
    let mut network = start(DEFAULT_MDT, "");
    (0..3).for_each(|number| network.join("red2", "red1", group(number)));
    let edits: [fn(&mut Config, Option<u32>); 4] = [
        |config, most| config.limits.vrf.multicast_routes = most,
        |config, most| config.vrfs[0].limits.multicast_routes = most,
        |config, most| config.limits.interface.igmp_groups = most,
        |config, most| config.interfaces[1].limits.multicast_routes = most,
    ];
    for (number, edit) in (3..).zip(edits) {
        change(&mut network, "pe2", |config| edit(config, Some(1)));
        network.join("red2", "red1", group(number));
        assert_eq!(network.send("red1", group(number - 1)), ["red2"]);
        assert!(network.send("red1", group(number)).is_empty());
        change(&mut network, "pe2", |config| edit(config, None));
        network.join("red2", "red1", group(number));
        assert_eq!(network.send("red1", group(number)), ["red2"]);
    }
}

#[test]
fn hosts_are_limited_on_each_interface_and_in_all() {
    let mut network = start(
        &with_more_sites(),
        "vrf.arp-hosts = 5\ninterface.arp-hosts = 3",
    );
    for number in 20..30 {
        inject(
            &mut network,
            "red2",
            &arp(neighbor(2, number), neighbor(2, 1)),
        );
        inject(
            &mut network,
            "red4",
            &arp(neighbor(4, number), neighbor(4, 1)),
        );
    }
    assert_eq!(
        used(&network, ["red/red0", "red/red4"], "arp-hosts"),
        [3, 2]
    );
    assert_eq!(network.discards("pe2", "host_limit"), 15);
    network.send("blue1", neighbor(2, 10));
    network.run_for(0.1);
    assert_eq!(network.send("blue1", neighbor(2, 10)), ["blue2"]);
    network.run_for(250.0);
    assert_eq!(used(&network, ["red", "blue"], "arp-hosts"), [0, 1]);
}

#[test]
fn routes_are_limited_on_an_interface_and_former_gateways_count_as_hosts() {
    let mut network = start(
        DEFAULT_MDT,
        "interface = { site-routes = 2, arp-hosts = 5 }",
    );
    let (now, pe2) = (network.now, network.nodes.get_mut("pe2").unwrap());
    let vrf = pe2.table("red").id();
    let interface = pe2
        .router
        .interfaces()
        .find(|it| it.name == "red0")
        .unwrap()
        .id;
    for number in 20..60 {
        let gateway = Some(NextHop {
            interface,
            address: neighbor(2, number),
        });
        let prefix = Ipv4Addr::new(11, 0, 0, number % 3).into();
        pe2.router
            .handle_kernel_route(now, vrf, prefix, Some(IgpRoute { gateway, metric: 0 }));
    }
    assert_eq!(used(&network, ["red", "red/red0"], "site-routes"), [2, 2]);
    assert_eq!(limit(&network, "pe2", "red/red0", "arp-hosts").used, 5);
}

#[test]
fn a_report_cannot_go_through_a_large_group_again_and_again() {
    let mut network = start(DEFAULT_MDT, "vrf.multicast-routes = 1");
    let sources = (0..2000).map(|number| Ipv4Addr::from_bits((11 << 24) + number));
    inject(
        &mut network,
        "red2",
        &report([(RecordType::Allow, group(0), sources.collect())]),
    );
    let leaves = vec![(RecordType::ToInclude, group(0), Vec::new()); 100];
    inject(&mut network, "red2", &report(leaves));
    assert_eq!(network.discards("pe2", "igmp_report_limit"), 67);
}

#[test]
fn a_policer_holds_back_one_class_of_one_vrf_and_changes_live() {
    let mut network = start(DEFAULT_MDT, "punts.igmp = 5");
    let flood = |network: &mut Network, first: u32| {
        (first..first + 20).for_each(|number| network.join("red2", "red1", group(number)));
        limit(network, "pe2", "red", "igmp-groups").used
    };
    assert_eq!(flood(&mut network, 0), 5);
    let drops = network.nodes["pe2"].switch.drops();
    assert!(
        drops.contains(&("punt_policed".to_owned(), 15)),
        "{drops:?}"
    );
    assert_blue_can_join(&mut network);
    hello(&mut network, "red2", neighbor(2, 2), 100);
    assert_eq!(limit(&network, "pe2", "red/red0", "pim-neighbors").used, 1);

    change(&mut network, "pe2", |config| {
        config.vrfs[0].punts.igmp = Some(12)
    });
    network.run_for(1.0);
    assert_eq!(flood(&mut network, 100), 5 + 12);
}
