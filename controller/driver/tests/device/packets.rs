//! The router's own packets.

use mvpn_intent::{Intent, InterfaceId, NextHop, PuntReason, RouteAction, Transmit, VrfId};
use mvpn_switch::Output;
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, protocol};

use crate::intents::{ROOT, SOURCE};
use crate::switch::Switch;

#[test]
fn a_routed_packet_follows_the_routes_of_its_table() {
    let mut switch = Switch::with_punts();
    let packet = Ipv4::new(ROOT, SOURCE, protocol::UDP, b"payload").encode();
    let mac = MacAddr([2, 0, 0, 0, 0, 9]);
    let mut route = |vrf, intents: Vec<Intent>| {
        switch.apply(intents);
        let packet = packet.clone();
        let sent = switch.driver.packet_out(Transmit::Routed { vrf, packet });
        switch.device.packet_out(switch.now, &sent.unwrap())
    };

    for (vrf, port) in [(VrfId::GLOBAL, 2), (VrfId(1), 12)] {
        let (interface, address) = (InterfaceId(port), SOURCE);
        let hop = NextHop { interface, address };
        let forward = Intent::Route(vrf, SOURCE.into(), RouteAction::Forward(hop));
        let outputs = route(vrf, vec![Intent::Neighbor(hop, mac), forward]);
        let [Output::Frame(left_by, frame)] = &outputs[..] else {
            panic!("{outputs:?}")
        };
        let frame = Ethernet::decode(frame).unwrap();
        assert_eq!((*left_by, frame.destination), (port.into(), mac));
        assert_eq!(frame.payload, packet);
    }

    let vrf = VrfId(2);
    let outputs = route(
        vrf,
        vec![Intent::Route(vrf, SOURCE.into(), RouteAction::Glean)],
    );
    let [Output::PacketIn(returned)] = &outputs[..] else {
        panic!("{outputs:?}")
    };
    let punt = switch.driver.punt(returned.clone()).unwrap();
    assert_eq!(
        (punt.interface, punt.vrf, punt.reason),
        (InterfaceId(0), vrf, PuntReason::Glean)
    );
}
