//! Which VPNs share a source tree, and how they change trees.

use super::*;

const AUTOMATIC: &str = "aggregate = {}";
const STREAMS: [(&str, Ipv4Addr); 2] = [("red1", GROUP), ("blue1", GROUP)];

fn group_of(network: &Network, vrf: &str) -> Option<mvpn_wire::PGroup> {
    vpn(network, "pe1", vrf).tree.map(|(_, group, _)| group)
}

fn joined(star: &Star) -> Network {
    let mut network = star.start();
    network.join("red2", "red1", GROUP);
    network.join("blue3", "blue1", GROUP);
    network
}

#[test]
fn congruent_vpns_cost_the_core_one_entry_for_each_root() {
    let mut network = joined(&Star::new(AUTOMATIC, &[&[1, 2, 3, 4][..]; 3]));
    assert_eq!(core_routes(&network).len(), PES);
    stream(&mut network, &STREAMS, 1, 300);
    assert_eq!(copies(&mut network, "red1", GROUP), [1, 1, 1, 1]);
}

#[test]
fn two_roots_use_one_label_for_different_vpns() {
    let mut star = Star::new(AUTOMATIC, &[&[1, 2, 3][..]; 2]);
    let fixed = "aggregate = { group = '232.9.9.9', label = 5000 }";
    star.set(0, 1, fixed);
    star.set(1, 2, fixed);
    let mut network = star.start();
    let label = |pe, vrf| vpn(&network, pe, vrf).tree.unwrap().2.value();
    assert_eq!([label("pe1", "red"), label("pe2", "blue")], [5000, 5000]);
    for (receiver, sender) in [
        ("red3", "red1"),
        ("red3", "red2"),
        ("blue3", "blue1"),
        ("blue3", "blue2"),
    ] {
        network.join(receiver, sender, GROUP);
    }
    stream(
        &mut network,
        &["red1", "red2", "blue1", "blue2"].map(|it| (it, GROUP)),
        1,
        2,
    );
}

#[test]
fn each_knob_keeps_vpns_apart_and_what_fits_no_tree_is_replicated() {
    let outcome = |policy: &str| {
        let star = Star::new("aggregate.rate = 100", &[&[1, 2, 3, 4], &[1, 3]]);
        let mut network = joined(&star.everywhere(&format!("aggregate.policy = {{ {policy} }}")));
        stream(&mut network, &STREAMS, 1, 2);
        let mut groups = Vec::from_iter(
            ["red", "blue"]
                .into_iter()
                .filter_map(|vrf| group_of(&network, vrf)),
        );
        let on_trees = groups.len();
        groups.dedup();
        (on_trees, groups.len())
    };
    assert_eq!(outcome("min-congruency = 30"), (2, 1));
    assert_eq!(outcome("min-congruency = 40"), (2, 2));
    assert_eq!(outcome("min-congruency = 30, max-unwanted = 99"), (2, 2));
    assert_eq!(outcome("min-congruency = 40, max-trees = 1"), (1, 1));
}

#[test]
fn a_measured_rate_takes_a_vpn_off_a_tree_that_it_floods() {
    let star = Star::new(AUTOMATIC, &[&[1, 2, 3, 4], &[1, 3]]);
    let mut network =
        joined(&star.everywhere("aggregate.policy = { min-congruency = 0, max-unwanted = 1 }"));
    assert_eq!(copies(&mut network, "blue1", GROUP), [1, 1, 1, 1]);
    stream(&mut network, &STREAMS, 10, 45);
    assert_eq!(copies(&mut network, "blue1", GROUP), [1, 0, 1, 0]);
}

#[test]
fn a_change_of_membership_moves_a_vpn_without_loss_and_under_a_new_label() {
    let star = Star::new(AUTOMATIC, &[&[1, 2, 3, 4][..]; 3]);
    let mut star = star.everywhere("aggregate.policy.min-congruency = 100");
    let mut network = joined(&star);
    let trees = |network: &Network| VPNS.map(|vrf| vpn(network, "pe1", vrf).tree.unwrap());
    let before = trees(&network);

    let mut labels = vec![before[1].2];
    for keys in ["", AUTOMATIC] {
        star.set(1, 4, keys);
        star.apply(&mut network, 4).unwrap();
        stream(&mut network, &STREAMS, 10, 20);
        let [red, blue, green] = trees(&network);
        assert_eq!((red, green), (before[0], before[2]));
        assert_eq!(blue.1 == red.1, keys == AUTOMATIC);
        assert!(!labels.contains(&blue.2));
        labels.push(blue.2);
    }
    assert_eq!(core_routes(&network).len(), PES);
}

#[test]
fn an_operator_changes_a_vpns_tunnel_under_traffic() {
    let mut star = Star::new(AUTOMATIC, &[&[1, 2, 3][..]; 2]);
    let mut network = joined(&star);
    let steps = [
        (
            "aggregate = { group = '232.9.9.1', label = 5000 }",
            Some("232.9.9.1"),
        ),
        (
            "aggregate = { group = '232.9.9.2', label = 5000 }",
            Some("232.9.9.2"),
        ),
        (REPLICATION, None),
        (AUTOMATIC, Some("232.100.0.0")),
    ];
    for (keys, group) in steps {
        star.set(0, 1, keys);
        star.apply(&mut network, 1).unwrap();
        stream(&mut network, &STREAMS, 5, 25);
        let tree = vpn(&network, "pe1", "red").tree;
        assert_eq!(tree.map(|it| it.1.to_string()).as_deref(), group);
        assert_eq!(
            tree.is_some_and(|it| it.2.value() == 5000),
            keys.contains("label")
        );
    }

    // Packets of red's may be anywhere under that label, for all that the router knows.
    star.set(1, 1, "aggregate = { group = '232.9.9.2', label = 5000 }");
    star.apply(&mut network, 1).unwrap();
    stream(&mut network, &STREAMS, 1, 10);
    assert_ne!(vpn(&network, "pe1", "blue").tree.unwrap().2.value(), 5000);
}

#[test]
fn a_core_without_pim_leaves_ingress_replication() {
    let star = Star::new(AUTOMATIC, &[&[1, 2, 3][..]; 2]);
    let mut network = joined(&star);
    assert_eq!(vpn(&network, "pe1", "red").tunnel, "source");
    let without_pim = star
        .text(0)
        .replace("[[interface]]\n", "[[interface]]\npim = false\n");
    network.nodes.get_mut("p").unwrap().config =
        mvpn_config::Config::parse("p", without_pim.as_bytes()).unwrap();
    network.restart("p");
    network.run_igp();
    network.run_for(240.0);
    assert_eq!(vpn(&network, "pe1", "red").tunnel, "ingress-replication");
    stream(&mut network, &STREAMS, 1, 2);
}

#[test]
fn a_vpns_rate_is_measured_for_the_planner_though_no_knob_needs_it() {
    let mut network = joined(&Star::new(AUTOMATIC, &[&[1, 2, 3][..]; 2]));
    stream(&mut network, &STREAMS[..1], 5, 35);
    let memberships = network.nodes["pe1"].router.memberships();
    let is_sending = memberships.iter().map(|it| it.kbps > Some(0));
    assert_eq!(Vec::from_iter(is_sending), [true, false]);
}

#[test]
fn the_last_aggregate_vpn_leaves_nothing_in_the_switch() {
    let mut star = Star::new("", &[&[1, 2, 3][..]; 2]);
    let mut network = joined(&star);
    let sizes = ["", AUTOMATIC, ""].map(|keys| {
        for pe in 1..=3 {
            (0..2).for_each(|vpn| star.set(vpn, pe, keys));
            star.apply(&mut network, pe).unwrap();
        }
        network.run_for(START);
        ["p", "pe1", "pe2"].map(|it| network.nodes[it].switch.contents().len())
    });
    assert_ne!(sizes[0], sizes[1]);
    assert_eq!(sizes[0], sizes[2]);
}
