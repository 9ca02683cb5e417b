//! Aggregate trees: each VPN has one name, and each tree a group that nothing else uses.

use std::collections::{HashMap, HashSet};

use ipnet::Ipv4Net;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use super::groups::{MAX_RANGES, Uses, require_groups, require_network};
use super::mdt::TUNNEL_MTUS;
use super::mpls::require_static_label;
use super::{Faults, Place};
use crate::{AggregateTunnel, Config, DataTrees, Family, Vrf, VrfAggregate};

const GRE_PROTOCOLS: [u16; 2] = [0x8847, 0x8848];
const MAX_TREES: u16 = 4_096;
const MAX_SHARED_VPNS: usize = 4_096;

pub(super) fn check(config: &Config, uses: &mut Uses, faults: &mut Faults) {
    check_settings(config, uses, faults);
    check_shared(config, uses, faults);

    let (mut targets, mut labels, mut groups) = (HashMap::new(), HashMap::new(), HashSet::new());
    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        let Some(given) = &vrf.aggregate else {
            continue;
        };
        let place = place.key("aggregate");
        check_vpn(&place, vrf, given, faults);
        if let Some(target) = vrf.aggregate_target()
            && let Some(other) = targets.insert(target, &vrf.name)
        {
            let cause = format!("{target} already names the multicast VPN of VRF {other}");
            faults.add(place.key("route-target"), cause);
        }
        check_tunnel(config, &place, given, &mut groups, uses, faults);
        if let Some(label) = given.label
            && require_static_label(config, place.key("label"), label, faults)
            && let Some(other) = labels.insert(label, &vrf.name)
        {
            let cause = format!("upstream label {label} is also that of VRF {other}");
            faults.add(place.key("label"), cause);
        }
    }
    for (place, instance) in Place::of("vpls").each(&config.vpls) {
        let target = instance.route_target;
        if let Some(other) = targets.insert(target, &instance.name) {
            faults.add(
                place.key("route-target"),
                format!("{target} already names {other}"),
            );
        }
        let Some(given) = &instance.aggregate else {
            continue;
        };
        let place = place.key("aggregate");
        check_tunnel(config, &place, given, &mut groups, uses, faults);
        if given.route_target.is_some() || given.label.is_some() || given.mtu.is_some() {
            faults.add(
                place,
                "an instance's `aggregate` takes no `route-target`, `label` or `mtu`",
            );
        } else if given.data.is_enabled() && instance.snooping.is_none() {
            faults.add(
                place.key("data"),
                "only a flow that `snooping` finds can move to a data tree",
            );
        }
    }
}

/// `groups` are those of the source trees so far, which may be shared.
fn check_tunnel(
    config: &Config,
    place: &Place,
    given: &VrfAggregate,
    groups: &mut HashSet<PGroup>,
    uses: &mut Uses,
    faults: &mut Faults,
) {
    require_family(config, place.clone(), faults);
    check_data(config, &place.key("data"), &given.data, faults);
    match (given.tunnel, given.group) {
        (AggregateTunnel::SourceTree, None) if config.aggregate.pool.is_empty() => {
            let cause = "a source tree needs a `group` here, or a `pool` in [aggregate]";
            faults.add(place.clone(), cause);
        }
        (AggregateTunnel::SourceTree, Some(group)) if groups.insert(group) => {
            let (place, range) = (place.key("group"), group.0.into());
            if !is_own_mpls_tree(config, group) {
                require_ssm(config, place.clone(), range, faults);
            }
            claim(place, range, "the group of an aggregate tree", uses, faults);
        }
        (AggregateTunnel::SharedTree | AggregateTunnel::IngressReplication, Some(_)) => {
            faults.add(
                place.key("group"),
                "only a source-tree tunnel takes a `group`",
            );
        }
        _ => {}
    }
}

fn check_settings(config: &Config, uses: &mut Uses, faults: &mut Faults) {
    let (given, place) = (&config.aggregate, Place::of("aggregate"));
    if !GRE_PROTOCOLS.contains(&given.gre_protocol) {
        faults.add(
            place.key("gre-protocol"),
            "gre-protocol must be 0x8847 or 0x8848",
        );
    }
    if given.refresh_reduction && config.vpls.is_empty() {
        require_family(config, place.key("refresh-reduction"), faults);
    }
    let policy = place.key("policy");
    faults.require_within(
        policy.key("min-congruency"),
        given.policy.min_congruency,
        0..=100,
    );
    faults.require_within(
        policy.key("max-trees"),
        given.policy.max_trees,
        1..=MAX_TREES,
    );
    for (key, pool) in [("pool", &given.pool), ("data-pool", &given.data_pool)] {
        check_pool(&place.key(key), pool, uses, faults);
        for (place, &range) in place.key(key).each(pool) {
            require_ssm(config, place, range, faults);
        }
    }
}

fn check_shared(config: &Config, uses: &mut Uses, faults: &mut Faults) {
    let (shared, place) = (
        &config.aggregate.shared,
        Place::of("aggregate").key("shared"),
    );
    check_pool(&place.key("pool"), &shared.pool, uses, faults);
    if shared.vpns.len() > MAX_SHARED_VPNS {
        faults.add(
            place.key("vpn"),
            format!("more than {MAX_SHARED_VPNS} VPNs"),
        );
    } else if !shared.vpns.is_empty() {
        require_family(config, place.key("vpn"), faults);
    }
    let (mut targets, mut groups) = (HashSet::new(), HashSet::new());
    for (place, vpn) in place.key("vpn").each(&shared.vpns) {
        if !targets.insert(vpn.route_target) {
            let cause = format!("{} is listed twice", vpn.route_target);
            faults.add(place.key("route-target"), cause);
        }
        match vpn.group {
            Some(group) if groups.insert(group) => {
                let purpose = "the group of a shared aggregate tree";
                claim(place.key("group"), group.0.into(), purpose, uses, faults);
            }
            None if shared.pool.is_empty() => {
                faults.add(
                    place,
                    "give this VPN a `group`, or [aggregate.shared] a `pool`",
                );
            }
            _ => {}
        }
    }
}

fn check_vpn(place: &Place, vrf: &Vrf, given: &VrfAggregate, faults: &mut Faults) {
    match vrf.aggregate_target() {
        None => {
            let cause = "give the `route-target` that names the multicast VPN: the VRF does not \
                         both import and export exactly one";
            faults.add(place.clone(), cause);
        }
        Some(target) if !vrf.import.contains(&target) => {
            let cause = format!("{target} is not among the VRF's import targets");
            faults.add(place.key("route-target"), cause);
        }
        Some(_) => {}
    }
    if vrf.rd == RouteDistinguisher::ZERO {
        faults.add(
            place.clone(),
            "an RD of zero means something else in MVPN routes",
        );
    }
    if given.label.is_some() && given.group.is_none() {
        let cause =
            "a fixed `label` needs a `group`: a VPN changes its label when it changes trees";
        faults.add(place.key("label"), cause);
    }
    if let Some(mtu) = given.mtu {
        faults.require_within(place.key("mtu"), mtu, TUNNEL_MTUS);
    }
}

fn check_data(config: &Config, place: &Place, data: &DataTrees, faults: &mut Faults) {
    if data.rules.len() > MAX_RANGES {
        faults.add(place.key("flow"), format!("more than {MAX_RANGES} rules"));
    }
    for (place, rule) in place.key("flow").each(&data.rules) {
        require_groups(place.key("groups"), rule.groups, faults);
        require_network(place.key("sources"), rule.sources, faults);
    }
    if data.is_enabled() && config.aggregate.data_pool.is_empty() {
        let cause = "no flow can move to a data tree without a `data-pool` in [aggregate]";
        faults.add(place.clone(), cause);
    }
}

fn check_pool(place: &Place, pool: &[Ipv4Net], uses: &mut Uses, faults: &mut Faults) {
    if pool.len() > MAX_RANGES {
        faults.add(place.clone(), format!("more than {MAX_RANGES} ranges"));
    }
    for (place, &range) in place.each(pool) {
        claim(place, range, "in a pool of aggregate trees", uses, faults);
    }
}

fn claim(place: Place, range: Ipv4Net, purpose: &str, uses: &mut Uses, faults: &mut Faults) {
    if require_groups(place.clone(), range, faults) {
        if let Some(other) = uses.overlapping(range) {
            faults.add(place, format!("a group of {range} is also {other}"));
        }
        uses.add(range, purpose.to_owned());
    }
}

fn require_ssm(config: &Config, place: Place, range: Ipv4Net, faults: &mut Faults) {
    let mut ssm_ranges = config.multicast.ssm_ranges.iter();
    if range.network().is_multicast() && !ssm_ranges.any(|ssm| ssm.contains(&range)) {
        let cause = format!("{range} is outside the SSM ranges, and source trees use PIM-SSM");
        faults.add(place, cause);
    }
}

pub(super) fn require_family(config: &Config, place: Place, faults: &mut Faults) {
    if !config
        .bgp
        .as_ref()
        .is_some_and(|bgp| bgp.speaks(Family::Mvpn))
    {
        faults.add(
            place,
            "this needs a BGP neighbour whose `families` include \"mvpn\"",
        );
    }
}

fn is_own_mpls_tree(config: &Config, group: PGroup) -> bool {
    let mut trees = config.mpls.trees.iter();
    trees.any(|tree| (tree.root, tree.group) == (config.router.address, group))
}
