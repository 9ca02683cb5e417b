//! Label actions and the carriers of unicast tunnels.

use std::net::Ipv4Addr;

use mvpn_driver::Status;
use mvpn_intent::{
    Accept, Carrier, Change, Intent, InterfaceId, LabelAction, NextHop, Outer, RouteAction, Signal,
    Subject, Transmit, Tunnel, TunnelPath, VrfId,
};
use mvpn_wire::frame::{Gre, Ipv4, ether_type, protocol};
use mvpn_wire::{Label, MacAddr};

use crate::intents::{ROOT, ROUTER, SOURCE, flow_id, mdt, on, tunnel};
use crate::switch::Switch;

const TO_ROOT: Tunnel = Tunnel::Endpoint(ROOT);
const OUTER: Outer = Outer {
    source: ROUTER,
    destination: ROOT,
    ttl: 255,
};
const HOST: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 9);
const OURS: u32 = 100;

/// The port of a packet's only copy, whether that is in GRE, and its labels.
type Departure = (u16, bool, Vec<u32>);

fn label(value: u32) -> Label {
    Label::from_bits(value)
}

fn neighbor(port: u16) -> NextHop {
    NextHop {
        interface: InterfaceId(port),
        address: Ipv4Addr::new(10, 0, port as u8, 2),
    }
}

fn switch() -> Switch {
    let mut switch = Switch::with_punts();
    switch.apply([2, 3, 12].map(|port| Intent::Neighbor(neighbor(port), MacAddr([2; 6]))));
    switch
}

fn to_root(carrier: Carrier, port: u16) -> Intent {
    Intent::Tunnel {
        id: TO_ROOT,
        carrier,
        path: TunnelPath::NextHop(neighbor(port)),
    }
}

fn our_label(action: LabelAction) -> Intent {
    Intent::Label {
        label: label(OURS),
        endpoint: ROUTER,
        action,
    }
}

fn datagram() -> Vec<u8> {
    Ipv4::new(SOURCE, HOST, protocol::UDP, b"payload").encode()
}

/// What comes of a packet under these labels, which must be the same bare and in GRE.
fn send_labelled(switch: &mut Switch, labels: &[u32]) -> Option<Departure> {
    let entry = |(depth, value): (usize, &u32)| {
        let bottom = u32::from(depth + 1 == labels.len());
        (value << 12 | bottom << 8 | 64).to_be_bytes()
    };
    let stack = labels.iter().enumerate().flat_map(entry);
    let bare: Vec<_> = stack.chain(datagram()).collect();
    let gre = Gre::new(ether_type::MPLS, &bare).encode();
    let in_gre = Ipv4::new(ROOT, ROUTER, protocol::GRE, &gre).encode();

    let departure = send(switch, 1, ether_type::MPLS, &bare);
    assert_eq!(send(switch, 1, ether_type::IPV4, &in_gre), departure);
    departure
}

fn send(switch: &mut Switch, port: u16, ether_type: u16, payload: &[u8]) -> Option<Departure> {
    let mut frames = switch.receive(port, ether_type, payload).frames;
    let (port, ether_type, payload) = frames.pop()?;
    assert_eq!(frames, []);
    if ether_type == ether_type::MPLS {
        return Some((port, false, labels_of(&payload)));
    }
    let packet = Ipv4::decode(&payload).unwrap();
    if packet.destination == HOST {
        return Some((port, false, Vec::new()));
    }
    assert_eq!((packet.source, packet.destination), (ROUTER, ROOT));
    let (gre, stack) = packet.payload.split_at(4);
    assert_eq!(gre, [0, 0, 0x88, 0x47]);
    Some((port, true, labels_of(stack)))
}

fn labels_of(stack: &[u8]) -> Vec<u32> {
    let entries = stack.as_chunks().0.iter().copied().map(u32::from_be_bytes);
    let depth = 1 + entries
        .clone()
        .position(|entry| entry & 0x100 != 0)
        .unwrap();
    entries.take(depth).map(|entry| entry >> 12).collect()
}

#[test]
fn every_carrier_takes_routed_swapped_and_popped_packets() {
    let (upper, lower) = (Some(label(31)), Some(label(32)));
    let mut switch = switch();
    let encapsulate = RouteAction::Encapsulate(TO_ROOT, label(200));
    switch.apply([0, 1].map(|vrf| Intent::Route(VrfId(vrf), HOST.into(), encapsulate)));

    for (carrier, in_gre, above) in [
        (Carrier::Gre(OUTER, None), true, &[][..]),
        (Carrier::Gre(OUTER, lower), true, &[32]),
        (Carrier::Mpls([None, None]), false, &[]),
        (Carrier::Mpls([upper, None]), false, &[31]),
        (Carrier::Mpls([None, lower]), false, &[32]),
        (Carrier::Mpls([upper, lower]), false, &[31, 32]),
    ] {
        let under = |labels: &[u32]| Some((2, in_gre, [above, labels].concat()));
        switch.apply([to_root(carrier, 2)]);
        for port in [1, 11] {
            let departure = send(&mut switch, port, ether_type::IPV4, &datagram());
            assert_eq!(departure, under(&[200]), "{carrier:?}");
        }
        switch.apply([our_label(LabelAction::Swap(TO_ROOT, label(300)))]);
        assert_eq!(send_labelled(&mut switch, &[OURS]), under(&[300]));
        assert_eq!(send_labelled(&mut switch, &[OURS, 77]), under(&[300, 77]));
        switch.apply([our_label(LabelAction::Pop(TO_ROOT))]);
        assert_eq!(send_labelled(&mut switch, &[OURS, 77]), under(&[77]));
        assert_eq!(send_labelled(&mut switch, &[OURS]), under(&[200]));
    }
}

#[test]
fn a_label_routes_in_its_table_until_it_is_removed() {
    let mut switch = switch();
    for (vrf, port) in [(VrfId(1), 12), (VrfId::GLOBAL, 3)] {
        switch.apply([
            our_label(LabelAction::Route(vrf)),
            Intent::Route(vrf, HOST.into(), RouteAction::Forward(neighbor(port))),
        ]);
        let delivered = Some((port, false, Vec::new()));
        assert_eq!(send_labelled(&mut switch, &[OURS]), delivered);
        assert_eq!(send_labelled(&mut switch, &[OURS, 77]), None);
    }
    switch
        .driver
        .submit(Change::Remove(Subject::Label(label(OURS))));
    switch.converge();
    assert_eq!(send_labelled(&mut switch, &[OURS]), None);
}

#[test]
fn labels_never_reach_the_wrong_neighbor_while_a_tunnel_moves() {
    let mut switch = switch();
    let encapsulate = RouteAction::Encapsulate(TO_ROOT, label(200));
    let direct = to_root(Carrier::Mpls([None, None]), 2);
    let detour = to_root(Carrier::Mpls([Some(label(31)), None]), 3);
    let sound = [(2, false, vec![200]), (3, false, vec![31, 200])].map(Some);
    switch.apply([
        Intent::Route(VrfId(1), HOST.into(), encapsulate),
        direct.clone(),
    ]);
    let held = switch.contents().len();

    for (intent, outcome) in [(detour, &sound[1]), (direct, &sound[0])] {
        switch.submit([intent]);
        let mut departure = None;
        while let Some(updates) = switch.driver.poll_updates() {
            for update in &updates {
                switch.write(update).unwrap();
                departure = send(&mut switch, 11, ether_type::IPV4, &datagram());
                assert!(sound.contains(&departure), "{departure:?}");
            }
            let outcomes = vec![Ok(()); updates.len()];
            switch.driver.handle_outcomes(outcomes).unwrap();
        }
        assert_eq!((&departure, switch.contents().len()), (outcome, held));
    }
}

#[test]
fn a_tunnel_of_the_wrong_kind_is_refused() {
    let mut switch = switch();
    let bare = Carrier::Mpls([None, None]);
    switch.apply([to_root(bare, 2), tunnel(1, &[2])]);
    let packet = datagram();
    let unlabelled = Transmit::Tunnelled {
        tunnel: TO_ROOT,
        packet,
    };
    assert!(switch.driver.packet_out(unlabelled).is_none());

    let flow = Intent::Flow {
        id: flow_id(1, 1),
        accept: Accept::From(on(11)),
        sites: Vec::new(),
        tunnel: Some(TO_ROOT),
        onward: Vec::new(),
        signal: Signal::None,
    };
    let tree = Intent::Tunnel {
        id: mdt(2),
        carrier: bare,
        path: TunnelPath::Branches(vec![InterfaceId(2)]),
    };
    let into_tree = RouteAction::Encapsulate(mdt(1), label(200));
    for intent in [
        flow,
        tree,
        our_label(LabelAction::Pop(mdt(1))),
        our_label(LabelAction::Swap(mdt(1), label(200))),
        Intent::Route(VrfId(1), HOST.into(), into_tree),
    ] {
        switch.apply([intent.clone()]);
        let status = switch.driver.status(intent.subject());
        assert!(
            matches!(&status, Some(Status::Refused(why)) if why.to_string().contains("tunnel")),
            "{intent:?}: {status:?}"
        );
    }
}
