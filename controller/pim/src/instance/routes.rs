//! The life of a route: its creation, its settling after each change, and its end.

use std::ops::RangeInclusive;
use std::{iter, mem};

use super::macros::Macros;
use super::{Instance, Reported};
use crate::route::Route;
use crate::rpf::{Dependent, Path, Peer, Target};
use crate::{Address, Discard, InterfaceId, Mrib, RouteId, Rp};

/// How many routes follow a unicast route in one call: about a millisecond's work.
const REROUTING_SLICE: usize = 512;

impl Instance {
    /// Creates the route if there is none. The caller goes on to give it a reason to exist.
    pub(super) fn ensure_route(&mut self, id: RouteId, mrib: &dyn Mrib) -> Result<(), Discard> {
        if self.routes.contains_key(&id) {
            return Ok(());
        }
        if id.source.is_none() && self.cx.config.is_ssm(id.group) {
            return Err(Discard::AnySourceInSsmRange);
        }
        if !self.has_room() {
            return Err(Discard::RouteLimit);
        }
        self.routes.insert(id, Route::new(self.cx.now));
        if let Some(source) = id.source {
            self.depend_on(source, Dependent::SourceOf(id), mrib);
        }
        self.update_rp(id, mrib);
        self.unsettled.insert(id);
        Ok(())
    }

    pub(super) fn has_room(&self) -> bool {
        self.routes.len() < self.cx.config.limits.routes
    }

    /// Gives a route one of the owner's own reasons to exist.
    pub(super) fn claim_route(
        &mut self,
        id: RouteId,
        mrib: &dyn Mrib,
        claim: impl FnOnce(&mut Route),
    ) -> Result<(), Discard> {
        let created = id.checked().and_then(|id| self.ensure_route(id, mrib));
        self.cx.counters.tally(created);
        self.change_route(id, claim);
        self.settle();
        created
    }

    pub(super) fn change_route(&mut self, id: RouteId, change: impl FnOnce(&mut Route)) {
        if let Some(route) = self.routes.get_mut(&id) {
            change(route);
            self.unsettled.insert(id);
        }
    }

    /// Whether the route exists and passes `test`.
    pub(super) fn holds(&self, id: RouteId, test: impl FnOnce(&Macros<'_>) -> bool) -> bool {
        self.macros(id).is_some_and(|macros| test(&macros))
    }

    pub(super) fn sources_of(&self, group: Address) -> Vec<RouteId> {
        self.routes
            .range(RouteId::sources_of(group))
            .map(|(&id, _)| id)
            .collect()
    }

    /// A (*,G) sorts first, so it is settled before the sources that inherit from it.
    pub(super) fn settle(&mut self) {
        while let Some(&id) = self.unsettled.first() {
            self.take_transitions(id);
            self.update_forwarding(id);
            self.remove_if_unneeded(id);
            self.unsettled.remove(&id);
            if id.source.is_none() {
                self.unsettled.extend(self.sources_of(id.group));
            }
        }
        self.resync_if_room();
    }

    pub(super) fn settle_rerouted(&mut self) {
        let slice = iter::from_fn(|| self.rerouted.pop_first()).take(REROUTING_SLICE);
        self.unsettled.extend(slice);
        self.settle();
    }

    pub(super) fn take_transitions(&mut self, id: RouteId) {
        // A source's word on the shared tree must go to the neighbour that the (*,G) has joined.
        let star = RouteId::star(id.group);
        if id != star && self.rerouted.remove(&star) {
            self.take_transitions(star);
            self.unsettled.insert(star);
        }
        // Asserts and JoinDesired depend on each other. Each further round has ended an Assert.
        self.settle_asserts(id);
        self.settle_upstream(id);
        while self.settle_asserts(id) {
            self.settle_upstream(id);
        }
        if let Some(sg) = id.source_group() {
            self.settle_upstream_rpt(id);
            self.settle_register(sg);
        }
    }

    fn update_forwarding(&mut self, id: RouteId) {
        let Some(macros) = self.macros(id) else {
            return;
        };
        let (forwarding, joined_on) = (macros.forwarding(), macros.joined_on());
        if let Some(route) = self.routes.get_mut(&id)
            && (route.forwarding.as_deref() != forwarding.as_ref() || route.joined_on != joined_on)
        {
            route.joined_on = joined_on;
            let new = forwarding.map(|it| self.forwardings.intern(it));
            let old = mem::replace(&mut route.forwarding, new);
            let reported = old.map_or(Reported::Nothing, |_| Reported::OlderState);
            self.unreported.entry(id).or_insert(reported);
        }
    }

    fn remove_if_unneeded(&mut self, id: RouteId) {
        let is_unneeded = self.routes.get(&id).is_some_and(|route| !route.is_needed());
        let Some(route) = is_unneeded.then(|| self.routes.remove(&id)).flatten() else {
            return;
        };
        if let Some(source) = id.source {
            self.rpf.remove(source, Dependent::SourceOf(id));
        }
        if let Some(rp) = route.rp {
            self.rpf.remove(rp.address, Dependent::RpOf(id));
        }
    }

    /// Takes an interface out of every route.
    pub(super) fn drop_from_routes(&mut self, interface: InterfaceId) {
        for id in self.routes_on(interface) {
            self.drop_from_route(id, interface);
        }
    }

    pub(super) fn drop_from_route(&mut self, id: RouteId, interface: InterfaceId) {
        self.end_join(id, interface);
        self.end_rpt_prune(id, interface);
        self.end_assert(id, interface);
        self.change_route(id, |route| {
            route.update(interface, |link| link.receivers = None)
        });
        self.count_request(id, interface);
    }

    /// On a LAN the need for this is rare enough to search, which spares every route an index entry.
    pub(super) fn routes_on(&self, interface: InterfaceId) -> Vec<RouteId> {
        if self.interfaces.is_peer(interface) {
            return self.routes_held_by(interface);
        }
        self.routes.search(|route| route.has_state_on(interface))
    }

    /// RP(G). An SSM group has none, whatever the mapping says (section 4.8.1).
    pub(super) fn rp(&self, group: Address, mrib: &dyn Mrib) -> Option<Rp> {
        if self.cx.config.is_ssm(group) {
            None
        } else {
            mrib.rp(group)
        }
    }

    pub(super) fn is_bidir(&self, group: Address, mrib: &dyn Mrib) -> bool {
        self.rp(group, mrib).is_some_and(|rp| rp.bidir)
    }

    pub(super) fn remap_groups(&mut self, mrib: &dyn Mrib) {
        for id in self.routes.keys().copied().collect::<Vec<_>>() {
            self.update_rp(id, mrib);
        }
    }

    fn update_rp(&mut self, id: RouteId, mrib: &dyn Mrib) {
        let new = self.rp(id.group, mrib);
        let Some(route) = self.routes.get_mut(&id).filter(|route| route.rp != new) else {
            return;
        };
        if let Some(old) = mem::replace(&mut route.rp, new) {
            self.rpf.remove(old.address, Dependent::RpOf(id));
        }
        if let Some(new) = new {
            self.depend_on(new.address, Dependent::RpOf(id), mrib);
        }
        self.restate_shared_tree(id);
        self.unsettled.insert(id);
    }

    pub(super) fn depend_on(
        &mut self,
        target: impl Into<Target>,
        dependent: Dependent,
        mrib: &dyn Mrib,
    ) {
        let target = target.into();
        self.rpf
            .insert(target, dependent, || self.interfaces.look_up(target, mrib));
    }

    /// Maps next hops again, after their interface or their neighbour came or went.
    pub(super) fn resolve_next_hops(&mut self, next_hops: RangeInclusive<Peer>) {
        for target in self.rpf.targets_via(next_hops) {
            let old = self.rpf.path(target);
            let new = Path {
                vector: old.vector,
                ..self.interfaces.resolve(old.rpf, old.metric)
            };
            let moved = self.reroute(target, new);
            self.unsettled.extend(moved);
        }
    }

    /// Returns the routes that the caller must have settled.
    pub(super) fn reroute(&mut self, target: Target, new: Path) -> Vec<RouteId> {
        let old = self.rpf.path(target);
        if old == new {
            return Vec::new();
        }
        self.rpf.set_path(target, new);
        if target.vector.is_none() {
            self.rpa_reroutes(target.address, old);
        }
        self.rpf.routes_of(target).collect()
    }
}
