//! UPDATE against hand-written bytes, and the error handling of RFC 7606.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use bgp_support::{expect_update, frame, hex, update_frame};
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};
use serde_json::json;

const ORIGIN: &str = "40 01 01 00";
const AS_PATH: &str = "40 02 00";
const TARGET: &str = "c0 10 08 0002fde800000001";
const VPN_REACH: &str = "80 0e 20 000180 0c 0000000000000000 0a000001 00 \
                         70 003e81 0000fde800000001 ac1001";
const MDT_REACH: &str = "80 0e 1a 000142 04 0a000001 00 80 0000fde800000001 0a000001 e8000001";
const PE: [u8; 4] = [10, 0, 0, 1];

fn rd() -> RouteDistinguisher {
    "65000:1".parse().unwrap()
}

fn vpn_nlri() -> Nlri {
    let prefix = "172.16.1.0/24".parse().unwrap();
    Nlri::Vpnv4 { rd: rd(), prefix }
}

fn decode_as(as_width: AsWidth, external: bool, attributes: &[&str]) -> Update {
    let peering = Peering {
        as_width,
        external,
        ..Peering::default()
    };
    expect_update(Message::decode(&update_frame(attributes), peering).unwrap())
}

fn decode(attributes: &[&str]) -> Update {
    decode_as(AsWidth::Four, false, attributes)
}

fn encode(
    nlri: Nlri,
    label: Option<Label>,
    attributes: &PathAttributes,
    width: AsWidth,
) -> Vec<u8> {
    let peering = Peering {
        as_width: width,
        ..Peering::default()
    };
    let mut packer = UpdatePacker::announcing(nlri.family(), PE.into(), attributes, peering);
    assert!(packer.push(&nlri, label));
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    bytes
}

fn encode_vpn(attributes: &PathAttributes, width: AsWidth) -> Vec<u8> {
    encode(vpn_nlri(), Some(Label::from_bits(1000)), attributes, width)
}

#[test]
fn a_vpn_route_prints_readably() {
    let message = Message::inspect(&update_frame(&[ORIGIN, AS_PATH, TARGET, VPN_REACH])).unwrap();
    let expected = json!({
        "type": "update",
        "announced": [{
            "family": "vpnv4", "rd": "65000:1", "prefix": "172.16.1.0/24",
            "label": 1000, "next_hop": "10.0.0.1",
        }],
        "attributes": {"origin": "igp", "as_path": "", "extended_communities": ["target:65000:1"]},
    });
    assert_eq!(serde_json::to_value(message).unwrap(), expected);
}

#[test]
fn an_mdt_route_has_a_length_octet_and_a_bare_next_hop() {
    let (pe, group) = (PE.into(), PGroup([232, 0, 0, 1].into()));
    let nlri = Nlri::Mdt {
        rd: rd(),
        pe,
        group,
    };
    let bytes = encode(nlri, None, &PathAttributes::default(), AsWidth::Four);
    assert_eq!(bytes, update_frame(&[MDT_REACH, ORIGIN, AS_PATH]));
    let route = Route {
        nlri,
        label: None,
        next_hop: pe,
    };
    assert_eq!(decode(&[ORIGIN, AS_PATH, MDT_REACH]).announced, [route]);
}

#[test]
fn a_labeled_route_has_one_label_and_a_stack_is_read_through() {
    let reach = |entry: &str| {
        let len = 9 + hex(entry).len();
        format!("80 0e {len:02x} 000104 04 0a000001 00 {entry}")
    };
    let prefix = "10.255.0.2/32".parse().unwrap();
    let (nlri, label) = (
        Nlri::LabeledUnicast { prefix },
        Some(Label::from_bits(1000)),
    );
    let bytes = encode(nlri, label, &PathAttributes::default(), AsWidth::Four);
    assert_eq!(
        bytes,
        update_frame(&[&reach("38 003e81 0aff0002"), ORIGIN, AS_PATH])
    );

    for (entry, label) in [
        ("38 003e80 0aff0002", label),
        ("50 003e80 003e91 0aff0002", None),
    ] {
        let route = decode(&[&reach(entry), ORIGIN, AS_PATH]).announced[0];
        assert_eq!((route.nlri, route.label), (nlri, label), "{entry}");
    }
    for entry in [
        "10 003e81",
        "39 003e81 0aff000200",
        "48 003e80 003e90 003ea0",
    ] {
        let bytes = update_frame(&[&reach(entry), ORIGIN, AS_PATH]);
        assert!(Message::inspect(&bytes).is_err(), "{entry}");
    }
    for field in ["800000", "000000"] {
        let update = decode(&["80 0f 0b 000104 38", field, "0aff0002"]);
        assert_eq!(update.withdrawn, [nlri]);
    }
}

#[test]
fn a_bad_next_hop_attribute_matters_only_to_routes_that_need_it() {
    let update = decode(&[VPN_REACH, ORIGIN, AS_PATH, "40 03 03 0a0000"]);
    assert_eq!((update.errors, update.announced.len()), (vec![], 1));
    assert_eq!(update.ignored_attributes, [AttributeType::NEXT_HOP]);

    let body = hex("0000 000d 40010100 400200 400303 0a0000 18 c0a803");
    let message = Message::inspect(&frame(2, &body)).unwrap();
    assert!(expect_update(message).treat_as_withdraw());
}

#[test]
fn our_as_goes_first_in_a_segment_that_has_order_and_room() {
    let segment = |kind, asns: &[u32]| Segment {
        kind,
        asns: asns.to_vec(),
    };
    let leaving = |segments: &[Segment]| AsPath(segments.to_vec()).leaving(9).0;
    let ours = segment(SegmentKind::Sequence, &[9]);
    let inner = segment(SegmentKind::ConfedSequence, &[5]);
    assert_eq!(
        leaving(&[inner, segment(SegmentKind::Sequence, &[1])]),
        [segment(SegmentKind::Sequence, &[9, 1])]
    );
    for first in [
        segment(SegmentKind::Set, &[1, 2]),
        segment(SegmentKind::Sequence, &[1; 255]),
    ] {
        assert_eq!(leaving(std::slice::from_ref(&first)), [ours.clone(), first]);
    }
}

#[test]
fn the_connector_has_three_forms_and_keeps_its_partial_flag() {
    for (form, rest) in [
        (
            ConnectorForm::WithRd,
            "14 0e 0001 0000fde800000001 0a000001",
        ),
        (ConnectorForm::Plain, "14 06 0001 0a000001"),
        (ConnectorForm::WideType, "14 08 00000001 0a000001"),
    ] {
        for flags in ["c0", "e0"] {
            let sent = [VPN_REACH, ORIGIN, AS_PATH, flags, rest];
            let attributes = decode(&sent).attributes;
            assert_eq!(
                attributes.connector,
                Some(Connector::new(form, rd(), PE.into()))
            );
            assert_eq!(encode_vpn(&attributes, AsWidth::Four), update_frame(&sent));
        }
    }
}

#[test]
fn a_withdrawal_has_no_label_and_an_empty_one_is_end_of_rib() {
    let mut packer = UpdatePacker::withdrawing(Family::VPNV4, Peering::default());
    let (mut empty, mut one) = (Vec::new(), Vec::new());
    packer.encode(&mut empty);
    assert!(packer.push(&vpn_nlri(), None));
    packer.encode(&mut one);
    assert_eq!(
        one,
        update_frame(&["80 0f 12 000180 70 800000 0000fde800000001 ac1001"])
    );
    for (bytes, family) in [
        (empty, Family::VPNV4),
        (update_frame(&[]), Family::IPV4_UNICAST),
    ] {
        assert_eq!(Message::inspect(&bytes), Ok(Message::EndOfRib { family }));
    }
}

#[test]
fn plain_prefixes_decode_without_their_trailing_bits() {
    let body = "0002 080a 000e 40010100 400200 400304 0a000001 17 c0a803";
    let update = expect_update(Message::inspect(&frame(2, &hex(body))).unwrap());
    assert_eq!(update.withdrawn[0].to_string(), "10.0.0.0/8");
    assert_eq!(update.announced[0].nlri.to_string(), "192.168.2.0/23");
    assert_eq!(update.announced[0].next_hop.octets(), PE);
}

#[test]
fn only_transitive_unknown_attributes_are_passed_on() {
    let update = decode(&[ORIGIN, AS_PATH, VPN_REACH, "c0 63 01 aa", "80 1a 01 bb"]);
    assert_eq!(update.ignored_attributes, [AttributeType::AIGP]);
    let expected = update_frame(&[VPN_REACH, ORIGIN, AS_PATH, "e0 63 01 aa"]);
    assert_eq!(encode_vpn(&update.attributes, AsWidth::Four), expected);
}

#[test]
fn a_two_octet_peer_gets_as4_path_only_when_it_is_needed() {
    for (asn, path) in [
        (65001, "40 02 04 0201 fde9"),
        (4_200_000_000, "40 02 04 0201 5ba0 c0 11 06 0201 fa56ea00"),
    ] {
        let as_path = AsPath::sequence(&[asn]);
        let attributes = PathAttributes {
            as_path,
            ..Default::default()
        };
        let bytes = encode_vpn(&attributes, AsWidth::Two);
        assert_eq!(bytes, update_frame(&[VPN_REACH, ORIGIN, path]));
        let inspected = expect_update(Message::inspect(&bytes).unwrap());
        assert_eq!(
            (inspected.attributes, inspected.errors),
            (attributes, vec![])
        );
    }
}

#[test]
fn as4_path_is_merged_unless_it_is_stale() {
    let path = "40 02 08 0203 0001 0002 5ba0";
    let as4_path = "c0 11 0a 0202 00000002 00010000";
    let as4_aggregator = "c0 12 08 00010000 0a000001";
    for (extra, expected) in [
        (&[as4_path][..], "1 2 65536"),
        (
            &["c0 11 12 0204 00000009 00000009 00000009 00000009"],
            "1 2 23456",
        ),
        (&["c0 11 0c 0301 00000007 0201 00010000"], "1 2 65536"),
        (
            &[as4_path, as4_aggregator, "c0 07 06 5ba0 0a000001"],
            "1 2 65536",
        ),
        (
            &[as4_path, as4_aggregator, "c0 07 06 0001 0a000001"],
            "1 2 23456",
        ),
    ] {
        let update = decode_as(
            AsWidth::Two,
            true,
            &[&[VPN_REACH, ORIGIN, path], extra].concat(),
        );
        assert_eq!(update.attributes.as_path.to_string(), expected);
    }
}

fn faults(update: &Update) -> Vec<(u8, Recovery)> {
    let errors = update.errors.iter();
    errors
        .map(|error| (error.attribute.0, error.recovery))
        .collect()
}

#[test]
fn faults_that_could_sway_selection_withdraw_the_routes() {
    for (attributes, kind) in [
        (&[AS_PATH][..], 1),
        (&[ORIGIN], 2),
        (&[AS_PATH, "40 01 01 03"], 1),
        (&[AS_PATH, "c0 01 01 00"], 1),
        (&[ORIGIN, "40 02 02 0200"], 2),
        (&[ORIGIN, "40 02 06 0501 00000001"], 2),
        (&[ORIGIN, "40 02 06 0202 00000001"], 2),
        (&[ORIGIN, "40 02 06 0201 00000000"], 2),
        (&[ORIGIN, AS_PATH, "80 04 01 00"], 4),
        (&[ORIGIN, AS_PATH, "40 05 00"], 5),
        (&[ORIGIN, AS_PATH, "c0 08 00"], 8),
        (&[ORIGIN, AS_PATH, "80 09 01 00"], 9),
        (&[ORIGIN, AS_PATH, "80 0a 05 0000000000"], 10),
        (&[ORIGIN, AS_PATH, "c0 10 04 00000000"], 16),
        (&[ORIGIN, AS_PATH, "c0 14 0e 0001"], 20),
        (&[ORIGIN, AS_PATH, "c0"], 0),
        (&[ORIGIN, AS_PATH, "d0 08 00"], 8),
        (&[AS_PATH, "40 01 02 0000"], 1),
        (&[ORIGIN, "40 02 07 0201 00000001 02"], 2),
        (&[ORIGIN, AS_PATH, "c0 06 00"], 6),
        (&[ORIGIN, AS_PATH, "40 07 08 00000001 0a000001"], 7),
        (&[ORIGIN, AS_PATH, "80 14 06 0001 0a000001"], 20),
        (&[ORIGIN, AS_PATH, "c0 19 00"], 25),
        (&[ORIGIN, AS_PATH, "c0 19 08 0002000000000000"], 25),
        (&[ORIGIN, AS_PATH, "c0 20 08 0000000100000002"], 32),
        (&[ORIGIN, AS_PATH, "40 20 0c 000000010000000200000003"], 32),
        (&[ORIGIN, AS_PATH, "c0 80 03 000001"], 128),
        (&[ORIGIN, AS_PATH, "c0 80 06 00000001 4001"], 128),
        (&[ORIGIN, AS_PATH, "c0 80 08 00000001 40010103"], 128),
        (&[ORIGIN, AS_PATH, "c0 80 07 00000001 c02000"], 128),
        (&[ORIGIN, AS_PATH, "c0 80 0a 00000001 800f03000180"], 128),
        (&[ORIGIN, AS_PATH, "c0 80 0a 00000001 400203020115"], 128),
    ] {
        let update = decode(&[&[VPN_REACH], attributes].concat());
        assert_eq!(
            faults(&update),
            [(kind, Recovery::TreatAsWithdraw)],
            "{attributes:?}"
        );
        assert!(update.treat_as_withdraw());
        assert_eq!(update.announced[0].nlri, vpn_nlri());
    }
}

#[test]
fn an_attribute_set_may_have_as_numbers_of_either_width() {
    for set in [
        "c0 80 0b 0000fde9 400204 0201 15b3",
        "c0 80 0d 0000fde9 400206 0201 000015b3",
        "c0 80 0d 0000fde9 c00706 15b3 0a000001",
        "c0 80 0f 0000fde9 c00708 000015b3 0a000001",
    ] {
        let update = decode(&[VPN_REACH, ORIGIN, AS_PATH, set]);
        assert_eq!(faults(&update), [], "{set}");
    }
}

#[test]
fn harmless_faults_cost_only_the_attribute() {
    for (attribute, kind) in [
        ("40 01 01 02", 1),
        ("40 06 01 00", 6),
        ("c0 07 06 0001 0a000001", 7),
        ("c0 11 06 0201 00010000", 17),
        ("c0 14 00", 20),
        ("c0 14 06 0002 0a000001", 20),
        ("c0 14 07 0001 0a00000100", 20),
        ("80 11 06 0201 00010000", 17),
        ("c0 07 00", 7),
    ] {
        let update = decode(&[VPN_REACH, ORIGIN, AS_PATH, attribute]);
        assert_eq!(faults(&update), [(kind, Recovery::Discard)], "{attribute}");
        assert_eq!(update.attributes, PathAttributes::default());
        assert!(!update.treat_as_withdraw());
    }
}

#[test]
fn sound_attributes_that_are_only_checked_are_passed_on() {
    let ipv6 = "19 14 ff02 20010db8000000000000000000000001 0001";
    let set = "80 11 00000001 40010100 400206 0201 00010000";
    for rest in [ipv6, "20 0c 000000010000000200000003", set] {
        let update = decode(&[VPN_REACH, ORIGIN, AS_PATH, "c0", rest]);
        assert_eq!(faults(&update), []);
        let expected = update_frame(&[VPN_REACH, ORIGIN, AS_PATH, "e0", rest]);
        assert_eq!(encode_vpn(&update.attributes, AsWidth::Four), expected);
    }
}

#[test]
fn the_strongest_remedy_wins_in_any_order() {
    let (discard, withdraw, reset) = ("40 06 01 00", "80 04 01 00", "80 0f 02 0001");
    for pair in [[discard, withdraw], [withdraw, discard]] {
        let attributes = [&[VPN_REACH, ORIGIN, AS_PATH], &pair[..]].concat();
        assert!(decode(&attributes).treat_as_withdraw());
        let with_reset = update_frame(&[&attributes[..], &[reset]].concat());
        assert!(Message::inspect(&with_reset).is_err());
    }
}

#[test]
fn without_announced_routes_only_a_discard_is_survived() {
    let unreach = "80 0f 12 000180 70 800000 0000fde800000001 ac1001";
    assert_eq!(decode(&[unreach, "40 06 01 00"]).withdrawn, [vpn_nlri()]);
    let error = Message::inspect(&update_frame(&[unreach, "80 04 01 00"])).unwrap_err();
    assert_eq!(error.notification.code, ErrorCode::MALFORMED_ATTRIBUTE_LIST);
}

#[test]
fn routes_are_read_in_any_position_and_combination() {
    let unreach = "80 0f 12 000180 70 800000 0000fde800000001 ac1001";
    let attributes = hex(&[ORIGIN, unreach, AS_PATH, "400304 0a000001", MDT_REACH].concat());
    let head = hex(&format!("0002 080a {:04x}", attributes.len()));
    let body = [head, attributes, hex("18 c0a803")].concat();
    let update = expect_update(Message::inspect(&frame(2, &body)).unwrap());
    let counts = (update.withdrawn.len(), update.announced.len());
    assert_eq!((counts, update.errors), ((2, 2), vec![]));
}

#[test]
fn an_mvpn_route_does_not_outlive_its_connector() {
    let reach = "80 0e 1f 0001f1 04 00000000 00 00a0 003e81 0000000000000000 20 0a000001 00000000";
    let (good, bad) = ("c0 14 06 0001 0a000001", "c0 14 06 0002 0a000001");
    assert!(decode(&[reach, ORIGIN, AS_PATH, bad]).treat_as_withdraw());
    assert!(!decode(&[reach, ORIGIN, AS_PATH, good, bad]).treat_as_withdraw());
}

#[test]
fn internal_attributes_from_another_as_are_ignored_even_if_malformed() {
    let internal = "40 05 04 000001f4 80 09 01 00 80 0a 04 0a000001";
    let update = decode_as(AsWidth::Four, true, &[VPN_REACH, ORIGIN, AS_PATH, internal]);
    assert_eq!((update.attributes, update.errors), Default::default());
}

#[test]
fn unreadable_routes_reset_the_session() {
    use ErrorCode as Code;
    let too_long = "80 0f 14 000180 79 800000 0000fde800000001 0a00000000";
    for (attributes, code) in [
        (&[VPN_REACH, MDT_REACH][..], Code::MALFORMED_ATTRIBUTE_LIST),
        (&["80 0e 20 000180"], Code::MALFORMED_ATTRIBUTE_LIST),
        (&["40 01 ff 00", VPN_REACH], Code::MALFORMED_ATTRIBUTE_LIST),
        (&["c0 0f 03 000180"], Code::ATTRIBUTE_FLAGS_ERROR),
        (&["80 0f 02 0001"], Code::OPTIONAL_ATTRIBUTE_ERROR),
        (
            &["80 0e 09 000180 04 0a000001 00"],
            Code::OPTIONAL_ATTRIBUTE_ERROR,
        ),
        (&["80 0f 05 000142 08 00"], Code::OPTIONAL_ATTRIBUTE_ERROR),
        (&[too_long], Code::OPTIONAL_ATTRIBUTE_ERROR),
        (&["40 63 01 00"], Code::UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE),
    ] {
        let notification = Message::inspect(&update_frame(attributes))
            .unwrap_err()
            .notification;
        assert_eq!(notification.code, code, "{attributes:?}");
        if code != Code::MALFORMED_ATTRIBUTE_LIST {
            assert_eq!(notification.data, hex(attributes[0]));
        }
    }
    for (body, code) in [
        ("0000 0001", Code::MALFORMED_ATTRIBUTE_LIST),
        ("0006 21 0a00000000 0000", Code::INVALID_NETWORK_FIELD),
        ("0000 0000 18 0a", Code::INVALID_NETWORK_FIELD),
    ] {
        let error = Message::inspect(&frame(2, &hex(body))).unwrap_err();
        assert_eq!(error.notification.code, code, "{body}");
    }
}

#[test]
fn the_packer_refuses_other_families_and_oversize_attributes() {
    assert!(!UpdatePacker::withdrawing(Family::MDT, Peering::default()).push(&vpn_nlri(), None));

    let communities = vec![Community(1); 1024];
    let attributes = PathAttributes {
        communities,
        ..Default::default()
    };
    let mut packer =
        UpdatePacker::announcing(Family::VPNV4, PE.into(), &attributes, Peering::default());
    assert!(!packer.push(&vpn_nlri(), None));
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    assert!(bytes.is_empty());
}
