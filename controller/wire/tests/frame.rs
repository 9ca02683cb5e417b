//! The framing codecs, against bytes laid out by hand from their RFCs.

#![allow(clippy::unwrap_used)]

use std::net::Ipv4Addr;

use mvpn_wire::frame::*;
use mvpn_wire::{Label, MacAddr, Malformed};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const A: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const B: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 2);
const MAC_A: MacAddr = MacAddr([2, 0, 0, 0, 0, 1]);
const MAC_B: MacAddr = MacAddr([2, 0, 0, 0, 0, 2]);

#[test]
fn checksum_folds_carries_and_pads_an_odd_octet() {
    assert_eq!(checksum(&[0xff, 0xff, 0x00, 0x02]), !0x0002);
    assert_eq!(checksum(&[0x00, 0x01, 0x80]), !0x8001);
    assert_eq!(checksum(&[]), 0xffff);
}

#[test]
fn a_vlan_tag_gives_its_id_without_its_priority() {
    let bytes = [
        &MAC_B.0[..],
        &MAC_A.0,
        &[0x81, 0, 0xe0, 100, 0x08, 0x06, 42],
    ]
    .concat();
    let frame = Ethernet::decode(&bytes).unwrap();
    let expected = Ethernet {
        destination: MAC_B,
        source: MAC_A,
        vlan: Some(100),
        ether_type: ether_type::ARP,
        payload: &[42],
    };
    assert_eq!(frame, expected);
    assert_eq!(frame.encode()[12..], [0x81, 0, 0, 100, 0x08, 0x06, 42]);
}

#[test]
fn an_arp_reply_swaps_the_stations() {
    let mut padded = Arp::request(MAC_A, A, B).encode();
    padded.resize(46, 0);
    let reply = Arp::decode(&padded).unwrap().reply(MAC_B).encode();
    let expected = [
        &[0, 1, 8, 0, 6, 4, 0, 2][..],
        &MAC_B.0,
        &B.octets(),
        &MAC_A.0,
        &A.octets(),
    ];
    assert_eq!(reply, expected.concat());
}

#[test]
fn igmp_is_sent_with_router_alert_and_ttl_one() {
    let bytes = Ipv4::link_local(A, [224, 0, 0, 1].into(), protocol::IGMP, &[7]).encode();
    let expected = [
        0x46, 0xc0, 0, 25, 0, 0, 0, 0, 1, 2, 0x3a, 0x1d, 10, 0, 0, 1, 224, 0, 0, 1, 0x94, 4, 0, 0,
        7,
    ];
    assert_eq!(bytes, expected);
}

#[test]
fn ipv4_trims_padding_and_notices_damage() {
    let good = Ipv4::new(A, B, protocol::UDP, b"abc").encode();
    assert_eq!(
        Ipv4::decode(&[&good[..], &[0; 9]].concat())
            .unwrap()
            .payload,
        b"abc"
    );

    assert_eq!(
        Ipv4::decode(&good[..22]),
        Err(Malformed::Truncated("IPv4 payload"))
    );
    let (cut, missing) = Ipv4::decode_captured(&good[..22]).unwrap();
    assert_eq!((cut.payload, missing), (&b"ab"[..], 1));

    for (index, octet, expected) in [
        (0, 0x65, Malformed::Invalid("IP version")),
        (0, 0x44, Malformed::Invalid("IPv4 header length")),
        (3, 19, Malformed::Invalid("IPv4 total length")),
        (8, 63, Malformed::Checksum("IPv4 header")),
    ] {
        let mut bad = good.clone();
        bad[index] = octet;
        assert_eq!(Ipv4::decode(&bad), Err(expected));
    }
}

#[test]
fn ipv4_options_are_walked() {
    let with_options = |options: [u8; 8]| {
        let mut bytes = Ipv4::new(A, B, protocol::IGMP, &options).encode();
        bytes[0] = 0x47;
        Ipv4::decode_captured(&bytes).map(|(packet, _)| packet.router_alert)
    };
    assert_eq!(with_options([1, 7, 3, 4, 0x94, 4, 0, 0]), Ok(true));
    assert_eq!(with_options([0, 0, 0, 0, 0x94, 4, 0, 0]), Ok(false));
    assert_eq!(
        with_options([7, 1, 0, 0, 0, 0, 0, 0]),
        Err(Malformed::Invalid("IPv4 option length"))
    );
    assert_eq!(
        with_options([7, 9, 0, 0, 0, 0, 0, 0]),
        Err(Malformed::Truncated("IPv4 option"))
    );
}

#[test]
fn ipv6_extension_headers_are_skipped() {
    let header = [0x60, 0, 0, 0, 0, 17, 0, 1];
    let hop_by_hop = [44, 0, 5, 2, 0, 0, 1, 0];
    let fragment = [protocol::PIM, 0, 0, 0x11, 0, 0, 0, 9];
    let bytes = [&header[..], &[0; 32], &hop_by_hop, &fragment, &[42, 0, 0]].concat();
    let (packet, missing) = Ipv6::decode_captured(&bytes).unwrap();
    assert_eq!(
        (packet.protocol, packet.payload, missing),
        (protocol::PIM, &[42][..], 0)
    );
    assert_eq!(
        packet.fragment,
        Some(Fragment {
            offset: 16,
            more: true
        })
    );
}

#[test]
fn only_an_echo_request_is_answered() {
    let request = [8, 0, 0xf4, 0xfc, 0, 1, 0, 2, 3];
    let reply = Echo::decode(&request).unwrap().unwrap().reply().unwrap();
    assert_eq!(reply.encode(), [0, 0, 0xfc, 0xfc, 0, 1, 0, 2, 3]);
    assert_eq!(reply.reply(), None);
    assert_eq!(Echo::decode(&[3, 0, 0xfc, 0xff, 0, 0, 0, 0]), Ok(None));
    assert_eq!(
        Echo::decode(&request[..8]),
        Err(Malformed::Checksum("ICMP"))
    );
}

#[test]
fn gre_optional_fields_are_read_in_order() {
    assert_eq!(Gre::new(ether_type::IPV4, &[]).encode(), [0, 0, 8, 0]);

    let mut bytes = [0xb0, 0, 8, 0, 0x44, 0xfc, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2, 3];
    let gre = Gre::decode(&bytes).unwrap();
    assert_eq!(
        (gre.key, gre.sequence, gre.payload),
        (Some(1), Some(2), &[3][..])
    );
    bytes[16] = 4;
    assert_eq!(Gre::decode(&bytes), Err(Malformed::Checksum("GRE")));
    for refused in [[0x40, 0, 8, 0], [0, 1, 8, 0]] {
        assert_eq!(
            Gre::decode(&refused),
            Err(Malformed::Invalid("GRE flags or version"))
        );
    }
}

#[test]
fn an_mpls_entry_has_four_fields() {
    let bytes = [0x12, 0x34, 0x5b, 64, 9];
    let expected = Mpls {
        label: Label::from_bits(0x12345),
        traffic_class: 5,
        bottom_of_stack: true,
        ttl: 64,
        payload: &[9],
    };
    assert_eq!(Mpls::decode(&bytes), Ok(expected));
    assert_eq!(expected.encode(), bytes);
}

#[test]
fn udp_ends_where_its_length_says() {
    let udp = Udp::decode(&[0, 1, 0, 2, 0, 9, 0, 0, 7, 8]).unwrap();
    assert_eq!(
        (udp.source_port, udp.destination_port, udp.payload),
        (1, 2, &[7][..])
    );
    assert_eq!(
        Udp::decode(&[0, 1, 0, 2, 0, 7, 0, 0]),
        Err(Malformed::Invalid("UDP length"))
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn ipv4_round_trips(
        (ttl, tos, identification, dont_fragment, router_alert) in any::<(u8, u8, u16, bool, bool)>(),
        fragment in proptest::option::of((1..8192u16, any::<bool>())),
        payload in any::<Vec<u8>>(),
    ) {
        let fragment = fragment.map(|(units, more)| Fragment { offset: units * 8, more });
        let plain = Ipv4::new(A, B, protocol::GRE, &payload);
        let packet = Ipv4 { ttl, tos, identification, dont_fragment, router_alert, fragment, ..plain };
        let bytes = packet.encode();
        prop_assert_eq!(Ipv4::decode(&bytes), Ok(packet));
    }

    #[test]
    fn any_bytes_are_refused_or_give_a_shorter_payload(first in 0x40..0x70u8, mut bytes in any::<Vec<u8>>()) {
        bytes.insert(0, first);
        let payloads = [
            Ethernet::decode(&bytes).map(|frame| frame.payload),
            Ipv4::decode_captured(&bytes).map(|(packet, _)| packet.payload),
            Ipv6::decode_captured(&bytes).map(|(packet, _)| packet.payload),
            Gre::decode(&bytes[1..]).map(|packet| packet.payload),
            Mpls::decode(&bytes).map(|entry| entry.payload),
            Udp::decode(&bytes).map(|datagram| datagram.payload),
            Tcp::decode(&bytes).map(|segment| segment.payload),
        ];
        prop_assert!(payloads.iter().flatten().all(|payload| payload.len() < bytes.len()));
    }
}

/// RFC 791 appendix A, example 2: 452 octets of data over a link that carries 280.
#[test]
fn a_packet_is_fragmented_as_in_the_rfcs_example() {
    let data = [7; 452];
    let pieces = Ipv4::new(A, B, protocol::TCP, &data).fragments(280);
    let headers: Vec<_> = pieces.iter().map(|piece| piece.encode()).collect();
    let fields =
        |header: &Vec<u8>| [2, 6].map(|at| u16::from_be_bytes([header[at], header[at + 1]]));
    assert_eq!(
        Vec::from_iter(headers.iter().map(fields)),
        [[276, 0x2000], [216, 32]]
    );

    let fragment = Some(Fragment {
        offset: 65_520,
        more: false,
    });
    assert_eq!(
        Ipv4 {
            fragment,
            ..pieces[0]
        }
        .fragments(68),
        []
    );
}

#[test]
fn fragmentation_needed_names_the_mtu_and_answers_no_error() {
    let packet = Ipv4::new(A, B, protocol::UDP, &[7; 1480]);
    let message = fragmentation_needed(&packet, 1472).unwrap();
    assert_eq!(
        (&message[..2], &message[4..8]),
        (&[3, 4][..], &[0, 0, 5, 0xc0][..])
    );
    assert_eq!(
        (checksum(&message), &message[8..]),
        (0, &packet.encode()[..548])
    );

    let error = Ipv4::new(A, B, protocol::ICMP, &message);
    assert_eq!(fragmentation_needed(&error, 512), None);
    assert_eq!(fragmentation_needed(&packet.fragments(576)[1], 512), None);
}
