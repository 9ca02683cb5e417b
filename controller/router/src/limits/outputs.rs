//! The distinct sets of outputs among each VRF's flows.
//!
//! Flows with equal outputs share their replication groups and their tunnel. So it is by variety,
//! and not by number, that a customer could use those up.

use std::collections::HashMap;
use std::sync::Arc;

use mvpn_intent::{FlowId, InterfaceId};

use super::shares::{Share, Shares};
use crate::VrfId;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct OutputSet {
    pub(super) vrf: VrfId,
    /// Its sites, and the links to those PEs that get copies of their own.
    pub(super) interfaces: Vec<InterfaceId>,
    pub(super) has_pes: bool,
}

impl OutputSet {
    fn needs(&self) -> &'static [Share] {
        match (self.interfaces.is_empty(), self.has_pes) {
            (true, _) => &[],
            (false, false) => &[Share::OutputSets],
            (false, true) => &[Share::OutputSets, Share::Tunnels],
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct OutputSets {
    by_flow: HashMap<FlowId, Arc<OutputSet>>,
    flow_counts: HashMap<Arc<OutputSet>, usize>,
}

impl OutputSets {
    pub(super) fn of(&self, flow: FlowId) -> &[InterfaceId] {
        self.by_flow.get(&flow).map_or(&[], |set| &set.interfaces)
    }

    /// Gives the flow these outputs. If there is no room for them, it keeps those that it has.
    pub(super) fn assign(
        &mut self,
        flow: FlowId,
        new: OutputSet,
        shares: &mut Shares,
    ) -> Result<(), Share> {
        let set = match self.flow_counts.get_key_value(&new) {
            Some((known, _)) => Arc::clone(known),
            None => {
                let old = self.by_flow.get(&flow);
                let ending = old.filter(|&old| self.flow_counts.get(old) == Some(&1));
                let freed = ending.map_or(&[][..], |old| old.needs());
                let lacks =
                    |share: &&Share| !freed.contains(share) && !shares.has_room(**share, new.vrf);
                if let Some(&share) = new.needs().iter().find(lacks) {
                    return Err(share);
                }
                for &share in new.needs() {
                    shares.take(share, new.vrf);
                }
                Arc::new(new)
            }
        };
        *self.flow_counts.entry(Arc::clone(&set)).or_default() += 1;
        self.release(flow, shares);
        self.by_flow.insert(flow, set);
        Ok(())
    }

    pub(super) fn release(&mut self, flow: FlowId, shares: &mut Shares) {
        let Some(set) = self.by_flow.remove(&flow) else {
            return;
        };
        if let Some(flows @ 2..) = self.flow_counts.get_mut(&set) {
            *flows -= 1;
            return;
        }
        self.flow_counts.remove(&set);
        for &share in set.needs() {
            shares.give_back(share, set.vrf);
        }
    }
}
