//! Two of our speakers, which both dial, with all that TCP allows delivered in a seeded order.

use std::collections::VecDeque;
use std::time::Instant;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;

const ADDRESSES: [Ipv4Addr; 2] = [LOW, HIGH];

enum Arrival {
    Connected(ConnectionId),
    Accepted,
    Bytes(Vec<u8>),
    Closed,
}

/// One end of a connection. The other is at the index that differs in its last bit.
struct End {
    side: usize,
    id: Option<ConnectionId>,
    inbox: VecDeque<Arrival>,
}

struct Pair {
    speakers: [Speaker; 2],
    ends: Vec<End>,
    /// How often each has reported a best path.
    changes: [usize; 2],
    now: Instant,
    rng: SmallRng,
}

fn config(side: usize) -> Config {
    let (own, other) = (ADDRESSES[side], ADDRESSES[1 - side]);
    let neighbor = NeighborConfig {
        connect_retry: secs(1),
        ..NeighborConfig::new(other, ASN, own)
    };
    Config::new(ASN, own, vec![neighbor])
}

impl Pair {
    fn originate(&mut self, side: usize) {
        let route = local_route(side as u32);
        self.speakers[side].originate(route).unwrap();
    }

    fn send(&mut self, side: usize, id: ConnectionId, arrival: Arrival) {
        let is_it = |end: &End| (end.side, end.id) == (side, Some(id));
        if let Some(index) = self.ends.iter().position(is_it) {
            self.ends[index ^ 1].inbox.push_back(arrival);
        }
    }

    fn drain(&mut self, side: usize) {
        while let Some(event) = self.speakers[side].poll_event() {
            match event {
                Event::NextHopInUse(address) => {
                    let cost = NextHopCost::interior(1);
                    self.speakers[side].set_next_hop_cost(self.now, address, cost);
                }
                Event::BestPath { .. } => self.changes[side] += 1,
                _ => {}
            }
        }
        while let Some(action) = self.speakers[side].poll_action() {
            match action {
                Action::Connect { connection, .. } => {
                    let dialer = (side, Some(connection), Arrival::Connected(connection));
                    for (side, id, arrival) in [dialer, (1 - side, None, Arrival::Accepted)] {
                        let inbox = VecDeque::from([arrival]);
                        self.ends.push(End { side, id, inbox });
                    }
                }
                Action::Send { connection: id } => {
                    while let Some(bytes) = self.speakers[side].poll_transmit(self.now, id) {
                        self.send(side, id, Arrival::Bytes(bytes));
                    }
                }
                Action::Close {
                    connection,
                    farewell,
                } => {
                    self.send(side, connection, Arrival::Bytes(farewell));
                    self.send(side, connection, Arrival::Closed);
                }
            }
        }
    }

    fn deliver(&mut self, index: usize) {
        let (end, now) = (&mut self.ends[index], self.now);
        let speaker = &mut self.speakers[end.side];
        match (end.inbox.pop_front(), end.id) {
            (Some(Arrival::Connected(id)), _) => speaker.handle_connected(now, id),
            (Some(Arrival::Accepted), _) => {
                end.id = speaker.handle_accepted(now, ADDRESSES[1 - end.side]);
                if end.id.is_none() {
                    self.ends[index ^ 1].inbox.push_back(Arrival::Closed);
                }
            }
            (Some(Arrival::Bytes(bytes)), Some(id)) => speaker.handle_bytes(now, id, &bytes),
            (Some(Arrival::Closed), Some(id)) => speaker.handle_closed(now, id),
            _ => {}
        }
    }

    /// In steps of a second, so that the retries of both ends fall together.
    fn run(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.now += secs(1);
            for speaker in &mut self.speakers {
                speaker.handle_timeout(self.now);
            }
            // Some ends are much slower than others.
            let mut index = 0;
            loop {
                (0..2).for_each(|side| self.drain(side));
                let busy = (0..self.ends.len()).filter(|&it| !self.ends[it].inbox.is_empty());
                let busy = Vec::from_iter(busy);
                if busy.is_empty() {
                    break;
                }
                let alike = busy.iter().find(|&&it| it / 2 == index / 2);
                index = match alike.filter(|_| self.rng.random_bool(0.7)) {
                    Some(&same_connection) => same_connection,
                    None => busy[self.rng.random_range(..busy.len())],
                };
                self.deliver(index);
            }
        }
    }

    fn kill(&mut self, side: usize, is_noticed: bool) {
        for end in &mut self.ends {
            if end.side == side {
                end.id = None;
            } else if is_noticed {
                end.inbox.push_back(Arrival::Closed);
            }
        }
        let restart = Restart {
            awaited: vec![ADDRESSES[1 - side]],
            ..Restart::default()
        };
        self.speakers[side] = Speaker::restart(config(side), self.now, self.rng.random(), restart);
    }
}

#[test]
fn no_order_of_connections_and_messages_costs_a_route() {
    for seed in 0..1000 {
        let now = Instant::now();
        let mut pair = Pair {
            speakers: [0, 1].map(|side| Speaker::new(config(side), now, seed + side as u64)),
            ends: Vec::new(),
            changes: [0; 2],
            now,
            rng: SmallRng::seed_from_u64(seed),
        };
        (0..2).for_each(|side| pair.originate(side));
        pair.run(40);
        for (side, other) in [(0, 1), (1, 0)] {
            pair.changes = [0; 2];
            pair.kill(side, seed % 4 != 0);
            pair.run(2);
            pair.speakers[side].begin_restart(pair.now, true);
            pair.run(10);
            assert!(!pair.speakers[side].is_deferring(), "seed {seed}");
            pair.originate(side);
            pair.speakers[side].finish_restart(pair.now);
            pair.run(2);
            let changes = (pair.changes[side], pair.changes[other]);
            assert_eq!(changes, (1, 0), "seed {seed}");
            let stale = pair.speakers[other].routes().map(|route| route.stale);
            assert_eq!(Vec::from_iter(stale), [false], "seed {seed}");
        }
    }
}
