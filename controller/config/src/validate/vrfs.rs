//! VRFs must be told apart by name, by RD and by P-group.

use std::collections::{HashMap, HashSet};

use super::{Faults, Place};
use crate::Config;

/// With the provider's own table, 1,024 routing tables.
const MAX_VRFS: usize = 1023;
/// Leaves room in one BGP update for the other attributes and for routes.
const MAX_EXPORT_TARGETS: usize = 256;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let mut names = HashSet::new();
    let mut rds = HashMap::new();
    let mut groups = HashMap::new();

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

        let Some(mdt) = &vrf.mdt else { continue };
        let (group, at_group) = (mdt.default_group, place.key("mdt").key("default-group"));
        if !group.0.is_multicast() || group.0.octets()[..3] == [224, 0, 0] {
            let cause = format!("{group} is not a routable multicast group");
            faults.add(at_group, cause);
        } else if let Some(other) = groups.insert(group, name) {
            let cause = format!("{group} is also the default group of VRF {other}");
            faults.add(at_group, cause);
        } else if config.bgp.is_none() {
            let cause = "an MDT needs a [bgp] section: PEs find each other by MDT-SAFI";
            faults.add(at_group, cause);
        }
    }
}
