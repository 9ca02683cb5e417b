//! The active sources of groups that have an RP. Only their packets told of them.

use std::collections::BTreeMap;
use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_pim::SourceGroup;

use crate::Router;

/// Each with its SPTbit.
const SOURCES: Topic<(VrfId, SourceGroup), bool> = Topic::new("source");

/// As noted. This spares the routes that are no such source the cost of a note.
pub(crate) type Sources = BTreeMap<(VrfId, SourceGroup), bool>;

impl Router {
    pub(crate) fn note_source(&mut self, vrf: VrfId, sg: SourceGroup) {
        let table = self.vrfs.get(&vrf);
        let new = table.and_then(|table| table.pim.spt_bit_of_active(sg));
        // The bit is back only once the source is joined again.
        let old = self.noted_sources.get(&(vrf, sg)).copied();
        if old == new || (self.is_relearning() && old.is_some()) {
            return;
        }
        match new {
            Some(spt_bit) => self.noted_sources.insert((vrf, sg), spt_bit),
            None => self.noted_sources.remove(&(vrf, sg)),
        };
        self.notes.set(&SOURCES, &(vrf, sg), new.as_ref());
    }

    /// For those that have changed and left their entry as it was.
    pub(crate) fn review_sources(&mut self) {
        let tables = self.vrfs.iter();
        let active = tables.flat_map(|(&id, it)| it.pim.active_sources().map(move |sg| (id, sg)));
        for (vrf, sg) in Vec::from_iter(active.chain(self.noted_sources.keys().copied())) {
            self.note_source(vrf, sg);
        }
    }

    pub(super) fn recall_sources(&mut self, now: Instant, memory: &Memory) -> Result<(), Unusable> {
        for (key @ (vrf, sg), spt_bit) in self.notes.inherit(memory, &SOURCES)? {
            self.noted_sources.insert(key, spt_bit);
            self.notes.put(&SOURCES, &key, &spt_bit);
            self.with_pim(vrf, |pim, routes| {
                pim.recall_source(now, sg, spt_bit, routes)
            });
        }
        Ok(())
    }
}
