//! Framing, the messages other than UPDATE, and the notation of RDs and route targets.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use bgp_support::{frame, hex};
use mvpn_wire::bgp::*;
use serde_json::json;

fn json_of(frame: &[u8]) -> serde_json::Value {
    serde_json::to_value(Message::inspect(frame).unwrap()).unwrap()
}

fn refusal(frame: &[u8]) -> (ErrorCode, Vec<u8>) {
    let notification = Message::inspect(frame).unwrap_err().notification;
    (notification.code, notification.data)
}

#[test]
fn a_stream_cut_anywhere_yields_the_same_frames() {
    let frames = [frame(4, &[]), frame(3, &[6, 2, 7]), frame(2, &[0; 4])];
    let stream = frames.concat();
    for size in 1..=stream.len() {
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for chunk in stream.chunks(size) {
            framer.push(chunk);
            while let Some(frame) = framer.next_frame().unwrap() {
                found.push(frame.to_vec());
            }
        }
        assert_eq!((&found[..], framer.pending()), (&frames[..], 0));
    }
}

#[test]
fn header_errors_carry_the_field_at_fault() {
    let mut unsynchronized = frame(4, &[]);
    unsynchronized[3] = 0;
    assert_eq!(
        refusal(&unsynchronized),
        (ErrorCode::CONNECTION_NOT_SYNCHRONIZED, vec![])
    );
    for (kind, body_len) in [(1, 9), (2, 3), (3, 1), (4, 1), (5, 3), (2, 4078)] {
        let field = (19 + body_len as u16).to_be_bytes().to_vec();
        assert_eq!(
            refusal(&frame(kind, &vec![0; body_len])),
            (ErrorCode::BAD_MESSAGE_LENGTH, field)
        );
    }
    let mut shorter_than_a_header = frame(4, &[]);
    shorter_than_a_header[17] = 18;
    assert!(frame_len(&shorter_than_a_header).is_err());
}

#[test]
fn an_unsupported_type_is_named() {
    assert_eq!(
        json_of(&frame(6, &[1])),
        json!({"type": "unsupported", "message_type": "dynamic_capability"})
    );
    assert_eq!(json_of(&frame(99, &[]))["message_type"], "unknown_99");
}

#[test]
fn an_open_with_a_large_as_says_as_trans() {
    let open = Open {
        asn: 4_200_000_000,
        hold_time: 90,
        router_id: [10, 0, 0, 1].into(),
        capabilities: vec![
            Capability::Multiprotocol(Family::MDT),
            Capability::RouteRefresh,
            Capability::FourOctetAs(4_200_000_000),
        ],
    };
    let mut bytes = Vec::new();
    open.encode(&mut bytes);
    let body = "04 5ba0 005a 0a000001 10 020e 0104 00010042 0200 4104 fa56ea00";
    assert_eq!(bytes, frame(1, &hex(body)));
    assert_eq!(Message::inspect(&bytes), Ok(Message::Open(open)));
}

#[test]
fn capabilities_of_other_routers_are_named_and_kept() {
    let open = frame(
        1,
        &hex("04 fde8 00b4 0a000002 12 0206 0104 00190041 0208 4002 0078 c802 abcd"),
    );
    let expected = json!([
        {"multiprotocol": "vpls"},
        {"graceful_restart": {"restarted": false, "restart_time": 120, "families": []}},
        {"other": {"code": "unknown_200", "value": "abcd"}},
    ]);
    assert_eq!(json_of(&open)["capabilities"], expected);
}

#[test]
fn graceful_restart_has_its_two_flags_and_ignores_the_others() {
    let open = |capability: &str| {
        let len = hex(capability).len();
        let body = format!("04 fde8 00b4 0a000002 {:02x} 02 {len:02x}", len + 2);
        frame(1, &hex(&(body + capability)))
    };
    let expected = json!([{"graceful_restart": {
        "restarted": true,
        "restart_time": 4095,
        "families": [
            {"family": "vpnv4", "forwarding_preserved": true},
            {"family": "vpls", "forwarding_preserved": false},
        ],
    }}]);
    let plain = open("400a 8fff 000180 80 001941 00");
    for bytes in [&plain, &open("400a ffff 000180 ff 001941 7f")] {
        assert_eq!(json_of(bytes)["capabilities"], expected);
        let Ok(Message::Open(open)) = Message::inspect(bytes) else {
            panic!("not an OPEN");
        };
        let mut encoded = Vec::new();
        open.encode(&mut encoded);
        assert_eq!(encoded, plain);
    }
    for bad in ["4000", "4001 80", "4005 8078 000180"] {
        let capability = &json_of(&open(bad))["capabilities"][0];
        assert_eq!(capability["other"]["code"], "graceful_restart", "{bad}");
    }
}

#[test]
fn extended_optional_parameters_are_read() {
    let open = frame(1, &hex("04 fde8 00b4 0a000002 ff ff 0005 02 0002 0200"));
    assert_eq!(json_of(&open)["capabilities"], json!(["route_refresh"]));
}

#[test]
fn each_fault_of_an_open_has_its_subcode() {
    let open = |body| refusal(&frame(1, &hex(body)));
    assert_eq!(
        open("03 fde8 00b4 0a000002 00"),
        (ErrorCode::UNSUPPORTED_VERSION_NUMBER, vec![0, 4])
    );
    for (body, code) in [
        (
            "04 fde8 0002 0a000002 00",
            ErrorCode::UNACCEPTABLE_HOLD_TIME,
        ),
        ("04 fde8 00b4 00000000 00", ErrorCode::BAD_BGP_IDENTIFIER),
        (
            "04 fde8 00b4 0a000002 02 0100",
            ErrorCode::UNSUPPORTED_OPTIONAL_PARAMETER,
        ),
        (
            "04 fde8 00b4 0a000002 05 0200",
            ErrorCode::OPEN_MESSAGE_ERROR,
        ),
        (
            "04 fde8 00b4 0a000002 05 0203 410100",
            ErrorCode::OPEN_MESSAGE_ERROR,
        ),
    ] {
        assert_eq!(open(body).0, code, "{body}");
    }
}

#[test]
fn a_notification_is_named_and_never_overflows() {
    let mut bytes = Vec::new();
    Notification::maximum_prefixes(Family::VPNV4, 1000).encode(&mut bytes);
    assert_eq!(bytes, frame(3, &hex("0601 000180 000003e8")));
    assert_eq!(json_of(&bytes)["code"], "maximum_prefixes_reached");

    let (code, data) = (ErrorCode::OPTIONAL_ATTRIBUTE_ERROR, vec![0; 5000]);
    bytes.clear();
    Notification { code, data }.encode(&mut bytes);
    assert_eq!(frame_len(&bytes), Ok(Some(MAX_MESSAGE_LEN)));
}

#[test]
fn route_refresh_names_its_family() {
    let mut bytes = Vec::new();
    RouteRefresh::request(Family::VPNV4).encode(&mut bytes);
    assert_eq!(bytes, frame(5, &hex("0001 00 80")));
    assert_eq!(json_of(&bytes)["family"], "vpnv4");
}

#[test]
fn each_notation_selects_its_type() {
    for (text, kind, value, shown) in [
        ("65000:100000", "00", "fde8 000186a0", "65000:100000"),
        ("10.0.0.1:1", "01", "0a000001 0001", "10.0.0.1:1"),
        ("4200000000:1", "02", "fa56ea00 0001", "4200000000:1"),
        ("1.10:1", "02", "0001000a 0001", "65546:1"),
        ("0.10:1", "02", "0000000a 0001", "0.10:1"),
        ("10L:1", "02", "0000000a 0001", "0.10:1"),
        ("4200000000L:1", "02", "fa56ea00 0001", "4200000000:1"),
    ] {
        let rd: RouteDistinguisher = text.parse().unwrap();
        let target: RouteTarget = text.parse().unwrap();
        assert_eq!(rd.octets()[..], hex(&format!("00 {kind} {value}")));
        assert_eq!(
            ExtendedCommunity::from(target).0[..],
            hex(&format!("{kind} 02 {value}"))
        );
        assert_eq!([rd.to_string(), target.to_string()], [shown; 2]);
    }
}

#[test]
fn numbers_that_do_not_fit_their_type_are_refused() {
    let bad = "65000 :1 1: +1:1 1:+1 1:2:3 1:4294967296 65536:65536 10.0.0.1:65536 4294967296:1 \
               65536.1:1 1.2.3:1 1L:65536 1.1L:1 L:1 origin:1:1 target:1";
    for text in bad.split(' ') {
        assert!(text.parse::<RouteDistinguisher>().is_err(), "{text}");
        assert!(text.parse::<RouteTarget>().is_err(), "{text}");
    }
}
