//! The chain of the `bud-node` scenario, under seeded joins and leaves.

use std::net::Ipv4Addr;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::network::Network;
use crate::scenario::BUD_NODE;

const GROUPS: [Ipv4Addr; 2] = [Ipv4Addr::new(232, 1, 1, 1), Ipv4Addr::new(232, 1, 1, 2)];

#[test]
fn each_member_gets_one_copy_and_nobody_else_any() {
    let mut copies = 0;
    for seed in 0..4 {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut network = Network::start(BUD_NODE, seed);
        let hosts: Vec<String> = network.hosts.keys().cloned().collect();
        for _ in 0..25 {
            for _ in 0..4 {
                let (host, source) = (
                    hosts.choose(&mut random).unwrap(),
                    hosts.choose(&mut random).unwrap(),
                );
                let group = *GROUPS.choose(&mut random).unwrap();
                if random.random_bool(0.6) {
                    network.join(host, source, group);
                } else {
                    network.leave(host, source, group);
                }
                network.run_for(random.random_range(0.0..1.0));
            }
            network.run_for(6.0);
            for (sender, group) in hosts
                .iter()
                .flat_map(|host| GROUPS.map(|group| (host, group)))
            {
                let expected = network.members(sender, group);
                assert_eq!(
                    network.send(sender, group),
                    expected,
                    "seed {seed}, from {sender}"
                );
                copies += expected.len();
            }
        }
    }
    assert!(copies > 500, "only {copies} copies were checked");
}
