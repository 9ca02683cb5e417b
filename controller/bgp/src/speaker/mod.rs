//! The speaker as its owner sees it.

mod restart;
mod views;

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_tcp::ConnectionIds;
use mvpn_wire::Label;
use mvpn_wire::bgp::{ErrorCode, Nlri};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::config::Identity;
use crate::labels::Labels;
use crate::local::LocalRoutes;
use crate::neighbor::Neighbor;
use crate::restart::{Progress, Step};
use crate::rib::Rib;
use crate::{
    Action, Config, ConnectionId, Endpoint, Event, LocalRoute, NextHopCost, Path, RemoteLabel,
    TooManyRouteTargets, Transition,
};

/// What all neighbours work on.
#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) local: Identity,
    pub(crate) cluster_id: Ipv4Addr,
    pub(crate) rib: Rib,
    pub(crate) labels: Labels,
    pub(crate) local_routes: LocalRoutes,
    pub(crate) actions: VecDeque<Action>,
    pub(crate) transitions: VecDeque<Transition>,
    pub(crate) restart: Progress,
    pub(crate) rng: SmallRng,
    pub(crate) connection_ids: ConnectionIds,
}

/// A BGP speaker. See the [crate] documentation for how to drive it.
#[derive(Debug)]
pub struct Speaker {
    neighbors: BTreeMap<Ipv4Addr, Neighbor>,
    shared: Shared,
    /// The time of the last call that could change a path, and so the time of its events.
    now: Instant,
}

/// Connections and time.
impl Speaker {
    /// Starts every neighbour. `seed` decides the jitter of the timers, and the first label.
    pub fn new(config: Config, now: Instant, seed: u64) -> Self {
        Self::start(config, now, seed, Progress::default())
    }

    fn start(config: Config, now: Instant, seed: u64, restart: Progress) -> Self {
        let hold_time = config.longest_hold_time();
        let mut shared = Shared {
            local: Identity {
                router_id: config.router_id,
                asn: config.asn,
            },
            cluster_id: config.cluster_id,
            rib: Rib::default(),
            labels: Labels::new(config.labels, hold_time, !seed),
            local_routes: LocalRoutes::new(),
            actions: VecDeque::new(),
            transitions: VecDeque::new(),
            restart,
            rng: SmallRng::seed_from_u64(seed),
            connection_ids: ConnectionIds::default(),
        };
        let mut neighbors = BTreeMap::new();
        for neighbor in config.neighbors {
            let entry = neighbors.entry(neighbor.address);
            entry.or_insert_with(|| Neighbor::new(now, neighbor, &mut shared));
        }
        Self {
            neighbors,
            shared,
            now,
        }
    }

    /// Takes new settings, but for the range of labels. A session goes on unless what it has
    /// agreed on or advertised would change.
    pub fn reconfigure(&mut self, now: Instant, config: Config) {
        self.now = now;
        let hold_time = config.longest_hold_time();
        let (shared, asn, router_id) = (&mut self.shared, config.asn, config.router_id);
        shared.labels.resize(config.labels.capacity, hold_time);
        shared.restart.set_deferral_time(config.deferral_time);
        let local = Identity { router_id, asn };
        let is_same_speaker = (shared.local, shared.cluster_id) == (local, config.cluster_id);
        let mut wanted =
            BTreeMap::from_iter(config.neighbors.into_iter().map(|it| (it.address, it)));
        let count = self.neighbors.len();
        self.neighbors.retain(|address, neighbor| {
            let new = wanted.get(address);
            let is_kept = new.is_some_and(|new| is_same_speaker && neighbor.adjust(new));
            if !is_kept {
                let code = match new {
                    Some(_) => ErrorCode::OTHER_CONFIGURATION_CHANGE,
                    None => ErrorCode::PEER_DECONFIGURED,
                };
                neighbor.stop(now, code, shared);
                neighbor.settle(now, shared);
                let is_wanted = |family| new.is_some_and(|new| new.families.contains(&family));
                shared.restart.excuse(*address, |family| !is_wanted(family));
            }
            is_kept
        });
        (shared.local, shared.cluster_id) = (local, config.cluster_id);
        wanted.retain(|address, _| !self.neighbors.contains_key(address));
        if self.neighbors.len() != count || !wanted.is_empty() {
            for (address, config) in wanted {
                let neighbor = Neighbor::new(now, config, shared);
                self.neighbors.insert(address, neighbor);
            }
            self.review_labels();
        }
        self.review_restart();
    }

    /// Which routes need a label of ours depends on who the peers are.
    fn review_labels(&mut self) {
        let step = self.shared.restart.step;
        let paths = self.shared.rib.paths(..);
        let best = paths.filter(|&(nlri, _, is_best)| is_best && !step.defers(nlri.family()));
        let labels = best.filter_map(|(nlri, path, _)| {
            let is_needed = self.label_to_swap(&nlri, path).is_some();
            Some((nlri, RemoteLabel::of(&nlri, path)?, is_needed))
        });
        for (nlri, remote, is_needed) in Vec::from_iter(labels) {
            match is_needed {
                true => self.shared.labels.acquire(remote, nlri),
                false => self.shared.labels.release(remote, &nlri),
            }
        }
    }

    /// Runs the timers that have expired. Calling it early does nothing.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.now = now;
        for neighbor in self.neighbors.values_mut() {
            neighbor.handle_timeout(now, &mut self.shared);
            neighbor.settle(now, &mut self.shared);
        }
        self.review_restart();
    }

    /// When the next timer expires.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.neighbors
            .values()
            .filter_map(Neighbor::poll_timeout)
            .chain(self.shared.labels.poll_timeout(self.now))
            .chain(self.shared.restart.poll_timeout())
            .min()
    }

    /// The next thing to do to a socket.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.shared.actions.pop_front()
    }

    /// The next change of a neighbour's state.
    pub fn poll_transition(&mut self) -> Option<Transition> {
        self.shared.transitions.pop_front()
    }

    /// Closes a neighbour's session with a Cease and starts it again. `false` if there is no such
    /// neighbour.
    pub fn reset_neighbor(&mut self, now: Instant, address: Ipv4Addr) -> bool {
        self.drive(now, address, |neighbor, shared| neighbor.reset(now, shared))
            .is_some()
    }

    /// Closes every session with a Cease, for good.
    pub fn shutdown(&mut self, now: Instant) {
        self.now = now;
        for neighbor in self.neighbors.values_mut() {
            neighbor.stop(now, ErrorCode::ADMINISTRATIVE_SHUTDOWN, &mut self.shared);
            neighbor.settle(now, &mut self.shared);
        }
    }

    fn drive<T>(
        &mut self,
        now: Instant,
        address: Ipv4Addr,
        event: impl FnOnce(&mut Neighbor, &mut Shared) -> T,
    ) -> Option<T> {
        self.now = now;
        let neighbor = self.neighbors.get_mut(&address)?;
        let result = event(neighbor, &mut self.shared);
        neighbor.settle(now, &mut self.shared);
        self.review_restart();
        Some(result)
    }
}

impl Endpoint for Speaker {
    fn handle_connected(&mut self, now: Instant, connection: ConnectionId) {
        self.drive(now, connection.neighbor(), |neighbor, shared| {
            neighbor.handle_connected(now, connection, shared);
        });
    }

    fn handle_accepted(&mut self, now: Instant, remote: Ipv4Addr) -> Option<ConnectionId> {
        self.drive(now, remote, |neighbor, shared| {
            neighbor.handle_accepted(now, shared)
        })?
    }

    fn handle_bytes(&mut self, now: Instant, connection: ConnectionId, bytes: &[u8]) {
        self.drive(now, connection.neighbor(), |neighbor, shared| {
            neighbor.handle_bytes(now, connection, bytes, shared);
        });
    }

    fn handle_closed(&mut self, now: Instant, connection: ConnectionId) {
        self.drive(now, connection.neighbor(), |neighbor, shared| {
            neighbor.handle_closed(now, connection, shared);
        });
    }

    fn poll_transmit(&mut self, now: Instant, connection: ConnectionId) -> Option<Vec<u8>> {
        let neighbor = self.neighbors.get_mut(&connection.neighbor())?;
        neighbor.poll_transmit(now, connection, &mut self.shared)
    }
}

/// Routes.
impl Speaker {
    /// Advertises a route, in place of any earlier one to the same destination.
    pub fn originate(&mut self, route: LocalRoute) -> Result<(), TooManyRouteTargets> {
        if route.route_targets.len() > LocalRoute::MAX_ROUTE_TARGETS {
            return Err(TooManyRouteTargets(route.route_targets.len()));
        }
        let nlri = route.nlri;
        if self.shared.local_routes.get(&nlri) != Some(&route) {
            self.shared.local_routes.insert(nlri, route);
            self.disseminate(nlri);
        }
        Ok(())
    }

    /// Takes a label out of the range, for a route that the owner originates. It does not count
    /// against the capacity.
    pub fn take_label(&mut self, now: Instant) -> Option<Label> {
        self.shared.labels.lend(now)
    }

    /// Returns a taken label, which rests before it is given out again. Any other is ignored.
    pub fn give_back_label(&mut self, now: Instant, label: Label) {
        self.shared.labels.take_back(now, label);
    }

    /// Stops advertising a route.
    pub fn withdraw(&mut self, nlri: &Nlri) {
        if self.shared.local_routes.remove(nlri).is_some() {
            self.disseminate(*nlri);
        }
    }

    fn disseminate(&mut self, nlri: Nlri) {
        for neighbor in self.neighbors.values_mut() {
            neighbor.handle_route_change(nlri, &mut self.shared);
        }
    }

    /// Asks a neighbour for its routes again. `false` if it is not established or cannot answer.
    pub fn request_refresh(&mut self, address: Ipv4Addr) -> bool {
        let neighbor = self.neighbors.get_mut(&address);
        neighbor.is_some_and(|neighbor| neighbor.request_refresh(&mut self.shared))
    }

    /// Says how far a next hop is. An address that no path uses is ignored.
    pub fn set_next_hop_cost(&mut self, now: Instant, next_hop: Ipv4Addr, cost: NextHopCost) {
        self.now = now;
        self.shared.rib.set_next_hop_cost(next_hop, cost);
    }

    /// The next change of the next hops in use, or else of a best path, or else of a label.
    pub fn poll_event(&mut self) -> Option<Event> {
        let (shared, now) = (&mut self.shared, self.now);
        let step = shared.restart.step;
        let event = (shared.rib.poll_event(step))
            .or_else(|| shared.labels.poll_event(now, step == Step::Finishing));
        let Some(event) = event else {
            self.conclude_restart();
            return None;
        };
        match &event {
            Event::BestPath { nlri, old, new } => self.pass_on(*nlri, old.as_ref(), new.as_ref()),
            Event::LabelBound { remote, .. } => {
                for nlri in self.shared.labels.users(*remote) {
                    self.disseminate(nlri);
                }
            }
            Event::NextHopInUse(_) | Event::NextHopUnused(_) | Event::LabelUnbound(_) => {}
        }
        Some(event)
    }

    /// Phase 3 of the decision process (RFC 4271 section 9.1.3).
    fn pass_on(&mut self, nlri: Nlri, old: Option<&Path>, new: Option<&Path>) {
        if old.zip(new).is_some_and(|(a, b)| a.is_advertised_like(b)) {
            return;
        }
        if let Some(remote) = old.and_then(|path| RemoteLabel::of(&nlri, path)) {
            self.shared.labels.release(remote, &nlri);
        }
        if let Some(remote) = new.and_then(|path| self.label_to_swap(&nlri, path)) {
            self.shared.labels.acquire(remote, nlri);
        }
        if !self.shared.local_routes.contains_key(&nlri) {
            self.disseminate(nlri);
        }
    }

    /// It goes by the configured peers, so that labels outlast the sessions that they are sent on.
    fn label_to_swap(&self, nlri: &Nlri, path: &Path) -> Option<RemoteLabel> {
        let remote = RemoteLabel::of(nlri, path)?;
        let mut peers = self.neighbors.values();
        let is_needed = peers.any(|it| it.advertiser(&self.shared).needs_local_label(nlri, path));
        is_needed.then_some(remote)
    }
}
