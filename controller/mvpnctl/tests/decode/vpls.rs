//! Label blocks, and what pseudowires carry.

use mvpn_wire::Label;
use mvpn_wire::bgp::*;
use mvpn_wire::frame::{Gre, Ipv4, Mpls, ether_type, protocol};
use mvpn_wire::igmp;
use serde_json::json;

use crate::build::*;
use crate::{decode, outline, run};

/// An UPDATE with a VPLS route.
pub(crate) fn label_block() -> Vec<u8> {
    let info = Layer2Info {
        encapsulation: Layer2Info::VPLS,
        control_word: true,
        sequenced: false,
        mtu: 1500,
    };
    let attributes = PathAttributes {
        extended_communities: vec![info.into()],
        ..PathAttributes::default()
    };
    let nlri = Nlri::Vpls {
        rd: "65000:301".parse().unwrap(),
        ve_id: 2,
        offset: 1,
        size: 8,
    };
    let mut packer =
        UpdatePacker::announcing(Family::VPLS, SENDER, &attributes, Peering::default());
    assert!(packer.push(&nlri, Some(Label::FIRST_CONTROL_WORD)));
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    bytes
}

fn tunnelled(label: u32, payload: &[u8]) -> Vec<u8> {
    let entry = Mpls {
        label: Label::from_bits(label),
        traffic_class: 0,
        bottom_of_stack: true,
        ttl: 255,
        payload,
    };
    let gre = Gre::new(ether_type::MPLS, &entry.encode()).encode();
    Ipv4::new(SENDER, [10, 0, 0, 2].into(), protocol::GRE, &gre).encode()
}

#[test]
fn a_label_block_is_shown_with_its_layer2_info() {
    let records = decode(&pcap(RAW_IP, &[tcp([4000, 179], 1, 0x10, &label_block())]));
    let route = json!({
        "family": "vpls", "rd": "65000:301", "ve_id": 2, "offset": 1, "size": 8,
        "label": 983_040, "next_hop": "10.0.0.1",
    });
    assert_eq!(records[0]["announced"], json!([route]));
    let communities = &records[0]["attributes"]["extended_communities"];
    assert_eq!(*communities, json!(["layer2:19:1500:control_word"]));
}

#[test]
fn a_label_says_what_is_under_it() {
    let group = [239, 1, 1, 1].into();
    let report = ip(protocol::IGMP, &igmp::Message::V2Report { group }.encode());
    let framed = |vlan, packet: &[u8]| ethernet(vlan, ether_type::IPV4, packet);
    let after = |word: [u8; 4]| [&word[..], &framed(Some(7), &report)].concat();
    let frames = [
        tunnelled(0xe_0000, &framed(None, &hello())),
        tunnelled(0xf_0000, &after([0; 4])),
        // Another router's label may be in these ranges too.
        tunnelled(0xe_0000, &hello()),
        tunnelled(0xf_0000, &hello()),
        // Not ours; the associated channel of RFC 4385; cut short.
        tunnelled(0xd_ffff, &framed(None, &hello())),
        tunnelled(0xf_0000, &after([0x10, 0, 0, 0])),
        tunnelled(0xf_0000, &[0; 9]),
    ];
    let capture = pcap(RAW_IP, &frames);
    let records = decode(&capture);
    let expected = [
        "1 pim hello",
        "2 igmp v2_report",
        "3 pim hello",
        "4 pim hello",
    ];
    assert_eq!(outline(&records), expected);
    let frame = json!({
        "type": "ethernet", "source": "02:00:00:00:00:01", "destination": "ff:ff:ff:ff:ff:ff",
        "control_word": true, "vlan": 7,
    });
    assert_eq!(records[1]["tunnels"][2], frame);
    assert_eq!(records[1].get("vlans"), None);
    let text = run(&[], "capture", &capture).stdout;
    let path = "[mpls 983040] [control word] [ethernet 02:00:00:00:00:01 > ff:ff:ff:ff:ff:ff vlan 7] 10.0.0.1";
    assert!(text.contains(path), "{text}");
}
