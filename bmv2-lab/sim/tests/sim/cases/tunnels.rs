//! Encapsulations, MTUs and the slow path, followed hop by hop from red1 to red3.

use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, checksum, ether_type, protocol};
use mvpn_wire::igmp::RecordType;

use crate::cases::bad_input::frame;
use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const RED1: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 10);
const RED3: Ipv4Addr = Ipv4Addr::new(192, 168, 3, 10);
const RED_MDT: &str = r#"default-group = "232.0.0.1""#;
const RED: &str = "\nname = \"red\"\n";
const SMALL_MTUS: (&str, &str) = ("unicast-mtu = 1000", ", mtu = 1000");
const DATA: [u8; 1400] = [7; 1400];

/// `default-mdt` with more keys in red's VRF and in its `mdt`, and the way to red3 open.
fn with((in_vrf, in_mdt): (&str, &str)) -> Network {
    let text = DEFAULT_MDT.replace(RED, &format!("{RED}{in_vrf}\n"));
    let mut network = Network::start(&text.replace(RED_MDT, &format!("{RED_MDT}{in_mdt}")), 1);
    network.run_for(1.0);
    network.join("red3", "red1", GROUP);
    for (sender, address, receiver) in [("red1", RED3, "red3"), ("red3", RED1, "red1")] {
        // The first packet only starts ARP.
        network.send(sender, address);
        network.run_for(0.1);
        assert_eq!(network.send(sender, address), [receiver]);
    }
    network
}

fn datagram(destination: Ipv4Addr) -> Ipv4<'static> {
    Ipv4::new(RED1, destination, protocol::UDP, &DATA)
}

/// Gives a router IP packets on one of its interfaces, and returns those that leave by a port.
pub(crate) fn pass(
    network: &mut Network,
    (router, from): (&str, &str),
    packets: &[Vec<u8>],
    to: u32,
) -> Vec<Vec<u8>> {
    let (now, node) = (network.now, network.nodes.get_mut(router).unwrap());
    let at = node
        .router
        .interfaces()
        .find(|link| link.name == from)
        .unwrap()
        .attachment;
    for payload in packets {
        let address = Ipv4::decode(payload).unwrap().destination;
        let destination = if address.is_multicast() {
            MacAddr::of_group(address)
        } else {
            at.mac
        };
        let source = MacAddr([2, 0, 0, 0, 0, 9]);
        let frame = Ethernet {
            destination,
            source,
            vlan: at.vlan,
            ether_type: ether_type::IPV4,
            payload,
        };
        node.receive(now, at.port, &frame.encode());
    }
    let sent = node.flush(now).into_iter().filter(|(port, _)| *port == to);
    sent.map(|(_, frame)| Ethernet::decode(&frame).unwrap().payload.to_vec())
        .collect()
}

fn into_core(network: &mut Network, packet: Ipv4<'_>) -> Vec<Vec<u8>> {
    pass(network, ("pe1", "red0"), &[packet.encode()], 1)
}

fn out_of_core(network: &mut Network, packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
    pass(network, ("pe3", "core0"), packets, 2)
}

/// What red3 should get of a packet: the same, two hops on.
fn delivered(packet: Ipv4<'_>) -> Ipv4<'_> {
    Ipv4 {
        ttl: packet.ttl - 2,
        ..packet
    }
}

fn encoded(packets: Vec<Ipv4<'_>>) -> Vec<Vec<u8>> {
    packets.iter().map(Ipv4::encode).collect()
}

#[test]
fn an_oversize_packet_is_fragmented_before_it_is_encapsulated() {
    let mut network = with(SMALL_MTUS);
    for packet in [GROUP, RED3].map(datagram) {
        let tunnelled = into_core(&mut network, packet);
        for outer in tunnelled.iter().map(|bytes| Ipv4::decode(bytes).unwrap()) {
            assert_eq!((outer.fragment, outer.dont_fragment), (None, false));
        }
        assert_eq!(
            out_of_core(&mut network, &tunnelled),
            encoded(delivered(packet).fragments(1000))
        );

        let fitting = Ipv4 {
            payload: &DATA[..980],
            dont_fragment: true,
            ..packet
        };
        let tunnelled = into_core(&mut network, fitting);
        assert_eq!(
            out_of_core(&mut network, &tunnelled),
            [delivered(fitting).encode()]
        );
    }
}

#[test]
fn fragments_follow_their_flow_to_its_data_mdt() {
    let mut network = with((
        "",
        ", mtu = 1000, data = { pool = ['232.9.0.0/32'], immediate = true }",
    ));
    network.run_for(0.1);
    let tunnelled = into_core(&mut network, datagram(GROUP));
    let groups = tunnelled
        .iter()
        .map(|bytes| Ipv4::decode(bytes).unwrap().destination.octets());
    assert_eq!(Vec::from_iter(groups), [[232, 9, 0, 0]; 2]);
    assert_eq!(out_of_core(&mut network, &tunnelled).len(), 2);
}

#[test]
fn with_df_it_is_dropped_and_only_a_unicast_sender_is_told() {
    let mut network = with(SMALL_MTUS);
    let [multicast, unicast] = [GROUP, RED3].map(|to| Ipv4 {
        dont_fragment: true,
        ..datagram(to)
    });
    assert!(
        into_core(&mut network, multicast).is_empty()
            && into_core(&mut network, unicast).is_empty()
    );

    let answers = pass(
        &mut network,
        ("pe1", "red0"),
        &encoded(vec![multicast, unicast]),
        2,
    );
    let [answer] = &answers[..] else {
        panic!("one answer")
    };
    let answer = Ipv4::decode(answer).unwrap();
    assert_eq!(
        (answer.source.octets(), answer.destination),
        ([192, 168, 1, 1], RED1)
    );
    assert_eq!(
        (&answer.payload[..2], &answer.payload[6..8]),
        (&[3, 4][..], &1000u16.to_be_bytes()[..])
    );
}

#[test]
fn outer_fragments_are_reassembled_in_either_encapsulation() {
    for in_mdt in ["", ", encapsulation = 'ip-in-ip'"] {
        let mut network = with(("", in_mdt));
        for packet in [GROUP, RED3].map(datagram) {
            let tunnelled = into_core(&mut network, packet);
            let mut fragments = encoded(Ipv4::decode(&tunnelled[0]).unwrap().fragments(576));
            fragments.reverse();
            assert!(out_of_core(&mut network, &fragments[..2]).is_empty());
            assert_eq!(
                out_of_core(&mut network, &fragments[2..]),
                [delivered(packet).encode()]
            );
        }
    }
}

/// A tunnel packet again, with a key, a sequence number and a checksum.
fn with_options(tunnelled: &[u8], sequence: u32, damage: u8) -> Vec<u8> {
    let outer = Ipv4::decode(tunnelled).unwrap();
    let plain = Gre::decode(outer.payload).unwrap();
    let header = [0xb000_0000 | u32::from(plain.protocol), 0, 77, sequence].map(u32::to_be_bytes);
    let mut gre = [header.as_flattened(), plain.payload].concat();
    let [high, low] = checksum(&gre).to_be_bytes();
    gre[4..6].copy_from_slice(&[high, low ^ damage]);
    Ipv4 {
        payload: &gre,
        ..outer
    }
    .encode()
}

#[test]
fn gre_with_a_checksum_and_sequence_numbers_arrives_intact_and_in_order() {
    let mut network = with(("", ""));
    for packet in [GROUP, RED3].map(datagram) {
        let tunnelled = into_core(&mut network, packet).remove(0);
        for (sequence, damage, copies) in [(5, 0, 1), (9, 1, 0), (7, 0, 1), (6, 0, 0), (7, 0, 0)] {
            let sent = out_of_core(&mut network, &[with_options(&tunnelled, sequence, damage)]);
            assert_eq!(sent, vec![delivered(packet).encode(); copies], "{sequence}");
        }
    }
    assert_eq!(
        ["malformed", "out_of_sequence"].map(|reason| network.discards("pe3", reason)),
        [2, 4]
    );
}

#[test]
fn the_dscp_crosses_by_the_vpns_model_on_either_path() {
    let (customers, remarked) = (46 << 2, 10 << 2);
    let models = [
        ("", customers, customers),
        ("pipe-dscp = 8", 8 << 2, customers),
        ("dscp = 'uniform'", customers, remarked),
    ];
    for (model, in_core, at_site) in models {
        let mut network = with((
            &format!("{model}\n{}", SMALL_MTUS.0),
            ", mtu = 1000, ttl = 9",
        ));
        for (destination, len, core_mtu) in [
            (GROUP, 900, 1500),
            (GROUP, 1400, 576),
            (RED3, 900, 576),
            (RED3, 1400, 1500),
        ] {
            let packet = Ipv4 {
                tos: customers,
                payload: &DATA[..len],
                ..datagram(destination)
            };
            for bytes in into_core(&mut network, packet) {
                let outer = Ipv4::decode(&bytes).unwrap();
                assert_eq!(
                    (outer.tos, outer.ttl),
                    (in_core, if destination == GROUP { 9 } else { 255 }),
                    "{model}"
                );
                let arriving = encoded(
                    Ipv4 {
                        tos: remarked,
                        ..outer
                    }
                    .fragments(core_mtu),
                );
                let sent = out_of_core(&mut network, &arriving);
                assert_eq!(
                    Ipv4::decode(&sent[0]).unwrap().tos,
                    at_site,
                    "{model}, {destination}, {len}"
                );
            }
        }
    }
}

#[test]
fn a_pe_with_the_other_encapsulation_is_named_until_it_is_put_right() {
    let odd_one = DEFAULT_MDT.replacen(
        RED_MDT,
        &format!("{RED_MDT}, encapsulation = 'ip-in-ip'"),
        1,
    );
    let mut network = Network::start(&odd_one, 1);
    network.run_for(40.0);
    let peers = |network: &Network| {
        let mdt = network.nodes["pe3"].table("red").mdt(network.now).unwrap();
        Vec::from_iter(
            mdt.peers
                .iter()
                .map(|peer| (peer.is_neighbor, peer.wrong_encapsulation > 0)),
        )
    };
    assert_eq!(peers(&network), [(false, true), (true, false)]);
    assert!(network.discards("pe3", "wrong_encapsulation") > 0);

    let config = &mut network.nodes.get_mut("pe1").unwrap().config;
    config.vrfs[0].mdt.as_mut().unwrap().encapsulation = mvpn_config::Encapsulation::Gre;
    network.restart("pe1");
    network.run_for(40.0);
    assert_eq!(peers(&network), [(true, false); 2]);
}

#[test]
fn a_c_group_may_equal_a_p_group_but_the_global_table_may_not_join_one() {
    let core = r#"name = "core0", port = 1, address = "10.0.3.1/30""#;
    let mut network = Network::start(
        &DEFAULT_MDT.replace(core, &format!("{core}, igmp = true")),
        1,
    );
    network.run_for(1.0);
    let p_group = Ipv4Addr::new(232, 0, 0, 2);
    network.join("red3", "red1", p_group);
    assert_eq!(network.send("red1", p_group), ["red3"]);

    for group in [p_group, GROUP] {
        let report =
            network.hosts["red3"].report(RecordType::Allow, (Some([10, 255, 0, 1].into()), group));
        let report = Ipv4::decode(Ethernet::decode(&report).unwrap().payload).unwrap();
        let report = Ipv4 {
            source: [10, 0, 3, 2].into(),
            ..report
        };
        let frame = frame(
            MacAddr::of_group(report.destination),
            ether_type::IPV4,
            &report.encode(),
        );
        network
            .nodes
            .get_mut("pe3")
            .unwrap()
            .receive(network.now, 1, &frame);
    }
    let joined = network.nodes["pe3"]
        .table("global")
        .pim()
        .igmp_groups(network.now);
    assert_eq!(Vec::from_iter(joined.map(|it| it.group)), [GROUP]);
    assert_eq!(network.discards("pe3", "provider_group"), 1);
}
