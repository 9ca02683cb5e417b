//! The upstream (S,G) state machine in its Joined state (RFC 7761 section 4.5.5).

use std::iter;
use std::ops::RangeInclusive;
use std::time::Duration;

use mvpn_wire::pim::SourceKind;

use super::receive::Entry;
use super::{Instance, Interfaces};
use crate::interface::PimInterface;
use crate::packing::Action;
use crate::rpf::{Path, Peer};
use crate::timers::{Time, Timer};
use crate::{Address, Incoming, InterfaceId, Rpf, SourceGroup};

impl Interfaces {
    pub(super) fn resolve(&self, rpf: Option<Rpf>) -> Path {
        let (interface, next_hop) = match rpf {
            None => return Path::NONE,
            Some(Rpf::Local) => {
                return Path {
                    rpf,
                    incoming: Incoming::Local,
                    upstream: None,
                };
            }
            Some(Rpf::Connected { interface }) => (interface, None),
            Some(Rpf::Via {
                interface,
                next_hop,
            }) => (interface, Some(next_hop)),
        };
        let neighbor = next_hop.and_then(|next_hop| self.pim(interface)?.neighbors.nbr(next_hop));
        Path {
            rpf,
            incoming: if self.0.contains_key(&interface) {
                Incoming::Interface(interface)
            } else {
                Incoming::Unresolved
            },
            upstream: neighbor.map(|address| Peer { interface, address }),
        }
    }
}

impl Instance {
    /// Sends Join(S,G) to RPF'(S,G), if there is one, and restarts the Join Timer.
    pub(super) fn send_join(&mut self, sg: SourceGroup) {
        let Some(upstream) = self.rpf.path(sg.source).upstream else {
            return;
        };
        let route_count = self.routes.len();
        if let (Some(route), Some(pim)) = (
            self.routes.get_mut(&sg),
            self.interfaces.pim(upstream.interface),
        ) {
            let at = next_refresh(self.cx.now, pim, sg.group, route_count);
            self.cx
                .timers
                .set(Timer::Join(sg), &mut route.join_timer, at);
            self.queue(upstream, sg, Action::Join);
        }
    }

    /// Sends Prune(S,G) to `upstream`, if there is one, and cancels the Join Timer.
    pub(super) fn send_prune(&mut self, sg: SourceGroup, upstream: Option<Peer>) {
        if let Some(route) = self.routes.get_mut(&sg) {
            self.cx.timers.stop(Timer::Join(sg), &mut route.join_timer);
        }
        if let Some(upstream) = upstream {
            self.queue(upstream, sg, Action::Prune);
        }
    }

    pub(super) fn queue(&mut self, target: Peer, sg: SourceGroup, action: Action) {
        self.unsent.entry(target).or_default().insert(sg, action);
    }

    /// Maps next hops again, after their interface or their neighbour came or went.
    pub(super) fn resolve_next_hops(
        &mut self,
        id: InterfaceId,
        next_hops: RangeInclusive<Address>,
    ) {
        for source in self.rpf.sources_via(id, next_hops) {
            self.reroute(source, self.rpf.path(source).rpf);
        }
    }

    /// The event "RPF'(S,G) changes not due to an Assert", for every G of a source.
    pub(super) fn reroute(&mut self, source: Address, rpf: Option<Rpf>) {
        let (old, new) = (self.rpf.path(source), self.interfaces.resolve(rpf));
        if old == new {
            return;
        }
        self.rpf.set_path(source, new);
        for sg in self.rpf.routes_of(source) {
            if old.incoming != new.incoming {
                self.report(sg);
            }
            if old.upstream != new.upstream {
                self.send_prune(sg, old.upstream);
                self.send_join(sg);
            }
        }
    }

    /// The event "RPF'(S,G) GenID changes", for every route that joins `neighbor`.
    pub(super) fn genid_changes(&mut self, neighbor: Peer) {
        let Some(pim) = self.interfaces.pim(neighbor.interface) else {
            return;
        };
        let t_override = self.cx.random_delay(pim.negotiated.override_interval);
        for sg in self.routes_through(neighbor) {
            if let Some(route) = self.routes.get_mut(&sg) {
                self.cx.timers.decrease(
                    Timer::Join(sg),
                    &mut route.join_timer,
                    self.cx.now + t_override,
                );
            }
        }
    }

    /// The "See" events: another router on the link joins or prunes towards `target`. All the
    /// entries share their random delays, so that the joins which follow share messages.
    pub(super) fn see_entries(&mut self, target: Peer, entries: &[Entry], holdtime: u16) {
        let Some(pim) = self.interfaces.pim(target.interface) else {
            return;
        };
        let cx = &mut self.cx;
        let t_periodic = pim.config.join_prune_period;
        let t_suppressed = if pim.negotiated.suppression_enabled {
            t_periodic * 11 / 10 + cx.random_delay(t_periodic * 3 / 10)
        } else {
            Duration::ZERO
        };
        let suppress_until = (cx.now + t_suppressed).min(cx.now.after_holdtime(holdtime));
        let override_by = cx.now + cx.random_delay(pim.negotiated.override_interval);

        for entry in entries {
            let affected = match (entry.kind, entry.action) {
                (SourceKind::SourceGroup, _) | (SourceKind::SourceGroupRpt, Action::Prune) => {
                    entry.sg..=entry.sg
                }
                (SourceKind::StarGroup, Action::Prune) => SourceGroup::all_of(entry.sg.group),
                (_, Action::Join) => continue,
            };
            for (&sg, route) in self.routes.range_mut(affected) {
                if self.rpf.path(sg.source).upstream != Some(target) {
                    continue;
                }
                let (timer, deadline) = (Timer::Join(sg), &mut route.join_timer);
                match entry.action {
                    Action::Join => cx.timers.increase(timer, deadline, suppress_until),
                    Action::Prune => cx.timers.decrease(timer, deadline, override_by),
                }
            }
        }
    }

    /// The routes whose RPF'(S,G) is the neighbour that owns `peer`'s address.
    pub(super) fn routes_through(&self, peer: Peer) -> Vec<SourceGroup> {
        let found = self.interfaces.pim(peer.interface).and_then(|pim| {
            let address = pim.neighbors.nbr(peer.address)?;
            Some((Peer { address, ..peer }, pim.neighbors.get(address)?))
        });
        let Some((peer, neighbor)) = found else {
            return Vec::new();
        };
        iter::once(&peer.address)
            .chain(&neighbor.secondary_addresses)
            .flat_map(|&next_hop| self.rpf.sources_via(peer.interface, next_hop..=next_hop))
            .filter(|&source| self.rpf.path(source).upstream == Some(peer))
            .flat_map(|source| self.rpf.routes_of(source))
            .collect()
    }
}

/// When to repeat a join that is sent now: at most t_periodic later.
///
/// Timers that ran from each route's creation would each need a message of their own. Instead
/// all routes are refreshed at one point of the period, which only makes a first refresh early.
/// A large table is spread over several points, by blocks of groups, to keep its bursts small.
fn next_refresh(now: Time, pim: &PimInterface, group: Address, route_count: usize) -> Time {
    const ROUTES_PER_POINT: usize = 2048;
    const MAX_POINTS: usize = 256;
    const GROUPS_PER_BLOCK: u32 = 64;

    let period = pim.config.join_prune_period;
    let points = route_count
        .div_ceil(ROUTES_PER_POINT)
        .next_power_of_two()
        .min(MAX_POINTS) as u32;
    let [.., a, b, c, d] = group.octets();
    let point = u32::from_be_bytes([a, b, c, d]) / GROUPS_PER_BLOCK % points;
    now.next_in_phase(period, pim.join_phase + period * point / points)
}
