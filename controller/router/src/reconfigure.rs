//! Changing a running router's multicast tunnels.

use std::time::Instant;

use mvpn_config::Config;

use crate::{Router, VrfId};

/// A change of configuration that takes a restart. Nothing of the new configuration was applied.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0} has changed, which takes a restart; only [aggregate], a VRF's `aggregate` table, and \
     whether it has an `mdt` table can change while running"
)]
pub struct Refused(String);

impl Router {
    /// Takes a new configuration, all or nothing. Flows that it does not concern lose no packet.
    pub fn reconfigure(&mut self, now: Instant, new: &Config) -> Result<(), Refused> {
        if let Some(part) = fixed_difference(&self.config, new) {
            return Err(Refused(part));
        }
        let old = std::mem::replace(&mut self.config, new.clone());
        let vrfs = (1..).map(VrfId).zip(old.vrfs.iter().zip(&new.vrfs));
        let changed: Vec<_> = vrfs.filter(|(_, (old, new))| old != new).collect();
        // Whatever ends goes first, as another VRF may take over its group or its route target.
        for &(id, (old, vrf)) in &changed {
            if let (Some(mdt), None) = (&old.mdt, &vrf.mdt) {
                self.remove_mdt(now, id, old.rd, mdt);
                self.review_trees_beside(mdt);
            }
            if old.aggregate_target() != vrf.aggregate_target() {
                self.end_aggregate(now, id);
            }
        }
        for &(id, (old, vrf)) in &changed {
            self.set_policy(id, vrf);
            if let (None, Some(mdt)) = (&old.mdt, &vrf.mdt) {
                self.add_mdt(now, id, vrf, mdt);
                self.review_trees_beside(mdt);
            }
            self.configure_aggregate(now, id, vrf, true);
            self.set_connector(id, vrf);
        }
        if old.aggregate != new.aggregate {
            self.follow_aggregate_settings(now);
        }
        self.settle(now);
        Ok(())
    }
}

/// The first part that differs, and cannot change.
fn fixed_difference(old: &Config, new: &Config) -> Option<String> {
    let mut kept = new.clone();
    let refresh_reduction = new.aggregate.refresh_reduction;
    kept.aggregate = old.aggregate.clone();
    kept.aggregate.refresh_reduction = refresh_reduction;
    for (vrf, old) in kept.vrfs.iter_mut().zip(&old.vrfs) {
        vrf.aggregate.clone_from(&old.aggregate);
        if vrf.mdt.is_none() || old.mdt.is_none() {
            vrf.mdt.clone_from(&old.mdt);
        }
    }
    if let Some((vrf, _)) = kept
        .vrfs
        .iter()
        .zip(&old.vrfs)
        .find(|(new, old)| new != old)
    {
        return Some(format!("VRF {}", vrf.name));
    }
    let parts = [
        (kept.vrfs != old.vrfs, "the list of VRFs"),
        (kept.aggregate != old.aggregate, "refresh-reduction"),
        (kept.interfaces != old.interfaces, "an interface"),
        (
            kept.vpls != old.vpls || kept.circuits != old.circuits,
            "VPLS",
        ),
        (kept.routes != old.routes, "a static route"),
        (kept.bgp != old.bgp, "[bgp]"),
        (kept.mpls != old.mpls, "[mpls]"),
        (kept.multicast != old.multicast, "[multicast]"),
        (
            kept != *old,
            "a timer, or a setting of the router or its switch",
        ),
    ];
    let first = parts.into_iter().find(|&(differs, _)| differs);
    first.map(|(_, part)| part.to_owned())
}
