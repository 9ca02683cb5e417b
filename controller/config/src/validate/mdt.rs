//! Each P-group must have one use (draft-rosen-vpn-mcast-07 section 5.11).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use ipnet::Ipv4Net;
use mvpn_wire::auto_rp;

use super::{Faults, Place};
use crate::{Config, DataMdts, Mdt, MdtTree};

pub(super) const TUNNEL_MTUS: RangeInclusive<u16> = 512..=9_216;
const LINK_LOCAL_GROUPS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 24);
const MAX_RANGES: usize = 128;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let mut uses = global_uses(config);
    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        let Some(mdt) = &vrf.mdt else { continue };
        let place = place.key("mdt");
        check_default_group(config, &place, mdt, &vrf.name, &mut uses, faults);
        check_data_groups(&place.key("data"), &mdt.data, &vrf.name, &mut uses, faults);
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

fn require_groups(place: Place, range: Ipv4Net, faults: &mut Faults) -> bool {
    if !range.network().is_multicast() || range.prefix_len() < 4 {
        faults.add(place, format!("{range} is not a range of multicast groups"));
        return false;
    }
    require_network(place, range, faults)
}

fn require_network(place: Place, range: Ipv4Net, faults: &mut Faults) -> bool {
    let network = range.trunc();
    if range != network {
        faults.add(place, format!("{range} has host bits set; write {network}"));
    }
    range == network
}

/// The groups that the configuration gives to multicast outside any VPN.
fn global_uses(config: &Config) -> Uses {
    let mut uses = Uses::default();
    uses.add(LINK_LOCAL_GROUPS, "a link-local group".to_owned());
    for group in [auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP] {
        uses.add(group.into(), "a group of Auto-RP".to_owned());
    }
    for map in &config.multicast.ssm_maps {
        uses.add(map.groups, "a group of the global ssm-map".to_owned());
    }
    for link in config.interfaces.iter().filter(|link| link.vrf.is_none()) {
        for join in &link.static_joins {
            uses.add(
                join.group.into(),
                format!("a static join of interface {}", link.name),
            );
        }
    }
    uses
}

/// What each range of groups is for, in words.
#[derive(Default)]
struct Uses(BTreeMap<Ipv4Net, String>);

impl Uses {
    fn add(&mut self, range: Ipv4Net, purpose: String) {
        self.0.entry(range.trunc()).or_insert(purpose);
    }

    /// Two prefixes overlap only if one holds the other.
    fn overlapping(&self, range: Ipv4Net) -> Option<&String> {
        let mut wider = std::iter::successors(Some(range), Ipv4Net::supernet);
        let narrower = || self.0.range(range..=range.broadcast().into()).next();
        wider
            .find_map(|prefix| self.0.get(&prefix))
            .or_else(|| Some(narrower()?.1))
    }
}
