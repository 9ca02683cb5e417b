//! VRFs must be told apart by name, by RD and by namespace.

use std::collections::{HashMap, HashSet};

use super::mdt::TUNNEL_MTUS;
use super::{Faults, Place};
use crate::{Config, DscpModel};

/// With the provider's own table, 1,024 routing tables.
const MAX_VRFS: usize = 1023;
/// Leaves room in one BGP update for the other attributes and for routes.
const MAX_EXPORT_TARGETS: usize = 256;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let mut names = HashSet::new();
    let mut rds = HashMap::new();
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

        if let Some(dscp) = vrf.pipe_dscp {
            faults.require_within(place.key("pipe-dscp"), dscp, 0..=63);
            if vrf.dscp == DscpModel::Uniform {
                let cause = "the uniform model copies the customer's DSCP, and takes no pipe-dscp";
                faults.add(place.key("pipe-dscp"), cause);
            }
        }
        if let Some(mtu) = vrf.unicast_mtu {
            faults.require_within(place.key("unicast-mtu"), mtu, TUNNEL_MTUS);
        }
    }
}
