//! A port in virtual time, with the test playing its peer.

#![allow(dead_code, reason = "each test file uses its own share")]

use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_port::*;
use mvpn_wire::pim::{GroupSet, JoinPrune, Source, SourceKind};
use mvpn_wire::port::encode_keep_alive;

pub(crate) const LOW: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
pub(crate) const HIGH: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 9);
pub(crate) const TIMERS: Timers = Timers {
    connect_retry: secs(30),
    hold_time: secs(90),
};

pub(crate) const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// The `index`th of many joins.
pub(crate) fn join(index: u32) -> JoinPrune {
    let mut set = GroupSet::new(Ipv4Addr::from(0xe800_0000 + index).into());
    set.joins
        .push(Source::new([172, 16, 0, 1].into(), SourceKind::SourceGroup));
    JoinPrune {
        upstream_neighbor: HIGH.into(),
        holdtime: 0xffff,
        groups: vec![set],
    }
}

pub(crate) struct Bench {
    pub(crate) port: Port,
    pub(crate) now: Instant,
}

impl Bench {
    pub(crate) fn new(local: Ipv4Addr, peer: Ipv4Addr, timers: Timers) -> Self {
        let (mut port, now) = (Port::new(local, timers, 1), Instant::now());
        port.add_peer(now, peer);
        Self { port, now }
    }

    /// The lower end, connected to a peer that announced this holdtime.
    pub(crate) fn up(timers: Timers, holdtime: u16) -> (Self, ConnectionId) {
        let mut bench = Self::new(LOW, HIGH, timers);
        let id = bench.complete_dial(holdtime);
        (bench, id)
    }

    pub(crate) fn complete_dial(&mut self, holdtime: u16) -> ConnectionId {
        let id = self.take_dial().unwrap();
        self.port.handle_connected(self.now, id);
        self.read(id);
        self.feed(id, &encode_keep_alive(holdtime));
        assert_eq!(self.events().last(), Some(&Event::Up(HIGH)));
        id
    }

    pub(crate) fn actions(&mut self) -> Vec<Action> {
        from_fn(|| self.port.poll_action()).collect()
    }

    pub(crate) fn events(&mut self) -> Vec<Event> {
        from_fn(|| self.port.poll_event()).collect()
    }

    pub(crate) fn take_dial(&mut self) -> Option<ConnectionId> {
        self.actions().into_iter().find_map(|action| match action {
            Action::Connect { connection, .. } => Some(connection),
            _ => None,
        })
    }

    pub(crate) fn feed(&mut self, id: ConnectionId, bytes: &[u8]) {
        self.port.handle_bytes(self.now, id, bytes);
    }

    /// All output, which like a real owner it fetches only when told to.
    pub(crate) fn read(&mut self, connection: ConnectionId) -> Vec<u8> {
        if !self.actions().contains(&Action::Send { connection }) {
            return Vec::new();
        }
        Vec::from_iter(from_fn(|| self.port.poll_transmit(self.now, connection))).concat()
    }

    /// Runs to the next timer, and returns how long that took.
    pub(crate) fn next_timer(&mut self) -> Duration {
        let before = self.now;
        self.now = self.port.poll_timeout().unwrap();
        self.port.handle_timeout(self.now);
        self.now - before
    }
}

pub(crate) fn closing(connection: ConnectionId) -> Action {
    let farewell = Vec::new();
    Action::Close {
        connection,
        farewell,
    }
}
