//! IGMP and PIM snooping on the attachment circuits of one bridge (RFC 4541, RFC 8220).

mod circuit;
mod interests;
mod joins;
mod members;

use std::collections::BTreeMap;
use std::mem;
use std::time::Instant;

use circuit::Circuit;
use interests::Interests;

use crate::context::Context;
use crate::timers::{Time, Timer, Timers};
use crate::{
    Address, Config, Counters, Discard, IgmpConfig, IgmpVersion, InterfaceId, Limits, Message,
    Packet, RouteId,
};

const NEIGHBORS_PER_CIRCUIT: usize = 64;
const SECONDARY_ADDRESSES_PER_NEIGHBOR: usize = 32;

/// The settings of a [`Snooper`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnoopConfig {
    /// The timers. The version is ignored: hosts of every version answer a version 3 query, and
    /// an older one would make them all fall back (RFC 4541 section 2.1.1).
    pub igmp: IgmpConfig,
    /// The most pairs of a route and a circuit that wants it, by either protocol.
    pub limit: usize,
}

/// Who wants a route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wanted {
    /// In order, and never empty.
    pub circuits: Vec<InterfaceId>,
    /// The upstream neighbour of its PIM joins; the lowest if they differ.
    pub upstream: Option<Address>,
}

/// What is worth asking a [`Snooper`] again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Snooped {
    /// [`Snooper::wanted`].
    Route(RouteId),
    /// The router ports, the greedy ports and the neighbours.
    Routers,
}

/// The timers that a router does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum SnoopTimer {
    /// The earlier of ET(N) and PPT(N) (RFC 8220 section 2.6.1).
    Join(RouteId, InterfaceId, Address),
    /// The next look for memberships that are running out on a router port.
    Reminder(InterfaceId),
}

/// Learns which circuits of a bridge want which multicast, from what those circuits bring.
#[derive(Debug)]
pub struct Snooper {
    epoch: Instant,
    cx: Context,
    timers: Timers<SnoopTimer>,
    igmp: IgmpConfig,
    circuits: BTreeMap<InterfaceId, Circuit>,
    interests: Interests,
    have_routers_changed: bool,
}

impl Snooper {
    /// One without circuits.
    pub fn new(now: Instant, config: SnoopConfig, seed: u64) -> Self {
        let shared = Config {
            // A bridge does not know the customer's SSM range.
            ssm_ranges: Vec::new(),
            limits: Limits {
                neighbors: NEIGHBORS_PER_CIRCUIT,
                secondary_addresses: SECONDARY_ADDRESSES_PER_NEIGHBOR,
                igmp_groups: config.limit,
                igmp_sources: config.limit,
                ..Limits::default()
            },
            ..Config::default()
        };
        Self {
            epoch: now,
            cx: Context::new(shared, seed),
            timers: Timers::default(),
            igmp: as_version_3(config.igmp),
            circuits: BTreeMap::new(),
            interests: Interests::new(config.limit),
            have_routers_changed: false,
        }
    }

    /// Starts to listen on a circuit, and queries it unless it is configured as a router port.
    /// A circuit that is already there is left as it is.
    pub fn add_circuit(&mut self, now: Instant, id: InterfaceId, is_router_port: bool) {
        self.advance(now);
        self.circuits.entry(id).or_insert_with(|| {
            self.have_routers_changed |= is_router_port;
            Circuit::start(&mut self.cx, id, self.igmp, is_router_port)
        });
    }

    /// Forgets a circuit, with all that it wanted.
    pub fn remove_circuit(&mut self, now: Instant, id: InterfaceId) {
        self.advance(now);
        let Some(circuit) = self.circuits.remove(&id) else {
            return;
        };
        circuit.stop(&mut self.cx, &mut self.timers);
        self.have_routers_changed = true;
        for route in Vec::from_iter(self.interests.routes()) {
            let interest = self.interests.update(route, id, mem::take);
            for (upstream, mut join) in interest.joins {
                let timer = SnoopTimer::Join(route, id, upstream);
                self.timers.stop(timer, &mut join.timer);
            }
        }
    }

    /// Changes the limit. What is beyond a lower one stays.
    pub fn set_limit(&mut self, limit: usize) {
        let limits = &mut self.cx.config.limits;
        (limits.igmp_groups, limits.igmp_sources) = (limit, limit);
        self.interests.limit = limit;
    }

    /// Changes the timers of every circuit.
    pub fn set_timers(&mut self, now: Instant, igmp: IgmpConfig) {
        self.advance(now);
        self.igmp = as_version_3(igmp);
        for circuit in self.circuits.values_mut() {
            circuit.igmp.querier.set_config(&mut self.cx, self.igmp);
        }
    }

    /// Learns from a message that a circuit has brought.
    pub fn handle_packet(&mut self, now: Instant, packet: &Packet) {
        self.advance(now);
        let outcome = match &packet.message {
            Message::Pim(message) => {
                self.cx.counters.pim_received += 1;
                self.receive_pim(packet, message)
            }
            Message::Igmp(message) => {
                self.cx.counters.igmp_received += 1;
                self.receive_igmp(packet, message)
            }
        };
        self.cx.counters.tally(outcome);
        self.settle(packet.interface);
    }

    /// Acts on every timer that is due.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.advance(now);
        while let Some(timer) = self.cx.timers.pop_due(self.cx.now) {
            match timer {
                Timer::NeighborLiveness(id, address) => {
                    self.neighbor_expires(id, address);
                    self.settle(id);
                }
                Timer::Igmp(id, timer) => {
                    self.igmp_timer_expires(id, timer);
                    self.settle(id);
                }
                _ => {}
            }
        }
        while let Some(timer) = self.timers.pop_due(self.cx.now) {
            match timer {
                SnoopTimer::Join(route, id, upstream) => self.end_join(route, id, upstream),
                SnoopTimer::Reminder(id) => {
                    if let Some(circuit) = self.circuits.get_mut(&id) {
                        circuit.remind(&mut self.cx, &mut self.timers);
                    }
                }
            }
        }
    }

    /// When to call [`Snooper::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Instant> {
        let next = self.cx.timers.next().into_iter().chain(self.timers.next());
        self.epoch.checked_add(next.min()?.since(Time::START))
    }

    /// An IGMP query of its own, from 0.0.0.0, for that one circuit.
    pub fn poll_transmit(&mut self) -> Option<Packet> {
        self.cx.outbox.pop_front()
    }

    /// Something that may have changed since it was last given.
    pub fn poll_change(&mut self) -> Option<Snooped> {
        if mem::take(&mut self.have_routers_changed) {
            return Some(Snooped::Routers);
        }
        self.interests.poll_change().map(Snooped::Route)
    }

    /// The route's own state: an (S,G) inherits nothing from its (*,G).
    pub fn wanted(&self, route: RouteId) -> Option<Wanted> {
        self.interests.wanted(route)
    }

    /// Every route that is wanted, in order.
    pub fn routes(&self) -> impl Iterator<Item = RouteId> {
        self.interests.routes()
    }

    /// The circuits that get IGMP reports: those configured, and those with queries or hellos.
    pub fn router_ports(&self) -> Vec<InterfaceId> {
        self.circuits_that(|circuit| circuit.kind.is_router_port)
    }

    /// The circuits that get all multicast: those configured, and those with queries but no
    /// hellos, whose router has no way to say what it wants.
    pub fn greedy_ports(&self) -> Vec<InterfaceId> {
        self.circuits_that(|circuit| circuit.kind.is_greedy)
    }

    /// Each address of each PIM router, secondary ones too. An address comes once for each
    /// circuit that has it, so twice for a while after a router has moved.
    pub fn neighbors(&self) -> impl Iterator<Item = (Address, InterfaceId)> {
        let circuits = self.circuits.iter();
        circuits.flat_map(|(&id, circuit)| circuit.addresses().map(move |address| (address, id)))
    }

    /// What it has received, sent and refused.
    pub fn counters(&self) -> &Counters {
        &self.cx.counters
    }

    fn circuits_that(&self, test: impl Fn(&Circuit) -> bool) -> Vec<InterfaceId> {
        let passing = self.circuits.iter().filter(|(_, circuit)| test(circuit));
        passing.map(|(&id, _)| id).collect()
    }

    fn settle(&mut self, id: InterfaceId) {
        if let Some(circuit) = self.circuits.get_mut(&id) {
            self.have_routers_changed |= circuit.settle(&mut self.cx, &mut self.timers);
        }
    }

    fn advance(&mut self, now: Instant) {
        let now = Time::START + now.saturating_duration_since(self.epoch);
        self.cx.now = self.cx.now.max(now);
    }
}

fn as_version_3(igmp: IgmpConfig) -> IgmpConfig {
    let version = IgmpVersion::V3;
    IgmpConfig { version, ..igmp }.clamped()
}

fn find(
    circuits: &mut BTreeMap<InterfaceId, Circuit>,
    id: InterfaceId,
) -> Result<&mut Circuit, Discard> {
    circuits.get_mut(&id).ok_or(Discard::NotEnabled)
}
