//! Link layers, tunnels, and packets that are incomplete or malformed.

use mvpn_wire::frame::{Fragment, Gre, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::{self, GroupRecord, RecordType};
use mvpn_wire::pim::{self, GroupSet, JoinPrune, Source, SourceKind};
use serde_json::json;

use crate::build::*;
use crate::{decode, outline, run};

fn in_gre(ether_type: u16, payload: &[u8]) -> Vec<u8> {
    let gre = Gre::new(ether_type, payload).encode();
    Ipv4::new(
        [192, 0, 2, 1].into(),
        [232, 0, 0, 1].into(),
        protocol::GRE,
        &gre,
    )
    .encode()
}

fn mdt_joins(count: u8) -> Vec<u8> {
    let tlv = [1, 0, 16, 0, 10, 1, 0, 1, 232, 1, 1, 1, 232, 9, 9, 9];
    let header = [0x0c, 0xa0, 0x0c, 0xa0, 0, 8 + 16 * count, 0, 0];
    ip(
        protocol::UDP,
        &[&header[..], &tlv.repeat(count.into())].concat(),
    )
}

#[test]
fn every_link_type() {
    for (link_type, header) in [
        (ETHERNET, ethernet(None, ether_type::IPV4, &[])),
        (
            ETHERNET,
            ethernet(None, 0x88a8, &[0, 1, 0x81, 0, 0, 2, 8, 0]),
        ),
        (9, vec![0xff, 3, 0, 0x21]),
        (9, vec![0x21]),
        (9, vec![0xff, 3, 2, 0x81, 0, 1, 1, 64]),
        (RAW_IP, vec![]),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
    ] {
        let records = decode(&pcap(link_type, &[[header, hello()].concat()]));
        assert_eq!(outline(&records), ["1 pim hello"], "{link_type}");
    }
}

#[test]
fn a_record_names_every_header_around_its_message() {
    let labelled = [
        &[0, 1, 0, 64, 0, 1, 0x11, 64][..],
        &ip(protocol::IPV4, &hello()),
    ]
    .concat();
    let frame = ethernet(
        Some(7),
        ether_type::IPV4,
        &in_gre(ether_type::MPLS_UPSTREAM, &labelled),
    );
    let expected = json!({
        "frame": 1, "time": 61.5, "vlans": [7],
        "tunnels": [
            {"type": "gre", "source": "192.0.2.1", "destination": "232.0.0.1"},
            {"type": "mpls", "label": 16},
            {"type": "mpls", "label": 17},
            {"type": "ip", "source": "10.0.0.1", "destination": "224.0.0.13"},
        ],
        "source": "10.0.0.1", "destination": "224.0.0.13",
        "protocol": "pim", "type": "hello", "holdtime": 105,
    });
    assert_eq!(decode(&pcap(ETHERNET, &[frame])), [expected]);
}

#[test]
fn each_mdt_tlv_is_a_record_and_data_is_none() {
    let data = ip(protocol::UDP, &[0, 9, 0, 9, 0, 8, 0, 0]);
    let frames = [data, mdt_joins(2)].map(|packet| in_gre(ether_type::IPV4, &packet));
    let records = decode(&pcap(RAW_IP, &frames));
    assert_eq!(outline(&records), ["2 mdt join"; 2]);
    assert_eq!(records[1]["p_group"], "232.9.9.9");
}

#[test]
fn a_cut_or_fragmented_packet_is_incomplete_and_not_malformed() {
    let frames = [hello(), in_gre(ether_type::IPV4, &hello())];
    assert_eq!(
        outline(&decode(&snapped_pcap(RAW_IP, 26, &frames))),
        ["1 pim snap_length", "2 unknown snap_length"]
    );

    let fragments = [(0, true), (8, false)].map(|(offset, more)| {
        let whole = Ipv4::new(SENDER, SENDER, protocol::PIM, &[0x21; 8]);
        Ipv4 {
            fragment: Some(Fragment { offset, more }),
            ..whole
        }
        .encode()
    });
    assert_eq!(
        outline(&decode(&pcap(RAW_IP, &fragments))),
        ["1 pim fragment", "2 pim fragment"]
    );
}

#[test]
fn a_malformed_message_has_an_error_and_the_rest_go_on() {
    let frames = [
        ip(protocol::PIM, &[0x20, 0, 0, 0]),
        hello()[..26].to_vec(),
        ip(protocol::IGMP, &[0x11]),
        ip(protocol::PIM, &[0x2f, 0, 0xd0, 0xff]),
    ];
    let expected = [
        "1 pim bad PIM checksum",
        "2 pim truncated IP packet",
        "3 igmp truncated IGMP header",
        "4 pim unknown",
    ];
    assert_eq!(outline(&decode(&pcap(RAW_IP, &frames))), expected);
}

#[test]
fn text_is_a_line_for_a_message_and_one_for_each_entry() {
    let group = [232, 1, 1, 1];
    let set = GroupSet {
        joins: vec![Source::new(SENDER.into(), SourceKind::StarGroup)],
        prunes: vec![Source::new(SENDER.into(), SourceKind::SourceGroupRpt)],
        ..GroupSet::new(group.into())
    };
    let join_prune = JoinPrune {
        upstream_neighbor: [10, 0, 0, 2].into(),
        holdtime: 210,
        groups: vec![set],
    };
    let records = vec![GroupRecord {
        kind: RecordType::Allow,
        group: group.into(),
        sources: vec![SENDER],
    }];
    let frames = [
        in_gre(ether_type::IPV4, &hello()),
        ip(protocol::PIM, &pim::Message::JoinPrune(join_prune).encode()),
        ip(
            protocol::IGMP,
            &igmp::Message::V3Report { records }.encode(),
        ),
        mdt_joins(1),
        ip(protocol::IGMP, &[0x11]),
    ];
    let expected = "\
1 00:01:01.500000 [gre 192.0.2.1 > 232.0.0.1] 10.0.0.1 > 224.0.0.13 PIM hello: holdtime 105
2 00:01:01.500000 10.0.0.1 > 224.0.0.13 PIM join_prune: upstream_neighbor 10.0.0.2, holdtime 210
    join (*, 232.1.1.1) rp 10.0.0.1
    prune (10.0.0.1, 232.1.1.1, rpt)
3 00:01:01.500000 10.0.0.1 > 224.0.0.13 IGMP v3_report
    232.1.1.1 allow {10.0.0.1}
4 00:01:01.500000 10.0.0.1:3232 > 224.0.0.13:3232 MDT join: (10.1.0.1, 232.1.1.1) moves to 232.9.9.9
5 00:01:01.500000 10.0.0.1 > 224.0.0.13 IGMP MALFORMED: truncated IGMP header
";
    assert_eq!(run(&[], "capture", &pcap(RAW_IP, &frames)).stdout, expected);
}

#[test]
fn messages_about_rps_show_their_contents() {
    let file = pcap(RAW_IP, &rp_messages());
    let text = run(&[], "capture", &file).stdout;
    for line in [
        "PIM register: group 239.1.1.1, multicast_source 10.1.0.9, null, packet_len 20",
        "PIM register_stop: group 239.1.1.1, multicast_source 10.1.0.9",
        "PIM assert: group 239.1.1.1, multicast_source 10.1.0.9, rpt, metric_preference 110, metric 20",
        "PIM bootstrap: no_forward, fragment_tag 7, hash_mask_len 30, bsr_priority 64, bsr 10.0.0.1",
        "groups: group 239.0.0.0, mask_len 8, bidirectional, rp_count 2, \
         rps [(address 10.9.0.1, holdtime 150, priority 192)]",
        "PIM df_election: rp 10.9.0.1, metric_preference 110, metric 20, subtype backoff, \
         offering (address 10.0.0.2, metric_preference 110, metric 10), interval_ms 1000",
        "10.0.0.1:496 > 224.0.1.39:496 AUTO_RP announce: holdtime 181",
        "rps: address 10.9.0.1, pim_version v2, \
         groups [(prefix 224.0.0.0/4, bidirectional) (prefix 239.0.0.0/8, negative)]",
    ] {
        assert!(
            text.contains(&format!(" {line}\n")),
            "{line} is not in\n{text}"
        );
    }
    assert!(
        decode(&file)
            .iter()
            .all(|record| record["source"] == "10.0.0.1")
    );
}

#[test]
fn auto_rp_is_known_by_its_port_and_its_groups() {
    let datagram = [1, 0xf0, 1, 0xf0, 0, 9, 0, 0, 0x12];
    let to = |group: [u8; 4]| Ipv4::new(SENDER, group.into(), protocol::UDP, &datagram).encode();
    let records = decode(&pcap(RAW_IP, &[to([224, 0, 1, 41]), to([224, 0, 1, 40])]));
    assert_eq!(outline(&records), ["2 auto_rp truncated Auto-RP header"]);
}
