//! Seeded random histories at a router that is both reflector and border router, short of labels.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::collections::BTreeMap;
use std::time::Instant;

use mvpn_bgp::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::{Route, RouteRefresh};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use support::*;

const CAPACITY: usize = 4;
const DESTINATIONS: u8 = 6;

/// Two clients, two other internal peers and two external ones. The second of each pair does not
/// take the default next hop.
fn peers() -> [NeighborConfig; 6] {
    std::array::from_fn(|index| {
        let address = router(index as u8);
        let mut peer = with_labeled_unicast(match index {
            0 | 1 => client(address),
            2 | 3 => internal(address),
            _ => external(address, index as u32),
        });
        peer.hold_time = secs(0);
        if index % 2 == 1 {
            peer.next_hop_self = peer.families.clone();
            peer.next_hop_unchanged = peer.families.clone();
        }
        peer
    })
}

/// For a route from the row's peer to the column's: `-` not sent, `k` kept, `r` rewritten.
const TREATMENT: [&[u8; 6]; 6] = [
    b"-kkkrk", b"k-kkrk", b"kk--rk", b"kk--rk", b"krkr-k", b"krkrr-",
];

fn destination(index: u8) -> Nlri {
    match index {
        0 => mdt(),
        1 | 2 => loopback(100 + index),
        _ => vpn(index.into()),
    }
}

struct World {
    bench: Bench,
    connections: [ConnectionId; 6],
    /// What each peer has been told.
    held: [BTreeMap<Nlri, Route>; 6],
    /// When each label was last seen to lose its meaning.
    freed: BTreeMap<Label, Instant>,
}

impl World {
    fn new() -> Self {
        let (bench, connections) = Bench::among(peers(), |config| {
            config.labels = LabelSpace {
                range: 5000..5008,
                capacity: CAPACITY,
            }
        });
        Self {
            bench,
            connections,
            held: Default::default(),
            freed: BTreeMap::new(),
        }
    }

    fn follow_events(&mut self) {
        let before = self.bench.swaps.clone();
        self.bench.best_changes();
        let (now, after) = (self.bench.now, &self.bench.swaps);
        for (label, remote) in &before {
            if after.get(label) != Some(remote) {
                self.freed.insert(*label, now);
            }
        }
        for (label, remote) in after {
            let has_rested = self
                .freed
                .get(label)
                .is_none_or(|&at| at + secs(300) <= now);
            assert!(before.get(label) == Some(remote) || has_rested);
        }
        assert!(after.len() <= CAPACITY);
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.bench.now + secs(seconds);
        while self
            .bench
            .speaker
            .poll_timeout()
            .is_some_and(|at| at <= end)
        {
            self.bench.next_timer();
            self.follow_events();
        }
        self.bench.now = end;
    }

    fn read(&mut self, peer: usize) {
        for update in self.bench.read_updates(self.connections[peer]) {
            for nlri in update.withdrawn {
                assert!(self.held[peer].remove(&nlri).is_some());
            }
            self.held[peer].extend(update.announced.iter().map(|route| (route.nlri, *route)));
        }
    }

    fn reconnect(&mut self, peer: usize) {
        let bench = &mut self.bench;
        bench.speaker.reset_neighbor(bench.now, router(peer as u8));
        self.follow_events();
        self.wait(1);
        let NeighborConfig { address, asn, .. } = peers()[peer];
        self.connections[peer] = self.bench.establish(address, &open(address, asn));
        self.held[peer].clear();
    }

    fn expected(&self, peer: usize, nlri: Nlri) -> Option<Route> {
        let path = self.bench.speaker.best_path(&nlri)?;
        let from = usize::from(path.source.neighbor.octets()[3]);
        let (next_hop, label) = match (TREATMENT[from][peer], path.label) {
            (b'-', _) => return None,
            (b'k', label) => (path.next_hop, label),
            (_, None) => (LOCAL, None),
            (_, Some(label)) => {
                let next_hop = path.next_hop;
                let mut swaps = self.bench.swaps.iter();
                let swap = swaps.find(|(_, to)| **to == RemoteLabel { next_hop, label });
                assert!(swap.is_some() || self.bench.swaps.len() == CAPACITY);
                (LOCAL, Some(*swap?.0))
            }
        };
        Some(Route {
            nlri,
            label,
            next_hop,
        })
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4456),
        failure_persistence: None,
        ..ProptestConfig::with_cases(300)
    })]

    #[test]
    fn every_peer_ends_with_the_best_routes_under_labels_that_lead_to_them(
        history in vec((0..6_usize, 0..20_u8, 0..DESTINATIONS, 20..23_u8, 16..19_u32), 0..150),
    ) {
        let mut world = World::new();
        for (peer, choice, index, next_hop, label) in history {
            let (connection, nlri) = (world.connections[peer], destination(index));
            let (next_hop, bench) = (router(next_hop), &mut world.bench);
            match choice {
                0 => world.reconnect(peer),
                1 => bench.set_cost(next_hop, None),
                2 | 3 => bench.set_cost(next_hop, Some(label)),
                4 => world.wait(100),
                5 => {
                    let refresh = RouteRefresh::request(nlri.family());
                    bench.feed(connection, &encoded(|out| refresh.encode(out)));
                }
                6..=8 => bench.feed(connection, &withdrawal(nlri)),
                9..=12 => world.read(peer),
                _ => {
                    let first_as = if peer < 4 { 9 } else { peer as u32 };
                    bench.feed(connection, &labeled(nlri, next_hop, label, &through(&[first_as])));
                }
            }
            world.follow_events();
        }
        world.wait(300);
        for peer in 0..6 {
            world.read(peer);
            for nlri in (0..DESTINATIONS).map(destination) {
                prop_assert_eq!(world.held[peer].get(&nlri).copied(), world.expected(peer, nlri));
            }
        }
        let in_use = |label| world.bench.speaker.routes().any(|it| it.local_label == Some(label));
        prop_assert!(world.bench.swaps.keys().copied().all(in_use));
    }
}
