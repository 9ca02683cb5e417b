//! Two ports, under random sends, breaks, restarts and outages.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_port::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use support::*;

const ADDRESSES: [Ipv4Addr; 2] = [LOW, HIGH];

struct Pair {
    now: Instant,
    ports: [Port; 2],
    /// Each end's name for the connection. Bytes that are lost break it without a word.
    pipe: Option<[ConnectionId; 2]>,
    is_cut: bool,
    /// For each end that is up, the number of the next message that it is to send and receive.
    next: [Option<(u32, u32)>; 2],
}

impl Pair {
    fn far_end(&mut self, end: usize, id: ConnectionId) -> Option<ConnectionId> {
        let pipe = self.pipe.filter(|pipe| pipe[end] == id)?;
        self.pipe = Some(pipe).filter(|_| !self.is_cut);
        Some(self.pipe?[1 - end])
    }

    fn act(&mut self, end: usize, action: Action) {
        let now = self.now;
        match action {
            Action::Connect { .. } if self.is_cut => {}
            Action::Connect {
                connection, local, ..
            } => match self.ports[1].handle_accepted(now, local) {
                Some(far) => {
                    self.pipe = Some([connection, far]);
                    self.ports[0].handle_connected(now, connection);
                }
                None => self.ports[0].handle_closed(now, connection),
            },
            Action::Send { connection } => {
                while let Some(bytes) = self.ports[end].poll_transmit(now, connection) {
                    if let Some(far) = self.far_end(end, connection) {
                        self.ports[1 - end].handle_bytes(now, far, &bytes);
                    }
                }
            }
            Action::Close { connection, .. } => {
                if let Some(far) = self.far_end(end, connection) {
                    self.pipe = None;
                    self.ports[1 - end].handle_closed(now, far);
                }
            }
        }
    }

    fn settle(&mut self) {
        while let Some((end, action)) =
            (0..2).find_map(|end| Some((end, self.ports[end].poll_action()?)))
        {
            self.act(end, action);
        }
        for (end, (port, next)) in self.ports.iter_mut().zip(&mut self.next).enumerate() {
            while let Some(event) = port.poll_event() {
                match event {
                    Event::Up(_) => assert_eq!(next.replace((0, 0)), None),
                    Event::Down(_) => assert!(next.take().is_some()),
                    Event::JoinPrune { interface_id, .. } => {
                        let (_, expected) = next.as_mut().unwrap();
                        assert_eq!(interface_id, *expected);
                        *expected += 1;
                    }
                }
            }
            assert_eq!(port.is_up(ADDRESSES[1 - end]), next.is_some());
        }
    }

    fn run_for(&mut self, seconds: u64) {
        let end = self.now + secs(seconds);
        self.settle();
        while let Some(at) = self.ports.iter().filter_map(Port::poll_timeout).min()
            && at <= end
        {
            self.now = at;
            self.ports
                .iter_mut()
                .for_each(|port| port.handle_timeout(at));
            self.settle();
        }
        self.now = end;
    }

    fn send(&mut self, end: usize) {
        if let Some((number, _)) = &mut self.next[end] {
            self.ports[end].send(self.now, ADDRESSES[1 - end], *number, &join(1));
            *number += 1;
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(8471),
        failure_persistence: None,
        ..ProptestConfig::with_cases(300)
    })]

    #[test]
    fn nothing_is_lost_without_a_down_and_both_ends_come_up_again(
        steps in vec((0..10, 0..2_usize, 0..100_u64), 0..60),
    ) {
        let ports = ADDRESSES.map(|address| Port::new(address, TIMERS, 1));
        let mut pair = Pair { now: Instant::now(), ports, pipe: None, is_cut: false, next: [None; 2] };
        for (step, end, seconds) in steps {
            let (port, peer) = (&mut pair.ports[end], ADDRESSES[1 - end]);
            match step {
                0 | 1 => port.add_peer(pair.now, peer),
                2 => port.remove_peer(pair.now, peer),
                3 => pair.is_cut = !pair.is_cut,
                4 => pair.pipe = None,
                5 | 6 => pair.run_for(seconds),
                _ => pair.send(end),
            }
            pair.settle();
        }
        pair.is_cut = false;
        (0..2).for_each(|end| pair.ports[end].add_peer(pair.now, ADDRESSES[1 - end]));
        pair.run_for(200);
        (0..2).for_each(|end| pair.send(end));
        pair.settle();
        let [(sent, received), theirs] = pair.next.map(Option::unwrap);
        prop_assert_eq!(theirs, (received, sent));
    }
}
