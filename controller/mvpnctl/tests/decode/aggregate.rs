//! The messages and tunnels of aggregate trees.

use std::net::Ipv4Addr;

use mvpn_wire::bgp::*;
use mvpn_wire::frame::{Gre, Ipv4, Mpls, Udp, ether_type, protocol};
use mvpn_wire::{Label, PGroup, pim, port};
use serde_json::json;

use crate::build::*;
use crate::{decode, outline, run};

const PE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const RP: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);
const P_GROUP: Ipv4Addr = Ipv4Addr::new(239, 100, 0, 1);

/// An IP packet with a binding to a shared tree.
pub(crate) fn binding() -> Vec<u8> {
    let tree = TreeAttribute {
        is_shared: true,
        is_overlapping: false,
        kind: TreeKind::PimSm,
        root: RP,
        group: PGroup(P_GROUP),
    };
    let attributes = PathAttributes {
        tree: Some(tree),
        ..PathAttributes::default()
    };
    let zero = Ipv4Addr::UNSPECIFIED;
    let nlri = Nlri::Mvpn {
        label: Label::from_bits(5000),
        rd: RouteDistinguisher::ZERO,
        sources: RP.into(),
        groups: zero.into(),
    };
    let mut packer = UpdatePacker::announcing(Family::MVPN, zero, &attributes, Peering::default());
    assert!(packer.push(&nlri, None));
    let mut bytes = Vec::new();
    packer.encode(&mut bytes);
    tcp([4000, 179], 1, 0x10, &bytes)
}

fn tunnelled(destination: Ipv4Addr, gre_protocol: u16, payload: &[u8]) -> Vec<u8> {
    let entry = Mpls {
        label: Label::from_bits(5000),
        traffic_class: 0,
        bottom_of_stack: true,
        ttl: 255,
        payload,
    };
    let gre = Gre::new(gre_protocol, &entry.encode()).encode();
    Ipv4::new(PE, destination, protocol::GRE, &gre).encode()
}

fn registered(packet: Vec<u8>) -> Vec<u8> {
    let (border, null) = (false, false);
    let register = pim::Message::Register(pim::Register {
        border,
        null,
        packet,
    });
    Ipv4::new(PE, RP, protocol::PIM, &register.encode()).encode()
}

fn data() -> Vec<u8> {
    let group = Ipv4Addr::new(232, 1, 1, 1);
    let udp = Udp {
        source_port: 7,
        destination_port: 9,
        payload: b"data",
    };
    Ipv4::new(SENDER, group, protocol::UDP, &udp.encode(SENDER, group)).encode()
}

fn join() -> pim::JoinPrune {
    let mut set = pim::GroupSet::new([232, 1, 1, 1].into());
    set.joins.push(pim::Source::new(
        SENDER.into(),
        pim::SourceKind::SourceGroup,
    ));
    pim::JoinPrune {
        upstream_neighbor: RP.into(),
        holdtime: 0xffff,
        groups: vec![set],
    }
}

fn text(frames: &[Vec<u8>]) -> String {
    run(&[], "capture", &pcap(RAW_IP, frames)).stdout
}

#[test]
fn a_binding_shows_its_route_and_its_tree() {
    let [record] = decode(&pcap(RAW_IP, &[binding()])).try_into().unwrap();
    let route = json!({
        "family": "mvpn", "label": 5000, "rd": "0:0", "sources": "192.0.2.9/32",
        "groups": "0.0.0.0/32", "next_hop": "0.0.0.0",
    });
    let tree = json!({
        "shared": true, "overlapping": false, "kind": "pim_sm", "root": RP, "group": P_GROUP,
    });
    assert_eq!(
        (&record["announced"][0], &record["attributes"]["tree"]),
        (&route, &tree)
    );
}

#[test]
fn pim_is_found_under_a_label_of_either_kind() {
    let join = ip(protocol::PIM, &pim::Message::JoinPrune(join()).encode());
    for (destination, kind) in [(RP, ether_type::MPLS), (P_GROUP, ether_type::MPLS_UPSTREAM)] {
        let frames = [&data(), &join].map(|packet| tunnelled(destination, kind, packet));
        let records = decode(&pcap(RAW_IP, &frames));
        assert_eq!(outline(&records), ["2 pim join_prune"]);
        let gre = json!({"type": "gre", "source": PE, "destination": destination});
        assert_eq!(
            records[0]["tunnels"],
            json!([gre, {"type": "mpls", "label": 5000}])
        );
    }
}

#[test]
fn a_register_shows_the_tunnel_packet_that_it_holds() {
    let on_tree = |packet: &[u8]| registered(tunnelled(P_GROUP, ether_type::MPLS_UPSTREAM, packet));
    let frames = [on_tree(&data()), on_tree(&hello()), registered(data())];
    let records = decode(&pcap(RAW_IP, &frames));
    assert_eq!(
        outline(&records),
        [
            "1 pim register",
            "2 pim register",
            "2 pim hello",
            "3 pim register"
        ]
    );
    assert_eq!(records[0]["carries"]["tunnels"][1]["label"], 5000);
    assert_eq!(records[3].get("carries"), None);
    let (text, tunnel) = (text(&frames), "[gre 192.0.2.1 > 239.100.0.1] [mpls 5000]");
    assert!(
        text.contains(&format!(
            "\n    carries {tunnel} 10.0.0.1:7 > 232.1.1.1:9\n"
        )),
        "{text}"
    );
    assert!(
        text.contains(&format!(
            "[register 192.0.2.1 > 192.0.2.9] {tunnel} 10.0.0.1 >"
        )),
        "{text}"
    );
}

#[test]
fn pim_over_tcp_is_cut_into_messages_and_found_again_after_a_gap() {
    let join = port::encode_join_prune(PE, 100_000, &join()).unwrap();
    let (unknown, malformed) = ([0, 9, 0, 0], [0, 2, 0, 0]);
    let stream = [
        &port::encode_keep_alive(90)[..],
        &unknown,
        &malformed,
        &join,
        &join,
        &join,
    ]
    .concat();
    let part = |from: usize, to: usize| tcp([8471, 4000], from as u32, 0x10, &stream[from..to]);
    let frames = [part(0, 30), part(30, 80), part(85, stream.len())];
    let expected = [
        "1 pim keep_alive",
        "1 pim unknown",
        "1 pim truncated PORT Keep-Alive",
        "2 pim join_prune",
        "3 pim tcp_gap",
        "3 pim join_prune",
    ];
    assert_eq!(outline(&decode(&pcap(RAW_IP, &frames))), expected);
    let lines = "10.0.0.1:8471 > 10.0.0.2:4000 PIM join_prune: interface_id 100000, \
                 upstream_neighbor 192.0.2.9, holdtime 65535\n    join (10.0.0.1, 232.1.1.1)\n";
    assert!(text(&frames).ends_with(lines));
}
