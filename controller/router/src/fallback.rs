//! Flows stay on their default tree while the switch has no room for their data tree.
//!
//! Every PE takes a flow from its default tree too, so no other router needs to know. The move is
//! tried again once in each `rate-interval`.

use std::time::Instant;

use mvpn_intent::{FlowId, Subject, Tunnel};
use mvpn_pim::SourceGroup;

use crate::Router;

impl Router {
    /// The switch has refused the latest change to these flows and tunnels.
    pub fn handle_refusals(&mut self, now: Instant, subjects: &[Subject]) {
        for &subject in subjects {
            match subject {
                Subject::Flow(flow) => self.fall_back(flow),
                Subject::Tunnel(Tunnel::Tree(group)) => self.vacate_data_mdt(group),
                Subject::Tunnel(Tunnel::Fanout(id)) => {
                    for flow in Vec::from_iter(self.aggregates.fanouts.flows_in(id)) {
                        self.fall_back(flow);
                    }
                }
                _ => {}
            }
        }
        self.settle(now);
    }

    fn fall_back(&mut self, FlowId { vrf, source, group }: FlowId) {
        if let Some(flow) = source.map(|source| SourceGroup::new(source, group)) {
            self.leave_data_mdt(vrf, flow);
            self.leave_data_tree(vrf, flow.into());
        }
    }
}
