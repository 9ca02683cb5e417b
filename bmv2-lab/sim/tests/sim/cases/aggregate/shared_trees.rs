//! Trees on which every PE sends.

use mvpn_router::{Change, Intent};

use super::*;
use crate::node::Request;

const SHARED: &str = "aggregate.tunnel = 'shared-tree'";
const EVERYONE: [(&str, Ipv4Addr); 6] = [
    ("red1", GROUP),
    ("red2", GROUP),
    ("red3", GROUP),
    ("blue1", GROUP),
    ("blue2", GROUP),
    ("blue3", GROUP),
];

/// Red and blue at three PEs, whose hosts all send and all listen.
fn rooted_at(root: usize, pool: &str) -> Network {
    let vpns = "[{ route-target = '1:1' }, { route-target = '1:2' }]";
    let star = Star::new(SHARED, &[&[1, 2, 3][..]; 2])
        .everywhere(&format!(
            "multicast.rp = [{{ address = '{}' }}]",
            loopback(root)
        ))
        .at(
            root,
            &format!("aggregate.shared = {{ pool = ['{pool}'], vpn = {vpns} }}"),
        );
    let mut network = star.start();
    for (receiver, _) in EVERYONE {
        let others = EVERYONE
            .iter()
            .filter(|(it, _)| *it != receiver && it[..3] == receiver[..3]);
        others.for_each(|(sender, _)| network.join(receiver, sender, GROUP));
    }
    network
}

#[test]
fn one_entry_in_the_core_serves_every_sender_wherever_the_root_is() {
    for (pool, kind) in [
        ("239.100.0.0/28", "shared-sm"),
        ("232.102.0.0/28", "shared-ssm"),
    ] {
        // The core router, a PE of the VPNs, and a router beside the core that has no VRF.
        for root in [0, 1, 4] {
            let mut network = rooted_at(root, pool);
            let data_seen = |network: &Network| {
                let tables = network.nodes.values().flat_map(|node| node.router.tables());
                tables
                    .map(|table| table.pim().counters().data_received)
                    .sum::<u64>()
            };
            let before = data_seen(&network);
            stream(&mut network, &EVERYONE, 1, 70);
            assert_eq!(data_seen(&network), before, "{kind} at {root}");
            assert_eq!(network.discards(&name_of(root), "aggregate_register"), 0);
            assert!(
                ["pe1", "pe2", "pe3"]
                    .iter()
                    .all(|pe| vpn(&network, pe, "red").tunnel == kind)
            );
            let [route] = core_routes(&network)[..] else {
                panic!("{kind} at {root}: {:?}", core_routes(&network));
            };
            assert_eq!(route.source.is_some(), kind == "shared-ssm");
            // Up to the root, and back down with everyone else's.
            assert_eq!(copies(&mut network, "red2", GROUP)[1..3], [2, 1]);
        }
    }
}

#[test]
fn the_loss_of_the_root_leaves_ingress_replication() {
    let mut network = rooted_at(4, "232.102.0.0/28");
    network.stop("pe4");
    assert_eq!(vpn(&network, "pe1", "red").tunnel, "ingress-replication");
    stream(&mut network, &EVERYONE, 1, 5);
    assert_eq!(core_routes(&network), []);
}

#[test]
fn a_root_that_is_not_the_rp_offers_no_sparse_tree() {
    let star = Star::new(SHARED, &[&[1, 2]])
        .everywhere(&format!(
            "multicast.rp = [{{ address = '{}' }}]",
            loopback(0)
        ))
        .at(
            4,
            "aggregate.shared.vpn = [{ route-target = '1:1', group = '239.1.1.1' }]",
        );
    let mut network = star.start();
    network.join("red2", "red1", GROUP);
    assert_eq!(vpn(&network, "pe1", "red").tunnel, "ingress-replication");
    stream(&mut network, &EVERYONE[..1], 1, 1);
}

#[test]
fn a_member_that_comes_or_goes_costs_the_root_only_its_own_relay() {
    let vpns = "[{ route-target = '1:1' }, { route-target = '1:2' }]";
    let shared = format!("aggregate.shared = {{ pool = ['232.102.0.0/28'], vpn = {vpns} }}");
    let mut star = Star::new(SHARED, &[&[1, 2, 3][..]; 2]).at(0, &shared);
    let mut network = star.start();
    for (keys, expected) in [("", 0), (SHARED, 1)] {
        let before = network.nodes["p"].history.len();
        star.set(1, 3, keys);
        star.apply(&mut network, 3).unwrap();
        network.run_for(20.0);
        let requests = network.nodes["p"].history[before..].iter();
        let changes = requests.flat_map(|request| match request {
            Request::Round(changes) => &changes[..],
            Request::Packet(_) => &[],
        });
        let relays = changes.filter(|it| matches!(it, Change::Set(Intent::Relay { .. })));
        assert_eq!(relays.count(), expected);
    }
    network.join("blue1", "blue3", GROUP);
    assert_eq!(vpn(&network, "pe3", "blue").tunnel, "shared-ssm");
    stream(&mut network, &[("blue3", GROUP)], 1, 1);
}
