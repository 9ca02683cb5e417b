//! The core's entries against wasted bandwidth, where VPNs are on different PEs.
//!
//! No router runs for this. The routers' own policy is applied at every root.

use mvpn_generator::Pe;
use mvpn_plan::{Policy, Vpn, survey};
use rand::rngs::SmallRng;
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

const SEED: u64 = 1;
const REGIONS: usize = 10;
/// The chance that a VPN is on a PE of one of its regions.
const PRESENCE: f64 = 0.9;
const KBPS: u64 = 1000;
const CONGRUENCIES: [u8; 9] = [100, 90, 80, 70, 60, 50, 35, 20, 0];

/// A point for each setting of `min-congruency`. `max-trees` is no limit.
pub(super) fn state_against_waste(vpns: u32, pes: u16) -> Vec<Value> {
    let mut random = SmallRng::seed_from_u64(SEED);
    let vpns = Vec::from_iter((0..vpns).map(|_| regional_vpn(&mut random, pes)));
    let policies = CONGRUENCIES.map(|min_congruency| Policy {
        min_congruency,
        max_trees: vpns.len(),
        max_unwanted_kbps: None,
    });
    let survey = survey(&policies, &vpns);
    let outcomes = CONGRUENCIES.iter().zip(&survey.outcomes);
    let points = outcomes.map(|(congruency, outcome)| {
        json!({
            "min_congruency": congruency,
            "core_entries": outcome.trees,
            "rosen_entries": survey.unshared_trees,
            "wasted_percent": 100.0 * outcome.wasted_kbps() as f64 / survey.wanted_kbps as f64,
        })
    });
    points.collect()
}

/// It is in one to all of the regions.
fn regional_vpn(random: &mut SmallRng, pes: u16) -> Vpn {
    let count = random.random_range(1..=REGIONS);
    let regions = sample(random, REGIONS, count).into_vec();
    let local = (1..=pes).filter(|&pe| regions.contains(&(usize::from(pe) % REGIONS)));
    let present = local.filter(|_| random.random_bool(PRESENCE));
    present.map(|pe| (Pe(pe).address(), KBPS)).collect()
}
