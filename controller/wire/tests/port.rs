//! PIM over TCP against octets laid out by hand from RFC 6559 section 5.

#![allow(clippy::unwrap_used, clippy::panic)]

mod bgp_support;

use std::net::Ipv4Addr;

use bgp_support::hex;
use mvpn_wire::Malformed;
use mvpn_wire::pim::{GroupSet, JoinPrune, Source, SourceKind};
use mvpn_wire::port::*;

const ROUTER: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
/// Reserved, and the Interface ID.
const HEAD: &str = "00000000 0a000001 000003e8";
/// The option that joins (10.1.0.1, 232.1.1.1) at 10.0.0.2, for ever.
const JOIN: &str = "0001 0022 2300 d8b6 0100 0a000002 00 01 ffff \
                    0100 0020 e8010101 0001 0000 0100 0420 0a010001";

fn join() -> JoinPrune {
    let mut set = GroupSet::new([232, 1, 1, 1].into());
    set.joins
        .push(Source::new([10, 1, 0, 1].into(), SourceKind::SourceGroup));
    JoinPrune {
        upstream_neighbor: [10, 0, 0, 2].into(),
        holdtime: 0xffff,
        groups: vec![set],
    }
}

fn joined() -> Result<Message, Malformed> {
    Ok(Message::JoinPrune {
        router_id: ROUTER,
        interface_id: 1000,
        message: join(),
    })
}

fn decode(kind: u16, parts: &[&str]) -> Result<Message, Malformed> {
    let value = parts.concat();
    Message::decode(&hex(&format!(
        "{kind:04x} {:04x} {value}",
        hex(&value).len()
    )))
}

#[test]
fn a_join_prune_is_an_interface_id_and_one_option() {
    let octets = hex(&format!("0001 0032 {HEAD} {JOIN}"));
    assert_eq!(encode_join_prune(ROUTER, 1000, &join()).unwrap(), octets);
    assert_eq!(Message::decode(&octets), joined());
    assert_eq!(frame_len(&[&octets[..], &[0]].concat()), Some(54));
    assert!((0..54).all(|len| frame_len(&octets[..len]).is_none()));
}

#[test]
fn a_keep_alive_is_a_holdtime() {
    let octets = hex("0002 0006 00000000 005a");
    assert_eq!(encode_keep_alive(90), octets);
    assert_eq!(
        Message::decode(&octets),
        Ok(Message::KeepAlive { holdtime: 90 })
    );
}

#[test]
fn reserved_bits_and_non_critical_options_count_as_absent() {
    assert_eq!(
        decode(1, &[HEAD, "8001 0001 aa", JOIN, "ffff 0000"]),
        joined()
    );
    let keep_alive = decode(2, &["ffffffff 0000", "8000 0002 aabb"]);
    assert_eq!(keep_alive, Ok(Message::KeepAlive { holdtime: 0 }));
}

#[test]
fn an_unknown_type_or_critical_option_voids_the_message() {
    let unknown = |code, critical_option| {
        Ok(Message::Unknown {
            code,
            critical_option,
        })
    };
    assert_eq!(decode(3, &["aa"]), unknown(3, None));
    assert_eq!(
        decode(1, &[HEAD, JOIN, "7fff 0000"]),
        unknown(1, Some(0x7fff))
    );
    assert_eq!(decode(1, &[HEAD, "0002 0000"]), unknown(1, Some(2)));
    assert_eq!(decode(2, &["00000000 005a 0009 0000"]), unknown(2, Some(9)));
}

#[test]
fn what_is_malformed_is_named() {
    let bad_checksum = JOIN.replace("d8b6", "d8b7");
    let cases: [(u16, &[&str], &str); 8] = [
        (1, &["00000000 0a000001"], "truncated interface ID"),
        (1, &[HEAD], "invalid number of Join/Prune options"),
        (
            1,
            &[HEAD, JOIN, JOIN],
            "invalid number of Join/Prune options",
        ),
        (1, &[HEAD, JOIN, "8000 0001"], "truncated PORT option"),
        (1, &[HEAD, &bad_checksum], "bad PIM checksum"),
        (
            1,
            &[HEAD, "0001 0004 2000 dfff"],
            "invalid PIM type in a Join/Prune option",
        ),
        (2, &["00000000 00"], "truncated Keep-Alive holdtime"),
        (
            2,
            &["00000000 005a", JOIN],
            "invalid Join/Prune option in a Keep-Alive",
        ),
    ];
    for (kind, parts, cause) in cases {
        assert_eq!(decode(kind, parts).unwrap_err().to_string(), cause);
    }
}

#[test]
fn no_count_or_length_wraps() {
    let (mut wide, mut long) = (join(), join());
    wide.groups = vec![wide.groups[0].clone(); 256];
    long.groups[0].joins = vec![long.groups[0].joins[0].clone(); 8187];
    for message in [&wide, &long] {
        assert_eq!(encode_join_prune(ROUTER, 1, message), Err(TooLong));
    }
    long.groups[0].joins.pop();
    assert_eq!(encode_join_prune(ROUTER, 1, &long).unwrap().len(), 65_534);
}
