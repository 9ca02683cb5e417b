//! Seeded random histories: two speakers over an unreliable network, and a peer that sends garbage.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::encode_keepalive;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use support::*;

const ADDRESSES: [Ipv4Addr; 2] = [LOW, HIGH];

/// What travels towards one speaker. The number says which TCP connection it belongs to.
enum Segment {
    Syn,
    SynAck,
    Data(Vec<u8>),
    Fin,
}

struct End {
    speaker: Speaker,
    inbox: VecDeque<(usize, Segment)>,
    sockets: BTreeMap<usize, ConnectionId>,
    /// The owner's copy of the best paths, kept by events alone.
    mirror: BTreeMap<Nlri, Path>,
}

struct Pair {
    ends: [End; 2],
    now: Instant,
    connections: usize,
}

impl Pair {
    fn new(seed: u64) -> Self {
        let now = Instant::now();
        let ends = [0, 1].map(|side| {
            let (router_id, peer) = (ADDRESSES[side], ADDRESSES[1 - side]);
            let neighbors = vec![NeighborConfig::new(peer, ASN, router_id)];
            End {
                speaker: Speaker::new(
                    Config::new(ASN, router_id, neighbors),
                    now,
                    seed ^ side as u64,
                ),
                inbox: VecDeque::new(),
                sockets: BTreeMap::new(),
                mirror: BTreeMap::new(),
            }
        });
        Self {
            ends,
            now,
            connections: 0,
        }
    }

    /// Does all that one speaker asks for, and hands it one segment. `false` if there was no work.
    fn step(&mut self, side: usize) -> bool {
        let now = self.now;
        let [end, other] = self.ends.get_disjoint_mut([side, 1 - side]).unwrap();
        let mut worked = false;
        while let Some(action) = end.speaker.poll_action() {
            worked = true;
            let number = |id| {
                end.sockets
                    .iter()
                    .find(|(_, socket)| **socket == id)
                    .map(|(n, _)| *n)
            };
            match action {
                Action::Connect { connection, .. } => {
                    self.connections += 1;
                    end.sockets.insert(self.connections, connection);
                    other.inbox.push_back((self.connections, Segment::Syn));
                }
                Action::Send { connection } => {
                    let number = number(connection).unwrap();
                    while let Some(bytes) = end.speaker.poll_transmit(now, connection) {
                        other.inbox.push_back((number, Segment::Data(bytes)));
                    }
                }
                Action::Close {
                    connection,
                    farewell,
                } => {
                    let number = number(connection).unwrap();
                    other
                        .inbox
                        .extend([(number, Segment::Data(farewell)), (number, Segment::Fin)]);
                }
            }
        }
        end.follow_events(now);
        let Some((number, segment)) = end.inbox.pop_front() else {
            return worked;
        };
        match (segment, end.sockets.get(&number)) {
            (Segment::Syn, _) => {
                let accepted = end.speaker.handle_accepted(now, ADDRESSES[1 - side]);
                end.sockets.extend(accepted.map(|id| (number, id)));
                other
                    .inbox
                    .push_back((number, accepted.map_or(Segment::Fin, |_| Segment::SynAck)));
            }
            (Segment::SynAck, Some(&id)) => end.speaker.handle_connected(now, id),
            (Segment::Data(bytes), Some(&id)) => end.speaker.handle_bytes(now, id, &bytes),
            (Segment::Fin, Some(&id)) => end.speaker.handle_closed(now, id),
            (_, None) => {}
        }
        true
    }

    fn next_timer(&mut self) {
        let deadlines = self
            .ends
            .iter()
            .filter_map(|end| end.speaker.poll_timeout());
        self.now = deadlines.min().unwrap();
        self.ends
            .iter_mut()
            .for_each(|end| end.speaker.handle_timeout(self.now));
    }

    fn settle(&mut self) {
        let until = self.now + secs(600);
        while self.now < until {
            self.next_timer();
            while self.step(0) | self.step(1) {}
        }
    }
}

impl End {
    fn follow_events(&mut self, now: Instant) {
        while let Some(event) = self.speaker.poll_event() {
            match event {
                Event::NextHopInUse(address) => {
                    let cost = NextHopCost::interior(1);
                    self.speaker.set_next_hop_cost(now, address, cost);
                }
                Event::NextHopUnused(_) | Event::LabelBound { .. } | Event::LabelUnbound(_) => {}
                Event::BestPath { nlri, old, new } => {
                    assert_ne!(old, new);
                    assert_eq!(self.mirror.remove(&nlri), old);
                    self.mirror.extend(new.map(|path| (nlri, path)));
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(179),
        failure_persistence: None,
        ..ProptestConfig::with_cases(400)
    })]

    #[test]
    fn two_speakers_converge_after_any_history(
        seed in any::<u64>(),
        history in vec((0..2_usize, 0..40_u8, 0..8_u32, 16..20_u32), 0..300),
    ) {
        let mut pair = Pair::new(seed);
        for (side, choice, index, label) in history {
            let (now, peer) = (pair.now, ADDRESSES[1 - side]);
            let (speaker, label) = (&mut pair.ends[side].speaker, Some(Label::from_bits(label)));
            match choice {
                0 => assert!(speaker.reset_neighbor(now, peer)),
                1 => _ = speaker.request_refresh(peer),
                2..=5 => speaker.originate(LocalRoute { label, ..local_route(index) }).unwrap(),
                6..=8 => speaker.withdraw(&vpn(index)),
                9..=12 => pair.next_timer(),
                _ => _ = pair.step(side),
            }
        }
        pair.settle();
        for (end, other) in [(0, 1), (1, 0)].map(|(a, b)| (&pair.ends[a], &pair.ends[b])) {
            let sent = other.speaker.local_routes().map(|route| (route.nlri, route.label));
            let known = end.mirror.iter().map(|(nlri, path)| (*nlri, path.label));
            prop_assert_eq!(Vec::from_iter(known), Vec::from_iter(sent));
            prop_assert_eq!(end.speaker.neighbors().next().unwrap().state, State::Established);
        }
    }

    #[test]
    fn a_damaged_stream_leaves_no_route_without_a_session(
        damage in vec(any::<(Index, u8)>(), 1..4),
        chunk in 1..100_usize,
    ) {
        let mut stream = encoded(|out| open(LOW, ASN).encode(out));
        encode_keepalive(&mut stream);
        for index in 0..4 {
            stream.extend(announcement(vpn(index), LOW, &PathAttributes::default()));
        }
        for (at, byte) in damage {
            *at.get_mut(&mut stream) = byte;
        }
        let mut bench = Bench::new([internal(LOW)]);
        let connection = bench.complete_dial();
        stream.chunks(chunk).for_each(|bytes| bench.feed(connection, bytes));
        prop_assert_eq!(bench.is_closed(connection), bench.state() == State::Idle);
        prop_assert!(bench.state() == State::Established || bench.speaker.routes().count() == 0);
    }
}
