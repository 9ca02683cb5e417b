//! Intents for a router with two VRFs.
//!
//! Interface n is on port n. The core has 1 to 4, VRF 1 has 11 to 14, and VRF 2 has 21 to 24.
//! The first of each is upstream.

use std::net::Ipv4Addr;

use mvpn_intent::{
    Accept, Arrival, Attachment, Carrier, Encapsulation, FlowId, Intent, InterfaceId, Leaf, Outer,
    RangeId, Signal, TreeId, Tunnel, TunnelPath, Upstream, VrfId,
};
use mvpn_wire::{MacAddr, PGroup};

pub(crate) const ROUTER_MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 1]);
pub(crate) const ROUTER: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 1);
pub(crate) const ROOT: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 2);
pub(crate) const SOURCE: Ipv4Addr = Ipv4Addr::new(192, 168, 0, 9);

pub(crate) fn interfaces() -> impl Iterator<Item = Intent> {
    let numbers = [0, 10, 20].into_iter().flat_map(|tens| tens + 1..=tens + 4);
    numbers.map(|number: u16| {
        let attachment = Attachment {
            port: number.into(),
            vlan: None,
            mac: ROUTER_MAC,
            vrf: VrfId(number / 10),
        };
        Intent::Interface(InterfaceId(number), attachment)
    })
}

pub(crate) fn p_group(vrf: u16) -> PGroup {
    PGroup(Ipv4Addr::new(232, 0, 0, vrf as u8))
}

pub(crate) fn mdt(vrf: u16) -> Tunnel {
    Tunnel::Tree(p_group(vrf))
}

pub(crate) fn flow_id(vrf: u16, number: u16) -> FlowId {
    let group = Ipv4Addr::from_bits(0xe801_0000 + u32::from(number));
    FlowId {
        vrf: VrfId(vrf),
        source: Some(SOURCE),
        group,
    }
}

pub(crate) fn any_source(id: FlowId) -> FlowId {
    FlowId { source: None, ..id }
}

pub(crate) fn on(number: u16) -> Arrival {
    Arrival::Interface(InterfaceId(number))
}

fn ids(numbers: &[u16]) -> Vec<InterfaceId> {
    numbers.iter().copied().map(InterfaceId).collect()
}

/// A tree that ends in the VRF.
pub(crate) fn leaf(
    vrf: u16,
    root: Option<Ipv4Addr>,
    accept: Accept,
    branches: &[u16],
    signal: Signal,
) -> Intent {
    let group = p_group(vrf);
    Intent::Tree {
        id: TreeId { root, group },
        accept,
        branches: ids(branches),
        leaf: Some(Leaf::Vrf(VrfId(vrf))),
        signal,
    }
}

pub(crate) fn source_tree(vrf: u16, branches: &[u16]) -> Intent {
    leaf(vrf, Some(ROOT), Accept::From(on(1)), branches, Signal::None)
}

pub(crate) fn tunnel(vrf: u16, branches: &[u16]) -> Intent {
    let outer = Outer {
        source: ROUTER,
        destination: p_group(vrf).0,
        ttl: 255,
    };
    Intent::Tunnel {
        id: mdt(vrf),
        carrier: Carrier::Multicast(outer, Encapsulation::Gre),
        path: TunnelPath::Branches(ids(branches)),
    }
}

/// A flow that other PEs want.
pub(crate) fn flow(id: FlowId, accept: Accept, sites: &[u16], signal: Signal) -> Intent {
    Intent::Flow {
        id,
        accept,
        sites: ids(sites),
        tunnel: Some(mdt(id.vrf.0)),
        onward: Vec::new(),
        signal,
    }
}

pub(crate) fn flow_from_tunnel(id: FlowId, sites: &[u16]) -> Intent {
    flow(id, Accept::From(Arrival::Tunnel), sites, Signal::None)
}

pub(crate) fn range(
    vrf: u16,
    arrival: Arrival,
    groups: &str,
    upstream: Option<Upstream>,
) -> Intent {
    let (vrf, groups) = (VrfId(vrf), groups.parse().unwrap());
    Intent::Range(
        RangeId {
            vrf,
            arrival,
            groups,
        },
        upstream,
    )
}
