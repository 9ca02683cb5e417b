//! The PIM, IGMP and MDT codecs, against bytes laid out by hand from their RFCs.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::net::{IpAddr, Ipv4Addr};

use mvpn_wire::frame::checksum;
use mvpn_wire::igmp::{self, GroupRecord, Query, RecordType, Version};
use mvpn_wire::mdt::Tlv;
use mvpn_wire::pim::{
    self, GroupSet, Hello, JoinAttribute, JoinPrune, LanPruneDelay, Source, SourceKind,
};
use mvpn_wire::{Malformed, PGroup};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const HELLO: &str = "2000 0000  0001 0002 0069  0002 0004 81f4 09c4  0013 0004 00000007
    0014 0004 deadbeef  0018 0006 0100 0a000009  001a 0000";
const JOIN_PRUNE: &str = "2300 0000  0100 0a000001  0001 00d2  0100 0020 e8010101  0002 0001
    0101 0420 0a010001  8006 0100 0a090909  4101 2a
    0100 0720 0a020002
    0100 0520 0a030003";
const V3_QUERY: &str = "118f 0000 e8010101  0a7d 0001 0a010001";
const V3_REPORT: &str = "2200 0000 0000 0002  0500 0001 e8010101 0a010001  0400 0000 ef010101";
const MDT_JOIN: &str = "01 0010 00 0a010001 e8010101 e8090909";

fn bytes(hex: &str) -> Vec<u8> {
    let digits: String = hex.split_whitespace().collect();
    let octet = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(octet).collect()
}

/// PIM and IGMP keep their checksum in the same place.
fn summed(mut message: Vec<u8>) -> Vec<u8> {
    message[2..4].fill(0);
    let sum = checksum(&message);
    message[2..4].copy_from_slice(&sum.to_be_bytes());
    message
}

fn message(hex: &str) -> Vec<u8> {
    summed(bytes(hex))
}

fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

fn ipv4(text: &str) -> Ipv4Addr {
    text.parse().unwrap()
}

#[test]
fn a_hello_with_every_option() {
    let hello = pim::Message::Hello(Hello {
        holdtime: Some(105),
        lan_prune_delay: Some(LanPruneDelay {
            tracking_support: true,
            propagation_delay_ms: 500,
            override_interval_ms: 2500,
        }),
        dr_priority: Some(7),
        generation_id: Some(0xdead_beef),
        secondary_addresses: vec![ip("10.0.0.9")],
        bidir_capable: false,
        join_attributes: true,
        other_options: Vec::new(),
    });
    assert_eq!(hello.encode(), message(HELLO));
    assert_eq!(pim::Message::decode(&message(HELLO)), Ok(hello));
}

#[test]
fn a_join_prune_with_every_kind_of_source() {
    let attributes = vec![
        JoinAttribute {
            transitive: true,
            code: 0,
            value: bytes("0100 0a090909"),
        },
        JoinAttribute {
            transitive: false,
            code: 1,
            value: vec![42],
        },
    ];
    let set = GroupSet {
        joins: vec![
            Source {
                attributes,
                ..Source::new(ip("10.1.0.1"), SourceKind::SourceGroup)
            },
            Source::new(ip("10.2.0.2"), SourceKind::StarGroup),
        ],
        prunes: vec![Source::new(ip("10.3.0.3"), SourceKind::SourceGroupRpt)],
        ..GroupSet::new(ip("232.1.1.1"))
    };
    let join_prune = pim::Message::JoinPrune(JoinPrune {
        upstream_neighbor: ip("10.0.0.1"),
        holdtime: 210,
        groups: vec![set],
    });
    assert_eq!(join_prune.encode(), message(JOIN_PRUNE));
    assert_eq!(pim::Message::decode(&message(JOIN_PRUNE)), Ok(join_prune));
}

#[test]
fn vectors_have_the_layouts_of_their_rfcs() {
    let attribute = |code, hex| JoinAttribute {
        transitive: false,
        code,
        value: bytes(hex),
    };
    for (rd, encoded) in [
        (None, attribute(0, "0100 0a090909")),
        (Some("65000:7"), attribute(1, "0a090909 0000 fde8 00000007")),
    ] {
        let vector = pim::Vector {
            proxy: ip("10.9.9.9"),
            rd: rd.map(|rd| rd.parse().unwrap()),
        };
        assert_eq!(vector.to_attribute(), encoded);
        assert_eq!(pim::Vector::from_attribute(&encoded), Ok(Some(vector)));
    }
    assert_eq!(pim::Vector::from_attribute(&attribute(2, "")), Ok(None));
    for (code, hex) in [
        (0, "0a090909"),
        (0, "0100 0a090909 00"),
        (1, "0a090909"),
        (1, "0100 0a090909 0000 fde8 00000007"),
    ] {
        assert!(pim::Vector::from_attribute(&attribute(code, hex)).is_err());
    }
}

#[test]
fn broken_pim_names_its_fault() {
    let with_source =
        |source| format!("2300 0000 0100 0a000001 0001 00d2 0100 0020 e8010101 0001 0000 {source}");
    for (hex, fault) in [
        ("1000 0000".into(), Malformed::Invalid("PIM version")),
        (
            "2000 0000 0001 0004 0000 0069".into(),
            Malformed::Invalid("Holdtime option"),
        ),
        (
            "2000 0000 fdec 0004 00".into(),
            Malformed::Truncated("hello option"),
        ),
        (with_source(""), Malformed::Truncated("source address")),
        (
            with_source("0300 0420 0a010001"),
            Malformed::Invalid("address family"),
        ),
        (
            with_source("0102 0420 0a010001"),
            Malformed::Invalid("address encoding type"),
        ),
        (
            with_source("0100 0421 0a010001"),
            Malformed::Invalid("mask length"),
        ),
        (
            with_source("0100 0620 0a010001"),
            Malformed::Invalid("WC bit without the RPT bit"),
        ),
        (
            with_source("0101 0420 0a010001 0000"),
            Malformed::Truncated("join attribute"),
        ),
    ] {
        assert_eq!(pim::Message::decode(&message(&hex)), Err(fault), "{hex}");
    }
    assert_eq!(
        pim::Message::decode(&bytes(HELLO)),
        Err(Malformed::Checksum("PIM"))
    );
}

#[test]
fn a_register_is_summed_over_its_header_or_over_all() {
    let register = Ok(pim::Message::Register(pim::Register {
        border: false,
        null: false,
        packet: bytes("4500"),
    }));
    let header_only = [message("2100 0000 00000000"), bytes("4500")].concat();
    assert_eq!(pim::Message::decode(&header_only), register);
    assert_eq!(
        pim::Message::decode(&message("2100 0000 00000000 4500")),
        register
    );
}

#[test]
fn the_version_of_a_query_follows_from_its_length() {
    let read = |hex| match igmp::Message::decode(&message(hex))? {
        igmp::Message::Query(query) => Ok((query.version, query.group, query.max_response_ms)),
        other => panic!("{other:?}"),
    };
    assert_eq!(read("1100 0000 ef010101"), Ok((Version::V1, None, 0)));
    assert_eq!(
        read("118f 0000 ef010101"),
        Ok((Version::V2, Some(ipv4("239.1.1.1")), 14_300))
    );
    assert_eq!(
        read("118f 0000 00000000 0000 0000 ffff"),
        Ok((Version::V3, None, 24_800))
    );
    assert_eq!(
        read("118f 0000 00000000 0000"),
        Err(Malformed::Truncated("IGMPv3 query"))
    );
}

#[test]
fn igmp_messages_of_every_type() {
    let (group, sources) = (ipv4("232.1.1.1"), vec![ipv4("10.1.0.1")]);
    let query = Query {
        version: Version::V3,
        group: Some(group),
        sources: sources.clone(),
        max_response_ms: 24_800,
        suppress: true,
        robustness: 2,
        interval: 125,
    };
    let records = vec![
        GroupRecord {
            kind: RecordType::Allow,
            group,
            sources,
        },
        GroupRecord {
            kind: RecordType::ToExclude,
            group: ipv4("239.1.1.1"),
            sources: vec![],
        },
    ];
    for (hex, expected) in [
        (V3_QUERY, igmp::Message::Query(query)),
        (V3_REPORT, igmp::Message::V3Report { records }),
        ("1200 0000 e8010101", igmp::Message::V1Report { group }),
        ("1600 0000 e8010101", igmp::Message::V2Report { group }),
        ("1700 0000 e8010101", igmp::Message::Leave { group }),
        (
            "9900 0000 00000000",
            igmp::Message::Other {
                name: "unknown",
                code: 0x99,
            },
        ),
    ] {
        assert_eq!(expected.encode(), message(hex));
        assert_eq!(igmp::Message::decode(&message(hex)), Ok(expected));
    }
    assert_eq!(
        igmp::Message::decode(&bytes(V3_REPORT)),
        Err(Malformed::Checksum("IGMP"))
    );
}

#[test]
fn auxiliary_data_and_unknown_records_are_passed_over() {
    let report = message("2200 0000 0000 0002  0901 0000 ef010101 ffffffff  0200 0000 ef020202");
    let Ok(igmp::Message::V3Report { records }) = igmp::Message::decode(&report) else {
        panic!("not a report");
    };
    assert_eq!(records[0].kind, RecordType::Unknown(9));
    assert_eq!(
        (records[1].kind, records[1].group),
        (RecordType::IsExclude, ipv4("239.2.2.2"))
    );
}

#[test]
fn a_datagram_holds_several_mdt_tlvs() {
    let ipv6 =
        "04 0028 00 20010db8000000000000000000000001 ff3e0000000000000000000000000001 e8090909";
    let p_group = PGroup(ipv4("232.9.9.9"));
    let expected = vec![
        Tlv::Join {
            c_source: ip("10.1.0.1"),
            c_group: ip("232.1.1.1"),
            p_group,
        },
        Tlv::Unknown { code: 7 },
        Tlv::Join {
            c_source: ip("2001:db8::1"),
            c_group: ip("ff3e::1"),
            p_group,
        },
    ];
    assert_eq!(
        Tlv::decode_all(&bytes(&format!("{MDT_JOIN} 07 0004 ff {ipv6}"))),
        Ok(expected)
    );
    assert_eq!(
        Tlv::decode_all(&bytes("01 0000")),
        Err(Malformed::Invalid("MDT TLV length"))
    );
    assert_eq!(
        Tlv::decode_all(&bytes(MDT_JOIN)[..15]),
        Err(Malformed::Truncated("MDT TLV"))
    );
}

/// A good message, cut and with some octets changed, under a correct checksum.
fn mutated(samples: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
    let edits = proptest::collection::vec(any::<(Index, u8)>(), 0..4);
    (select(samples), edits, any::<Option<Index>>()).prop_map(|(sample, edits, cut)| {
        let mut mutant = bytes(sample);
        for (index, octet) in edits {
            *index.get_mut(&mut mutant) = octet;
        }
        mutant.truncate(cut.map_or(mutant.len(), |cut| cut.index(mutant.len()).max(4)));
        mutant
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4096, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn mutated_pim_is_refused_or_round_trips(mutant in mutated(&[HELLO, JOIN_PRUNE])) {
        if let Ok(decoded @ (pim::Message::Hello(_) | pim::Message::JoinPrune(_))) = pim::Message::decode(&summed(mutant)) {
            prop_assert_eq!(pim::Message::decode(&decoded.encode()), Ok(decoded));
        }
    }

    #[test]
    fn mutated_igmp_is_refused_or_round_trips(mutant in mutated(&[V3_QUERY, V3_REPORT])) {
        if let Ok(decoded) = igmp::Message::decode(&summed(mutant)) {
            prop_assert_eq!(igmp::Message::decode(&decoded.encode()), Ok(decoded));
        }
    }

    #[test]
    fn mutated_mdt_tlvs_are_refused_or_fit_their_datagram(mutant in mutated(&[MDT_JOIN])) {
        if let Ok(tlvs) = Tlv::decode_all(&mutant) {
            prop_assert!((1..=mutant.len() / 3).contains(&tlvs.len()));
        }
    }
}
