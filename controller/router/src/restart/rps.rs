//! The RPs that were learned from the network.

use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::VrfId;
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_rp::view::{GroupMapping, Origin};
use serde::{Deserialize, Serialize};

use crate::Router;

/// Each table's, after the length of its hash mask.
const RPS: Topic<VrfId, (u8, Vec<NotedRp>)> = Topic::new("rps");

#[derive(Serialize, Deserialize)]
struct NotedRp {
    groups: Ipv4Net,
    rp: Option<Ipv4Addr>,
    bidir: bool,
    /// A bootstrap router's mappings have one, and Auto-RP's have none.
    priority: Option<u8>,
}

impl Router {
    pub(crate) fn note_rps(&mut self, now: Instant, id: VrfId) {
        let rps = self.vrfs.get(&id).map(|table| &table.rps);
        let all = rps.into_iter().flat_map(|rps| rps.group_mappings(now));
        let learned = all
            .filter(|it| it.origin != Origin::Static)
            .map(|it| NotedRp {
                groups: it.range,
                rp: it.rp,
                bidir: it.bidir,
                priority: it.priority,
            });
        let note = rps.map(|rps| (rps.hash_mask_len(), Vec::from_iter(learned)));
        self.notes
            .set(&RPS, &id, note.filter(|it| !it.1.is_empty()).as_ref());
    }

    pub(super) fn recall_rps(&mut self, now: Instant, memory: &Memory) -> Result<(), Unusable> {
        for (id, (hash_mask_len, noted)) in self.notes.inherit(memory, &RPS)? {
            let mappings = Vec::from_iter(noted.into_iter().map(|it| GroupMapping {
                range: it.groups,
                rp: it.rp,
                bidir: it.bidir,
                origin: it.priority.map_or(Origin::AutoRp, |_| Origin::Bsr),
                priority: it.priority,
                expires: None,
            }));
            self.with_rps(id, |rps, _| rps.recall(now, &mappings, hash_mask_len));
        }
        self.settle(now);
        Ok(())
    }
}
