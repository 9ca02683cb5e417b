//! The aggregate trees' part in [falling back](crate::fallback).

use std::mem;

use mvpn_intent::VrfId;
use mvpn_pim::RouteId;

use super::Work;
use crate::Router;

impl Router {
    pub(crate) fn leave_data_tree(&mut self, vrf: VrfId, route: RouteId) {
        let fanout = self.aggregates.fanouts.of_flow(vrf, route);
        if fanout.is_some_and(|id| self.is_data_fanout(id))
            && let Some(vpn) = self.aggregates.vpns.get_mut(&vrf)
        {
            vpn.traffic.held_back.insert(route);
            self.reprogram_flow(vrf, route);
        }
    }

    /// The tunnel that a flow leaves for a data tree is kept a while, in case the switch refuses
    /// the move.
    pub(super) fn spare_fanout(&mut self, left: u32, entered: u32) {
        if self.is_data_fanout(entered) && !self.is_data_fanout(left) {
            self.aggregates.spare_fanouts.insert(left);
        }
    }

    pub(super) fn retry_data_trees(&mut self) {
        let all = &mut self.aggregates;
        let spares = mem::take(&mut all.spare_fanouts);
        all.unsettled.extend(spares.into_iter().map(Work::Fanout));
        let mut flows = Vec::new();
        for (&vrf, vpn) in &mut all.vpns {
            let routes = mem::take(&mut vpn.traffic.held_back);
            flows.extend(routes.into_iter().map(|route| (vrf, route)));
        }
        for (vrf, route) in flows {
            self.reprogram_flow(vrf, route);
        }
    }

    fn is_data_fanout(&self, id: u32) -> bool {
        let fanout = self.aggregates.fanouts.get(id);
        fanout.is_some_and(|it| it.has_data_tree(&self.aggregates.offers))
    }
}
