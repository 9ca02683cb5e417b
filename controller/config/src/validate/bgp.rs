//! The BGP speaker and its neighbours.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use mvpn_wire::bgp::{AttributeType, GracefulRestart, Safi};

use super::{Faults, Place};
use crate::{Bgp, Config, Family, FamilyChoice, Neighbor};

/// RFC 7607, RFC 6793 (AS_TRANS) and RFC 7300.
const RESERVED_AS_NUMBERS: [u32; 4] = [0, 23456, 65535, u32::MAX];
const LONGEST_RESTART_SECONDS: f64 = 7.0 * 86_400.0;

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
    if bgp.cluster_id.is_some() && !bgp.neighbors.iter().any(|peer| peer.reflector_client) {
        let cause = "cluster-id is for a reflector, and no neighbor is a reflector-client";
        faults.add(at_bgp.key("cluster-id"), cause);
    }
    check_restart_times(bgp, &at_bgp, faults);
    check_code_points(bgp, &at_bgp, faults);
    check_networks(bgp, at_bgp.key("networks"), faults);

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
        if let Some(local) = neighbor.local_address.filter(|local| !own.contains(local)) {
            let cause = format!("{local} is neither the router's address nor a core interface's");
            faults.add(place.key("local-address"), cause);
        }
        check_session(neighbor, &place, faults);
        check_role(bgp, neighbor, &place, faults);
        check_prefix_limit(neighbor, &place, faults);
    }
}

fn check_restart_times(bgp: &Bgp, at_bgp: &Place, faults: &mut Faults) {
    let longest = GracefulRestart::MAX_RESTART_TIME;
    faults.require_within(at_bgp.key("restart-time"), bgp.restart_time, 1..=longest);
    for (key, time) in [
        ("selection-deferral-time", bgp.selection_deferral_time),
        ("stale-routes-time", bgp.stale_routes_time),
    ] {
        faults.require_within(at_bgp.key(key), time.as_secs_f64(), 1.0..=3600.0);
    }
}

/// A number that means something else would be misread, here or by a peer.
fn check_code_points(bgp: &Bgp, at_bgp: &Place, faults: &mut Faults) {
    let (safi, attribute) = (Safi(bgp.mvpn_safi), AttributeType(bgp.tree_attribute));
    // RFC 4760 section 9 reserves both ends.
    faults.require_within(at_bgp.key("mvpn-safi"), safi.0, 1..=254);
    if safi.is_named() {
        let cause = format!(
            "SAFI {} is taken ({safi}); 241 to 254 are for private use",
            safi.0
        );
        faults.add(at_bgp.key("mvpn-safi"), cause);
    }
    if attribute.is_named() {
        let cause = format!("attribute type {} is taken ({attribute})", attribute.0);
        faults.add(at_bgp.key("tree-attribute"), cause);
    }
}

fn check_networks(bgp: &Bgp, at_networks: Place, faults: &mut Faults) {
    let mut seen = HashSet::new();
    for (place, &network) in at_networks.each(&bgp.networks) {
        faults.require_unicast(place.clone(), network.addr());
        if network.prefix_len() != 32 {
            let cause = format!("{network} is not a /32: its label must lead to one router");
            faults.add(place, cause);
        } else if !seen.insert(network) {
            faults.add(place, format!("{network} is listed twice"));
        }
    }
    if !bgp.networks.is_empty() && !bgp.speaks(Family::LabeledUnicast) {
        let cause = "networks are advertised in \"labeled-unicast\", which no neighbor has";
        faults.add(at_networks, cause);
    }
}

fn check_session(neighbor: &Neighbor, place: &Place, faults: &mut Faults) {
    if let Some(asn) = neighbor.asn {
        require_asn(place.key("asn"), asn, faults);
    }
    if let Some(ttl) = neighbor.multihop {
        faults.require_within(place.key("multihop"), ttl, 1..=255);
    }
    if neighbor.families.is_empty() {
        let cause = "a neighbor needs at least one family";
        faults.add(place.key("families"), cause);
    }
    if neighbor.password.is_some() && neighbor.password_file.is_some() {
        let cause = "give password or password-file, not both";
        faults.add(place.key("password-file"), cause);
    }
}

fn check_role(bgp: &Bgp, neighbor: &Neighbor, place: &Place, faults: &mut Faults) {
    let is_external = neighbor.is_external(bgp);
    if is_external && neighbor.reflector_client {
        let cause = "a reflector-client must be in this router's AS";
        faults.add(place.key("reflector-client"), cause);
    }
    // Each is the default for the other kind of neighbour, where it is harmless to spell out.
    let (own, unchanged) = (&neighbor.next_hop_self, &neighbor.next_hop_unchanged);
    let is_in_both = |&family: &Family| own.includes(family) && unchanged.includes(family);
    if neighbor.families.iter().any(is_in_both) {
        let cause = "next-hop-self and next-hop-unchanged apply to the same family";
        faults.add(place.key("next-hop-unchanged"), cause);
    }
    for (family, route) in [(Family::Mvpn, "an \"mvpn\""), (Family::Vpls, "a \"vpls\"")] {
        if matches!(own, FamilyChoice::Only(families) if families.contains(&family)) {
            let cause = format!("the next hop of {route} route is never rewritten");
            faults.add(place.key("next-hop-self"), cause);
        }
    }
    for (key, choice) in [("next-hop-self", own), ("next-hop-unchanged", unchanged)] {
        if let FamilyChoice::Only(families) = choice
            && !families.iter().all(|it| neighbor.families.contains(it))
        {
            let cause = format!("{key} names a family that is not among the neighbor's families");
            faults.add(place.key(key), cause);
        }
    }
}

fn check_prefix_limit(neighbor: &Neighbor, place: &Place, faults: &mut Faults) {
    let (limit, warning) = (neighbor.max_prefixes, neighbor.max_prefixes_warning);
    faults.require_within(place.key("max-prefixes"), limit, 1..=u32::MAX);
    faults.require_within(place.key("max-prefixes-warning"), warning, 1..=100);
    faults.require_within(
        place.key("max-prefixes-restart"),
        neighbor.max_prefixes_restart.as_secs_f64(),
        1.0..=LONGEST_RESTART_SECONDS,
    );
}

fn require_asn(place: Place, asn: u32, faults: &mut Faults) {
    if RESERVED_AS_NUMBERS.contains(&asn) {
        faults.add(place, format!("AS number {asn} is reserved"));
    }
}
