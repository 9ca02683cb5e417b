//! Groups must be groups, and a role needs an address of the router's own.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::{Faults, Place};
use crate::{Config, Multicast, Rp};

/// What one Candidate-RP-Advertisement or Auto-RP announcement can hold.
const MAX_RANGES: usize = 128;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    check_table(
        config,
        None,
        &config.multicast,
        &Place::of("multicast"),
        faults,
    );
    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        check_table(
            config,
            Some(&vrf.name),
            &vrf.multicast,
            &place.key("multicast"),
            faults,
        );
    }
}

fn check_table(
    config: &Config,
    vrf: Option<&str>,
    multicast: &Multicast,
    place: &Place,
    faults: &mut Faults,
) {
    let is_ssm = |groups: Ipv4Net| {
        multicast
            .ssm_ranges
            .iter()
            .any(|range| range.contains(&groups))
    };
    let interfaces = Place::of("interface");
    let interfaces = interfaces.each(&config.interfaces);
    let mut own = Vec::from_iter(vrf.is_none().then_some(config.router.address));
    for (place, interface) in interfaces.filter(|(_, interface)| interface.vrf.as_deref() == vrf) {
        own.push(interface.address.addr());
        require_ranges(place.key("boundary"), &interface.boundary, faults);
        for (place, join) in place.key("static-join").each(&interface.static_joins) {
            faults.require_group(place.key("group"), join.group);
            match join.source {
                Some(source) => faults.require_unicast(place.key("source"), source),
                None if is_ssm(join.group.into()) => {
                    faults.add(
                        place,
                        format!("{} is an SSM group; give a source", join.group),
                    );
                }
                None => {}
            }
        }
    }
    let require_own = |place: Place, address: Ipv4Addr, faults: &mut Faults| {
        if !own.contains(&address) {
            faults.add(
                place,
                format!("{address} is not an address of this router in that table"),
            );
        }
    };
    let check_rp = |place: &Place, rp: &Rp, faults: &mut Faults| {
        faults.require_unicast(place.key("address"), rp.address);
        require_ranges(place.key("groups"), &rp.groups, faults);
        if let Some(groups) = rp.groups.iter().find(|&&groups| is_ssm(groups)) {
            faults.add(
                place.key("groups"),
                format!("{groups} is SSM, which has no RP"),
            );
        }
    };

    require_ranges(place.key("ssm-ranges"), &multicast.ssm_ranges, faults);
    for (place, map) in place.key("ssm-map").each(&multicast.ssm_maps) {
        if !is_ssm(map.groups) {
            faults.add(
                place.key("groups"),
                format!("{} is in no SSM range", map.groups),
            );
        }
        for (place, &source) in place.key("sources").each(&map.sources) {
            faults.require_unicast(place, source);
        }
    }
    for (place, rp) in place.key("rp").each(&multicast.rps) {
        check_rp(&place, rp, faults);
    }
    if let Some(bsr) = &multicast.bsr_candidate {
        let place = place.key("bsr-candidate");
        require_own(place.key("address"), bsr.address, faults);
        faults.require_within(place.key("hash-mask-length"), bsr.hash_mask_length, 0..=32);
    }
    if let Some(rp) = &multicast.rp_candidate {
        let place = place.key("rp-candidate");
        require_own(place.key("address"), rp.address, faults);
        require_ranges(place.key("groups"), &rp.groups, faults);
    }
    if let Some(auto_rp) = &multicast.auto_rp {
        let place = place.key("auto-rp");
        faults.require_within(place.key("scope"), auto_rp.scope, 1..=255);
        if let Some(rp) = &auto_rp.announce {
            check_rp(&place.key("announce"), rp, faults);
            require_own(place.key("announce").key("address"), rp.address, faults);
        }
        if let Some(address) = auto_rp.mapping_agent {
            require_own(place.key("mapping-agent"), address, faults);
        }
    }
}

fn require_ranges(place: Place, ranges: &[Ipv4Net], faults: &mut Faults) {
    if ranges.len() > MAX_RANGES {
        faults.add(place.clone(), format!("more than {MAX_RANGES} ranges"));
    }
    for (place, range) in place.each(ranges) {
        if !range.network().is_multicast() || range.prefix_len() < 4 {
            faults.add(place, format!("{range} is not a range of multicast groups"));
        } else if *range != range.trunc() {
            faults.add(
                place,
                format!("{range} has host bits set; write {}", range.trunc()),
            );
        }
    }
}
