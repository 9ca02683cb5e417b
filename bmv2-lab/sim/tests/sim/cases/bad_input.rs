//! Damaged and misplaced control packets.

use std::net::Ipv4Addr;

use mvpn_router::{InterfaceId, Punt, PuntReason, VrfId};
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Arp, Echo, Ethernet, Gre, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::RecordType;
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const BLUE_MDT: Ipv4Addr = Ipv4Addr::new(232, 0, 0, 2);
const STRANGER: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 9);
const MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 9]);

pub(super) fn frame(destination: MacAddr, ether_type: u16, payload: &[u8]) -> Vec<u8> {
    Ethernet {
        destination,
        source: MAC,
        vlan: None,
        ether_type,
        payload,
    }
    .encode()
}

/// A hello from `STRANGER` inside blue's Default MDT, as if pe1 had sent it.
fn tunnelled_hello() -> Vec<u8> {
    let hello = pim::Message::Hello(pim::Hello::default()).encode();
    let inner = Ipv4::link_local(STRANGER, ALL_PIM_ROUTERS, protocol::PIM, &hello).encode();
    let gre = Gre::new(ether_type::IPV4, &inner).encode();
    let outer = Ipv4::new([10, 255, 0, 1].into(), BLUE_MDT, protocol::GRE, &gre);
    frame(
        MacAddr::of_group(BLUE_MDT),
        ether_type::IPV4,
        &outer.encode(),
    )
}

fn ping(source: Ipv4Addr, destination: Ipv4Addr, mac: MacAddr) -> Vec<u8> {
    let echo = Echo {
        is_request: true,
        identifier: 7,
        sequence: 1,
        payload: b"hello",
    }
    .encode();
    frame(
        mac,
        ether_type::IPV4,
        &Ipv4::new(source, destination, protocol::ICMP, &echo).encode(),
    )
}

fn converged() -> Network {
    let mut network = Network::start(DEFAULT_MDT, 1);
    network.run_for(1.0);
    network
}

#[test]
fn a_site_cannot_speak_into_another_vpns_tunnel() {
    let mut network = converged();
    let knows_stranger = |network: &Network| {
        let blue = network.nodes["pe3"].table("blue");
        blue.pim()
            .neighbors(network.now)
            .any(|neighbor| neighbor.address == STRANGER)
    };
    network.inject("red3", tunnelled_hello());
    assert!(!knows_stranger(&network));

    // The same frame is good on the core port.
    let now = network.now;
    network
        .nodes
        .get_mut("pe3")
        .unwrap()
        .receive(now, 1, &tunnelled_hello());
    assert!(knows_stranger(&network));
}

#[test]
fn a_malformed_packet_is_counted_and_changes_nothing() {
    let mut network = converged();
    let mut report = network.hosts["red3"].report(RecordType::Allow, (Some(STRANGER), GROUP));
    *report.last_mut().unwrap() ^= 1;
    network.inject("red3", report);
    let pe3 = &network.nodes["pe3"];
    assert_eq!(pe3.router.discards().get("malformed"), Some(&1));
    assert_eq!(pe3.table("red").pim().usage().igmp_groups, 0);
}

#[test]
fn a_site_can_ping_its_gateway() {
    let mut network = converged();
    let (now, host) = (network.now, network.hosts["red3"].address());
    let pe3 = network.nodes.get_mut("pe3").unwrap();
    let link = pe3
        .router
        .interfaces()
        .find(|link| link.name == "red0")
        .unwrap()
        .clone();
    pe3.receive(
        now,
        2,
        &ping(host, link.address.addr(), link.attachment.mac),
    );

    let [(2, reply)] = &pe3.flush(now)[..] else {
        panic!("one frame, on the site's port");
    };
    let reply = Ethernet::decode(reply).unwrap();
    let packet = Ipv4::decode(reply.payload).unwrap();
    let echo = Echo::decode(packet.payload).unwrap().unwrap();
    assert_eq!((reply.destination, packet.destination), (MAC, host));
    assert_eq!((echo.is_request, echo.payload), (false, &b"hello"[..]));
}

#[test]
fn garbage_from_the_switch_leaves_delivery_alone() {
    use PuntReason::{Arp as ForArp, Glean, Host, Igmp, Pim, Tunnel};
    let mut network = converged();
    network.join("red3", "red1", GROUP);
    let (host, gateway) = (network.hosts["red3"].address(), [192, 168, 3, 1].into());
    let samples = [
        tunnelled_hello(),
        ping(host, gateway, MAC),
        frame(
            MacAddr::BROADCAST,
            ether_type::ARP,
            &Arp::request(MAC, host, gateway).encode(),
        ),
        network.hosts["red3"].report(RecordType::Allow, (Some(STRANGER), GROUP)),
    ];

    let mut random = SmallRng::seed_from_u64(1);
    let router = &mut network.nodes.get_mut("pe3").unwrap().router;
    for _ in 0..20_000 {
        let mut frame = samples.choose(&mut random).unwrap().clone();
        for _ in 0..random.random_range(0..3) {
            let at = random.random_range(0..frame.len());
            frame[at] = random.random();
        }
        frame.truncate(random.random_range(0..frame.len() * 4));
        let punt = Punt {
            interface: InterfaceId(random.random_range(0..5)),
            vrf: VrfId(random.random_range(0..4)),
            reason: *[ForArp, Igmp, Pim, Host, Glean, Tunnel]
                .choose(&mut random)
                .unwrap(),
            frame,
        };
        router.handle_punt(network.now, &punt);
    }
    let discards = router.discards();
    assert!(
        discards["malformed"] > 1000 && discards["wrong_context"] > 1000,
        "{discards:?}"
    );
    network.run_for(1.0);
    assert_eq!(network.send("red1", GROUP), ["red3"]);
}
