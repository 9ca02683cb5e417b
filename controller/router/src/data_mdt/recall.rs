//! Data MDTs across a restart: ours keep their groups, and we stay on those of other PEs, which
//! need not announce them again for a whole MDT_INTERVAL.

use std::time::Instant;

use mvpn_intent::{TreeId, VrfId};
use mvpn_memory::{Memory, Topic, Unusable};
use mvpn_pim::SourceGroup;
use mvpn_wire::PGroup;

use super::cache::{Announcement, Entry};
use crate::Router;
use crate::interface::MULTICAST_TUNNEL;

/// The flows that have left the Default MDT.
const SENT: Topic<(VrfId, SourceGroup), PGroup> = Topic::new("data-mdt");
/// The VRF that other PEs may take each of our groups for.
const TREES: Topic<PGroup, VrfId> = Topic::new("data-group");
/// Each with the GenID that its PE had.
const HEARD: Topic<Announcement, Option<u32>> = Topic::new("announcement");

impl Router {
    pub(super) fn note_data_mdt(&mut self, vrf: VrfId, flow: SourceGroup) {
        let group = self.data_mdts.group_of(vrf, flow);
        self.notes.set(&SENT, &(vrf, flow), group.as_ref());
    }

    pub(super) fn note_data_tree(&mut self, group: PGroup) {
        let all = &self.data_mdts;
        let former = all.retired.get(&group).map(|(vrf, _)| vrf);
        self.notes
            .set(&TREES, &group, all.own_trees.get(&group).or(former));
    }

    pub(super) fn note_announcements(&mut self) {
        while let Some((key, exists)) = self.data_mdts.cache.poll_change() {
            let pim = self.vrfs.get(&key.vrf).map(|table| &table.pim);
            let heard = pim.and_then(|pim| pim.generation_of(MULTICAST_TUNNEL, key.root));
            let recalled = self.lineages.others.get(&(key.vrf, key.root)).copied();
            let generation = heard.or(recalled.flatten());
            self.notes.set(&HEARD, &key, exists.then_some(&generation));
        }
    }

    pub(crate) fn recall_data_mdts(
        &mut self,
        now: Instant,
        memory: &Memory,
    ) -> Result<(), Unusable> {
        for (group, vrf) in self.notes.inherit(memory, &TREES)? {
            let until = now + self.data_mdts.timers.timeout;
            self.data_mdts.retired.insert(group, (vrf, until));
            self.note_data_tree(group);
        }
        self.bar_retired_groups(now);
        for ((vrf, flow), group) in self.notes.inherit(memory, &SENT)? {
            self.with_sender(vrf, |sender| sender.recall(now, flow, group));
        }
        for (key, generation) in self.notes.inherit(memory, &HEARD)? {
            let has_mdt = self.default_tunnel(key.vrf).is_some();
            let Some(tree) = self.announced_tree(key).filter(|_| has_mdt) else {
                continue;
            };
            self.data_mdts.recalled.insert(tree);
            let known = self.lineages.others.entry((key.vrf, key.root)).or_default();
            *known = known.or(generation);
            let entry = Entry {
                tree,
                since: now,
                is_wanted: self.wants_announced(key),
            };
            let until = now + self.data_mdts.timers.timeout;
            let limit = self.quotas.allowance(key.vrf).announcements;
            let outcome = self.data_mdts.cache.hear(key, entry, until, limit);
            self.count(outcome);
            self.touched.insert(key.vrf);
        }
        Ok(())
    }

    /// Our join would have the PE move its flow to a tree that the switch cannot be given yet.
    pub(super) fn must_postpone(&mut self, tree: TreeId) -> bool {
        let must = self.is_held_back() && !self.data_mdts.recalled.contains(&tree);
        self.data_mdts.postponed.extend(must.then_some(tree));
        must
    }

    pub(crate) fn end_recall_of_data_mdts(&mut self) {
        self.data_mdts.recalled.clear();
        for tree in std::mem::take(&mut self.data_mdts.postponed) {
            self.data_mdts.cache.repeat_leaf(tree);
        }
        self.touched.insert(VrfId::GLOBAL);
        for sender in self.data_mdts.senders.values_mut() {
            sender.end_recall();
        }
    }
}
