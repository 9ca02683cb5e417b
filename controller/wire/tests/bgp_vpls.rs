//! The VPLS family against octets laid out by hand from RFC 4761 section 3.2.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use bgp_support::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::*;

const MANDATORY: &str = "40 01 01 00  40 02 00";
/// RD 65000:301, VE ID 2, offset 1, size 8. The label base is to follow.
const BLOCK: &str = "0000 fde8 0000012d  0002 0001 0008";
const AUTO_DISCOVERY: &str = "000c  0000 fde8 0000012d  c0000201";

fn route() -> Route {
    Route {
        nlri: Nlri::Vpls {
            rd: "65000:301".parse().unwrap(),
            ve_id: 2,
            offset: 1,
            size: 8,
        },
        label: Some(Label::from_bits(0xe_0010)),
        next_hop: [192, 0, 2, 1].into(),
    }
}

fn attribute(head: &str, value: &str) -> String {
    format!("{head} {:02x} {value}", hex(value).len())
}

fn reach(routes: &str) -> String {
    attribute("80 0e", &format!("0019 41  04 c0000201 00  {routes}"))
}

fn unreach(routes: &str) -> String {
    attribute("80 0f", &format!("0019 41  {routes}"))
}

fn read(attributes: &[&str]) -> Update {
    expect_update(Message::inspect(&update_frame(attributes)).unwrap())
}

fn encoded(packer: &UpdatePacker) -> Vec<u8> {
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    bytes
}

#[test]
fn a_block_and_its_layer2_info_are_written_and_read() {
    let info = Layer2Info {
        encapsulation: Layer2Info::VPLS,
        control_word: true,
        sequenced: false,
        mtu: 1500,
    };
    let attributes = PathAttributes {
        extended_communities: vec![info.into()],
        ..Default::default()
    };
    let (route, peering) = (route(), Peering::default());
    let mut packer = UpdatePacker::announcing(Family::VPLS, route.next_hop, &attributes, peering);
    assert!(packer.push(&route.nlri, route.label));
    let reach = reach(&format!("0011 {BLOCK} e00101"));
    let by_hand = [&reach, MANDATORY, "c0 10 08  800a 13 02 05dc 0000"];
    assert_eq!(encoded(&packer), update_frame(&by_hand));
    let update = read(&by_hand);
    assert_eq!(update.announced, [route]);
    assert_eq!(update.attributes.layer2_info(), Some(info));
}

#[test]
fn a_withdrawal_is_sent_with_its_base_and_alone_and_is_read_with_any() {
    let mut packer = UpdatePacker::withdrawing(Family::VPLS, Peering::default());
    assert!(packer.push(&route().nlri, route().label));
    assert!(!packer.push(&route().nlri, route().label));
    let by_hand = |base| unreach(&format!("0011 {BLOCK} {base}"));
    assert_eq!(encoded(&packer), update_frame(&[&by_hand("e00101")]));
    for base in ["e00101", "000000", "800000"] {
        assert_eq!(read(&[&by_hand(base)]).withdrawn, [route().nlri]);
    }
}

#[test]
fn low_bits_trailing_tlvs_and_auto_discovery_routes_are_passed_over() {
    let status_vector = "01 0008 00";
    let routes = format!(
        "0011 {BLOCK} e00100  {AUTO_DISCOVERY}  0015 {BLOCK} e0010f {status_vector}  0011 {BLOCK} e00101"
    );
    let skipped = |withdrawn| SkippedNlri {
        family: Family::VPLS,
        withdrawn,
        octets: 14,
    };
    let update = read(&[&reach(&routes), &unreach(&routes), MANDATORY]);
    assert_eq!(update.announced, [route(); 3]);
    assert_eq!(update.withdrawn, [route().nlri; 3]);
    assert_eq!(update.skipped, [false, true].map(skipped));
    assert_eq!(update.errors, []);
    // It is no End-of-RIB, though nothing is left of it.
    assert_eq!(read(&[&unreach(AUTO_DISCOVERY)]).skipped, [skipped(true)]);
}

#[test]
fn unknown_flags_and_the_reserved_octets_are_ignored() {
    let community = |text| ExtendedCommunity(hex(text).try_into().unwrap());
    let info = Layer2Info {
        encapsulation: 5,
        control_word: false,
        sequenced: true,
        mtu: 9000,
    };
    assert_eq!(community("800a 05 fd 2328 0064").layer2_info(), Some(info));
    assert_eq!(community("800a 05 01 2328 0000"), info.into());
    assert_eq!(community("000a 05 01 2328 0000").layer2_info(), None);
}

/// RFC 7606 section 5.3.
#[test]
fn a_route_that_cannot_be_read_resets_the_session() {
    let cases = [
        format!("0010 {BLOCK} e001"),
        format!("0012 {BLOCK} e00101"),
        format!("0011 {BLOCK} e00101 00"),
        "0000".to_owned(),
    ];
    for attribute in cases.iter().flat_map(|it| [reach(it), unreach(it)]) {
        let error = Message::inspect(&update_frame(&[&attribute, MANDATORY])).unwrap_err();
        assert_eq!(error.notification.code, ErrorCode::OPTIONAL_ATTRIBUTE_ERROR);
    }
}

/// RFC 7606 section 7.14, and RFC 4761 section 3.3.
#[test]
fn a_bad_community_or_an_ipv6_next_hop_only_withdraws_the_route() {
    let routes = format!("0011 {BLOCK} e00101");
    let ipv6 = format!("0019 41  10 20010db8 00000000 00000000 00000001 00  {routes}");
    for update in [
        read(&[&reach(&routes), MANDATORY, "c0 10 06  800a 13 02 05dc"]),
        read(&[&attribute("80 0e", &ipv6), MANDATORY]),
    ] {
        assert!(update.treat_as_withdraw());
        assert_eq!(update.announced[0].nlri, route().nlri);
    }
}
