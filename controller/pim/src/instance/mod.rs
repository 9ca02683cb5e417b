//! The instance: its inputs and outputs. Each submodule holds one part of the protocol.

mod downstream;
mod membership;
mod receive;
mod routes;
mod show;
mod upstream;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use crate::address::{HIGHEST, LOWEST, addresses_of};
use crate::context::Context;
use crate::interface::{Interface, PimInterface};
use crate::packing::Batch;
use crate::route::Route;
use crate::rpf::{Peer, RpfCache};
use crate::timers::{Time, Timer};
use crate::{
    Address, Config, Discard, Forwarding, InterfaceConfig, InterfaceId, Message, Mrib, Packet,
    Prefix, SourceGroup,
};

/// PIM and IGMP for one routing table.
#[derive(Debug)]
pub struct Instance {
    epoch: Instant,
    cx: Context,
    interfaces: Interfaces,
    routes: BTreeMap<SourceGroup, Route>,
    rpf: RpfCache,
    /// The groups with members on each interface, by group, for new routes to inherit.
    members: BTreeSet<(Address, InterfaceId)>,
    /// Joins and prunes wait here until polled, so that one message can carry many.
    unsent: BTreeMap<Peer, Batch>,
    /// The routes whose forwarding the owner has yet to poll.
    unreported: BTreeMap<SourceGroup, Reported>,
}

/// What the owner has heard of a route that changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reported {
    Nothing,
    OlderState,
}

#[derive(Debug, Default)]
struct Interfaces(BTreeMap<InterfaceId, Interface>);

impl Interfaces {
    fn pim(&self, id: InterfaceId) -> Option<&PimInterface> {
        self.0.get(&id)?.pim.as_ref()
    }

    fn pim_mut(&mut self, id: InterfaceId) -> Option<&mut PimInterface> {
        self.0.get_mut(&id)?.pim.as_mut()
    }
}

impl Instance {
    /// An instance without interfaces. Generation ids and random delays come from `seed`, which
    /// must differ from one start of the router to the next.
    pub fn new(now: Instant, config: Config, seed: u64) -> Self {
        Self {
            epoch: now,
            cx: Context::new(config, seed),
            interfaces: Interfaces::default(),
            routes: BTreeMap::new(),
            rpf: RpfCache::default(),
            members: BTreeSet::new(),
            unsent: BTreeMap::new(),
            unreported: BTreeMap::new(),
        }
    }

    /// Starts the protocols on an interface, first removing any that has this id.
    pub fn add_interface(&mut self, now: Instant, id: InterfaceId, config: InterfaceConfig) {
        self.remove_interface(now, id);
        let interface = Interface::start(&mut self.cx, id, config);
        self.interfaces.0.insert(id, interface);
        self.resolve_next_hops(id, LOWEST..=HIGHEST);
    }

    /// Forgets an interface. Its last packets, which are prunes and then a goodbye hello, are
    /// still to be polled.
    pub fn remove_interface(&mut self, now: Instant, id: InterfaceId) {
        self.advance(now);
        let Some(mut interface) = self.interfaces.0.remove(&id) else {
            return;
        };
        self.drop_from_olists(&interface);
        self.resolve_next_hops(id, LOWEST..=HIGHEST);

        let peer = |address| Peer {
            interface: id,
            address,
        };
        for (peer, batch) in self
            .unsent
            .extract_if(peer(LOWEST)..=peer(HIGHEST), |_, _| true)
        {
            if let Some(pim) = &mut interface.pim {
                pim.send_join_prunes(&mut self.cx, peer.address, batch);
            }
        }
        interface.stop(&mut self.cx);
    }

    /// Joins an (S,G) for the owner itself, as a PE joins another's Default MDT. A refused join
    /// is not remembered.
    pub fn join(&mut self, now: Instant, sg: SourceGroup, mrib: &dyn Mrib) -> Result<(), Discard> {
        self.advance(now);
        let created = sg.checked().and_then(|sg| self.ensure_route(sg, mrib));
        self.cx.counters.tally(created);
        created.map(|()| self.set_local_interest(sg, true))
    }

    /// Undoes [`join`](Self::join), however often that was called.
    pub fn leave(&mut self, now: Instant, sg: SourceGroup) {
        self.advance(now);
        self.set_local_interest(sg, false);
    }

    /// Looks up again every source within `prefix`.
    pub fn routes_changed(&mut self, now: Instant, prefix: Prefix, mrib: &dyn Mrib) {
        self.advance(now);
        for source in self.rpf.sources_in(addresses_of(prefix)) {
            self.reroute(source, mrib.rpf(source));
        }
    }

    /// Sends a hello now, and repeats our joins to `neighbors`. This is for a link that may have
    /// lost them, such as a tunnel whose trees are still being built.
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
        for address in neighbors {
            for sg in self.routes_through(Peer { interface, address }) {
                self.send_join(sg);
            }
        }
    }

    /// Acts on a received message, or counts why not.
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
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant, mrib: &dyn Mrib) {
        self.advance(now);
        while let Some(timer) = self.cx.timers.pop_due(self.cx.now) {
            match timer {
                Timer::NeighborLiveness(id, address) => self.neighbor_expires(id, address, mrib),
                Timer::Hello(id) => {
                    if let Some(pim) = self.interfaces.pim_mut(id) {
                        pim.hello_timer_expires(&mut self.cx);
                    }
                }
                Timer::TriggeredHello(id) => self.greet(now, id, None),
                Timer::Igmp(id, timer) => self.igmp_timer_expires(id, timer, mrib),
                Timer::PrunePending(sg, id) => self.prune_pending_timer_expires(sg, id),
                Timer::Expiry(sg, id) => self.enter_no_info(sg, id),
                Timer::Join(sg) => self.send_join(sg),
            }
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.cx
            .timers
            .next()
            .map(|at| self.epoch + at.since(Time::START))
    }

    /// The next packet to send. The later this is called, the more joins share a message.
    pub fn poll_transmit(&mut self) -> Option<Packet> {
        while self.cx.outbox.is_empty() {
            let (peer, batch) = self.unsent.pop_first()?;
            if let Some(pim) = self.interfaces.pim_mut(peer.interface) {
                pim.send_join_prunes(&mut self.cx, peer.address, batch);
            }
        }
        self.cx.outbox.pop_front()
    }

    /// The next (S,G) whose forwarding may have changed, with its state now, or with `None` if it
    /// is gone. Several changes between polls come as one.
    pub fn poll_forwarding(&mut self) -> Option<(SourceGroup, Option<Forwarding>)> {
        loop {
            let (sg, reported) = self.unreported.pop_first()?;
            let forwarding = self.forwarding(sg);
            if forwarding.is_some() || reported == Reported::OlderState {
                return Some((sg, forwarding));
            }
        }
    }

    /// The forwarding of one (S,G), if it has a route.
    pub fn forwarding(&self, sg: SourceGroup) -> Option<Forwarding> {
        let route = self.routes.get(&sg)?;
        Some(route.forwarding(self.rpf.path(sg.source).incoming))
    }

    /// Whether `address` is the primary or a secondary address of a live neighbour.
    pub fn is_neighbor(&self, interface: InterfaceId, address: Address) -> bool {
        let pim = self.interfaces.pim(interface);
        pim.is_some_and(|pim| pim.neighbors.nbr(address).is_some())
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
