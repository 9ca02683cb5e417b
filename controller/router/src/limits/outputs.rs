//! The distinct sets of outputs among each VRF's flows.
//!
//! Flows with equal outputs share their replication groups and their tunnel. So it is by variety,
//! and not by number, that a customer could use those up.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use mvpn_collections::HashMap;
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
    /// Every flow that has a place in the switch. `None` until its first outputs find room.
    by_flow: HashMap<FlowId, Option<Arc<OutputSet>>>,
    flow_counts: HashMap<Arc<OutputSet>, usize>,
}

impl OutputSets {
    pub(super) fn of(&self, flow: FlowId) -> &[InterfaceId] {
        let set = self.by_flow.get(&flow).and_then(Option::as_ref);
        set.map_or(&[], |set| &set.interfaces)
    }

    /// Gives the flow a place in its table, and says whether it has one now.
    pub(super) fn admit(&mut self, flow: FlowId, shares: &mut Shares) -> bool {
        if let Entry::Vacant(place) = self.by_flow.entry(flow) {
            if !shares.has_room(Share::of_flow(flow), flow.vrf) {
                return false;
            }
            shares.take(Share::of_flow(flow), flow.vrf);
            place.insert(None);
        }
        true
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
                let old = self.by_flow.get(&flow).and_then(Option::as_ref);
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
        if let Some(old) = self.by_flow.insert(flow, Some(set)).flatten() {
            self.release_set(old, shares);
        }
        Ok(())
    }

    /// Its place and its outputs.
    pub(super) fn release(&mut self, flow: FlowId, shares: &mut Shares) {
        let Some(set) = self.by_flow.remove(&flow) else {
            return;
        };
        shares.give_back(Share::of_flow(flow), flow.vrf);
        if let Some(set) = set {
            self.release_set(set, shares);
        }
    }

    fn release_set(&mut self, set: Arc<OutputSet>, shares: &mut Shares) {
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
