//! Periodic and triggered (S,G,rpt) messages (RFC 7761 sections 4.5.6 and 4.5.7).

use std::mem;

use mvpn_wire::pim::SourceKind;

use super::Instance;
use super::macros::Macros;
use super::receive::Entry;
use crate::packing::{Action, Batch};
use crate::route::Route;
use crate::rpf::Peer;
use crate::timers::{Time, Timer};
use crate::{InterfaceId, Mrib, RouteId};

impl Instance {
    /// Gives each Join(*,G) the prunes that must go with it. An entry for the (*,G) says all
    /// there is to say of the shared tree, so it replaces the triggered ones.
    pub(super) fn add_rpt_prunes(&self, i: InterfaceId, batch: &mut Batch) {
        // Without refreshes, the join must say just what the triggered messages will take back.
        let is_reliable = self.interfaces.is_reliable(i);
        let is_pruned = |id, route: &Route| match is_reliable {
            true => route.rpt.is_pruned,
            false => self.holds(id, |macros| macros.is_pruned_in_join()),
        };
        for (&group, entries) in batch {
            match entries.star.as_ref().map(|star| star.action) {
                Some(Action::Join) => {
                    let sources = self.routes.range(RouteId::sources_of(group));
                    entries.rpt = sources
                        .filter(|&(&id, route)| is_pruned(id, route))
                        .filter_map(|(id, _)| Some((id.source?, Action::Prune)))
                        .collect();
                }
                Some(Action::Prune) => entries.rpt.clear(),
                None => {}
            }
        }
    }

    /// The events "PruneDesired(S,G,rpt) changes" and "RPF'(S,G,rpt) -> RPF'(*,G)".
    pub(super) fn settle_upstream_rpt(&mut self, id: RouteId) {
        let is_at_rest = !self.routes.contains_key(&RouteId::star(id.group))
            && self
                .routes
                .get(&id)
                .is_none_or(|route| route.rpt.is_blank());
        let Some(macros) = (!is_at_rest).then(|| self.macros(id)).flatten() else {
            return;
        };
        let (is_pruned, neighbor) = (macros.prune_desired(), macros.rpf_prime_rpt());
        let neighbor = neighbor.filter(|_| macros.rpt_join_desired());
        let is_diverted = neighbor.is_some() && neighbor != macros.rpf_prime_star();
        let Some(rpt) = self.routes.get_mut(&id).map(|route| &mut route.rpt) else {
            return;
        };
        let was_pruned = mem::replace(&mut rpt.is_pruned, is_pruned);
        let was_diverted = mem::replace(&mut rpt.is_diverted, is_diverted);
        if is_pruned || neighbor.is_none() {
            self.cx
                .timers
                .stop(Timer::Override(id), &mut rpt.override_timer);
        }
        let Some(neighbor) = neighbor else {
            return;
        };
        match (was_pruned, is_pruned) {
            (false, true) => self.queue_rpt(neighbor, id, Action::Prune),
            (true, false) => self.queue_rpt(neighbor, id, Action::Join),
            (false, false) if was_diverted && !is_diverted => {
                let at = self.t_override(neighbor.interface);
                self.override_by(id, at);
            }
            _ => {}
        }
    }

    /// The "See" events of the NotPruned state, in which every source without a route is.
    pub(super) fn see_rpt_entry(
        &mut self,
        target: Peer,
        entry: &Entry,
        override_by: Time,
        mrib: &dyn Mrib,
    ) {
        let id = entry.route();
        let star = self.routes.get(&RouteId::star(id.group));
        if id.source.is_none() || star.is_none_or(|star| star.joined_to().is_none()) {
            return;
        }
        if entry.action == Action::Prune {
            let outcome = self.ensure_route(id, mrib);
            self.cx.counters.tally(outcome);
        }
        if !self.holds(id, |macros| {
            macros.rpf_prime_rpt() == Some(target) && !macros.prune_desired()
        }) {
            return;
        }
        match (entry.kind, entry.action) {
            (_, Action::Prune) => self.override_by(id, override_by),
            (SourceKind::SourceGroupRpt, Action::Join) => self.cancel_override(id),
            (_, Action::Join) => {}
        }
    }

    pub(super) fn override_timer_expires(&mut self, id: RouteId) {
        self.cancel_override(id);
        let macros = self
            .macros(id)
            .filter(|macros| !macros.route.rpt.is_diverted);
        if let Some(neighbor) = macros.and_then(|macros| macros.rpf_prime_star()) {
            self.queue_rpt(neighbor, id, Action::Join);
        }
    }

    fn override_by(&mut self, id: RouteId, at: Time) {
        if let Some(route) = self.routes.get_mut(&id) {
            self.cx
                .timers
                .decrease(Timer::Override(id), &mut route.rpt.override_timer, at);
        }
    }

    fn cancel_override(&mut self, id: RouteId) {
        if let Some(route) = self.routes.get_mut(&id) {
            self.cx
                .timers
                .stop(Timer::Override(id), &mut route.rpt.override_timer);
            self.unsettled.insert(id);
        }
    }

    fn queue_rpt(&mut self, target: Peer, id: RouteId, action: Action) {
        let entries = self
            .unsent
            .entry(target)
            .or_default()
            .entry(id.group)
            .or_default();
        entries.rpt.extend(id.source.map(|source| (source, action)));
    }
}

impl Macros<'_> {
    /// Whether a Join(*,G) carries a Prune(S,G,rpt) (section 4.5.6).
    fn is_pruned_in_join(&self) -> bool {
        if self.route.spt_bit {
            self.rpf_prime_star() != self.rpf_prime_sg()
        } else {
            self.route.rpt.is_pruned || self.route.rpt.is_diverted
        }
    }
}
