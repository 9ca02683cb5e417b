//! One VRF's packets crowd out no other's, on the way to the switch and back.

use std::net::Ipv4Addr;

use mvpn_driver::Options;
use mvpn_intent::{Change, Intent, PuntRates, RouteAction, Transmit, VrfId};
use mvpn_wire::frame::{Ipv4, protocol};

use crate::recovery::{ready, start};
use crate::server::{Kind, Server};

on_both_switches!(
    a_packet_sent_after_a_flood_that_overflows_comes_back,
    no_punt_outlasts_its_pipeline
);

const OURS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const FLOOD: u64 = 10_000;

async fn a_packet_sent_after_a_flood_that_overflows_comes_back(kind: Kind) {
    let server = Server::reserve(kind);
    let _process = server.start(&[]).await;
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    let (noisy, quiet) = (VrfId(1), VrfId(2));
    // Few of the flood come back, so that the switch's own queue to the controller loses none.
    let rates = PuntRates {
        host: 5,
        ..PuntRates::VRF
    };
    for vrf in [noisy, quiet] {
        let route = Intent::Route(vrf, OURS.into(), RouteAction::Receive);
        switch.submit([Intent::Punts(vrf, rates), route].map(Change::Set));
    }
    ready(&mut events).await;

    // This runtime has one thread, so nothing leaves until all have been sent.
    let packet = Ipv4::new([10, 0, 0, 2].into(), OURS, protocol::UDP, &[0; 32]).encode();
    for vrf in (0..FLOOD).map(|_| noisy).chain([quiet]) {
        let packet = packet.clone();
        switch.send(Transmit::Routed { vrf, packet });
    }
    assert!((1..FLOOD).contains(&switch.health().packets_lost));
    while switch.next_punt().await.punt().vrf != quiet {}
}

async fn no_punt_outlasts_its_pipeline(kind: Kind) {
    let server = Server::reserve(kind);
    let mut process = server.start(&[]).await;
    let (switch, mut events) = start(Options::new(&server.address, 1, 5));
    let (old, new) = (VrfId(1), VrfId(2));
    for vrf in [old, new] {
        let route = Intent::Route(vrf, OURS.into(), RouteAction::Receive);
        switch.submit([Intent::Punts(vrf, PuntRates::VRF), route].map(Change::Set));
    }
    let send = |vrf| {
        let packet = Ipv4::new([10, 0, 0, 2].into(), OURS, protocol::UDP, &[0; 32]).encode();
        switch.send(Transmit::Routed { vrf, packet });
    };
    ready(&mut events).await;
    (0..10).for_each(|_| send(old));
    // By the time that the switch has been read, they are back.
    switch.audit().await.unwrap();
    assert_eq!(switch.next_punt().await.punt().vrf, old);

    process.kill().await.unwrap();
    let _process = server.start(&[]).await;
    ready(&mut events).await;
    send(new);
    assert_eq!(switch.next_punt().await.punt().vrf, new);
}
