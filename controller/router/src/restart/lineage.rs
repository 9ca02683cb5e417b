//! Telling a PE that has kept its Data MDTs from one that has lost them.
//!
//! Either has a new GenID. After a cold start its groups may be another VPN's, so what it announced
//! must be dropped at once; after a hitless restart that would cut its flows. So the GenID on an
//! MDT is random only at a cold start, and then moves a small step on.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::Ipv4Addr;

use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_pim::is_succession;
use mvpn_wire::PGroup;

use crate::Router;
use crate::interface::MULTICAST_TUNNEL;

/// Ours, on each Default MDT.
const GENERATIONS: Topic<PGroup, u32> = Topic::new("generation");

/// `clear` takes steps of one, which are not noted.
const STEP: u32 = 256;

/// The GenIDs from before the restart.
#[derive(Debug, Default)]
pub(crate) struct Lineages {
    own: BTreeMap<PGroup, u32>,
    /// Of the PEs whose announcements were recalled, until their first hello.
    pub(crate) others: BTreeMap<(VrfId, Ipv4Addr), Option<u32>>,
}

impl Router {
    pub(super) fn recall_lineages(&mut self, memory: &Memory) -> Result<(), Unusable> {
        self.lineages.own = BTreeMap::from_iter(self.notes.inherit(memory, &GENERATIONS)?);
        Ok(())
    }

    pub(crate) fn start_lineage(&mut self, vrf: VrfId, group: PGroup) {
        let random = BuildHasherDefault::<DefaultHasher>::new().hash_one(self.next_seed());
        let former = self.lineages.own.remove(&group);
        let id = former.map_or(random as u32, |former| former.wrapping_add(STEP));
        self.with_pim(vrf, |pim, _| pim.set_generation_id(MULTICAST_TUNNEL, id));
        self.notes.put(&GENERATIONS, &group, &id);
    }

    pub(crate) fn end_lineage(&mut self, group: PGroup) {
        self.notes.erase(&GENERATIONS, &group);
    }

    /// Whether a hello with a new GenID comes from a PE that has started afresh.
    pub(crate) fn has_started_cold(&mut self, vrf: VrfId, pe: Ipv4Addr, new: Option<u32>) -> bool {
        let recalled = self.lineages.others.remove(&(vrf, pe));
        let pim = self.vrfs.get(&vrf).map(|table| &table.pim);
        let neighbor = pim.filter(|pim| pim.is_neighbor(MULTICAST_TUNNEL, pe));
        let known = neighbor.map(|pim| pim.generation_of(MULTICAST_TUNNEL, pe));
        known
            .or(recalled)
            .is_some_and(|old| !is_succession(old, new))
    }
}
