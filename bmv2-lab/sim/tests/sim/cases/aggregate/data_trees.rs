//! Flows that leave the default tree.

use super::*;

const OTHER: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 2);
/// Packets a second, on either side of 1 kbit/s.
const FAST: u32 = 5;
const SLOW: u32 = 1;
/// Three rate intervals, the policy's wait and the delay, twice.
const TIME_TO_MOVE: u32 = 40;
const RED: [(&str, Ipv4Addr); 1] = [("red1", GROUP)];

fn joined(data: &str) -> Network {
    let mut network = Star::new(
        &format!("aggregate.data = {{ {data} }}"),
        &[&[1, 2, 3, 4][..]; 2],
    )
    .start();
    network.join("red2", "red1", GROUP);
    network
}

#[test]
fn flows_of_two_vpns_share_a_data_tree_and_leave_nothing_behind() {
    let mut network = joined("threshold = 1");
    network.join("blue2", "blue1", GROUP);
    let both = [("red1", GROUP), ("blue1", GROUP)];
    stream(&mut network, &both, SLOW, 60);
    let entries =
        |network: &Network| ["pe1", "p", "pe2"].map(|it| network.nodes[it].switch.contents().len());
    let before = entries(&network);

    stream(&mut network, &both, FAST, TIME_TO_MOVE);
    assert_eq!(core_routes(&network).len(), PES + 1);
    for sender in ["red1", "blue1"] {
        assert_eq!(copies(&mut network, sender, GROUP), [1, 1, 0, 0]);
    }
    let states = ["pe1", "pe2", "pe3"].map(|pe| data_states(&network, pe));
    assert_eq!(states, [["active"; 2], ["joined"; 2], ["cached"; 2]]);

    // A late joiner has the very next packet.
    network.join("red3", "red1", GROUP);
    stream(&mut network, &both, FAST, 20);
    network.leave("red3", "red1", GROUP);
    network.run_for(3.0);
    stream(&mut network, &both, SLOW, 100);
    assert_eq!(copies(&mut network, "red1", GROUP), [1; PES]);
    assert_eq!(entries(&network), before);
}

#[test]
fn waste_moves_a_flow_that_few_want_and_not_one_that_all_do() {
    let mut network = joined("wasted-threshold = 2");
    for host in ["red2", "red3", "red4"] {
        network.join(host, "red1", OTHER);
    }
    stream(
        &mut network,
        &[("red1", GROUP), ("red1", OTHER)],
        FAST,
        TIME_TO_MOVE,
    );
    let bindings = network.nodes["pe1"].router.aggregate_bindings(network.now);
    let moved = bindings.filter_map(|binding| Some(binding.flows?.1.addr()));
    assert_eq!(Vec::from_iter(moved), [GROUP]);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 0, 0]);
}

#[test]
fn one_binding_by_prefixes_takes_its_light_flows_along() {
    let rule =
        "{ sources = '192.168.0.0/16', groups = '232.1.1.0/24', threshold = 1, together = true }";
    let mut network = joined(&format!("flow = [{rule}]"));
    let outside = Ipv4Addr::new(232, 1, 2, 1);
    network.join("red4", "red1", outside);
    stream(
        &mut network,
        &[("red1", GROUP), ("red1", outside)],
        FAST,
        TIME_TO_MOVE,
    );
    assert_eq!(data_states(&network, "pe1"), ["active"]);
    assert_eq!(copies(&mut network, "red1", outside), [1; PES]);

    network.join("red3", "red1", OTHER);
    assert_eq!(network.send("red1", OTHER), ["red3"]);
    assert_eq!(copies(&mut network, "red1", OTHER), [1, 1, 1, 0]);
    network.leave("red3", "red1", OTHER);
    stream(&mut network, &RED, FAST, 10);
    assert_eq!(data_states(&network, "pe3"), ["cached"]);
}

#[test]
fn in_an_overlap_each_packet_comes_twice_and_is_delivered_once() {
    let mut network = joined("threshold = 1, switchover = 'overlapping'");
    let mut seen = Vec::new();
    for _ in 0..FAST * (TIME_TO_MOVE + 5) {
        assert_eq!(network.send("red1", GROUP), ["red2"]);
        seen.push([1, 2].map(|at| network.segments[at].copies));
        network.run_for(0.2);
    }
    let doubled = seen.iter().filter(|&&it| it == [2, 1]).count();
    assert!(
        (29..=31).contains(&doubled),
        "{doubled} packets in six seconds"
    );
    seen.dedup();
    assert_eq!(seen, [[1, 1], [2, 1], [1, 0]]);
    stream(&mut network, &RED, SLOW, 100);
    assert!(data_states(&network, "pe2").is_empty());
}

#[test]
fn a_replicated_flow_moves_to_a_data_tree_too() {
    let mut network = Star::new(
        &format!("{REPLICATION}\naggregate.data.threshold = 1"),
        &[&[1, 2, 3, 4]],
    )
    .start();
    network.join("red2", "red1", GROUP);
    network.join("red3", "red1", GROUP);
    assert_eq!(copies(&mut network, "red1", GROUP), [2, 1, 1, 0]);
    stream(&mut network, &RED, FAST, TIME_TO_MOVE);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 1, 0]);
}

#[test]
fn a_flow_that_is_left_and_joined_again_in_an_overlap_loses_nothing() {
    for wait in [0.0, 3.0, 5.0] {
        let mut network = joined("threshold = 1, switchover = 'overlapping'");
        for _ in 0..FAST * TIME_TO_MOVE {
            if data_states(&network, "pe1").is_empty() {
                network.send("red1", GROUP);
                network.run_for(0.2);
            }
        }
        assert_eq!(data_states(&network, "pe1"), ["overlapping"]);
        network.run_for(wait);
        network.leave("red2", "red1", GROUP);
        network.run_for(2.5);
        network.join("red3", "red1", GROUP);
        stream(&mut network, &RED, FAST, 20);
    }
}

#[test]
fn a_flow_stays_on_the_default_tree_until_the_switch_has_room_for_its_data_tree() {
    let mut network = joined("threshold = 1");
    stream(&mut network, &RED, SLOW, 5);
    let fillers = network.nodes.get_mut("pe1").unwrap().fill_tunnels();
    stream(&mut network, &RED, FAST, 2 * TIME_TO_MOVE);
    assert_eq!(data_states(&network, "pe1"), ["active"]);
    assert_eq!(copies(&mut network, "red1", GROUP), [1; PES]);

    network.nodes.get_mut("pe1").unwrap().make_room(&fillers);
    stream(&mut network, &RED, FAST, TIME_TO_MOVE);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 0, 0]);
}
