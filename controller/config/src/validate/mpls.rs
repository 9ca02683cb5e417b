//! Each label must mean one thing.

use std::collections::{HashMap, HashSet};
use std::net::Ipv4Addr;

use super::{Faults, Place};
use crate::Vrf;
use crate::{Config, LabelRange, MplsTree};

const HIGHEST_LABEL: u32 = (1 << 20) - 1;
/// RFC 3032 section 2.1.
const IPV4_EXPLICIT_NULL: u32 = 0;
const IMPLICIT_NULL: u32 = 3;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let (mpls, at_mpls) = (&config.mpls, Place::of("mpls"));
    check_dynamic_labels(config, at_mpls.key("dynamic-labels"), faults);
    check_vrf_labels(config, faults);

    let mut next_hops = HashSet::new();
    for (place, push) in at_mpls.key("push").each(&mpls.pushes) {
        let (next_hop, at_next_hop) = (push.next_hop, place.key("next-hop"));
        faults.require_unicast(at_next_hop.clone(), next_hop);
        if next_hop == config.router.address {
            faults.add(at_next_hop, format!("{next_hop} is this router itself"));
        } else if let Some(link) = config.core_link_to(next_hop) {
            let cause = format!("{next_hop} is on interface {}; give a loopback", link.name);
            faults.add(at_next_hop, cause);
        } else if !next_hops.insert(next_hop) {
            let cause = format!("there is already a push towards {next_hop}");
            faults.add(at_next_hop, cause);
        }
        if let Some(label) = push.out_label {
            require_out_label(&place, label, "leave out-label out", faults);
        }
        require_neighbor(config, &place, push.via, faults);
    }

    let mut in_labels = HashSet::new();
    let mut check_hop = |place: &Place, label, via, faults: &mut Faults| {
        let at_label = place.key("in-label");
        if require_static_label(config, at_label.clone(), label, faults) && !in_labels.insert(label)
        {
            faults.add(at_label, format!("label {label} is defined twice"));
        }
        require_neighbor(config, place, via, faults);
    };
    for (place, swap) in at_mpls.key("swap").each(&mpls.swaps) {
        check_hop(&place, swap.in_label, swap.via, faults);
        require_out_label(&place, swap.out_label, "use [[mpls.pop]]", faults);
    }
    for (place, pop) in at_mpls.key("pop").each(&mpls.pops) {
        check_hop(&place, pop.in_label, pop.via, faults);
    }

    let (mut names, mut arrivals) = (HashSet::new(), HashSet::new());
    for (place, tree) in at_mpls.key("tree").each(&mpls.trees) {
        check_tree(config, &place, tree, faults);
        if !names.insert((tree.root, tree.group)) {
            let cause = format!("the tree ({}, {}) is defined twice", tree.root, tree.group);
            faults.add(place.key("group"), cause);
        }
        if let Some(label) = tree.in_label
            && require_static_label(config, place.key("in-label"), label, faults)
            && (in_labels.contains(&label) || !arrivals.insert((&tree.interface, label)))
        {
            faults.add(
                place.key("in-label"),
                format!("label {label} is defined twice"),
            );
        }
    }
}

fn check_tree(config: &Config, place: &Place, tree: &MplsTree, faults: &mut Faults) {
    faults.require_unicast(place.key("root"), tree.root);
    faults.require_group(place.key("group"), tree.group.0);
    match (
        tree.root == config.router.address,
        &tree.interface,
        tree.in_label,
    ) {
        (true, None, None) => {}
        (true, ..) => faults.add(place.clone(), "the root takes no `interface` or `in-label`"),
        (false, Some(name), Some(_)) => {
            let mut core = config.interfaces.iter().filter(|link| link.vrf.is_none());
            if !core.any(|link| link.name == *name) {
                faults.add(
                    place.key("interface"),
                    format!("{name:?} is no core interface"),
                );
            }
        }
        (false, ..) => faults.add(
            place.clone(),
            "all but the root need `interface` and `in-label`",
        ),
    }
    let mut neighbors = HashSet::new();
    for (place, branch) in place.key("branches").each(&tree.branches) {
        require_neighbor(config, &place, branch.via, faults);
        if !neighbors.insert(branch.via) {
            faults.add(
                place.key("via"),
                format!("there is already a branch to {}", branch.via),
            );
        }
        // The outer label names the label space, so it cannot be a null (section 6.5.4).
        if let Some(cause) = unusable(branch.out_label) {
            faults.add(place.key("out-label"), cause);
        }
    }
}

fn check_vrf_labels(config: &Config, faults: &mut Faults) {
    let mut owners = HashMap::new();
    for (place, vrf) in Place::of("vrf").each(&config.vrfs) {
        let Some(label) = vrf.label else { continue };
        faults.require_within(place.key("label"), label, Vrf::LABELS);
        if let Some(other) = owners.insert(label, &vrf.name) {
            let cause = format!("label {label} is also that of VRF {other}; set another `label`");
            faults.add(place.key("label"), cause);
        }
    }
}

fn check_dynamic_labels(config: &Config, place: Place, faults: &mut Faults) {
    let LabelRange { first, last } = config.mpls.dynamic_labels;
    let networks = config.bgp.as_ref().map_or(0, |bgp| bgp.networks.len());
    if !require_own_label(place.key("first"), first, faults) {
        return;
    }
    if !(first..=LabelRange::LAST_LABEL).contains(&last) {
        faults.require_within(place.key("last"), last, first..=LabelRange::LAST_LABEL);
    } else if networks > (last - first + 1) as usize {
        let cause = format!("dynamic-labels are too few for the {networks} networks of [bgp]");
        faults.add(place, cause);
    }
}

/// Returns whether it is one.
pub(super) fn require_static_label(
    config: &Config,
    place: Place,
    label: u32,
    faults: &mut Faults,
) -> bool {
    let LabelRange { first, last } = config.mpls.dynamic_labels;
    // Only BGP gives out dynamic labels.
    if config.bgp.is_some() && (first..=last).contains(&label) {
        let cause = format!("label {label} is among the dynamic-labels, {first} to {last}");
        faults.add(place, cause);
        return false;
    }
    require_own_label(place, label, faults)
}

/// Returns whether this router may give `label` a meaning.
fn require_own_label(place: Place, label: u32, faults: &mut Faults) -> bool {
    let (first, last) = Vrf::LABELS.into_inner();
    let cause = if Vrf::LABELS.contains(&label) {
        Some(format!(
            "label {label} is among the VRFs', {first} to {last}"
        ))
    } else if (LabelRange::LAST_LABEL + 1..=HIGHEST_LABEL).contains(&label) {
        let last = LabelRange::LAST_LABEL;
        Some(format!(
            "label {label} is kept for VPLS, as all above {last} are"
        ))
    } else {
        unusable(label)
    };
    let is_free = cause.is_none();
    faults.0.extend(cause.map(|cause| (place, cause)));
    is_free
}

fn require_out_label(place: &Place, label: u32, instead_of_null: &str, faults: &mut Faults) {
    let cause = match label {
        IPV4_EXPLICIT_NULL => None,
        IMPLICIT_NULL => Some(format!("label 3 is never sent; {instead_of_null}")),
        _ => unusable(label),
    };
    if let Some(cause) = cause {
        faults.add(place.key("out-label"), cause);
    }
}

fn unusable(label: u32) -> Option<String> {
    match label {
        0..16 => Some(format!("label {label} is reserved, as all below 16 are")),
        16..=HIGHEST_LABEL => None,
        _ => Some(format!("label {label} does not fit in 20 bits")),
    }
}

fn require_neighbor(config: &Config, place: &Place, via: Ipv4Addr, faults: &mut Faults) {
    let cause = match config.core_link_to(via) {
        None => format!("{via} is on no interface's subnet in the core"),
        Some(link) if link.address.addr() == via => format!("{via} is this router itself"),
        Some(_) => return,
    };
    faults.add(place.key("via"), cause);
}
