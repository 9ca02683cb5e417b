//! An instance's routes: found in constant time, and listed in order.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use mvpn_collections::{DenseMap, remove_dense};

use crate::RouteId;
use crate::route::Route;

#[derive(Debug, Default)]
pub(crate) struct RouteTable {
    by_id: DenseMap<RouteId, Route>,
    order: BTreeSet<RouteId>,
}

impl RouteTable {
    pub(crate) fn len(&self) -> usize {
        self.by_id.len()
    }

    pub(crate) fn contains_key(&self, id: &RouteId) -> bool {
        self.by_id.contains_key(id)
    }

    pub(crate) fn get(&self, id: &RouteId) -> Option<&Route> {
        self.by_id.get(id)
    }

    pub(crate) fn get_mut(&mut self, id: &RouteId) -> Option<&mut Route> {
        self.by_id.get_mut(id)
    }

    pub(crate) fn insert(&mut self, id: RouteId, route: Route) {
        self.order.insert(id);
        self.by_id.insert(id, route);
    }

    pub(crate) fn remove(&mut self, id: &RouteId) -> Option<Route> {
        self.order.remove(id);
        remove_dense(&mut self.by_id, id)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &RouteId> {
        self.order.iter()
    }

    pub(crate) fn range(
        &self,
        range: impl RangeBounds<RouteId>,
    ) -> impl Iterator<Item = (&RouteId, &Route)> {
        let ids = self.order.range(range);
        ids.filter_map(|id| self.by_id.get_key_value(id))
    }

    /// The ids, in order, of those that pass `test`.
    pub(crate) fn search(&self, test: impl Fn(&Route) -> bool) -> Vec<RouteId> {
        let found = self.by_id.iter().filter(|(_, route)| test(route));
        let mut ids = Vec::from_iter(found.map(|(&id, _)| id));
        ids.sort_unstable();
        ids
    }
}
