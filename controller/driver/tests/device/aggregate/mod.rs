//! Aggregate trees and ingress replication: the intents and packets that their tests share.

mod forwarding;
mod order;
mod refusals;
mod sharing;

use std::net::Ipv4Addr;
use std::time::Duration;

use mvpn_intent::{
    Accept, Arrival, Carrier, Demux, FlowId, Intent, InterfaceId, LabelAction, Leaf, Outer,
    Replica, Signal, TreeId, TreeRole, Tunnel, UpstreamLabel, VrfId,
};
use mvpn_p4runtime::proto::v1::entity::Entity;
use mvpn_p4runtime::{Schema, Update};
use mvpn_wire::frame::{Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::{Label, MacAddr, PGroup};

use crate::capacity::table;
use crate::intents::{ROUTER, SOURCE, flow_id, on};
use crate::switch::{Copies, P4INFO, Switch};

const TREE_GROUP: Ipv4Addr = Ipv4Addr::new(232, 100, 0, 1);
const MEMBERSHIP: u32 = 3000;

/// A copy's port, the destination of each of its IPv4 headers but the customer's, and its labels.
type Departure = (u16, Vec<Ipv4Addr>, Vec<u32>);

fn pe(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 255, 1, number)
}

fn label(value: u32) -> Label {
    Label::from_bits(value)
}

fn sender(address: Ipv4Addr) -> Intent {
    let is_own = address == ROUTER;
    Intent::Sender { address, is_own }
}

/// It knows PEs 1 and 2.
fn switch() -> Switch {
    let mut switch = Switch::with_punts();
    switch.apply([pe(1), pe(2)].map(sender));
    switch
}

fn space(root: Ipv4Addr) -> TreeId {
    TreeId {
        root: Some(root),
        group: PGroup(TREE_GROUP),
    }
}

fn interfaces(numbers: &[u16]) -> Vec<InterfaceId> {
    numbers.iter().copied().map(InterfaceId).collect()
}

fn tree(root: Ipv4Addr, branches: &[u16]) -> Intent {
    Intent::Tree {
        id: space(root),
        accept: Accept::From(on(1)),
        branches: interfaces(branches),
        leaf: Some(Leaf::Labels(space(root))),
        signal: Signal::None,
    }
}

fn demux(vrf: u16) -> Demux {
    Demux {
        vrf: VrfId(vrf),
        sender: None,
        tree: TreeRole::Default,
    }
}

fn assigned(space: TreeId, value: u32, demux: Demux) -> Intent {
    Intent::UpstreamLabel(
        UpstreamLabel {
            space,
            label: label(value),
        },
        demux,
    )
}

fn membership(vrf: u16) -> Intent {
    Intent::Label {
        label: label(MEMBERSHIP),
        endpoint: ROUTER,
        action: LabelAction::Multicast(VrfId(vrf)),
    }
}

fn outer(destination: Ipv4Addr) -> Outer {
    Outer {
        source: ROUTER,
        destination,
        ttl: 255,
    }
}

fn replica(port: u16, carrier: Carrier) -> Replica {
    Replica {
        interface: InterfaceId(port),
        mac: Some(MacAddr([2; 6])),
        carrier,
        label: None,
        control_word: false,
    }
}

fn to_pe(port: u16, pe: Ipv4Addr, value: u32) -> Replica {
    Replica {
        label: Some(label(value)),
        ..replica(port, Carrier::Gre(outer(pe), None))
    }
}

fn down_tree(port: u16) -> Replica {
    let carrier = Carrier::Aggregate(outer(TREE_GROUP), ether_type::MPLS_UPSTREAM);
    Replica {
        mac: None,
        ..replica(port, carrier)
    }
}

fn fanout(id: u32, value: Option<u32>, replicas: &[Replica]) -> Intent {
    Intent::Fanout {
        id,
        label: value.map(label),
        replicas: replicas.to_vec(),
    }
}

/// The one flow that these tests send, which every VRF has.
fn the_flow(vrf: u16) -> FlowId {
    flow_id(vrf, 1)
}

/// Its tunnel is the fanout with the VRF's number.
fn flow(vrf: u16, from: Arrival, sites: &[u16], onward: &[(Ipv4Addr, Replica)]) -> Intent {
    Intent::Flow {
        id: the_flow(vrf),
        accept: Accept::From(from),
        sites: interfaces(sites),
        tunnel: Some(Tunnel::Fanout(vrf.into())),
        onward: onward.to_vec(),
        signal: Signal::None,
    }
}

fn datagram() -> Vec<u8> {
    Ipv4::new(SOURCE, the_flow(1).group, protocol::UDP, b"payload").encode()
}

fn under(labels: &[u32]) -> Vec<u8> {
    let push = |payload: Vec<u8>, (depth, &value): (usize, &u32)| {
        let (label, bottom_of_stack) = (label(value), depth == 0);
        Mpls {
            label,
            traffic_class: 0,
            bottom_of_stack,
            ttl: 64,
            payload: &payload,
        }
        .encode()
    };
    labels.iter().rev().enumerate().fold(datagram(), push)
}

fn in_gre(source: Ipv4Addr, destination: Ipv4Addr, value: u32) -> Vec<u8> {
    let gre = Gre::new(ether_type::MPLS, &under(&[value])).encode();
    Ipv4::new(source, destination, protocol::GRE, &gre).encode()
}

fn bare(port: u16) -> Departure {
    (port, Vec::new(), Vec::new())
}

fn labelled(port: u16, destination: Ipv4Addr, value: u32) -> Departure {
    (port, vec![destination], vec![value])
}

fn departures(copies: &Copies) -> Vec<Departure> {
    let read = |(port, kind, bytes): &(u16, u16, Vec<u8>)| {
        let (mut kind, mut rest, mut departure) = (*kind, &bytes[..], bare(*port));
        loop {
            if kind != ether_type::IPV4 {
                let entry = Mpls::decode(rest).unwrap();
                departure.2.push(entry.label.value());
                rest = entry.payload;
                kind = if entry.bottom_of_stack {
                    ether_type::IPV4
                } else {
                    kind
                };
                continue;
            }
            let ip = Ipv4::decode(rest).unwrap();
            (kind, rest) = match ip.protocol {
                protocol::GRE => Gre::decode(ip.payload)
                    .map(|it| (it.protocol, it.payload))
                    .unwrap(),
                protocol::PIM => (kind, &ip.payload[8..]),
                _ => return departure,
            };
            departure.1.push(ip.destination);
        }
    };
    let mut departures: Vec<_> = copies.frames.iter().map(read).collect();
    departures.sort();
    departures
}

fn writes_to(update: &Update, alias: &str) -> bool {
    let mut p4info = Schema::decode(P4INFO).unwrap().p4info().clone();
    let id = table(&mut p4info, alias).preamble.as_ref().unwrap().id;
    let entity = update.entity.as_ref().and_then(|it| it.entity.as_ref());
    matches!(entity, Some(Entity::TableEntry(entry)) if entry.table_id == id)
}

impl Switch {
    fn arrive(&mut self, port: u16, packet: &[u8]) -> Copies {
        self.now += Duration::from_secs(1);
        self.receive(port, ether_type::IPV4, packet)
    }

    /// The ports that a packet on the root's tree leaves by.
    fn send_on_tree(&mut self, root: Ipv4Addr, value: u32) -> Vec<u16> {
        self.arrive(1, &in_gre(root, TREE_GROUP, value)).ports()
    }

    fn send_from_pe(&mut self, pe: Ipv4Addr) -> Vec<Departure> {
        departures(&self.arrive(1, &in_gre(pe, ROUTER, MEMBERSHIP)))
    }

    fn send_from_site(&mut self, vrf: u16) -> Vec<Departure> {
        departures(&self.arrive(vrf * 10 + 1, &datagram()))
    }
}
