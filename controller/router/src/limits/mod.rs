//! What one customer may take of the router, and of the switch that all share.
//!
//! The protocols keep to a VRF's own limits, and forget what they refuse. What they accept must
//! then find room in the VRF's share of the switch, and waits here until it does.

mod allowance;
mod gates;
mod outputs;
mod pool;
mod recall;
mod shares;

use std::collections::HashMap;

use mvpn_intent::{Change, Intent, PuntRates, RangeId, VrfId};
use mvpn_pim::{Admission, Range};

use self::allowance::punt_rates;
pub(crate) use self::allowance::{Allowance, LinkAllowance};
use self::outputs::OutputSets;
pub(crate) use self::shares::Share;
use self::shares::Shares;
use crate::Router;
use crate::reconfigure::Blueprint;

#[derive(Debug, Default)]
pub(crate) struct Quotas {
    allowances: HashMap<VrfId, Allowance>,
    punts: HashMap<VrfId, PuntRates>,
    pub(crate) shares: Shares,
    outputs: OutputSets,
    /// The ranges that wait. PIM tells of each only once.
    ranges: HashMap<RangeId, (Range, Admission)>,
}

impl Quotas {
    pub(crate) fn allowance(&self, id: VrfId) -> Allowance {
        let known = self.allowances.get(&id).copied();
        known.unwrap_or_else(Allowance::of_provider)
    }

    pub(crate) fn punts(&self, id: VrfId) -> Intent {
        Intent::Punts(id, self.punts.get(&id).copied().unwrap_or(PuntRates::VRF))
    }
}

impl Router {
    /// A lower limit ends nothing: what a VRF has, it keeps.
    pub(crate) fn configure_limits(&mut self, new: &Blueprint) {
        let (quotas, wider) = (&mut self.quotas, &new.config.limits);
        let vrfs = Vec::from_iter((new.vrfs.iter()).map(|(&id, it)| (id, it.limits.or(wider.vrf))));
        quotas.allowances = (vrfs.iter().map(|(id, it)| (*id, Allowance::of_vrf(it)))).collect();
        quotas.shares.configure(self.limits, new.config, &vrfs);

        let global = punt_rates(wider.global_punts, PuntRates::GLOBAL);
        let of_vrfs = new.vrfs.iter();
        let of_vrfs =
            of_vrfs.map(|(&id, it)| (id, punt_rates(it.punts.or(wider.punts), PuntRates::VRF)));
        let of_instances = new.instances.iter().map(|(&id, instance)| {
            let mut given = instance.punts.or(wider.punts);
            // One policer serves both, as only a VRF has the first and only an instance the second.
            given.oversize = given.learn;
            (id, punt_rates(given, PuntRates::VRF))
        });
        let former = std::mem::take(&mut quotas.punts);
        for (id, rates) in of_vrfs.chain(of_instances).chain([(VrfId::GLOBAL, global)]) {
            quotas.punts.insert(id, rates);
            if former.get(&id).is_some_and(|old| *old != rates) {
                self.changes.push_back(Change::Set(quotas.punts(id)));
            }
        }
    }
}
