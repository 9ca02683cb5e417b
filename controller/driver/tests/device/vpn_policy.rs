//! A VRF's encapsulation, MTU and DSCP model, and the slow path that goes with them.

use mvpn_intent::{
    Accept, Arrival, Carrier, Change, DscpModel, Encapsulation, Intent, InterfaceId, Outer,
    PuntReason, RouteAction, Signal, Subject, Transmit, Tunnel, TunnelPath, Upstream, VpnPolicy,
    VrfId,
};
use mvpn_wire::Label;
use mvpn_wire::frame::{Fragment, Gre, Ipv4, ether_type, protocol};

use crate::intents::{
    ROOT, ROUTER, SOURCE, flow, flow_from_tunnel, flow_id, mdt, on, p_group, range, source_tree,
    tunnel,
};
use crate::switch::{Copies, Switch};

const VRF: VrfId = VrfId(1);
const POLICY: VpnPolicy = VpnPolicy {
    encapsulation: Encapsulation::Gre,
    dscp: DscpModel::Pipe(None),
    multicast_mtu: 100,
    unicast_mtu: 80,
};
const IP_IN_IP: u8 = 4;
/// The flows from a site and from afar.
const LOCAL: u16 = 1;
const REMOTE: u16 = 2;

/// Both flows go to port 12. The tunnel leaves by port 2, and the tree goes on by port 3.
fn switch(policy: VpnPolicy) -> Switch {
    let mut switch = Switch::with_punts();
    switch.apply([
        Intent::Vpn(VRF, policy),
        tunnel(1, &[2]),
        source_tree(1, &[3]),
        flow(flow_id(1, LOCAL), Accept::From(on(11)), &[12], Signal::None),
        flow_from_tunnel(flow_id(1, REMOTE), &[12]),
    ]);
    switch
}

fn packet(flow: u16, len: usize) -> Ipv4<'static> {
    const PAYLOAD: &[u8] = &[0; 1480];
    let group = flow_id(1, flow).group;
    Ipv4::new(SOURCE, group, protocol::UDP, &PAYLOAD[..len - 20])
}

fn receive(switch: &mut Switch, port: u16, packet: Ipv4<'_>) -> Copies {
    switch.receive(port, ether_type::IPV4, &packet.encode())
}

fn outer(protocol: u8, payload: &[u8]) -> Ipv4<'_> {
    Ipv4::new(ROOT, p_group(1).0, protocol, payload)
}

fn gre(inner: Ipv4<'_>) -> Vec<u8> {
    Gre::new(ether_type::IPV4, &inner.encode()).encode()
}

/// The outermost header of the copy on a port.
fn copy_on(copies: &Copies, port: u16) -> Ipv4<'_> {
    let (.., packet) = copies.frames.iter().find(|copy| copy.0 == port).unwrap();
    Ipv4::decode(packet).unwrap()
}

#[test]
fn a_leaf_takes_only_its_vpns_encapsulation() {
    let encapsulation = Encapsulation::IpInIp;
    let mut switch = switch(VpnPolicy {
        encapsulation,
        ..POLICY
    });
    let inner = packet(REMOTE, 50);
    let ports = |switch: &mut Switch| {
        let payloads = [(protocol::GRE, gre(inner)), (IP_IN_IP, inner.encode())];
        payloads.map(|(protocol, payload)| receive(switch, 1, outer(protocol, &payload)).ports())
    };
    assert_eq!(ports(&mut switch), [vec![3], vec![3, 12]]);
    switch.apply([Intent::Vpn(VRF, POLICY)]);
    assert_eq!(ports(&mut switch), [vec![3, 12], vec![3]]);
}

#[test]
fn a_root_sends_in_its_tunnels_encapsulation() {
    let mut switch = switch(POLICY);
    let outer = Outer {
        source: ROUTER,
        destination: p_group(1).0,
        ttl: 9,
    };
    switch.apply([Intent::Tunnel {
        id: mdt(1),
        carrier: Carrier::Multicast(outer, Encapsulation::IpInIp),
        path: TunnelPath::Branches(vec![InterfaceId(2)]),
    }]);
    let copies = receive(&mut switch, 11, packet(LOCAL, 50));
    let sent = copy_on(&copies, 2);
    assert_eq!((sent.protocol, sent.ttl), (IP_IN_IP, 9));
    assert_eq!(sent.payload, copy_on(&copies, 12).encode());
}

#[test]
fn an_oversize_packet_reaches_its_sites_and_goes_up_if_it_may_be_fragmented() {
    let mut switch = switch(POLICY);
    let mut fate = |packet| {
        let copies = receive(&mut switch, 11, packet);
        (copies.ports(), copies.punts)
    };
    let (fits, oversize) = (packet(LOCAL, 100), packet(LOCAL, 101));
    let whole = Ipv4 {
        dont_fragment: true,
        ..oversize
    };
    assert_eq!(fate(fits), (vec![2, 12], vec![]));
    assert_eq!(fate(whole), (vec![12], vec![]));

    let flood: Vec<_> = (0..2100).map(|_| fate(oversize)).collect();
    assert!(flood.iter().all(|(ports, _)| ports == &[12]));
    let punts: Vec<_> = flood.into_iter().flat_map(|(_, punts)| punts).collect();
    assert_eq!(punts, [(VRF, PuntReason::Oversize); 2000]);

    switch.driver.submit(Change::Remove(Subject::Vpn(VRF)));
    switch.converge();
    assert_eq!(
        receive(&mut switch, 11, packet(LOCAL, 1500)).ports(),
        [2, 12]
    );
}

#[test]
fn unicast_has_an_mtu_of_its_own() {
    let mut switch = switch(POLICY);
    let action = RouteAction::Encapsulate(Tunnel::Endpoint(ROOT), Label::FIRST_UNRESERVED);
    switch.apply([Intent::Route(VRF, ROOT.into(), action)]);
    for (len, punts) in [(80, vec![]), (81, vec![(VRF, PuntReason::Oversize)])] {
        let unicast = Ipv4 {
            destination: ROOT,
            ..packet(0, len)
        };
        assert_eq!(receive(&mut switch, 11, unicast).punts, punts);
    }
}

#[test]
fn each_dscp_model_marks_data_and_fragments_but_not_control_packets() {
    let (customer, core, fixed) = (46, 10, 8);
    for (dscp, outwards, inwards) in [
        (DscpModel::Uniform, customer, core),
        (DscpModel::Pipe(None), customer, customer),
        (DscpModel::Pipe(Some(fixed)), fixed, customer),
    ] {
        let mut switch = switch(VpnPolicy { dscp, ..POLICY });
        let marked = |flow| Ipv4 {
            tos: customer << 2,
            ..packet(flow, 50)
        };
        let dscp_on = |port, copies| copy_on(&copies, port).tos >> 2;
        assert_eq!(
            dscp_on(2, receive(&mut switch, 11, marked(LOCAL))),
            outwards
        );

        let payload = gre(marked(REMOTE));
        let remarked = Ipv4 {
            tos: core << 2,
            ..outer(protocol::GRE, &payload)
        };
        assert_eq!(dscp_on(12, receive(&mut switch, 1, remarked)), inwards);

        let (vrf, tunnel, packet) = (VRF, mdt(1), marked(LOCAL).encode());
        let control = Transmit::Tunnelled {
            tunnel,
            packet: packet.clone(),
        };
        assert_eq!(dscp_on(2, switch.transmit(control)), customer);
        let fragment = Transmit::Encapsulated {
            vrf,
            tunnel,
            packet,
        };
        assert_eq!(dscp_on(2, switch.transmit(fragment)), outwards);
    }
}

#[test]
fn an_outer_fragment_goes_up_and_on() {
    let mut switch = switch(POLICY);
    let payload = gre(packet(REMOTE, 50));
    let fragment = Some(Fragment {
        offset: 0,
        more: true,
    });
    let copies = receive(
        &mut switch,
        1,
        Ipv4 {
            fragment,
            ..outer(protocol::GRE, &payload)
        },
    );
    assert_eq!(copies.ports(), [3]);
    assert_eq!(copies.punts, [(VRF, PuntReason::Unopened)]);
}

#[test]
fn a_decapsulated_packet_reaches_only_the_sites_of_a_flow_or_range_from_the_tunnel() {
    let mut switch = switch(POLICY);
    let towards_rp = Some(Upstream::Interface(InterfaceId(14)));
    switch.apply([
        flow(
            flow_id(1, REMOTE),
            Accept::From(Arrival::Tunnel),
            &[13],
            Signal::Register,
        ),
        range(1, Arrival::Tunnel, "224.0.0.0/4", towards_rp),
    ]);
    for (flow, ports) in [(REMOTE, &[13][..]), (LOCAL, &[]), (9, &[14])] {
        let packet = packet(flow, 1500).encode();
        let frames = ports
            .iter()
            .map(|&port| (port, ether_type::IPV4, packet.clone()));
        let expected = Copies {
            frames: frames.collect(),
            punts: Vec::new(),
        };
        assert_eq!(
            switch.transmit(Transmit::Decapsulated {
                vrf: VRF,
                sender: None,
                packet
            }),
            expected
        );
    }
}
