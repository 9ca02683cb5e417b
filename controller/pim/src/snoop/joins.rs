//! From PIM to neighbours and interests (RFC 8220 sections 2.5 and 2.6).

use mvpn_wire::pim::{ALL_PIM_ROUTERS, GroupSet, JoinPrune, Message, Source, SourceKind};

use super::interests::Join;
use super::{SnoopTimer, Snooper, find};
use crate::address::{from_wire, is_unicast};
use crate::timers::{Deadline, Time};
use crate::{Address, Discard, InterfaceId, Packet, PimConfig, RouteId};

/// The upstream neighbours to which one circuit may join one route.
const UPSTREAMS_PER_INTEREST: usize = 8;

impl Snooper {
    pub(super) fn receive_pim(
        &mut self,
        packet: &Packet,
        message: &Message,
    ) -> Result<(), Discard> {
        let neighbors = &mut find(&mut self.circuits, packet.interface)?.neighbors;
        if !is_unicast(packet.source) {
            return Err(Discard::InvalidSender);
        }
        if packet.destination != ALL_PIM_ROUTERS {
            return Err(Discard::WrongDestination);
        }
        match message {
            Message::Hello(hello) => {
                let change = neighbors.hear(&mut self.cx, packet.source, hello, None)?;
                self.have_routers_changed |= !change.remapped.is_empty();
                Ok(())
            }
            // Its sender need not be a neighbour: we may have started since its last hello.
            Message::JoinPrune(message) => {
                let lan = neighbors.negotiate(Address::UNSPECIFIED, &PimConfig::default());
                let pruned_at = self.cx.now + lan.propagation_delay + lan.override_interval;
                self.receive_join_prune(packet.interface, message, pruned_at)
            }
            // The rest is between the routers.
            _ => Ok(()),
        }
    }

    pub(super) fn neighbor_expires(&mut self, id: InterfaceId, address: Address) {
        if let Some(circuit) = self.circuits.get_mut(&id) {
            let neighbors = &mut circuit.neighbors;
            neighbors.remove(&mut self.cx, address, "holdtime expired");
            self.have_routers_changed = true;
        }
    }

    fn receive_join_prune(
        &mut self,
        id: InterfaceId,
        message: &JoinPrune,
        pruned_at: Time,
    ) -> Result<(), Discard> {
        let upstream = from_wire(message.upstream_neighbor)?;
        if !is_unicast(upstream) {
            return Err(Discard::WrongDestination);
        }
        let until = self.cx.now.after_holdtime(message.holdtime);
        // A source that is pruned off the shared tree is forwarded all the same.
        let counts = |source: &&Source| source.kind != SourceKind::SourceGroupRpt;
        for set in &message.groups {
            for source in set.joins.iter().filter(counts) {
                let outcome =
                    route_of(set, source).and_then(|it| self.join(it, id, upstream, until));
                self.cx.counters.tally(outcome);
            }
            for source in set.prunes.iter().filter(counts) {
                if let Some(route) = self.cx.counters.tally(route_of(set, source)) {
                    self.prune(route, id, upstream, pruned_at);
                }
            }
        }
        Ok(())
    }

    /// A join overrides a pending prune, and never shortens a holdtime (RFC 7761 section 4.5.2).
    fn join(
        &mut self,
        route: RouteId,
        id: InterfaceId,
        upstream: Address,
        until: Time,
    ) -> Result<(), Discard> {
        if self.interests.room() == 0 && !self.interests.contains(route, id) {
            return Err(Discard::RouteLimit);
        }
        self.interests.update(route, id, |interest| {
            if !interest.joins.contains_key(&upstream) {
                if until <= self.cx.now {
                    return Ok(());
                }
                if interest.joins.len() >= UPSTREAMS_PER_INTEREST {
                    return Err(Discard::NeighborLimit);
                }
            }
            let join = interest.joins.entry(upstream).or_insert(Join {
                held_until: until,
                timer: Deadline::default(),
            });
            join.held_until = join.held_until.max(until);
            let timer = SnoopTimer::Join(route, id, upstream);
            self.timers.set(timer, &mut join.timer, join.held_until);
            Ok(())
        })
    }

    /// A prune always waits to be overridden, as the circuit may have routers that we do not know.
    fn prune(&mut self, route: RouteId, id: InterfaceId, upstream: Address, at: Time) {
        self.interests.update(route, id, |interest| {
            if let Some(join) = interest.joins.get_mut(&upstream) {
                let timer = SnoopTimer::Join(route, id, upstream);
                self.timers.decrease(timer, &mut join.timer, at);
            }
        });
    }

    pub(super) fn end_join(&mut self, route: RouteId, id: InterfaceId, upstream: Address) {
        self.interests
            .update(route, id, |interest| interest.joins.remove(&upstream));
    }
}

fn route_of(set: &GroupSet, source: &Source) -> Result<RouteId, Discard> {
    let (group, address) = (from_wire(set.group)?, from_wire(source.address)?);
    if !set.is_group_specific() {
        return Err(Discard::InvalidGroup);
    }
    if !source.is_host() {
        return Err(Discard::InvalidSource);
    }
    let source = (source.kind == SourceKind::SourceGroup).then_some(address);
    RouteId::new(source, group).checked()
}
