//! The instance: its inputs and outputs. Each submodule holds one part of the protocol.

mod assert;
mod attributes;
mod bidir;
mod clear;
mod data;
mod demand;
mod downstream;
mod downstream_rpt;
mod macros;
mod membership;
mod mute;
mod output;
mod peers;
mod ranges;
mod receive;
mod register;
mod rendezvous;
mod restart;
mod resync;
mod routes;
mod settings;
mod show;
mod upstream;
mod upstream_rpt;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Instant;

use mvpn_collections::Interner;

pub use self::restart::is_succession;
use crate::address::addresses_of;
use crate::context::Context;
use crate::interface::Interface;
use crate::interfaces::Interfaces;
use crate::packing::Batch;
use crate::route_table::RouteTable;
use crate::rpf::{Peer, RpfCache};
use crate::timers::{Time, Timer};
use crate::{
    Address, Config, Decapsulated, Discard, Forwarding, InterfaceConfig, InterfaceId, Message,
    Mrib, Packet, Prefix, RouteId, SourceGroup, Unicast,
};

/// PIM and IGMP for one routing table.
///
/// An event changes only the state that it names, and marks the routes that depend on it. Before
/// the call returns those are settled: they take the transitions that the RFC ties to a macro
/// changing its value, such as "JoinDesired(S,G) becomes true".
#[derive(Debug)]
pub struct Instance {
    epoch: Instant,
    cx: Context,
    interfaces: Interfaces,
    routes: RouteTable,
    /// Most routes are forwarded as many others are.
    forwardings: Interner<Forwarding>,
    rpf: RpfCache,
    bidir: bidir::Bidir,
    ranges: ranges::Ranges,
    muting: mute::Muting,
    resyncs: resync::Resyncs,
    unsettled: BTreeSet<RouteId>,
    /// The routes that have yet to follow a change of their unicast route.
    rerouted: BTreeSet<RouteId>,
    /// The routes that are joined to each neighbour.
    joined: BTreeSet<(Peer, RouteId)>,
    /// The routes that each peer has joined, or pruned off the shared tree.
    held_by_peers: BTreeSet<(InterfaceId, RouteId)>,
    /// The routes for which each neighbour has won an Assert.
    lost_asserts: BTreeSet<(Peer, RouteId)>,
    /// The routes whose Keepalive Timer runs.
    active_sources: BTreeSet<SourceGroup>,
    /// Those that had their SPTbit before a restart.
    recalled_spts: BTreeSet<SourceGroup>,
    /// Joins and prunes wait here until polled, so that one message can carry many.
    unsent: BTreeMap<Peer, Batch>,
    unicasts: VecDeque<Unicast>,
    decapsulated: VecDeque<Decapsulated>,
    /// The routes whose forwarding the owner has yet to poll.
    unreported: BTreeMap<RouteId, Reported>,
}

/// What the owner has heard of a route that changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reported {
    Nothing,
    OlderState,
}

impl Instance {
    /// An instance without interfaces. Generation ids and random delays come from `seed`, which
    /// must differ from one start of the router to the next.
    pub fn new(now: Instant, config: Config, seed: u64) -> Self {
        Self {
            epoch: now,
            cx: Context::new(config.clamped(), seed).with_events(),
            interfaces: Interfaces::default(),
            routes: RouteTable::default(),
            forwardings: Interner::default(),
            rpf: RpfCache::default(),
            bidir: bidir::Bidir::default(),
            ranges: ranges::Ranges::default(),
            muting: mute::Muting::new(),
            resyncs: resync::Resyncs::default(),
            unsettled: BTreeSet::new(),
            rerouted: BTreeSet::new(),
            joined: BTreeSet::new(),
            held_by_peers: BTreeSet::new(),
            lost_asserts: BTreeSet::new(),
            active_sources: BTreeSet::new(),
            recalled_spts: BTreeSet::new(),
            unsent: BTreeMap::new(),
            unicasts: VecDeque::new(),
            decapsulated: VecDeque::new(),
            unreported: BTreeMap::new(),
        }
    }

    /// Starts the protocols on an interface, first removing any that has this id.
    pub fn add_interface(
        &mut self,
        now: Instant,
        id: InterfaceId,
        config: InterfaceConfig,
        mrib: &dyn Mrib,
    ) {
        self.remove_interface(now, id);
        let interface = Interface::start(&mut self.cx, id, config);
        let is_peer = interface.link.peer.is_some();
        self.interfaces.insert(interface);
        self.interface_comes_or_goes(id, is_peer);
        self.apply_all_members(id, mrib);
        self.settle();
    }

    /// Forgets an interface. Its last packets, which are prunes and then, except to a peer, a
    /// goodbye hello, are still to be polled.
    pub fn remove_interface(&mut self, now: Instant, id: InterfaceId) {
        self.advance(now);
        if self.interfaces.get(id).is_none() {
            return;
        }
        // No route may go on naming it.
        self.unsettled.append(&mut self.rerouted);
        self.drop_from_routes(id);
        self.cancel_resync(id);
        let Some(mut interface) = self.interfaces.remove(id) else {
            return;
        };
        self.interface_comes_or_goes(id, interface.link.peer.is_some());
        self.settle();

        let unsent = self.unsent.extract_if(Peer::all_on(id), |_, _| true);
        for (peer, mut batch) in unsent.collect::<Vec<_>>() {
            self.add_rpt_prunes(id, &mut batch);
            if let Some(pim) = &mut interface.pim {
                pim.send_join_prunes(&mut self.cx, peer.address, batch);
            }
        }
        interface.stop(&mut self.cx);
    }

    fn interface_comes_or_goes(&mut self, id: InterfaceId, is_peer: bool) {
        self.resolve_next_hops(Peer::all_on(id));
        if is_peer {
            // It cannot be an RPA's link, so it has no bearing on the other elections.
            self.review_elections_on(id);
        } else {
            self.review_elections();
        }
    }

    /// Joins an (S,G) or (*,G) for the owner itself, as a PE joins a Default MDT. A refused join
    /// is not remembered.
    pub fn join(
        &mut self,
        now: Instant,
        id: impl Into<RouteId>,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        self.advance(now);
        self.claim_route(id.into(), mrib, |route| route.local_interest = true)
    }

    /// Undoes [`join`](Self::join), however often that was called.
    pub fn leave(&mut self, now: Instant, id: impl Into<RouteId>) {
        self.advance(now);
        self.change_route(id.into(), |route| route.local_interest = false);
        self.settle();
    }

    /// Makes this router a permanent source, whose packets the instance never sees. `sg` has one
    /// of its own addresses, and from now on always has a forwarding from
    /// [`Incoming::Local`](crate::Incoming::Local).
    pub fn originate(
        &mut self,
        now: Instant,
        sg: SourceGroup,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        self.advance(now);
        self.claim_route(sg.into(), mrib, |route| route.is_originated = true)
    }

    /// Undoes [`originate`](Self::originate).
    pub fn stop_originating(&mut self, now: Instant, sg: SourceGroup) {
        self.advance(now);
        self.change_route(sg.into(), |route| route.is_originated = false);
        self.settle();
    }

    /// Looks up again every source, RP and proxy within `prefix`.
    ///
    /// If very many routes depend on those, the rest follow in timeouts that are due at once. So
    /// the first are in the switch meanwhile, and other events get their turn.
    pub fn routes_changed(&mut self, now: Instant, prefix: Prefix, mrib: &dyn Mrib) {
        self.advance(now);
        for target in self.rpf.targets_in(addresses_of(prefix)) {
            let moved = self.reroute(target, self.interfaces.look_up(target, mrib));
            self.rerouted.extend(moved);
        }
        self.settle_rerouted();
    }

    /// Looks up again the RP of every group, and the ranges. Call it for the first RPs too.
    pub fn rps_changed(&mut self, now: Instant, mrib: &dyn Mrib) {
        self.advance(now);
        self.remap_groups(mrib);
        self.remap_ranges(mrib);
        for id in self.interfaces.ids() {
            self.apply_all_members(id, mrib);
        }
        self.resync_for_new_rps();
        self.settle();
    }

    /// Sends a hello now, and repeats our part in the DF elections and our joins to `neighbors`.
    /// This is for a link that may have lost them, such as a tunnel whose trees are being built.
    /// A peer gets no hello.
    pub fn greet(
        &mut self,
        now: Instant,
        interface: InterfaceId,
        neighbors: impl IntoIterator<Item = Address>,
    ) {
        self.advance(now);
        if let Some(pim) = self.interfaces.pim_mut(interface) {
            pim.send_hello(&mut self.cx);
        }
        self.repeat_elections(interface);
        for address in neighbors {
            for id in self.routes_joined_to(Peer { interface, address }) {
                self.send_join(id);
            }
        }
        self.settle();
    }

    /// Acts on a received link-local message, or counts why not.
    pub fn handle_packet(&mut self, now: Instant, packet: &Packet, mrib: &dyn Mrib) {
        self.advance(now);
        let outcome = match &packet.message {
            Message::Pim(message) => {
                self.cx.counters.pim_received += 1;
                self.receive_pim(packet, message, mrib)
            }
            Message::Igmp(message) => {
                self.cx.counters.igmp_received += 1;
                self.receive_igmp(packet, message, mrib)
            }
        };
        self.cx.counters.tally(outcome);
        self.settle();
    }

    /// Acts on a Register or Register-Stop for one of this router's addresses.
    pub fn handle_unicast(&mut self, now: Instant, packet: &Unicast, mrib: &dyn Mrib) {
        self.advance(now);
        self.cx.counters.pim_received += 1;
        let outcome = self.receive_unicast(packet, mrib);
        self.cx.counters.tally(outcome);
        self.settle();
    }

    /// Acts on a data packet that had no route, came by a wrong interface, or was asked for by a
    /// [`Signal`](crate::Signal). `packet` starts at the IP header.
    pub fn handle_data(
        &mut self,
        now: Instant,
        interface: InterfaceId,
        sg: SourceGroup,
        packet: &[u8],
        mrib: &dyn Mrib,
    ) {
        self.advance(now);
        self.cx.counters.data_received += 1;
        let outcome = self.receive_data(interface, sg, packet, mrib);
        self.cx.counters.tally(outcome);
        self.settle();
    }

    /// Acts on word that another router forwards `sg` onto a link where this one cannot see the
    /// packets, as on a Data MDT. It starts an Assert as such a packet would, and does no more.
    pub fn handle_rival(&mut self, now: Instant, interface: InterfaceId, sg: SourceGroup) {
        self.advance(now);
        if let Some(sg) = self.cx.counters.tally(sg.checked()) {
            self.data_arrives(sg, interface);
            self.settle();
        }
    }

    /// The routes whose packet counters the owner is to read, a few times per Keepalive_Period.
    pub fn active_sources(&self) -> impl Iterator<Item = SourceGroup> {
        self.active_sources.iter().copied()
    }

    /// Notes that the counter of one of the [`active_sources`](Self::active_sources) has moved.
    pub fn handle_activity(&mut self, now: Instant, sg: SourceGroup) {
        self.advance(now);
        self.counter_moves(sg);
        self.settle();
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant, mrib: &dyn Mrib) {
        self.advance(now);
        if !self.rerouted.is_empty() {
            self.settle_rerouted();
        }
        while let Some(timer) = self.cx.timers.pop_due(self.cx.now) {
            match timer {
                Timer::NeighborLiveness(id, address) => self.neighbor_expires(id, address),
                Timer::Hello(id) => {
                    if let Some(pim) = self.interfaces.pim_mut(id) {
                        pim.hello_timer_expires(&mut self.cx);
                    }
                }
                Timer::TriggeredHello(id) => self.greet(now, id, None),
                Timer::Igmp(id, timer) => self.igmp_timer_expires(id, timer, mrib),
                Timer::Election(id, rpa) => self.election_timer_expires(id, rpa),
                Timer::PrunePending(route, id) => self.prune_pending_timer_expires(route, id),
                Timer::Expiry(route, id) => self.end_join(route, id),
                Timer::RptPrunePending(route, id) => self.rpt_prune_takes_effect(route, id),
                Timer::RptExpiry(route, id) => self.end_rpt_prune(route, id),
                Timer::Assert(route, id) => self.assert_timer_expires(route, id),
                Timer::Keepalive(sg) => self.stop_keepalive(sg),
                Timer::Mute(sg) => self.mute_timer_expires(sg),
                Timer::RegisterStop(sg) => self.register_stop_timer_expires(sg),
                Timer::Override(route) => self.override_timer_expires(route),
                Timer::Join(route) => self.send_join(route),
                Timer::Resync(id) => self.resync_timer_expires(id),
            }
            self.settle();
        }
    }

    /// Whether `address` is the primary or a secondary address of a live neighbour.
    pub fn is_neighbor(&self, interface: InterfaceId, address: Address) -> bool {
        self.interfaces.nbr(interface, address).is_some()
    }

    /// The primary address of the live neighbour that has `address`: NBR(I, A).
    pub fn primary_address(&self, interface: InterfaceId, address: Address) -> Option<Address> {
        Some(self.interfaces.nbr(interface, address)?.address)
    }

    /// Whether `address` is a neighbour whose last hello had this GenID.
    pub fn knows_generation(
        &self,
        interface: InterfaceId,
        address: Address,
        generation_id: Option<u32>,
    ) -> bool {
        let pim = self.interfaces.pim(interface);
        pim.and_then(|pim| pim.neighbors.get(address))
            .is_some_and(|neighbor| neighbor.options.generation_id == generation_id)
    }

    /// Whether this router would be the DR if `neighbor` took no part in the election.
    pub fn is_dr_without(&self, interface: InterfaceId, neighbor: Address) -> bool {
        self.interfaces.pim(interface).is_some_and(|pim| {
            let me = pim.link.address;
            pim.neighbors
                .dr_without(me, pim.config.dr_priority, neighbor)
                == me
        })
    }

    fn advance(&mut self, now: Instant) {
        self.cx.now = self.time(now);
    }

    /// `now` on the instance's clock, which never runs backwards.
    fn time(&self, now: Instant) -> Time {
        self.cx
            .now
            .max(Time::START + now.saturating_duration_since(self.epoch))
    }
}
