//! VPLS instances and their circuits.

use std::collections::{HashMap, HashSet};

use mvpn_wire::bgp::RouteDistinguisher;

use super::aggregate::require_family;
use super::{Faults, Place};
use crate::{AggregateTunnel, Config, Family, Propagation, Vpls};

/// GRE, a label, a control word, and the frame's header with one tag.
const OVERHEAD: u16 = 50;
const LABEL_LEN: u16 = 4;
/// To the RP of a shared tree.
const REGISTER_LEN: u16 = 28;
const MAX_LIMIT: u32 = 65_536;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let mut names: HashSet<_> = config.vrfs.iter().map(|vrf| vrf.name.as_str()).collect();
    names.insert("global");
    let mut rds: HashMap<_, _> = config.vrfs.iter().map(|vrf| (vrf.rd, &vrf.name)).collect();
    for (place, instance) in Place::of("vpls").each(&config.vpls) {
        let Vpls { name, rd, .. } = instance;
        faults.require_name(place.key("name"), name, 32);
        if !names.insert(name) {
            faults.add(
                place.key("name"),
                format!("{name} already names a table or an instance"),
            );
        }
        if *rd == RouteDistinguisher::ZERO {
            faults.add(
                place.key("rd"),
                "an RD of zero means something else in MVPN routes",
            );
        } else if let Some(other) = rds.insert(*rd, name) {
            faults.add(place.key("rd"), format!("RD {rd} is also that of {other}"));
        }
        check_alone(config, &place, instance, faults);
    }
    check_circuits(config, faults);
}

fn check_alone(config: &Config, place: &Place, instance: &Vpls, faults: &mut Faults) {
    let speaks = |family| config.bgp.as_ref().is_some_and(|bgp| bgp.speaks(family));
    if !speaks(Family::Vpls) {
        faults.add(
            place.clone(),
            "VPLS needs a BGP neighbour whose `families` include \"vpls\"",
        );
    }
    faults.require_within(place.key("ve-id"), instance.ve_id, 1..=u16::MAX);
    faults.require_within(place.key("mtu"), instance.mtu, 576..=9_216);
    faults.require_within(place.key("mac-limit"), instance.mac_limit, 1..=MAX_LIMIT);
    faults.require_within(
        place.key("mac-aging"),
        instance.mac_aging.as_secs_f64(),
        1.0..=1e6,
    );

    let more = match instance.aggregate.as_ref().map(|given| given.tunnel) {
        Some(AggregateTunnel::SharedTree) => REGISTER_LEN,
        _ => LABEL_LEN * u16::from(speaks(Family::LabeledUnicast)),
    };
    let needed = instance.mtu.saturating_add(OVERHEAD + more);
    let mut core = config.interfaces.iter().filter(|link| link.vrf.is_none());
    if let Some(link) = core.find(|link| link.mtu < needed) {
        let (name, mtu) = (&link.name, link.mtu);
        let cause = format!(
            "frames are not fragmented, so core interfaces need an mtu of {needed}; {name} has {mtu}"
        );
        faults.add(place.key("mtu"), cause);
    }

    let Some(snooping) = instance.snooping else {
        return;
    };
    let place = place.key("snooping");
    faults.require_within(place.key("limit"), snooping.limit, 1..=MAX_LIMIT);
    match snooping.propagation {
        Propagation::Bgp => require_family(config, place, faults),
        Propagation::Pim if !config.aggregate.refresh_reduction => {
            faults.add(
                place,
                "propagation by PIM needs `refresh-reduction` in [aggregate]",
            );
        }
        Propagation::Pim => {}
    }
}

fn check_circuits(config: &Config, faults: &mut Faults) {
    let instances: HashSet<_> = config.vpls.iter().map(|instance| &instance.name).collect();
    let mut names: HashSet<_> = config.interfaces.iter().map(|link| &link.name).collect();
    // By port and VLAN; by port; and the ports that are one circuit as a whole.
    let (mut attachments, mut ports, mut whole) = (HashMap::new(), HashMap::new(), HashMap::new());
    for link in &config.interfaces {
        attachments.insert((link.port, link.vlan), &link.name);
        ports.insert(link.port, &link.name);
    }
    for (place, circuit) in Place::of("circuit").each(&config.circuits) {
        let (name, port) = (&circuit.name, circuit.port);
        faults.require_name(place.key("name"), name, 32);
        if !names.insert(name) {
            faults.add(
                place.key("name"),
                format!("{name} already names an interface or a circuit"),
            );
        }
        if !instances.contains(&circuit.vpls) {
            faults.add(
                place.key("vpls"),
                format!("no VPLS instance is named {:?}", circuit.vpls),
            );
        }
        let on_port = ports.insert(port, name);
        let cause = match circuit.vlan {
            Some(vlan) => {
                faults.require_within(place.key("vlan"), vlan, 1..=4094);
                let other = attachments
                    .insert((port, circuit.vlan), name)
                    .or(whole.get(&port).copied());
                other.map(|other| format!("{other} already has this VLAN of the port"))
            }
            None => {
                whole.insert(port, name);
                on_port.map(|other| {
                    format!("without a `vlan` it is the whole port, which {other} is on")
                })
            }
        };
        faults
            .0
            .extend(cause.map(|cause| (place.key("port"), cause)));
    }
}
