//! The BGP speaker and its neighbours.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use super::{Faults, Place};
use crate::Config;

/// RFC 7607, RFC 6793 (AS_TRANS) and RFC 7300.
const RESERVED_AS_NUMBERS: [u32; 4] = [0, 23456, 65535, u32::MAX];

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let Some(bgp) = &config.bgp else { return };
    let at_bgp = Place::of("bgp");
    require_asn(at_bgp.key("asn"), bgp.asn, faults);
    if matches!(bgp.hold_time, 1 | 2) {
        let cause = "hold-time must be 0, or at least 3 seconds";
        faults.add(at_bgp.key("hold-time"), cause);
    }
    let retry = bgp.connect_retry.as_secs_f64();
    faults.require_within(at_bgp.key("connect-retry"), retry, 0.1..=3600.0);

    let core = config.interfaces.iter().filter(|i| i.vrf.is_none());
    let own: HashSet<Ipv4Addr> = core
        .map(|interface| interface.address.addr())
        .chain([config.router.address])
        .collect();
    let mut seen = HashSet::new();
    for (place, neighbor) in at_bgp.key("neighbor").each(&bgp.neighbors) {
        let address = neighbor.address;
        faults.require_unicast(place.key("address"), address);
        if own.contains(&address) {
            let cause = format!("{address} is this router itself");
            faults.add(place.key("address"), cause);
        }
        if !seen.insert(address) {
            let cause = format!("neighbor {address} is defined twice");
            faults.add(place.key("address"), cause);
        }
        if let Some(asn) = neighbor.asn {
            require_asn(place.key("asn"), asn, faults);
        }
        if let Some(local) = neighbor.local_address.filter(|local| !own.contains(local)) {
            let cause = format!("{local} is neither the router's address nor a core interface's");
            faults.add(place.key("local-address"), cause);
        }
        if neighbor.families.is_empty() {
            faults.add(
                place.key("families"),
                "a neighbor needs at least one family",
            );
        }
        faults.require_within(
            place.key("max-prefixes"),
            neighbor.max_prefixes,
            1..=u32::MAX,
        );
    }
}

fn require_asn(place: Place, asn: u32, faults: &mut Faults) {
    if RESERVED_AS_NUMBERS.contains(&asn) {
        faults.add(place, format!("AS number {asn} is reserved"));
    }
}
