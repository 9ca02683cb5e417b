//! DF election, BSR and Auto-RP messages against octets laid out by hand.

#![allow(clippy::unwrap_used)]

use std::net::{IpAddr, Ipv4Addr};

use mvpn_wire::frame::{Udp, checksum};
use mvpn_wire::pim::{
    Bootstrap, BootstrapGroup, BootstrapRp, CandidateRpAdvertisement, DfCandidate, DfElection,
    DfMetric, DfSubtype, GroupRange, Hello, Message,
};
use mvpn_wire::{Malformed, auto_rp};
use proptest::prelude::*;

const ROUTER: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1));
const OTHER: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2));
const RANGE: GroupRange = GroupRange {
    group: IpAddr::V4(Ipv4Addr::new(239, 1, 0, 0)),
    mask_len: 16,
    bidirectional: false,
    admin_scope: false,
};

fn octets(hex: &str) -> Vec<u8> {
    let digits = hex.replace(' ', "");
    let pair = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(pair).collect()
}

fn with_checksum(mut message: Vec<u8>) -> Vec<u8> {
    let sum = checksum(&message);
    message[2..4].copy_from_slice(&sum.to_be_bytes());
    message
}

#[track_caller]
fn assert_both_ways(message: Message, hex: &str) {
    let bytes = with_checksum(octets(hex));
    assert_eq!(message.encode(), bytes);
    assert_eq!(Message::decode(&bytes), Ok(message));
    let cut = with_checksum(octets(hex)[..bytes.len() - 1].to_vec());
    assert!(matches!(
        Message::decode(&cut),
        Err(Malformed::Truncated(_))
    ));
}

#[test]
fn bidir_capable_hello() {
    let hello = Hello {
        bidir_capable: true,
        ..Hello::default()
    };
    assert_both_ways(Message::Hello(hello), "20000000 0016 0000");
}

#[test]
fn df_election() {
    let other = DfCandidate {
        address: OTHER,
        metric: DfMetric::INFINITE,
    };
    let backoff = DfSubtype::Backoff {
        offering: other,
        interval_ms: 1000,
    };
    for (subtype, code, tail) in [
        (DfSubtype::Offer, 1, ""),
        (DfSubtype::Winner, 2, ""),
        (backoff, 3, "01000a000002 7fffffff ffffffff 03e8"),
        (
            DfSubtype::Pass { new_winner: other },
            4,
            "01000a000002 7fffffff ffffffff",
        ),
    ] {
        let metric = DfMetric {
            preference: 110,
            metric: 20,
        };
        assert_both_ways(
            Message::DfElection(DfElection {
                rp: ROUTER,
                metric,
                subtype,
            }),
            &format!("2a{code}00000 01000a000001 0000006e 00000014 {tail}"),
        );
    }
    let unknown = with_checksum(octets("2a500000 01000a000001 0000006e 00000014"));
    assert_eq!(
        Message::decode(&unknown),
        Err(Malformed::Invalid("DF election subtype"))
    );
}

#[test]
fn bootstrap_fragment() {
    let zone = BootstrapGroup {
        range: GroupRange {
            admin_scope: true,
            ..RANGE
        },
        rp_count: 0,
        rps: Vec::new(),
    };
    let partial = BootstrapGroup {
        range: GroupRange {
            bidirectional: true,
            ..RANGE
        },
        rp_count: 3,
        rps: vec![BootstrapRp {
            address: OTHER,
            holdtime: 150,
            priority: 192,
        }],
    };
    let bootstrap = Bootstrap {
        no_forward: true,
        fragment_tag: 0x1234,
        hash_mask_len: 30,
        bsr_priority: 64,
        bsr: ROUTER,
        groups: vec![zone, partial],
    };
    assert_both_ways(
        Message::Bootstrap(bootstrap),
        "24800000 1234 1e 40 01000a000001 01000110ef010000 00000000 \
         01008010ef010000 03010000 01000a000002 0096 c0 00",
    );
}

#[test]
fn candidate_rp_advertisement() {
    let advertisement = CandidateRpAdvertisement {
        priority: 192,
        holdtime: 150,
        rp: ROUTER,
        groups: vec![RANGE],
    };
    assert_both_ways(
        Message::CandidateRpAdvertisement(advertisement),
        "28000000 01 c0 0096 01000a000001 01000010ef010000",
    );
}

#[test]
fn auto_rp_messages() {
    let range = |prefix: &str, negative, bidirectional| auto_rp::Range {
        prefix: prefix.parse().unwrap(),
        negative,
        bidirectional,
    };
    let rp = auto_rp::Rp {
        address: [10, 0, 0, 1].into(),
        pim_version: auto_rp::PimVersion::V2,
        groups: vec![
            range("224.0.0.0/4", false, true),
            range("239.1.0.0/16", true, false),
        ],
    };
    for (kind, code) in [(auto_rp::Kind::Announce, 1), (auto_rp::Kind::Mapping, 2)] {
        let message = auto_rp::Message {
            kind,
            holdtime: 181,
            rps: vec![rp.clone()],
        };
        let bytes = octets(&format!(
            "1{code} 01 00b5 00000000 0a000001 02 02 0204e0000000 0110ef010000"
        ));
        assert_eq!(message.encode(), bytes);
        assert_eq!(auto_rp::Message::decode(&bytes), Ok(message));
        for len in 0..bytes.len() {
            assert!(matches!(
                auto_rp::Message::decode(&bytes[..len]),
                Err(Malformed::Truncated(_))
            ));
        }
    }
    for (hex, field) in [
        ("21 00 0000 00000000", "Auto-RP version"),
        ("13 00 0000 00000000", "Auto-RP type"),
        (
            "11 01 0000 00000000 0a000001 02 01 0021e0000000",
            "mask length",
        ),
    ] {
        assert_eq!(
            auto_rp::Message::decode(&octets(hex)),
            Err(Malformed::Invalid(field))
        );
    }
}

#[test]
fn udp_checksum_covers_the_addresses_and_is_never_zero() {
    let encode = |payload| {
        let udp = Udp {
            source_port: 496,
            destination_port: 496,
            payload,
        };
        udp.encode([10, 0, 0, 1].into(), auto_rp::DISCOVERY_GROUP)
    };
    assert_eq!(encode(&[0, 0]), octets("01f0 01f0 000a 10d1 0000"));
    assert_eq!(encode(&[0x10, 0xd1]), octets("01f0 01f0 000a ffff 10d1"));
}

proptest! {
    /// Small values make counts and address families plausible, so decoding gets far.
    #[test]
    fn whatever_decodes_survives_encoding(
        code in prop::sample::select(vec![0x24_u8, 0x28, 0x2a]),
        flags: u8,
        body in prop::collection::vec(0..2_u8, 0..64),
    ) {
        let bytes = with_checksum([&[code, flags, 0, 0], body.as_slice()].concat());
        if let Ok(message) = Message::decode(&bytes) {
            prop_assert_eq!(Message::decode(&message.encode()), Ok(message));
        }
        if let Ok(message) = auto_rp::Message::decode(&[&[0x12], body.as_slice()].concat()) {
            prop_assert_eq!(auto_rp::Message::decode(&message.encode()), Ok(message));
        }
    }
}
