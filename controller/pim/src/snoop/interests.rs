//! Which circuit wants which route and why, within the limit.

use std::collections::BTreeMap;

use super::Wanted;
use crate::timers::{Deadline, Time};
use crate::{Address, InterfaceId, RouteId};

/// The state of one (Port,S,G,N) or (Port,*,G,N) (RFC 8220 section 2.6.1).
#[derive(Debug)]
pub(super) struct Join {
    /// When the longest holdtime ends.
    pub(super) held_until: Time,
    /// That time, or an earlier one while a prune is pending.
    pub(super) timer: Deadline,
}

/// Why one circuit wants one route.
#[derive(Debug, Default)]
pub(super) struct Interest {
    pub(super) has_members: bool,
    /// By upstream neighbour.
    pub(super) joins: BTreeMap<Address, Join>,
}

impl Interest {
    fn upstream(&self) -> Option<Address> {
        self.joins.keys().next().copied()
    }

    /// What it adds to a [`Wanted`], if anything.
    fn outcome(&self) -> Option<Option<Address>> {
        (self.has_members || !self.joins.is_empty()).then(|| self.upstream())
    }
}

#[derive(Debug)]
pub(super) struct Interests {
    routes: BTreeMap<RouteId, BTreeMap<InterfaceId, Interest>>,
    len: usize,
    pub(super) limit: usize,
    /// For each route that has changed, whether it existed before. One that comes and goes
    /// unseen is forgotten, so this is bounded even if nobody polls.
    changed: BTreeMap<RouteId, bool>,
}

impl Interests {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            routes: BTreeMap::new(),
            len: 0,
            limit,
            changed: BTreeMap::new(),
        }
    }

    /// How many more there may be.
    pub(super) fn room(&self) -> usize {
        self.limit.saturating_sub(self.len)
    }

    pub(super) fn contains(&self, route: RouteId, id: InterfaceId) -> bool {
        let circuits = self.routes.get(&route);
        circuits.is_some_and(|circuits| circuits.contains_key(&id))
    }

    /// Edits an interest, which is empty if there was none and is deleted if it is left so.
    /// The caller has made sure of the room.
    pub(super) fn update<T>(
        &mut self,
        route: RouteId,
        id: InterfaceId,
        edit: impl FnOnce(&mut Interest) -> T,
    ) -> T {
        let circuits = self.routes.entry(route).or_default();
        let existed = !circuits.is_empty();
        let interest = circuits.entry(id).or_default();
        let old = interest.outcome();
        let result = edit(interest);
        let new = interest.outcome();
        self.len = self.len + usize::from(new.is_some()) - usize::from(old.is_some());
        if new != old {
            self.changed.entry(route).or_insert(existed);
        }
        if new.is_none() {
            circuits.remove(&id);
        }
        if circuits.is_empty() {
            self.routes.remove(&route);
            if self.changed.get(&route) == Some(&false) {
                self.changed.remove(&route);
            }
        }
        result
    }

    pub(super) fn poll_change(&mut self) -> Option<RouteId> {
        self.changed.pop_first().map(|(route, _)| route)
    }

    pub(super) fn wanted(&self, route: RouteId) -> Option<Wanted> {
        let circuits = self.routes.get(&route)?;
        Some(Wanted {
            circuits: circuits.keys().copied().collect(),
            upstream: circuits.values().filter_map(Interest::upstream).min(),
        })
    }

    pub(super) fn routes(&self) -> impl Iterator<Item = RouteId> {
        self.routes.keys().copied()
    }
}
