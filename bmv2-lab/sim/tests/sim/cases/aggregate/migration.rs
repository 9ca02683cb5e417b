//! From a Default MDT to an aggregate tree, and VPNs that have both.

use super::*;

const MDT: &str = "mdt = { default-group = '232.0.0.1', data.pool = ['232.9.0.0/30'] }";
const AGGREGATE: &str = "aggregate = {}";
const STREAMS: [(&str, Ipv4Addr); 3] = [("red1", GROUP), ("red2", GROUP), ("red3", GROUP)];

fn both() -> String {
    format!("{MDT}\n{AGGREGATE}")
}

fn joined(star: &Star) -> Network {
    let mut network = star.start();
    for (receiver, sender) in [
        ("red2", "red1"),
        ("red3", "red1"),
        ("red1", "red2"),
        ("red2", "red3"),
    ] {
        network.join(receiver, sender, GROUP);
    }
    network
}

fn tunnels(network: &Network) -> [&'static str; 3] {
    ["pe1", "pe2", "pe3"].map(|pe| vpn(network, pe, "red").tunnel)
}

#[test]
fn a_vpn_leaves_its_mdts_one_pe_at_a_time_and_loses_nothing() {
    let mut star = Star::new(MDT, &[&[1, 2, 3]]);
    let mut network = joined(&star);
    stream(&mut network, &STREAMS, 5, 40);
    assert_eq!(
        network.nodes["pe1"].table("red").data_mdts(network.now)[0].state,
        "sending"
    );

    for keys in [both().as_str(), AGGREGATE] {
        for pe in 1..=3 {
            star.set(0, pe, keys);
            star.apply(&mut network, pe).unwrap();
            assert_eq!(
                vpn(&network, "pe1", "red").tunnel == "mdt",
                keys != AGGREGATE
            );
            stream(&mut network, &STREAMS, 5, 12);
        }
        assert_eq!(tunnels(&network), ["source"; 3]);
    }
    stream(&mut network, &STREAMS, 1, 220);
    let aggregate = Ipv4Addr::new(232, 100, 0, 0);
    assert_eq!(
        Vec::from_iter(core_routes(&network).iter().map(|it| it.group)),
        [aggregate; 3]
    );
}

#[test]
fn a_migration_can_be_undone() {
    let mut star = Star::new(AGGREGATE, &[&[1, 2, 3]]);
    let mut network = joined(&star);
    for keys in [both().as_str(), MDT] {
        for pe in 1..=3 {
            star.set(0, pe, keys);
            star.apply(&mut network, pe).unwrap();
            stream(&mut network, &STREAMS, 1, 12);
        }
    }
    assert!(
        core_routes(&network)
            .iter()
            .all(|route| route.group.octets()[1] != 100)
    );
}

#[test]
fn a_pe_with_both_serves_pes_that_have_either() {
    let mut star = Star::new(&both(), &[&[1, 2, 3, 4]]);
    star.set(0, 2, MDT);
    star.set(0, 3, AGGREGATE);
    let mut network = star.start();
    for (receiver, sender) in [
        ("red2", "red1"),
        ("red3", "red1"),
        ("red4", "red1"),
        ("red1", "red2"),
        ("red1", "red3"),
    ] {
        network.join(receiver, sender, GROUP);
    }
    stream(&mut network, &STREAMS, 1, 250);
}

#[test]
fn one_pe_runs_both_kinds_of_vpn() {
    let mut star = Star::new(MDT, &[&[1, 2, 3]]);
    (1..=3).for_each(|pe| star.set(1, pe, AGGREGATE));
    let mut network = joined(&star);
    network.join("blue3", "blue1", GROUP);
    stream(&mut network, &[("red1", GROUP), ("blue1", GROUP)], 1, 5);
}

#[test]
fn a_tree_is_joined_once_no_mdt_has_its_group() {
    let mut star = Star::new(MDT, &[&[2, 3]]);
    star.set(1, 1, "aggregate.group = '232.0.0.1'");
    [2, 4].into_iter().for_each(|pe| star.set(1, pe, AGGREGATE));
    let mut network = star.start();
    network.join("blue2", "blue1", GROUP);
    assert!(network.send("blue1", GROUP).is_empty());

    star.set(0, 2, "");
    star.apply(&mut network, 2).unwrap();
    assert_eq!(network.send("blue1", GROUP), ["blue2"]);
}

#[test]
fn an_mdt_may_take_over_the_group_of_an_aggregate_tree() {
    let mut star = Star::new("", &[&[1, 2, 3]]);
    star.set(1, 1, "aggregate.group = '232.0.0.1'");
    star.set(1, 2, AGGREGATE);
    let mut network = joined(&star);
    // Blue's binding is withdrawn only after red has joined the MDT.
    star.set(1, 1, AGGREGATE);
    for pe in 1..=3 {
        star.set(0, pe, MDT);
        star.apply(&mut network, pe).unwrap();
    }
    network.run_for(10.0);
    stream(&mut network, &STREAMS, 1, 5);
}
