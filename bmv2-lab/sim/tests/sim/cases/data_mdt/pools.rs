//! Many flows: their thresholds, their groups, and the cost of watching them.

use mvpn_router::Transmit;

use super::*;
use crate::node::Request;

fn group(number: u16) -> Ipv4Addr {
    Ipv4Addr::from_bits(GROUP.to_bits() + u32::from(number))
}

fn with_flows(data: &str, count: u16) -> Network {
    let mut network = joined(data);
    (1..count).for_each(|number| network.join("red2", "red1", group(number)));
    network
}

/// The last octet of each flow's P-group.
fn p_groups(network: &Network) -> Vec<u8> {
    let sent = data_mdts(network, "pe1", "red");
    sent.iter().map(|mdt| mdt.group.0.octets()[3]).collect()
}

#[test]
fn the_first_rule_that_names_a_flow_gives_its_threshold() {
    let rules = "{ sources = '192.168.9.0/24', threshold = 0 }, \
        { groups = '232.1.1.2/32', threshold = 'never' }, \
        { sources = '192.168.1.0/24', groups = '232.1.1.2/31', threshold = 0 }";
    let mut network = with_flows(&format!("{POOL}, threshold = 2, flow = [{rules}]"), 4);
    let rates = [
        (group(0), FAST),
        (group(1), 2 * FAST),
        (group(2), SLOW),
        (group(3), 2 * FAST),
    ];
    stream(&mut network, &rates, TIME_TO_MOVE);
    let moved: Vec<_> = data_mdts(&network, "pe1", "red")
        .iter()
        .map(|mdt| mdt.flow.group)
        .collect();
    assert_eq!(moved, [group(2), group(3)]);
}

#[test]
fn when_the_pool_or_the_limit_runs_out_the_least_loaded_group_is_shared() {
    for data in [
        "pool = ['232.9.0.0/31']",
        "pool = ['232.9.0.0/24'], limit = 2",
    ] {
        let mut network = with_flows(data, 4);
        let rates = [
            (group(0), 3 * FAST),
            (group(1), FAST),
            (group(2), 3 * FAST),
            (group(3), FAST),
        ];
        for count in 2..=4 {
            stream(&mut network, &rates[..count], TIME_TO_MOVE);
        }
        assert_eq!(p_groups(&network), [0, 1, 1, 0]);

        // pe3 needs only one of the two flows on that tree.
        network.join("red3", "red1", group(1));
        stream(&mut network, &rates, 1);
        assert_eq!(
            [0, 1, 2].map(|number| reaches_pe3(&mut network, group(number))),
            [false, true, true]
        );
    }
}

#[test]
fn counters_are_read_at_a_fixed_pace_and_only_while_the_vpn_is_busy() {
    let mut network = with_flows(POOL, 1500);
    let read = |network: &mut Network| {
        std::mem::take(&mut network.nodes.get_mut("pe1").unwrap().counters_read)
    };
    read(&mut network);
    stream(&mut network, &[(group(1499), SLOW)], 100);
    assert_eq!(read(&mut network), 10, "the Default MDT alone");

    for _ in 0..10 * TIME_TO_MOVE {
        assert_eq!(network.send("red1", group(1499)), ["red2"]);
        network.run_for(0.1);
        assert!(read(&mut network) <= 512);
    }
    assert_eq!(states(&network, "pe1"), ["sending"]);
}

#[test]
fn announcements_are_paced_and_packed_only_if_configured() {
    for (pack, datagrams) in [(false, 100), (true, 2)] {
        let mut network = start(&with_data(
            DEFAULT_MDT,
            &format!("{POOL}, immediate = true, pack = {pack}"),
        ));
        (0..250).for_each(|number| network.join("red2", "red1", group(number)));
        network.nodes.get_mut("pe1").unwrap().history.clear();
        network.run_for(0.05);
        let history = network.nodes["pe1"].history.iter();
        let sent = history
            .filter(|request| matches!(request, Request::Packet(Transmit::Tunnelled { .. })));
        assert_eq!(
            (sent.count(), states(&network, "pe3").len()),
            (datagrams, 100)
        );
        network.run_for(0.2);
        assert_eq!(states(&network, "pe3").len(), 250);
    }
}
