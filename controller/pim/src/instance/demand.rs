//! How much the hosts and routers of each LAN have asked for, so that one cannot take it all.

use super::Instance;
use crate::view::Demand;
use crate::{Discard, InterfaceId, RouteId};

impl Instance {
    /// What counts against the instance's own [`Limits`](crate::Limits).
    pub fn demand(&self) -> Demand {
        Demand {
            routes: self.routes.len(),
            neighbors: self.cx.totals.neighbors,
            igmp_groups: self.cx.totals.igmp_groups,
            igmp_sources: self.cx.totals.igmp_sources,
        }
    }

    /// What counts against an interface's [`InterfaceLimits`](crate::InterfaceLimits).
    pub fn demand_on(&self, i: InterfaceId) -> Demand {
        self.interfaces
            .get(i)
            .map_or_else(Demand::default, |interface| {
                let (pim, igmp) = (interface.pim.as_ref(), interface.igmp.as_ref());
                Demand {
                    routes: interface.requested.len(),
                    neighbors: pim.map_or(0, |pim| pim.neighbors.len()),
                    igmp_groups: igmp.map_or(0, |igmp| igmp.groups().len()),
                    igmp_sources: igmp.map_or(0, |igmp| igmp.source_count()),
                }
            })
    }

    /// Whether `i` may have a join, a prune or members for the route. A static join always may.
    pub(super) fn admit_request(&self, id: RouteId, i: InterfaceId) -> Result<(), Discard> {
        let is_refused = self.interfaces.get(i).is_some_and(|interface| {
            let (requested, limit) = (&interface.requested, interface.link.limits.routes);
            limit.is_some_and(|limit| requested.len() >= limit)
                && !requested.contains(&id)
                && !interface.static_joins.contains(&id)
        });
        match is_refused {
            true => Err(Discard::InterfaceRouteLimit),
            false => Ok(()),
        }
    }

    /// Called after any of those may have begun or ended.
    pub(super) fn count_request(&mut self, id: RouteId, i: InterfaceId) {
        let lan = self.interfaces.get_mut(i);
        let Some(lan) = lan.filter(|interface| interface.link.subnet.is_some()) else {
            return;
        };
        let is_requested = self.routes.get(&id).is_some_and(|route| {
            let link = route.link(i);
            link.join.is_some() || link.rpt_prune.is_some() || link.receivers.is_some()
        });
        match is_requested {
            true => lan.requested.insert(id),
            false => lan.requested.remove(&id),
        };
    }
}
