//! Multicast that reaches only the sites that have joined, by either way of telling the other PEs.

use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, Hello, JoinPrune, Source, SourceKind};

use super::*;

const WAYS: [&str; 2] = [
    "snooping.propagation = 'bgp'",
    "snooping.propagation = 'pim'",
];
const OTHER: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 1);

/// Returns the sites that get it whole, and those that get its prunes by broadcast.
fn say_pim(network: &mut Network, from: Site, message: &pim::Message) -> [Vec<Site>; 2] {
    let packet = Ipv4::link_local(
        address(from),
        ALL_PIM_ROUTERS,
        protocol::PIM,
        &message.encode(),
    )
    .encode();
    let copies = exchange(network, from, ip_frame(from, ALL_PIM_ROUTERS, &packet));
    [false, true].map(|is_broadcast| {
        let copies = copies
            .iter()
            .filter(|(_, bytes)| bytes.starts_with(&[0xff; 6]) == is_broadcast);
        copies.map(|&(site, _)| site).collect()
    })
}

fn hello(network: &mut Network, from: Site) {
    let hello = Hello {
        holdtime: Some(0xffff),
        ..Hello::default()
    };
    assert_eq!(
        say_pim(network, from, &pim::Message::Hello(hello))[0],
        others(from)
    );
}

fn join_prune(upstream: Site, joins: bool) -> pim::Message {
    let mut set = GroupSet::new(GROUP.into());
    let list = if joins {
        &mut set.joins
    } else {
        &mut set.prunes
    };
    list.push(Source::new(SOURCE.into(), SourceKind::SourceGroup));
    pim::Message::JoinPrune(JoinPrune {
        upstream_neighbor: address(upstream).into(),
        holdtime: 210,
        groups: vec![set],
    })
}

#[test]
fn hosts_get_what_they_join_and_hear_no_other_hosts_report() {
    for way in WAYS {
        let mut network = start(way);
        let entries = |network: &Network| network.nodes["pe1"].switch.contents().len();
        let before = entries(&network);
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![], [0; 3])
        );
        assert_eq!(
            multicast(&mut network, [224, 0, 0, 251].into()),
            others(GREEN[0])
        );

        assert_eq!(
            report(&mut network, GREEN[3], RecordType::Allow, GROUP),
            NOWHERE
        );
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![GREEN[3]], [1, 1, 0])
        );
        for site in [GREEN[1], GREEN[4]] {
            assert_eq!(
                say_igmp(
                    &mut network,
                    site,
                    GROUP,
                    &igmp::Message::V2Report { group: GROUP }
                ),
                NOWHERE
            );
        }
        assert_eq!(
            multicast(&mut network, GROUP),
            [GREEN[1], GREEN[3], GREEN[4]]
        );

        report(&mut network, GREEN[3], RecordType::Block, GROUP);
        network.run_for(3.0);
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![GREEN[1], GREEN[4]], [1, 0, 1])
        );
        // Nobody answers the queries.
        network.run_for(1000.0);
        assert_eq!(entries(&network), before, "{way}");
    }
}

#[test]
fn a_join_reaches_only_its_router_and_a_prune_reaches_all() {
    for way in WAYS {
        let mut network = start(way);
        let [upstream, _, second, _, third, bystander] = GREEN;
        [upstream, second, third, bystander]
            .into_iter()
            .for_each(|site| hello(&mut network, site));
        assert_eq!(multicast(&mut network, GROUP), NOWHERE);
        for site in [second, third] {
            assert_eq!(
                say_pim(&mut network, site, &join_prune(upstream, true)),
                [vec![upstream], vec![]]
            );
        }
        assert_eq!(multicast(&mut network, GROUP), [second, third]);
        assert_eq!(
            report(&mut network, GREEN[3], RecordType::Allow, OTHER),
            [upstream, second, third, bystander]
        );

        let [whole, prunes] = say_pim(&mut network, third, &join_prune(upstream, false));
        assert_eq!(whole, [upstream]);
        assert!(
            prunes.contains(&second) && prunes.contains(&bystander) && !prunes.contains(&third)
        );
        network.run_for(4.0);
        assert_eq!(
            (multicast(&mut network, GROUP), core_frames(&network)),
            (vec![second], [1, 1, 0])
        );

        // A second forwarder must see the first one's packets, or they never Assert.
        say_pim(&mut network, GREEN[1], &join_prune(bystander, true));
        assert_eq!(
            multicast(&mut network, GROUP),
            [GREEN[1], second, bystander]
        );
    }
}

#[test]
fn a_router_port_and_a_pe_that_does_not_snoop_get_everything() {
    for way in WAYS {
        let mut network = start_with(way, |router, config| match router {
            2 => config.replace("vlan = 30", "vlan = 30\nrouter-port = true"),
            3 => config.replace(way, ""),
            _ => config,
        });
        assert_eq!(multicast(&mut network, GROUP), GREEN[3..]);
    }
}

#[test]
fn a_lost_connection_floods_until_the_joins_are_told_again() {
    let mut network = start(WAYS[1]);
    network.break_pim("pe1", "pe2");
    report(&mut network, GREEN[2], RecordType::Allow, GROUP);
    assert_eq!(multicast(&mut network, GROUP), [GREEN[2]]);
    assert_eq!(
        (multicast(&mut network, OTHER), core_frames(&network)),
        (vec![], [1, 1, 0])
    );
    network.mend_pim("pe1", "pe2");
    network.run_for(125.0);
    assert_eq!(multicast(&mut network, GROUP), [GREEN[2]]);
    assert_eq!(
        (multicast(&mut network, OTHER), core_frames(&network)),
        (vec![], [0; 3])
    );
}

#[test]
fn a_flood_of_groups_stops_at_its_instances_limit() {
    for way in WAYS {
        let mut network = start(&format!("{way}\nsnooping.limit = 10"));
        let group = |number| Ipv4Addr::new(232, 2, 2, number);
        for number in 0..50 {
            report(&mut network, GREEN[2], RecordType::Allow, group(number));
        }
        let summary = green(&network, 2).summary();
        assert_eq!((summary.flows, summary.joins_refused), (10, 40));
        assert_eq!(
            [9, 10].map(|number| multicast(&mut network, group(number)).len()),
            [1, 0]
        );

        // Another PE's join waits for room, and another instance's does not.
        report(&mut network, GREEN[4], RecordType::Allow, GROUP);
        report(&mut network, (2, 20), RecordType::Allow, GROUP);
        assert_eq!(
            (
                multicast(&mut network, GROUP),
                green(&network, 3).summary().joins_refused
            ),
            (vec![], 1)
        );
        let packet = Ipv4::new(SOURCE, GROUP, protocol::UDP, &[7; 26]).encode();
        assert_eq!(
            send(&mut network, (1, 20), ip_frame((1, 20), GROUP, &packet)),
            [(2, 20)]
        );
        report(&mut network, GREEN[2], RecordType::Block, group(0));
        network.run_for(3.0);
        assert_eq!(multicast(&mut network, GROUP), [GREEN[4]]);
    }
}

#[test]
fn a_waiting_flow_gets_room_though_the_one_before_it_has_left() {
    let mut network = start_with("snooping.limit = 10", |router, config| match router {
        1 => config.replace("limit = 10", "limit = 2"),
        _ => config,
    });
    let group = |number| Ipv4Addr::new(232, 2, 2, number);
    let joins = [GREEN[2], GREEN[1], GREEN[1], GREEN[4]];
    for (number, site) in (0..).zip(joins) {
        report(&mut network, site, RecordType::Allow, group(number));
    }
    assert_eq!(multicast(&mut network, group(3)), NOWHERE);
    for number in [1, 2] {
        report(&mut network, GREEN[1], RecordType::Block, group(number));
    }
    network.run_for(3.0);
    assert_eq!(multicast(&mut network, group(3)), [GREEN[4]]);
}
