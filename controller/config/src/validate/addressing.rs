//! Interfaces and static routes.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::Ipv4Addr;

use super::{Faults, Place};
use crate::{Config, Interface};

const MAX_INTERFACES: usize = 4096;
/// What Linux allows.
const LONGEST_NAME: usize = 15;

pub(super) fn check(config: &Config, faults: &mut Faults) {
    let vrfs: HashSet<&str> = config.vrfs.iter().map(|vrf| vrf.name.as_str()).collect();
    let require_vrf = |faults: &mut Faults, place: &Place, vrf: Option<&str>| {
        if let Some(name) = vrf.filter(|name| !vrfs.contains(name)) {
            faults.add(place.key("vrf"), format!("no VRF is named {name:?}"));
        }
    };

    let mut names = HashSet::new();
    let mut attachments = HashMap::new();
    let mut subnets = Subnets::default();
    let interfaces = Place::of("interface");
    for (index, (place, interface)) in interfaces.each(&config.interfaces).enumerate() {
        let name = &interface.name;
        if index == MAX_INTERFACES {
            let cause = format!("more than {MAX_INTERFACES} interfaces");
            faults.add(place.clone(), cause);
        }
        check_alone(config, interface, &place, faults);
        require_vrf(faults, &place, interface.vrf.as_deref());
        if !names.insert(name) {
            let cause = format!("interface {name} is defined twice");
            faults.add(place.key("name"), cause);
        }
        if let Some(other) = attachments.insert((interface.port, interface.vlan), name) {
            let cause = format!("interface {other} has the same port and VLAN");
            faults.add(place.key("port"), cause);
        }
        if let Err(other) = subnets.insert(interface) {
            let (ours, theirs, other) = (interface.address, other.address, &other.name);
            let cause = format!("{ours} overlaps {theirs} of interface {other}");
            faults.add(place.key("address"), cause);
        }
    }

    let mut prefixes = HashSet::new();
    for (place, route) in Place::of("route").each(&config.routes) {
        let (vrf, prefix, via) = (route.vrf.as_deref(), route.prefix, route.via);
        require_vrf(faults, &place, vrf);
        let is_connected = |interface: &Interface| interface.address.trunc() == prefix;
        let cause = if prefix != prefix.trunc() {
            Some(format!(
                "{prefix} has host bits set; write {}",
                prefix.trunc()
            ))
        } else if !prefixes.insert((vrf, prefix)) {
            Some(format!("there is already a route to {prefix}"))
        } else if subnets
            .holding(vrf, prefix.addr())
            .is_some_and(is_connected)
        {
            Some(format!("{prefix} is a connected subnet"))
        } else {
            None
        };
        if let Some(cause) = cause {
            faults.add(place.key("prefix"), cause);
        }
        match subnets.holding(vrf, via) {
            Some(interface) if interface.address.addr() == via => {
                faults.add(place.key("via"), format!("{via} is this router itself"));
            }
            None if vrf.is_none_or(|name| vrfs.contains(name)) => {
                let table = vrf.map_or("the core".into(), |name| format!("VRF {name}"));
                let cause = format!("{via} is on no interface's subnet in {table}");
                faults.add(place.key("via"), cause);
            }
            _ => {}
        }
    }
}

fn check_alone(config: &Config, interface: &Interface, place: &Place, faults: &mut Faults) {
    faults.require_name(place.key("name"), &interface.name, LONGEST_NAME);
    faults.require_within(place.key("mtu"), interface.mtu, 576..=9216);
    faults.require_within(place.key("igmp-version"), interface.igmp_version, 1..=3);
    if interface
        .carrier
        .as_ref()
        .is_some_and(|link| !(1..=LONGEST_NAME).contains(&link.len()))
    {
        faults.add(
            place.key("carrier"),
            "this cannot be the name of a Linux link",
        );
    }
    if let Some(vlan) = interface.vlan {
        faults.require_within(place.key("vlan"), vlan, 1..=4094);
    }
    if let Some(mac) = interface.mac.filter(|mac| !mac.is_unicast()) {
        faults.add(place.key("mac"), format!("{mac} is not a unicast address"));
    }

    let (net, at_address) = (interface.address, place.key("address"));
    faults.require_unicast(at_address.clone(), net.addr());
    // RFC 3021: both addresses of a /31 are hosts.
    let is_reserved =
        net.prefix_len() < 31 && [net.network(), net.broadcast()].contains(&net.addr());
    if !(1..=31).contains(&net.prefix_len()) {
        faults.add(at_address, format!("{net} must be from /1 to /31"));
    } else if is_reserved {
        faults.add(
            at_address,
            format!("{net} is not a host address of its subnet"),
        );
    } else if interface.vrf.is_none() && net.contains(&config.router.address) {
        let cause = format!("{net} holds the router's address, which must be a loopback");
        faults.add(at_address, cause);
    }
}

/// Interfaces by table and first address. Those of one table never overlap.
#[derive(Default)]
struct Subnets<'a>(BTreeMap<(Option<&'a str>, Ipv4Addr), &'a Interface>);

impl<'a> Subnets<'a> {
    /// Fails with the interface that is in the way.
    fn insert(&mut self, interface: &'a Interface) -> Result<(), &'a Interface> {
        let (vrf, net) = (interface.vrf.as_deref(), interface.address);
        match self.last_from(vrf, net.broadcast()) {
            Some(other) if other.address.broadcast() >= net.network() => Err(other),
            _ => {
                self.0.insert((vrf, net.network()), interface);
                Ok(())
            }
        }
    }

    fn holding(&self, vrf: Option<&'a str>, address: Ipv4Addr) -> Option<&'a Interface> {
        self.last_from(vrf, address)
            .filter(|interface| interface.address.contains(&address))
    }

    fn last_from(&self, vrf: Option<&'a str>, address: Ipv4Addr) -> Option<&'a Interface> {
        let mut earlier = self.0.range((vrf, Ipv4Addr::UNSPECIFIED)..=(vrf, address));
        earlier.next_back().map(|(_, interface)| *interface)
    }
}
