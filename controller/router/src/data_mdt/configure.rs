//! Following the configuration. A flow leaves its Data MDT only if that has left the pool.

use std::collections::BTreeSet;
use std::time::Instant;

use mvpn_intent::VrfId;

use super::sender::Sender;
use crate::Router;
use crate::reconfigure::Blueprint;
use crate::router::Timer;

impl Router {
    pub(crate) fn configure_data_mdts(&mut self, now: Instant, new: &Blueprint) {
        let mdts = new.vrfs.iter();
        let mdts = mdts.filter_map(|(&id, vrf)| Some((id, vrf.mdt.as_ref()?)));
        let all = &mut self.data_mdts;
        all.owners.clear();
        all.confined.clear();
        for (id, mdt) in mdts.clone() {
            for range in mdt.groups() {
                all.owners.insert(range, id);
            }
            all.confined.extend(mdt.data.groups().next().map(|_| id));
        }

        let sending = mdts.clone().filter(|(_, mdt)| !mdt.data.pool.is_empty());
        let share = all.max_trees / sending.count().max(1);
        for (id, mdt) in mdts {
            let (policy, limit) = (&mdt.data, share.min(mdt.data.limit.into()));
            let timers = &new.config.data_mdt;
            self.forget_foreign_announcements(id);
            let sender = self.data_mdts.senders.get_mut(&id);
            if sender.is_some_and(|sender| sender.adjust(now, policy, timers, limit)) {
                self.touched.insert(id);
                continue;
            }
            self.stop_sending(now, id);
            if !policy.pool.is_empty() {
                let sender = Sender::new(now, policy, timers, limit);
                self.data_mdts.senders.insert(id, sender);
                self.timers.hasten(Timer::Rates, now);
            }
        }
        self.data_mdts.timers = new.config.data_mdt.clone();
        self.bar_retired_groups(now);
    }

    /// A PE that has joined a group for one VRF would take another's packets into that.
    pub(super) fn bar_retired_groups(&mut self, now: Instant) {
        let rested = self.data_mdts.retired.extract_if(.., |_, it| now >= it.1);
        for (group, _) in Vec::from_iter(rested) {
            self.note_data_tree(group);
        }
        let all = &mut self.data_mdts;
        all.senders
            .values_mut()
            .for_each(|it| it.pool.barred.clear());
        for (&group, &(former, until)) in &all.retired {
            let heir = all.vrf_of(group).filter(|&heir| heir != former);
            if let Some(sender) = heir.and_then(|heir| all.senders.get_mut(&heir)) {
                sender.pool.barred.insert(group, until);
            }
        }
    }

    pub(crate) fn end_data_mdts(&mut self, now: Instant, vrf: VrfId) {
        self.stop_sending(now, vrf);
        let announced = self.data_mdts.cache.of_vrf(vrf);
        for root in BTreeSet::from_iter(announced.map(|(key, _)| key.root)) {
            self.forget_data_mdts(vrf, root);
        }
    }

    fn stop_sending(&mut self, now: Instant, vrf: VrfId) {
        let Some(sender) = self.data_mdts.senders.remove(&vrf) else {
            return;
        };
        for (flow, _) in sender.bindings() {
            self.note_data_mdt(vrf, flow);
        }
        let groups = self
            .data_mdts
            .own_trees
            .iter()
            .filter(|&(_, &it)| it == vrf);
        for group in Vec::from_iter(groups.map(|(&group, _)| group)) {
            let until = now + self.data_mdts.timers.timeout;
            self.data_mdts.retired.insert(group, (vrf, until));
            self.end_data_tree(now, group);
        }
        self.timers.set(Timer::Sender(vrf), None);
    }

    /// A group that was the VRF's to join may have been given to another.
    fn forget_foreign_announcements(&mut self, vrf: VrfId) {
        let announced = self.data_mdts.cache.of_vrf(vrf);
        let foreign = announced.filter(|(key, it)| self.announced_tree(**key) != Some(it.tree));
        for key in Vec::from_iter(foreign.map(|(&key, _)| key)) {
            self.data_mdts.cache.forget(key);
            self.touched.insert(vrf);
        }
    }
}
