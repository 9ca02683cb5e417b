//! The MVPN SAFI against octets laid out by hand from draft-raggarwa-l3vpn-mvpn-vpls-mcast-01
//! section 8.2.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use std::net::Ipv4Addr;

use bgp_support::{expect_update, hex, update_frame};
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};

const MANDATORY: &str = "40 01 01 00  40 02 00";
/// 160 bits: label 1000, a zero RD, the source 10.0.0.1/32 and the group 0.0.0.0/32.
const MEMBER: &str = "00a0 003e81 0000000000000000 20 0a000001 00000000";
/// 140 bits: label 17, RD 65000:1, the source 10.1.16.0/20 in 24, and 20 left for 232.1.32.0/20.
const FLOWS: &str = "008c 000111 0000fde800000001 14 0a0110 e80120";
const SSM_TREE: &str = "c0 ff 0a 00 01 0a000001 e8640001";
const VPN_REACH: &str = "80 0e 20 000180 0c 0000000000000000 0a000001 00 \
                         70 003e81 0000fde800000001 ac1001";
const ROOT: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const TREE: TreeAttribute = TreeAttribute {
    is_shared: false,
    is_overlapping: false,
    kind: TreeKind::PimSsm,
    root: ROOT,
    group: PGroup(Ipv4Addr::new(232, 100, 0, 1)),
};

fn nlri(label: u32, rd: &str, sources: &str, groups: &str) -> Nlri {
    Nlri::Mvpn {
        label: Label::from_bits(label),
        rd: rd.parse().unwrap(),
        sources: sources.parse().unwrap(),
        groups: groups.parse().unwrap(),
    }
}

fn member() -> Nlri {
    nlri(1000, "0:0", "10.0.0.1/32", "0.0.0.0/32")
}

fn reach(safi: &str, next_hop: &str, routes: &str) -> String {
    let len = 9 + hex(routes).len();
    format!("80 0e {len:02x} 0001{safi} 04 {next_hop} 00 {routes}")
}

fn member_reach() -> String {
    reach("f1", "00000000", MEMBER)
}

fn decode(attributes: &[&str]) -> Update {
    expect_update(Message::decode(&update_frame(attributes), Peering::default()).unwrap())
}

fn packed(mut packer: UpdatePacker, nlri: Nlri) -> Vec<u8> {
    assert!(packer.push(&nlri, None));
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    bytes
}

#[track_caller]
fn assert_both_ways(
    octets: &[&str],
    nlri: Nlri,
    next_hop: Ipv4Addr,
    tree: Option<TreeAttribute>,
    peering: Peering,
) {
    let attributes = PathAttributes {
        tree,
        ..PathAttributes::default()
    };
    let packer = UpdatePacker::announcing(Family::MVPN, next_hop, &attributes, peering);
    assert_eq!(packed(packer, nlri), update_frame(octets));
    let expected = Update {
        announced: vec![Route {
            nlri,
            label: None,
            next_hop,
        }],
        attributes,
        ..Update::default()
    };
    let decoded = Message::decode(&update_frame(octets), peering).unwrap();
    assert_eq!(expect_update(decoded), expected);
}

#[test]
fn a_membership_has_a_zero_rd_group_and_next_hop() {
    let (next_hop, peering) = (Ipv4Addr::UNSPECIFIED, Peering::default());
    assert_both_ways(
        &[&member_reach(), MANDATORY],
        member(),
        next_hop,
        None,
        peering,
    );
}

#[test]
fn the_attribute_is_flags_type_source_and_group() {
    for (head, is_shared, is_overlapping, kind) in [
        ("00 01", false, false, TreeKind::PimSsm),
        ("80 02", true, false, TreeKind::PimSm),
        ("40 ff", false, true, TreeKind::Mpls),
        ("00 07", false, false, TreeKind::Unknown(7)),
    ] {
        let attribute = format!("c0 ff 0a {head} 0a000001 e8640001");
        let tree = Some(TreeAttribute {
            is_shared,
            is_overlapping,
            kind,
            ..TREE
        });
        let octets = [&member_reach(), MANDATORY, &attribute];
        assert_both_ways(
            &octets,
            member(),
            Ipv4Addr::UNSPECIFIED,
            tree,
            Peering::default(),
        );
    }
    let reserved_bits = "c0 ff 0a 3f 01 0a000001 e8640001";
    let update = decode(&[&member_reach(), MANDATORY, reserved_bits]);
    assert_eq!(update.attributes.tree, Some(TREE));
}

#[test]
fn the_source_is_padded_and_the_group_has_the_bits_that_remain() {
    for (octets, nlri) in [
        (FLOWS, nlri(17, "65000:1", "10.1.16.0/20", "232.1.32.0/20")),
        (
            "0064 000111 0000fde800000001 00 e0",
            nlri(17, "65000:1", "0.0.0.0/0", "224.0.0.0/4"),
        ),
        (
            "0080 000111 0000fde800000001 20 0a010001",
            nlri(17, "65000:1", "10.1.0.1/32", "0.0.0.0/0"),
        ),
    ] {
        let octets = [&reach("f1", "0a000001", octets), MANDATORY, SSM_TREE];
        assert_both_ways(&octets, nlri, ROOT, Some(TREE), Peering::default());
    }
}

#[test]
fn a_withdrawal_carries_the_label() {
    let unreach = format!("80 0f 19 0001f1 {MEMBER}");
    let packer = UpdatePacker::withdrawing(Family::MVPN, Peering::default());
    assert_eq!(packed(packer, member()), update_frame(&[&unreach]));
    assert_eq!(decode(&[&unreach]).withdrawn, [member()]);
}

#[test]
fn a_bad_tree_attribute_withdraws_the_route() {
    for attribute in [
        "c0 ff 00",
        "c0 ff 09 00 01 0a000001 e86400",
        "c0 ff 0b 00 01 0a000001 e8640001 00",
        "c0 ff 0a 00 01 0a000001 0a640001",
        "80 ff 0a 00 01 0a000001 e8640001",
        "40 ff 0a 00 01 0a000001 e8640001",
        "c0 ff 0a 00 01",
    ] {
        let update = decode(&[&member_reach(), MANDATORY, attribute]);
        assert!(update.treat_as_withdraw(), "{attribute}");
        assert_eq!((update.announced.len(), update.attributes.tree), (1, None));
    }
}

#[test]
fn the_attribute_may_precede_the_routes_and_only_the_first_counts() {
    let update = decode(&[SSM_TREE, "c0 ff 00", MANDATORY, &member_reach()]);
    assert_eq!(update.attributes.tree, Some(TREE));
    assert!(!update.treat_as_withdraw());
}

#[test]
fn the_partial_flag_stays_set() {
    let octets = [
        &member_reach(),
        MANDATORY,
        "e0 ff 0a 00 01 0a000001 e8640001",
    ];
    let (attributes, next_hop) = (decode(&octets).attributes, Ipv4Addr::UNSPECIFIED);
    let packer = UpdatePacker::announcing(Family::MVPN, next_hop, &attributes, Peering::default());
    assert_eq!(packed(packer, member()), update_frame(&octets));
}

#[test]
fn on_another_family_the_attribute_is_an_unknown_one() {
    for attribute in [SSM_TREE, "c0 ff 01 07"] {
        let update = decode(&[VPN_REACH, MANDATORY, attribute]);
        let (kind, value) = (AttributeType(255), hex(attribute).split_off(3));
        assert_eq!(
            update.attributes.unknown,
            [UnknownAttribute { kind, value }]
        );
        assert_eq!((update.attributes.tree, update.errors), (None, vec![]));
    }
}

#[test]
fn routes_that_cannot_be_read_reset_the_session() {
    for routes in [
        "005f 003e81 0000000000000000 00",
        "007f 003e81 0000000000000000 20 0a000001",
        "00a1 003e81 0000000000000000 20 0a000001 0000000000",
        "00a8 003e81 0000000000000000 21 0a00000100 00000000",
        "01a0 003e81 0000000000000000 20 0a000001 00000000",
        "00a0 003e81 0000000000000000 20 0a000001 000000",
    ] {
        let frame = update_frame(&[&reach("f1", "00000000", routes), MANDATORY]);
        let code = Message::inspect(&frame).unwrap_err().notification.code;
        assert_eq!(code, ErrorCode::OPTIONAL_ATTRIBUTE_ERROR, "{routes}");
    }
}

#[test]
fn other_code_points_take_the_place_of_the_defaults() {
    let code_points = CodePoints {
        mvpn_safi: Safi(250),
        tree_attribute: AttributeType(240),
    };
    let peering = Peering {
        code_points,
        ..Peering::default()
    };
    let (ours, tree) = (
        reach("fa", "00000000", MEMBER),
        "c0 f0 0a 00 01 0a000001 e8640001",
    );
    assert_both_ways(
        &[&ours, MANDATORY, tree],
        member(),
        Ipv4Addr::UNSPECIFIED,
        Some(TREE),
        peering,
    );

    let decode = |attributes: &[&str]| Message::decode(&update_frame(attributes), peering).unwrap();
    let family = Family::MVPN;
    assert_eq!(decode(&["80 0f 03 0001fa"]), Message::EndOfRib { family });
    let update = expect_update(decode(&[&member_reach(), MANDATORY]));
    assert_eq!((update.announced.len(), update.skipped.len()), (0, 1));
    let attributes = expect_update(decode(&[&ours, MANDATORY, SSM_TREE])).attributes;
    assert_eq!((attributes.tree, attributes.unknown.len()), (None, 1));
}
