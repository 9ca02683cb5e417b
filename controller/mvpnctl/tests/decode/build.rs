//! Packets and capture files for the tests.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ethernet, Ipv4, Udp, protocol};
use mvpn_wire::{MacAddr, auto_rp, pim};

pub(crate) const ETHERNET: u32 = 1;
pub(crate) const RAW_IP: u32 = 101;
pub(crate) const SENDER: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);

pub(crate) fn ip(protocol: u8, payload: &[u8]) -> Vec<u8> {
    Ipv4::new(SENDER, pim::ALL_PIM_ROUTERS, protocol, payload).encode()
}

/// An IP packet with a PIM hello.
pub(crate) fn hello() -> Vec<u8> {
    let hello = pim::Hello {
        holdtime: Some(105),
        ..pim::Hello::default()
    };
    ip(protocol::PIM, &pim::Message::Hello(hello).encode())
}

/// IP packets with a Register, a Register-Stop, an Assert, a Bootstrap message, a Backoff and
/// both Auto-RP messages.
pub(crate) fn rp_messages() -> Vec<Vec<u8>> {
    let (source, group) = (Ipv4Addr::new(10, 1, 0, 9), Ipv4Addr::new(239, 1, 1, 1));
    let register = pim::Register::null(source, group);
    let (source, group, rp) = (source.into(), group.into(), [10, 9, 0, 1].into());
    let assert = pim::Assert {
        group,
        source,
        rpt: true,
        metric_preference: 110,
        metric: 20,
    };
    let bootstrap = pim::Bootstrap {
        no_forward: true,
        fragment_tag: 7,
        hash_mask_len: 30,
        bsr_priority: 64,
        bsr: SENDER.into(),
        groups: vec![pim::BootstrapGroup {
            range: pim::GroupRange {
                group: [239, 0, 0, 0].into(),
                mask_len: 8,
                bidirectional: true,
                admin_scope: false,
            },
            rp_count: 2,
            rps: vec![pim::BootstrapRp {
                address: rp,
                holdtime: 150,
                priority: 192,
            }],
        }],
    };
    let metric = |metric| pim::DfMetric {
        preference: 110,
        metric,
    };
    let offering = pim::DfCandidate {
        address: [10, 0, 0, 2].into(),
        metric: metric(10),
    };
    let subtype = pim::DfSubtype::Backoff {
        offering,
        interval_ms: 1000,
    };
    let pim = [
        pim::Message::Register(register),
        pim::Message::RegisterStop(pim::RegisterStop { group, source }),
        pim::Message::Assert(assert),
        pim::Message::Bootstrap(bootstrap),
        pim::Message::DfElection(pim::DfElection {
            rp,
            metric: metric(20),
            subtype,
        }),
    ];
    let pim = pim
        .iter()
        .map(|message| ip(protocol::PIM, &message.encode()));
    pim.chain([auto_rp::Kind::Announce, auto_rp::Kind::Mapping].map(auto_rp_packet))
        .collect()
}

fn auto_rp_packet(kind: auto_rp::Kind) -> Vec<u8> {
    let range = |prefix: &str, negative: bool| auto_rp::Range {
        prefix: prefix.parse().unwrap(),
        negative,
        bidirectional: !negative,
    };
    let rp = auto_rp::Rp {
        address: [10, 9, 0, 1].into(),
        pim_version: auto_rp::PimVersion::V2,
        groups: vec![range("224.0.0.0/4", false), range("239.0.0.0/8", true)],
    };
    let message = auto_rp::Message {
        kind,
        holdtime: 181,
        rps: vec![rp],
    };
    let udp = Udp {
        source_port: auto_rp::PORT,
        destination_port: auto_rp::PORT,
        payload: &message.encode(),
    };
    Ipv4::new(
        SENDER,
        kind.group(),
        protocol::UDP,
        &udp.encode(SENDER, kind.group()),
    )
    .encode()
}

pub(crate) fn ethernet(vlan: Option<u16>, ether_type: u16, payload: &[u8]) -> Vec<u8> {
    let (destination, source) = (MacAddr::BROADCAST, MacAddr([2, 0, 0, 0, 0, 1]));
    Ethernet {
        destination,
        source,
        vlan,
        ether_type,
        payload,
    }
    .encode()
}

/// An IP packet with a TCP segment, from and to these ports.
pub(crate) fn tcp([from, to]: [u16; 2], sequence: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    let (ports, flags) = (u32::from(from) << 16 | u32::from(to), u32::from(flags));
    let header = big_endian(&[ports, sequence, 0, 5 << 28 | flags << 16, 0]);
    let segment = [&header, payload].concat();
    Ipv4::new(SENDER, [10, 0, 0, 2].into(), protocol::TCP, &segment).encode()
}

pub(crate) fn keepalive() -> Vec<u8> {
    [&[0xff; 16][..], &[0, 19, 4]].concat()
}

pub(crate) fn little_endian(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub(crate) fn big_endian(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// Every frame is taken at 61.5 seconds.
pub(crate) fn pcap(link_type: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    snapped_pcap(link_type, 65_535, frames)
}

pub(crate) fn snapped_pcap(link_type: u32, snap_len: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = little_endian(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, snap_len, link_type]);
    for frame in frames {
        let len = frame.len() as u32;
        file.extend(little_endian(&[61, 500_000, len.min(snap_len), len]));
        file.extend(&frame[..len.min(snap_len) as usize]);
    }
    file
}

/// Two sections in opposite byte orders, with a hello in each kind of packet block.
pub(crate) fn pcapng() -> Vec<u8> {
    let block = |order: fn(&[u32]) -> Vec<u8>, kind, words: &[u32], data: &[u8]| {
        let mut body = [&order(words), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let len = body.len() as u32 + 12;
        [order(&[kind, len]), body, order(&[len])].concat()
    };
    let (raw, framed) = (hello(), ethernet(None, 0x0800, &hello()));
    let (raw_len, framed_len) = (raw.len() as u32, framed.len() as u32);
    let milliseconds = [9, 0, 1, 0, 3];
    [
        block(little_endian, 0x0a0d_0d0a, &[0x1a2b_3c4d, 1, !0, !0], &[]),
        block(little_endian, 1, &[ETHERNET, 0], &[]),
        block(little_endian, 1, &[RAW_IP, 0], &milliseconds),
        block(little_endian, 0xbad, &[7], &[]),
        block(little_endian, 6, &[1, 0, 61_500, raw_len, raw_len], &raw),
        block(little_endian, 3, &[framed_len], &framed),
        block(
            big_endian,
            0x0a0d_0d0a,
            &[0x1a2b_3c4d, 1 << 16, !0, !0],
            &[],
        ),
        block(big_endian, 1, &[RAW_IP << 16, 0], &[]),
        block(big_endian, 6, &[0, 0, 62_250_000, raw_len, raw_len], &raw),
    ]
    .concat()
}
