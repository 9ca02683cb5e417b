//! No limit is zero, which some routers take to mean none.

use std::ops::RangeInclusive;

use super::{Faults, Place};
use crate::Config;

const COUNTS: RangeInclusive<u32> = 1..=1 << 24;
const RATES: RangeInclusive<u32> = 1..=1_000_000;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let (place, limits) = (Place::of("limits"), &config.limits);
    within(faults, place.key("vrf"), limits.vrf.given(), COUNTS);
    within(
        faults,
        place.key("interface"),
        limits.interface.given(),
        COUNTS,
    );
    within(faults, place.key("punts"), limits.punts.given(), RATES);
    within(
        faults,
        place.key("global-punts"),
        limits.global_punts.given(),
        RATES,
    );

    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        within(faults, place.key("limits"), vrf.limits.given(), COUNTS);
        within(faults, place.key("punts"), vrf.punts.given(), RATES);
    }
    for (place, interface) in Place::of("interface").each(&config.interfaces) {
        within(
            faults,
            place.key("limits"),
            interface.limits.given(),
            COUNTS,
        );
    }
    for (place, instance) in Place::of("vpls").each(&config.vpls) {
        within(faults, place.key("punts"), instance.punts.given(), RATES);
    }
}

fn within(
    faults: &mut Faults,
    table: Place,
    given: impl Iterator<Item = (&'static str, u32)>,
    range: RangeInclusive<u32>,
) {
    for (key, value) in given {
        faults.require_within(table.key(key), value, range.clone());
    }
}
