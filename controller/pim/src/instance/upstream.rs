//! The upstream (*,G) and (S,G) state machines, which have nearly the same table
//! (RFC 7761 sections 4.5.4 and 4.5.5, RFC 5015 section 3.4.2).

use std::mem;
use std::time::Duration;

use mvpn_wire::pim::SourceKind;

use super::Instance;
use super::receive::Entry;
use crate::interface::PimInterface;
use crate::packing::{Action, Item};
use crate::route::Joined;
use crate::rpf::Peer;
use crate::timers::{Deadline, Time, Timer};
use crate::{Address, InterfaceId, Mrib, RouteId};

impl Instance {
    /// The events "JoinDesired changes" and "RPF' changes", and a change of attributes
    /// (RFC 5384 section 3.3.4).
    pub(super) fn settle_upstream(&mut self, id: RouteId) {
        let Some(macros) = self.macros(id) else {
            return;
        };
        let spt_bit = macros.settled_spt_bit();
        let neighbor = if macros.is_star() {
            macros.rpf_prime_star()
        } else {
            macros.rpf_prime_sg()
        };
        // A new DF is joined at once, as is a new next hop.
        let next_hop = if macros.route.is_bidir() {
            neighbor
        } else {
            macros.path().neighbor
        };
        let attributes = neighbor
            .map(|neighbor| macros.attributes_for(neighbor))
            .filter(|attributes| !attributes.is_empty())
            .map(Box::new);
        let root = self.root(id).filter(|_| macros.join_desired());
        let Some(route) = self.routes.get_mut(&id) else {
            return;
        };
        route.spt_bit = spt_bit;

        if let Some(joined) = route
            .upstream
            .as_mut()
            .filter(|joined| Some(joined.root) == root)
        {
            if joined.neighbor == neighbor {
                joined.next_hop = next_hop;
                if mem::replace(&mut joined.attributes, attributes) != joined.attributes {
                    self.send_join(id);
                }
                return;
            }
            if joined.next_hop == next_hop
                && let (Some(old), Some(new)) = (joined.neighbor, neighbor)
            {
                // Due to an Assert. Its winner forwards already, and one join serves the link.
                joined.neighbor = neighbor;
                joined.attributes = attributes;
                self.joined.remove(&(old, id));
                self.joined.insert((new, id));
                let at = self.t_override(new.interface);
                return self.join_by(id, at);
            }
        }
        self.leave_upstream(id);
        if let (Some(root), Some(route)) = (root, self.routes.get_mut(&id)) {
            route.upstream = Some(Joined {
                root,
                neighbor,
                next_hop,
                attributes,
                join_timer: Deadline::default(),
            });
            self.joined.extend(neighbor.map(|neighbor| (neighbor, id)));
            self.send_join(id);
        }
    }

    fn leave_upstream(&mut self, id: RouteId) {
        let Some(mut joined) = self
            .routes
            .get_mut(&id)
            .and_then(|route| route.upstream.take())
        else {
            return;
        };
        self.cx.timers.stop(Timer::Join(id), &mut joined.join_timer);
        if let Some(neighbor) = joined.neighbor {
            self.joined.remove(&(neighbor, id));
            self.queue(neighbor, id, Item::prune(joined.root));
        }
    }

    /// Sends a join to RPF', if there is one, and restarts the Join Timer if it needs refreshing.
    pub(super) fn send_join(&mut self, id: RouteId) {
        let route_count = self.routes.len();
        if let Some(joined) = self
            .routes
            .get_mut(&id)
            .and_then(|route| route.upstream.as_mut())
            && let Some(neighbor) = joined.neighbor
            && let Some(pim) = self.interfaces.pim(neighbor.interface)
        {
            let at = match pim.is_reliable {
                true => Time::NEVER,
                false => next_refresh(self.cx.now, pim, id.group, route_count),
            };
            self.cx
                .timers
                .set(Timer::Join(id), &mut joined.join_timer, at);
            let attributes = joined.attributes.as_ref().map(|it| it.to_wire());
            let join = Item::join(joined.root, attributes.unwrap_or_default());
            self.queue(neighbor, id, join);
        }
    }

    pub(super) fn queue(&mut self, target: Peer, id: RouteId, item: Item) {
        let entries = self
            .unsent
            .entry(target)
            .or_default()
            .entry(id.group)
            .or_default();
        if let Some(source) = id.source {
            entries.sources.insert(source, item);
        } else {
            entries.star = Some(item);
        }
    }

    /// t_override from now.
    pub(super) fn t_override(&mut self, i: InterfaceId) -> Time {
        let pim = self.interfaces.pim(i).filter(|pim| !pim.is_peer());
        let longest = pim.map_or(Duration::ZERO, |pim| pim.negotiated.override_interval);
        self.cx.now + self.cx.random_delay(longest)
    }

    fn join_by(&mut self, id: RouteId, at: Time) {
        if let Some(joined) = self
            .routes
            .get_mut(&id)
            .and_then(|route| route.upstream.as_mut())
        {
            self.cx
                .timers
                .decrease(Timer::Join(id), &mut joined.join_timer, at);
        }
    }

    /// The event "RPF' GenID changes", for every route that joins `neighbor`.
    pub(super) fn genid_changes(&mut self, neighbor: Peer) {
        let at = self.t_override(neighbor.interface);
        for id in self.routes_joined_to(neighbor) {
            self.join_by(id, at);
        }
    }

    /// The routes whose RPF' is the neighbour that owns `peer`'s address.
    pub(super) fn routes_joined_to(&self, peer: Peer) -> Vec<RouteId> {
        let neighbor = self.interfaces.nbr(peer.interface, peer.address);
        neighbor.map_or_else(Vec::new, |neighbor| neighbor.routes_in(&self.joined))
    }

    /// The "See" events: another router on the link joins or prunes towards `target`. All the
    /// entries share their random delays, so that the joins which follow share messages.
    pub(super) fn see_entries(
        &mut self,
        target: Peer,
        entries: &[Entry],
        holdtime: u16,
        mrib: &dyn Mrib,
    ) {
        let suppress_until = self
            .t_suppressed(target.interface)
            .min(self.cx.now.after_holdtime(holdtime));
        let override_by = self.t_override(target.interface);
        for entry in entries {
            self.see_rpt_entry(target, entry, override_by, mrib);
            let id = entry.route();
            let others = match (entry.kind, entry.action) {
                (SourceKind::SourceGroupRpt, Action::Join) => continue,
                (SourceKind::StarGroup, Action::Prune) => self.sources_of(id.group),
                _ => Vec::new(),
            };
            let attributes = Some(&entry.attributes).filter(|it| !it.is_empty());
            for id in [id].into_iter().chain(others) {
                let joined = self.routes.get_mut(&id).and_then(|it| it.upstream.as_mut());
                let Some(joined) = joined.filter(|it| it.neighbor == Some(target)) else {
                    continue;
                };
                let (timer, deadline) = (Timer::Join(id), &mut joined.join_timer);
                match entry.action {
                    // RFC 5496 section 3.3.4: only a join that says the same stands in for ours.
                    Action::Join if attributes != joined.attributes.as_deref() => {}
                    Action::Join => self.cx.timers.increase(timer, deadline, suppress_until),
                    Action::Prune => self.cx.timers.decrease(timer, deadline, override_by),
                }
            }
        }
    }

    /// t_suppressed from now.
    fn t_suppressed(&mut self, i: InterfaceId) -> Time {
        let pim = self
            .interfaces
            .pim(i)
            .filter(|pim| pim.negotiated.suppression_enabled);
        let t_periodic = pim.map_or(Duration::ZERO, |pim| pim.config.join_prune_period);
        self.cx.now + t_periodic * 11 / 10 + self.cx.random_delay(t_periodic * 3 / 10)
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
