//! The speaker as its owner sees it.

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_wire::bgp::{ErrorCode, Nlri};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::config::Identity;
use crate::local::LocalRoutes;
use crate::neighbor::Neighbor;
use crate::rib::Rib;
use crate::{
    Action, Config, ConnectionId, Event, LocalRoute, NeighborStatus, Path, RouteStatus,
    TooManyRouteTargets,
};

/// What all neighbours work on.
#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) local: Identity,
    pub(crate) rib: Rib,
    pub(crate) local_routes: LocalRoutes,
    pub(crate) actions: VecDeque<Action>,
    pub(crate) rng: SmallRng,
    connections_made: u64,
}

impl Shared {
    pub(crate) fn new_connection_id(&mut self, neighbor: Ipv4Addr) -> ConnectionId {
        self.connections_made += 1;
        let serial = self.connections_made;
        ConnectionId { neighbor, serial }
    }
}

/// A BGP speaker. See the [crate] documentation for how to drive it.
#[derive(Debug)]
pub struct Speaker {
    neighbors: BTreeMap<Ipv4Addr, Neighbor>,
    shared: Shared,
}

/// Connections and time.
impl Speaker {
    /// Starts every neighbour. `seed` decides the jitter of the timers.
    pub fn new(config: Config, now: Instant, seed: u64) -> Self {
        let mut shared = Shared {
            local: Identity {
                router_id: config.router_id,
                asn: config.asn,
            },
            rib: Rib::default(),
            local_routes: LocalRoutes::new(),
            actions: VecDeque::new(),
            rng: SmallRng::seed_from_u64(seed),
            connections_made: 0,
        };
        let mut neighbors = BTreeMap::new();
        for neighbor in config.neighbors {
            let entry = neighbors.entry(neighbor.address);
            entry.or_insert_with(|| Neighbor::new(now, neighbor, &mut shared));
        }
        Self { neighbors, shared }
    }

    /// The connection of an [`Action::Connect`] is up.
    pub fn handle_connected(&mut self, now: Instant, connection: ConnectionId) {
        self.drive(now, connection.neighbor, |neighbor, shared| {
            neighbor.handle_connected(now, connection, shared);
        });
    }

    /// `remote` has connected. `None` means that the owner must close the socket: that address is
    /// no neighbour, or is an idle one.
    pub fn handle_accepted(&mut self, now: Instant, remote: Ipv4Addr) -> Option<ConnectionId> {
        self.drive(now, remote, |neighbor, shared| {
            neighbor.handle_accepted(now, shared)
        })?
    }

    /// The next bytes of a connection have arrived, cut anywhere.
    pub fn handle_bytes(&mut self, now: Instant, connection: ConnectionId, bytes: &[u8]) {
        self.drive(now, connection.neighbor, |neighbor, shared| {
            neighbor.handle_bytes(now, connection, bytes, shared);
        });
    }

    /// A connection has ended or failed, or could not be made. An [`Action::Close`] may follow.
    pub fn handle_closed(&mut self, now: Instant, connection: ConnectionId) {
        self.drive(now, connection.neighbor, |neighbor, shared| {
            neighbor.handle_closed(now, connection, shared);
        });
    }

    /// Runs the timers that have expired. Calling it early does nothing.
    pub fn handle_timeout(&mut self, now: Instant) {
        for neighbor in self.neighbors.values_mut() {
            neighbor.handle_timeout(now, &mut self.shared);
            neighbor.settle(now, &mut self.shared);
        }
    }

    /// When the next timer expires.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.neighbors
            .values()
            .filter_map(Neighbor::poll_timeout)
            .min()
    }

    /// The next thing to do to a socket.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.shared.actions.pop_front()
    }

    /// The next bytes to write: whole messages, 20 KiB at most, all of which must be written.
    pub fn poll_transmit(&mut self, now: Instant, connection: ConnectionId) -> Option<Vec<u8>> {
        let neighbor = self.neighbors.get_mut(&connection.neighbor)?;
        neighbor.poll_transmit(now, connection, &mut self.shared)
    }

    /// Closes a neighbour's session with a Cease and starts it again. `false` if there is no such
    /// neighbour.
    pub fn reset_neighbor(&mut self, now: Instant, address: Ipv4Addr) -> bool {
        self.drive(now, address, |neighbor, shared| neighbor.reset(now, shared))
            .is_some()
    }

    /// Closes every session with a Cease, for good.
    pub fn shutdown(&mut self, now: Instant) {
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
        let neighbor = self.neighbors.get_mut(&address)?;
        let result = event(neighbor, &mut self.shared);
        neighbor.settle(now, &mut self.shared);
        Some(result)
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

    /// Gives the interior cost of a next hop, or `None` for one that cannot be reached. An address
    /// that no path uses is ignored.
    pub fn set_next_hop_cost(&mut self, next_hop: Ipv4Addr, cost: Option<u32>) {
        self.shared.rib.set_next_hop_cost(next_hop, cost);
    }

    /// The next change of the next hops in use or, after those, of a best path.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.shared.rib.poll_event()
    }
}

/// Views.
impl Speaker {
    /// Every neighbour, by address.
    pub fn neighbors(&self) -> impl Iterator<Item = NeighborStatus> {
        self.neighbors
            .values()
            .map(|neighbor| neighbor.status(&self.shared))
    }

    /// Every learned path, by destination.
    pub fn routes(&self) -> impl Iterator<Item = RouteStatus<'_>> {
        self.shared.rib.routes()
    }

    /// The best learned path to a destination.
    pub fn best_path(&self, nlri: &Nlri) -> Option<&Path> {
        self.shared.rib.best(nlri)
    }

    /// Every originated route, by destination.
    pub fn local_routes(&self) -> impl Iterator<Item = &LocalRoute> {
        self.shared.local_routes.values()
    }
}
