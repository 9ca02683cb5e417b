//! All peers, as the owner sees them.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_tcp::{Action, ConnectionId, ConnectionIds, Endpoint};
use mvpn_wire::pim::JoinPrune;
use mvpn_wire::port::encode_join_prune;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::connection::Ending;
use crate::peer::Peer;
use crate::{Event, Timers};

/// Keeps a retry time of zero from becoming a busy loop.
const MIN_CONNECT_RETRY: Duration = Duration::from_millis(100);
/// Leaves TCP time to repeat a lost SYN.
const MIN_OPENING_TIME: Duration = Duration::from_secs(4);

/// What all peers work on.
#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) local: Ipv4Addr,
    pub(crate) connect_retry: Duration,
    /// As our Keep-Alives announce it.
    pub(crate) holdtime: u16,
    pub(crate) ids: ConnectionIds,
    pub(crate) rng: SmallRng,
    pub(crate) actions: VecDeque<Action>,
    pub(crate) events: VecDeque<Event>,
}

impl Shared {
    /// How long TCP's handshake may take, and then the peer's first message.
    pub(crate) fn opening_time(&self) -> Duration {
        self.connect_retry.max(MIN_OPENING_TIME)
    }
}

impl Timers {
    fn connect_retry(&self) -> Duration {
        self.connect_retry.max(MIN_CONNECT_RETRY)
    }

    fn holdtime(&self) -> u16 {
        self.hold_time.as_secs().try_into().unwrap_or(u16::MAX)
    }
}

/// One router's end of PIM over TCP. See the [crate] documentation for how to drive it.
#[derive(Debug)]
pub struct Port {
    peers: BTreeMap<Ipv4Addr, Peer>,
    /// The next deadline of each peer that has one.
    deadlines: BTreeSet<(Instant, Ipv4Addr)>,
    shared: Shared,
    is_shut_down: bool,
}

impl Port {
    /// `local` is our Connection ID. `seed` decides the jitter of retries.
    pub fn new(local: Ipv4Addr, timers: Timers, seed: u64) -> Self {
        let shared = Shared {
            local,
            connect_retry: timers.connect_retry(),
            holdtime: timers.holdtime(),
            ids: ConnectionIds::default(),
            rng: SmallRng::seed_from_u64(seed),
            actions: VecDeque::new(),
            events: VecDeque::new(),
        };
        Self {
            peers: BTreeMap::new(),
            deadlines: BTreeSet::new(),
            shared,
            is_shut_down: false,
        }
    }

    /// Changes the timers of the connections to come.
    pub fn set_timers(&mut self, timers: Timers) {
        self.shared.connect_retry = timers.connect_retry();
        self.shared.holdtime = timers.holdtime();
    }

    /// Starts to connect to `address`, or to accept its connection. Doing so again does nothing.
    pub fn add_peer(&mut self, now: Instant, address: Ipv4Addr) {
        if !self.is_shut_down
            && address != self.shared.local
            && let Entry::Vacant(entry) = self.peers.entry(address)
        {
            let peer = entry.insert(Peer::new(now, address, &mut self.shared));
            self.deadlines
                .extend(peer.deadline().map(|at| (at, address)));
        }
    }

    /// Closes the peer's connection, after what was sent to it. If it was up, it goes down.
    pub fn remove_peer(&mut self, _now: Instant, address: Ipv4Addr) {
        self.drive(address, |peer, shared| peer.close(Ending::Unneeded, shared));
        self.peers.remove(&address);
    }

    /// Removes every peer, for good.
    pub fn shutdown(&mut self, now: Instant) {
        self.is_shut_down = true;
        while let Some(&address) = self.peers.keys().next() {
            self.remove_peer(now, address);
        }
    }

    /// Every peer, by address.
    pub fn peers(&self) -> impl Iterator<Item = Ipv4Addr> {
        self.peers.keys().copied()
    }

    /// Whether [`Port::send`] reaches the peer. Events that lead up to this may still wait.
    pub fn is_up(&self, address: Ipv4Addr) -> bool {
        self.peers.get(&address).is_some_and(Peer::is_up)
    }

    /// Sends a message to a peer that is up. It arrives, in order, or else the peer goes down.
    pub fn send(&mut self, now: Instant, peer: Ipv4Addr, interface_id: u32, message: &JoinPrune) {
        self.drive(peer, |peer, shared| {
            if peer.is_up()
                && let Some(connection) = peer.connection()
                && let Err(ending) = encode_join_prune(shared.local, interface_id, message)
                    .map_err(|_| Ending::Oversize)
                    .and_then(|bytes| connection.send(now, bytes, shared))
            {
                peer.restart(now, ending, shared);
            }
        });
    }

    /// Runs the timers that have expired. Calling it early does nothing.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(&(at, address)) = self.deadlines.first()
            && at <= now
        {
            self.drive(address, |peer, shared| peer.handle_timeout(now, shared));
        }
    }

    /// When the next timer expires.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(at, _)| at)
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.shared.events.pop_front()
    }

    /// The next thing to do to a socket.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.shared.actions.pop_front()
    }

    /// Every change of a peer goes through here, which keeps its deadline on file.
    fn drive<T>(
        &mut self,
        address: Ipv4Addr,
        act: impl FnOnce(&mut Peer, &mut Shared) -> T,
    ) -> Option<T> {
        let peer = self.peers.get_mut(&address)?;
        if let Some(at) = peer.deadline() {
            self.deadlines.remove(&(at, address));
        }
        let result = act(peer, &mut self.shared);
        self.deadlines
            .extend(peer.deadline().map(|at| (at, address)));
        Some(result)
    }

    /// A late report about a connection that is gone does nothing.
    fn drive_connection<T>(
        &mut self,
        id: ConnectionId,
        act: impl FnOnce(&mut Peer, &mut Shared) -> T,
    ) -> Option<T> {
        self.drive(id.neighbor(), |peer, shared| {
            (peer.connection_id() == Some(id)).then(|| act(peer, shared))
        })?
    }
}

impl Endpoint for Port {
    fn handle_connected(&mut self, now: Instant, id: ConnectionId) {
        self.drive_connection(id, |peer, shared| peer.handle_connected(now, shared));
    }

    fn handle_accepted(&mut self, now: Instant, remote: Ipv4Addr) -> Option<ConnectionId> {
        self.drive(remote, |peer, shared| peer.handle_accepted(now, shared))?
    }

    fn handle_bytes(&mut self, now: Instant, id: ConnectionId, bytes: &[u8]) {
        self.drive_connection(id, |peer, shared| {
            if let Some(connection) = peer.connection() {
                connection.handle_bytes(now, bytes, shared);
            }
        });
    }

    fn handle_closed(&mut self, now: Instant, id: ConnectionId) {
        self.drive_connection(id, |peer, shared| peer.restart(now, Ending::Lost, shared));
    }

    fn poll_transmit(&mut self, now: Instant, id: ConnectionId) -> Option<Vec<u8>> {
        self.drive_connection(id, |peer, _| peer.connection()?.poll_transmit(now))?
    }
}
