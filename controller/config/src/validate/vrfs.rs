//! VRFs must be told apart by name, by RD and by P-group.

use std::collections::{HashMap, HashSet};

use super::{Faults, Place};
use crate::{Config, MdtTree};

/// With the provider's own table, 1,024 routing tables.
const MAX_VRFS: usize = 1023;
/// Leaves room in one BGP update for the other attributes and for routes.
const MAX_EXPORT_TARGETS: usize = 256;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let mut names = HashSet::new();
    let mut rds = HashMap::new();
    let mut groups = HashMap::new();
    let mut namespaces = HashMap::new();

    for (index, (place, vrf)) in Place::of("vrf").each(&config.vrfs).enumerate() {
        let name = &vrf.name;
        if index == MAX_VRFS {
            faults.add(place.clone(), format!("more than {MAX_VRFS} VRFs"));
        }
        faults.require_name(place.key("name"), name, 32);
        if name == "global" {
            let cause = "`global` names the provider's own table; choose another name";
            faults.add(place.key("name"), cause);
        }
        if !names.insert(name) {
            faults.add(place.key("name"), format!("VRF {name} is defined twice"));
        }
        if let Some(other) = rds.insert(vrf.rd, name) {
            let cause = format!("RD {} is also that of VRF {other}", vrf.rd);
            faults.add(place.key("rd"), cause);
        }
        if vrf.export.len() > MAX_EXPORT_TARGETS {
            let cause = format!("more than {MAX_EXPORT_TARGETS} export targets");
            faults.add(place.key("export"), cause);
        }

        if let Some(namespace) = &vrf.namespace {
            faults.require_name(place.key("namespace"), namespace, 64);
            if let Some(other) = namespaces.insert(namespace, name) {
                let cause = format!("namespace {namespace} is also that of VRF {other}");
                faults.add(place.key("namespace"), cause);
            }
        }

        let Some(mdt) = &vrf.mdt else { continue };
        let (group, at_group) = (mdt.default_group, place.key("mdt").key("default-group"));
        if !faults.require_group(at_group.clone(), group.0) {
            continue;
        }
        let is_ssm = config
            .multicast
            .ssm_ranges
            .iter()
            .any(|range| range.contains(&group.0));
        if mdt.tree == MdtTree::Shared && is_ssm {
            faults.add(
                at_group,
                format!("{group} is an SSM group, which has no shared tree"),
            );
        } else if let Some(other) = groups.insert(group, name) {
            let cause = format!("{group} is also the default group of VRF {other}");
            faults.add(at_group, cause);
        } else if config.bgp.is_none() {
            let cause = "an MDT needs a [bgp] section: PEs learn of each other's sites by BGP";
            faults.add(at_group, cause);
        }
    }
}
