//! Default and Data MDTs.

use std::ops::RangeInclusive;

use super::groups::{MAX_RANGES, Uses, require_groups, require_network};
use super::{Faults, Place};
use crate::{Config, DataMdts, Mdt, MdtTree};

pub(super) const TUNNEL_MTUS: RangeInclusive<u16> = 512..=9_216;

pub(super) fn check(config: &Config, uses: &mut Uses, faults: &mut Faults) {
    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        let Some(mdt) = &vrf.mdt else { continue };
        let place = place.key("mdt");
        check_default_group(config, &place, mdt, &vrf.name, uses, faults);
        check_data_groups(&place.key("data"), &mdt.data, &vrf.name, uses, faults);
        check_rules(&place.key("data"), &mdt.data, faults);
        if let Some(ttl) = mdt.ttl {
            faults.require_within(place.key("ttl"), ttl, 1..=255);
        }
        if let Some(mtu) = mdt.mtu {
            faults.require_within(place.key("mtu"), mtu, TUNNEL_MTUS);
        }
    }
}

fn check_default_group(
    config: &Config,
    place: &Place,
    mdt: &Mdt,
    vrf: &str,
    uses: &mut Uses,
    faults: &mut Faults,
) {
    let (group, place) = (mdt.default_group.0, place.key("default-group"));
    if !faults.require_group(place.clone(), group) {
        return;
    }
    let mut ssm_ranges = config.multicast.ssm_ranges.iter();
    if mdt.tree == MdtTree::Shared && ssm_ranges.any(|range| range.contains(&group)) {
        faults.add(
            place,
            format!("{group} is an SSM group, which has no shared tree"),
        );
    } else if let Some(other) = uses.overlapping(group.into()) {
        faults.add(place, format!("{group} is also {other}"));
    } else if config.bgp.is_none() {
        let cause = "an MDT needs a [bgp] section: PEs learn of each other's sites by BGP";
        faults.add(place, cause);
    }
    uses.add(group.into(), format!("the default group of VRF {vrf}"));
}

fn check_data_groups(
    place: &Place,
    data: &DataMdts,
    vrf: &str,
    uses: &mut Uses,
    faults: &mut Faults,
) {
    // `accept` may cover the pool, so that it can be the same on every PE.
    for (key, ranges) in [("pool", &data.pool), ("accept", &data.accept)] {
        if ranges.len() > MAX_RANGES {
            faults.add(place.key(key), format!("more than {MAX_RANGES} ranges"));
        }
        for (place, &range) in place.key(key).each(ranges) {
            if require_groups(place.clone(), range, faults)
                && let Some(other) = uses.overlapping(range)
            {
                faults.add(place, format!("{range} holds {other}"));
            }
        }
    }
    for range in data.groups() {
        uses.add(range, format!("a Data MDT group of VRF {vrf}"));
    }
}

fn check_rules(place: &Place, data: &DataMdts, faults: &mut Faults) {
    faults.require_within(place.key("limit"), data.limit, 1..=4_096);
    if data.rules.len() > MAX_RANGES {
        faults.add(place.key("flow"), format!("more than {MAX_RANGES} rules"));
    }
    for (place, rule) in place.key("flow").each(&data.rules) {
        require_groups(place.key("groups"), rule.groups, faults);
        require_network(place.key("sources"), rule.sources, faults);
    }
    let defaults = DataMdts::default();
    let would_send =
        data.immediate || data.threshold != defaults.threshold || !data.rules.is_empty();
    if would_send && data.pool.is_empty() {
        faults.add(
            place.clone(),
            "no flow can move to a Data MDT without a `pool`",
        );
    }
}
