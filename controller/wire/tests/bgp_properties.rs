//! Round trips of random BGP messages, and random damage to them.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use std::net::Ipv4Addr;

use bgp_support::expect_update;
use ipnet::Ipv4Net;
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

fn address() -> impl Strategy<Value = Ipv4Addr> {
    (1..=u32::MAX).prop_map(Ipv4Addr::from)
}

fn asn() -> impl Strategy<Value = u32> {
    prop_oneof![1..=65535_u32, 1..=u32::MAX]
}

fn rd() -> impl Strategy<Value = RouteDistinguisher> {
    any::<[u8; 8]>().prop_map(RouteDistinguisher::from_octets)
}

fn width() -> impl Strategy<Value = AsWidth> {
    select(&[AsWidth::Two, AsWidth::Four])
}

fn segment() -> impl Strategy<Value = Segment> {
    let kind = select(&[SegmentKind::Set, SegmentKind::Sequence]);
    (kind, vec(asn(), 1..5)).prop_map(|(kind, asns)| Segment { kind, asns })
}

prop_compose! {
    fn tree()(
        (is_shared, is_overlapping) in any::<(bool, bool)>(),
        kind in select(&[TreeKind::PimSsm, TreeKind::PimSm, TreeKind::Mpls, TreeKind::Unknown(9)]),
        root in address(),
        group in 0xe000_0000..0xf000_0000_u32,
    ) -> TreeAttribute {
        TreeAttribute { is_shared, is_overlapping, kind, root, group: PGroup(group.into()) }
    }
}

prop_compose! {
    fn attributes()(
        origin in select(&[Origin::Igp, Origin::Egp, Origin::Incomplete]),
        segments in vec(segment(), 0..4),
        (med, local_pref, atomic_aggregate) in any::<(Option<u32>, Option<u32>, bool)>(),
        aggregator in option::of((asn(), address())),
        communities in vec(any::<u32>().prop_map(Community), 0..80),
        originator_id in option::of(address()),
        cluster_list in vec(address(), 0..3),
        extended_communities in vec(any::<[u8; 8]>().prop_map(ExtendedCommunity), 0..4),
        connector in option::of((rd(), address())),
    ) -> PathAttributes {
        PathAttributes {
            origin, med, local_pref, atomic_aggregate, communities, originator_id, cluster_list,
            extended_communities,
            as_path: AsPath(segments),
            aggregator: aggregator.map(|(asn, router_id)| Aggregator { asn, router_id }),
            connector: connector.map(|(rd, address)| Connector::WithRd { rd, address }),
            ..PathAttributes::default()
        }
    }
}

prop_compose! {
    /// Routes of one family, with one next hop.
    fn routes(most: usize)(
        family in select(&[Family::IPV4_UNICAST, Family::LABELED_UNICAST, Family::VPNV4, Family::MDT, Family::MVPN, Family::VPLS]),
        next_hop in address(),
        fields in vec((rd(), address(), 0..=32_u8, any::<u32>()), 1..most),
    ) -> Vec<Route> {
        let route = |(rd, pe, len, bits): (_, _, _, u32)| {
            let prefix = Ipv4Net::new(pe, len).unwrap().trunc();
            let (nlri, label) = match family {
                Family::VPNV4 => (Nlri::Vpnv4 { rd, prefix }, Some(Label::from_bits(bits))),
                Family::LABELED_UNICAST => (Nlri::LabeledUnicast { prefix }, Some(Label::from_bits(bits))),
                Family::MDT => (Nlri::Mdt { rd, pe, group: PGroup(bits.into()) }, None),
                Family::MVPN => {
                    let groups = Ipv4Net::new(bits.into(), (bits % 33) as u8).unwrap().trunc();
                    (Nlri::Mvpn { label: Label::from_bits(bits), rd, sources: prefix, groups }, None)
                }
                Family::VPLS => {
                    let (ve_id, offset, size) = (bits as u16, (bits >> 16) as u16, len.into());
                    (Nlri::Vpls { rd, ve_id, offset, size }, Some(Label::from_bits(pe.into())))
                }
                _ => (Nlri::Ipv4Unicast { prefix }, None),
            };
            Route { nlri, label, next_hop }
        };
        fields.into_iter().map(route).collect()
    }
}

prop_compose! {
    fn announcement(most: usize)(
        routes in routes(most),
        attributes in attributes(),
        tree in option::of(tree()),
    ) -> (Vec<Route>, PathAttributes) {
        let tree = tree.filter(|_| routes[0].nlri.family() == Family::MVPN);
        (routes, PathAttributes { tree, ..attributes })
    }
}

prop_compose! {
    fn open()(
        asn in asn(),
        hold_time in 3..=u16::MAX,
        router_id in address(),
        others in vec((66..=255_u8, vec(any::<u8>(), 0..100)), 0..6),
    ) -> Open {
        let other = |(code, value)| Capability::Other { code: CapabilityCode(code), value };
        let capabilities = others.into_iter().map(other).chain([Capability::FourOctetAs(asn)]);
        Open { asn, hold_time, router_id, capabilities: capabilities.collect() }
    }
}

fn pack(routes: &[Route], attributes: &PathAttributes, peering: Peering) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    let mut routes = routes.iter().peekable();
    while let Some(first) = routes.peek() {
        let family = first.nlri.family();
        let mut packer = UpdatePacker::announcing(family, first.next_hop, attributes, peering);
        while routes
            .next_if(|route| packer.push(&route.nlri, route.label))
            .is_some()
        {}
        let mut frame = Vec::new();
        packer.encode(&mut frame);
        frames.push(frame);
    }
    frames
}

fn open_frame(open: &Open) -> Vec<u8> {
    let mut frame = Vec::new();
    open.encode(&mut frame);
    frame
}

fn any_frame() -> impl Strategy<Value = Vec<u8>> {
    let update = (announcement(4), width()).prop_map(|((routes, attributes), as_width)| {
        let peering = Peering {
            as_width,
            ..Peering::default()
        };
        pack(&routes, &attributes, peering).remove(0)
    });
    prop_oneof![4 => update, 1 => open().prop_map(|open| open_frame(&open))]
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(179),
        failure_persistence: None,
        ..ProptestConfig::with_cases(cases)
    }
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn routes_survive_packing(
        (routes, attributes) in announcement(700),
        as_width in width(),
        (safi, attribute) in (241..=254_u8, 250..=255_u8),
    ) {
        let code_points = CodePoints { mvpn_safi: Safi(safi), tree_attribute: AttributeType(attribute) };
        let peering = Peering { as_width, external: false, code_points };
        let frames = pack(&routes, &attributes, peering);
        let mut received = Vec::new();
        for frame in &frames {
            let update = expect_update(Message::decode(frame, peering).unwrap());
            prop_assert_eq!((&update.attributes, &update.errors[..]), (&attributes, &[][..]));
            received.extend(update.announced);
        }
        let is_alone = routes[0].nlri.family() == Family::VPLS;
        prop_assert!(!is_alone || frames.len() == routes.len());
        prop_assert_eq!(received, routes);
        let longest_nlri = 22;
        for frame in &frames[..frames.len() - 1] {
            prop_assert!(is_alone || frame.len() + longest_nlri > MAX_MESSAGE_LEN);
        }
    }

    #[test]
    fn an_open_survives_encoding(open in open()) {
        prop_assert_eq!(Message::inspect(&open_frame(&open)), Ok(Message::Open(open)));
    }

    #[test]
    fn an_rd_reads_back_as_printed(
        kind in 0..=2_u8,
        small in any::<bool>(),
        mut octets in any::<[u8; 8]>(),
    ) {
        octets[..if small { 4 } else { 1 }].fill(0);
        octets[1] = kind;
        let rd = RouteDistinguisher::from_octets(octets);
        prop_assert_eq!(rd.to_string().parse(), Ok(rd));
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damage_gives_a_printable_message_or_a_sendable_notification(
        mut frame in any_frame(),
        damage in vec(any::<(Index, u8)>(), 1..8),
        cut in option::of(any::<Index>()),
    ) {
        let after_length = HEADER_LEN - 1;
        for (at, byte) in damage {
            *at.get_mut(&mut frame[after_length..]) = byte;
        }
        if let Some(cut) = cut {
            frame.truncate(HEADER_LEN + cut.index(frame.len() - HEADER_LEN));
            let len = (frame.len() as u16).to_be_bytes();
            frame[16..18].copy_from_slice(&len);
        }
        match Message::inspect(&frame) {
            Ok(message) => prop_assert!(serde_json::to_string(&message).is_ok()),
            Err(error) => {
                let mut reply = Vec::new();
                error.notification.encode(&mut reply);
                let expected = Message::Notification(error.notification);
                prop_assert_eq!(Message::inspect(&reply), Ok(expected));
            }
        }
    }
}
