//! The routing tables that a change adds, alters or removes.

use std::time::Instant;

use mvpn_config::Multicast;
use mvpn_intent::LabelAction;
use mvpn_pim::Instance;
use mvpn_rp::Discovery;

use super::Blueprint;
use crate::policy::core_mtu;
use crate::rib::Candidates;
use crate::router::Timer;
use crate::settings::{pim_for_table, rp_discovery};
use crate::vpn::Importers;
use crate::vrf::Vrf;
use crate::{Change, Intent, Router, Subject, VrfId};

impl Router {
    /// What must be done while a VRF still has its interfaces and its tunnel.
    pub(super) fn wind_down_vrfs(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        for (id, vrf, next) in old.vrfs_unlike(new) {
            if next.is_none() {
                self.with_rps(id, |rps, table| rps.shut_down(now, table));
            }
            if next.is_none_or(|next| next.namespace != vrf.namespace) {
                self.forget_kernel_routes(now, id, |_| true);
            }
        }
        self.settle(now);
    }

    pub(super) fn take_down_vrfs(&mut self, now: Instant, old: &Blueprint, new: &Blueprint) {
        self.settle(now);
        for (id, vrf, next) in old.vrfs_unlike(new) {
            match next {
                None => self.remove_vrf(now, id),
                Some(next) if next.rd != vrf.rd => self.withdraw_all(id),
                Some(_) => {}
            }
        }
        for (id, &label) in &old.labels {
            if new.labels.get(id) != Some(&label) {
                self.slow_path.labels.remove(&label);
                self.changes
                    .push_back(Change::Remove(Subject::Label(label)));
            }
        }
    }

    fn remove_vrf(&mut self, now: Instant, id: VrfId) {
        for prefix in self.prefixes_of(id) {
            self.edit_route(now, id, prefix, |routes| *routes = Candidates::default());
        }
        self.settle(now);
        // Timers alone keep these, such as those of sources that were active.
        let table = self.vrfs.get(&id).into_iter();
        let left = table.flat_map(|table| table.pim.routes(now));
        for route in Vec::from_iter(left.map(|route| route.id)) {
            self.follow_flow(now, id, route, None);
        }
        self.vrfs.remove(&id);
        self.note_rps(now, id);
        self.vpns.remove(&id);
        self.policies.remove(&id);
        self.timers.set(Timer::Pim(id), None);
        self.timers.set(Timer::Rps(id), None);
        self.changes
            .extend([Subject::Vpn(id), Subject::Punts(id)].map(Change::Remove));
    }

    pub(super) fn build_up_tables(
        &mut self,
        now: Instant,
        old: &Blueprint,
        new: &Blueprint,
        has_new_speaker: bool,
    ) {
        let core_mtu = core_mtu(new.config);
        let has_new_timers = old.config.pim != new.config.pim;
        let (global, was) = (&new.config.multicast, &old.config.multicast);
        self.set_table(
            now,
            VrfId::GLOBAL,
            "global",
            global,
            has_new_timers || global != was,
        );
        for (&id, &vrf) in &new.vrfs {
            let former = old.vrf(id);
            let has_changed = old.config.limits.vrf != new.config.limits.vrf
                || former
                    .is_some_and(|it| (&it.multicast, it.limits) != (&vrf.multicast, vrf.limits));
            self.set_table(
                now,
                id,
                &vrf.name,
                &vrf.multicast,
                has_new_timers || has_changed,
            );
            self.set_policy(id, vrf, core_mtu);
            let Some(&label) = new.labels.get(&id) else {
                continue;
            };
            if self.slow_path.labels.insert(label, id).is_none() {
                self.changes.push_back(Change::Set(Intent::Label {
                    label,
                    endpoint: self.address,
                    action: LabelAction::Route(id),
                }));
            }
            if has_new_speaker || former != Some(vrf) {
                self.set_vpn(id, vrf, label);
            }
        }

        let mut importers = Importers::new();
        for (&id, vrf) in &new.vrfs {
            for &target in &vrf.import {
                importers.entry(target).or_default().insert(id);
            }
        }
        self.set_importers(now, importers);
    }

    fn set_table(
        &mut self,
        now: Instant,
        id: VrfId,
        name: &str,
        given: &Multicast,
        has_changed: bool,
    ) {
        let timers = &self.config.pim;
        let (pim, rps) = (
            pim_for_table(id, given, timers, self.quotas.allowance(id).pim),
            rp_discovery(given, timers),
        );
        if !self.vrfs.contains_key(&id) {
            let seed = self.next_seed();
            let (pim, rps) = (
                Instance::new(now, pim, seed),
                Discovery::new(now, rps, !seed),
            );
            self.vrfs.insert(id, Vrf::new(name, pim, rps));
            self.touched.insert(id);
            self.changes.push_back(Change::Set(self.quotas.punts(id)));
        } else if has_changed {
            self.with_rps(id, |discovery, table| {
                discovery.reconfigure(now, rps, table)
            });
            self.with_pim(id, |instance, routes| instance.set_config(now, pim, routes));
        }
    }
}
