//! `mvpnctl decode`: a file of any format, through every dissector, as text and as JSON.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Udp, ether_type, protocol};
use mvpn_wire::{MacAddr, auto_rp, mdt, pim, port};

use crate::checksums::{mend_frame, mend_message};
use crate::input::{file, parts, sequence};
use crate::messages;

const SOURCE: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 2);
const DESTINATION: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 1);
const ETHERNET: u8 = 1;
/// No capture file begins so. After it come a link type and a sequence of frames, whose lengths
/// and checksums are mended.
const FRAMES: u8 = 0;

pub(crate) fn run(input: &[u8]) -> bool {
    let path = match input {
        [FRAMES, link_type, frames @ ..] => {
            let frames = parts(frames).map(|frame| mended(frame.to_vec()));
            file("capture", &pcap(*link_type, frames))
        }
        _ => file("capture", input),
    };
    let (mut text, mut json) = (Vec::new(), Vec::new());
    let is_whole = mvpnctl::parsers::capture(&path, false, &mut text);
    assert_eq!(mvpnctl::parsers::capture(&path, true, &mut json), is_whole);

    // A capture must not be able to steer the terminal.
    let text = String::from_utf8(text).unwrap();
    assert!(
        !text.contains(|it: char| it.is_control() && it != '\n'),
        "{text:?}"
    );
    for line in json.split_inclusive(|&byte| byte == b'\n') {
        serde_json::from_slice::<serde::de::IgnoredAny>(line).unwrap();
    }
    is_whole && !text.is_empty()
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let bgp = Vec::from_iter(messages::bgp().iter().map(|it| messages::bgp_frame(it)));
    let datagrams = |group, port, payloads: Vec<Vec<u8>>| {
        Vec::from_iter(
            payloads
                .iter()
                .map(|payload| datagram(group, port, payload)),
        )
    };
    let control = |protocol, messages: Vec<Vec<u8>>| {
        messages.into_iter().map(move |mut message| {
            mend_message(&mut message);
            packet(protocol, &message)
        })
    };
    let mut conversations = vec![
        stream(179, &bgp.concat()),
        stream(8471, &port::encode_keep_alive(90)),
        datagrams(auto_rp::DISCOVERY_GROUP, auto_rp::PORT, messages::auto_rp()),
        datagrams(pim::ALL_PIM_ROUTERS, mdt::PORT, messages::mdt()),
        control(protocol::IGMP, messages::igmp()).collect(),
    ];
    conversations.extend(control(protocol::PIM, messages::pim()).map(|packet| {
        let gre = Gre::new(ether_type::IPV4, &packet).encode();
        vec![self::packet(protocol::GRE, &gre), packet]
    }));

    let hex_line = |frame: &Vec<u8>| frame.iter().map(|it| format!("{it:02x}")).collect();
    let mut seeds = vec![
        Vec::<String>::from_iter(bgp.iter().map(hex_line))
            .join("\n")
            .into_bytes(),
    ];
    for packets in conversations {
        let frames = Vec::from_iter(packets.iter().map(|packet| frame(packet)));
        seeds.push([&[FRAMES, ETHERNET][..], &sequence(&frames)].concat());
        seeds.push(pcapng(&frames));
        seeds.push(pcap(ETHERNET, frames));
    }
    seeds
}

fn mended(mut frame: Vec<u8>) -> Vec<u8> {
    mend_frame(&mut frame);
    frame
}

fn frame(packet: &[u8]) -> Vec<u8> {
    let frame = Ethernet {
        destination: MacAddr([2, 0, 0, 0, 0, 1]),
        source: MacAddr([2, 0, 0, 0, 0, 2]),
        vlan: Some(10),
        ether_type: ether_type::IPV4,
        payload: packet,
    };
    frame.encode()
}

fn packet(protocol: u8, payload: &[u8]) -> Vec<u8> {
    Ipv4::new(SOURCE, DESTINATION, protocol, payload).encode()
}

fn datagram(group: Ipv4Addr, port: u16, payload: &[u8]) -> Vec<u8> {
    let datagram = Udp {
        source_port: port,
        destination_port: port,
        payload,
    };
    Ipv4::new(
        SOURCE,
        group,
        protocol::UDP,
        &datagram.encode(SOURCE, group),
    )
    .encode()
}

/// A SYN, and segments that cut the messages anywhere.
fn stream(port: u16, bytes: &[u8]) -> Vec<Vec<u8>> {
    const SEGMENT_LEN: usize = 100;
    let segment = |sequence: u32, flags, payload: &[u8]| {
        let words = [50_000 << 16 | u32::from(port), sequence, 0, flags, 0];
        let header = words.map(u32::to_be_bytes);
        packet(protocol::TCP, &[header.as_flattened(), payload].concat())
    };
    let data = (1..).step_by(SEGMENT_LEN).zip(bytes.chunks(SEGMENT_LEN));
    let data = data.map(|(sequence, payload)| segment(sequence, 0x5010_0000, payload));
    [segment(0, 0x5002_0000, &[])]
        .into_iter()
        .chain(data)
        .collect()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn pcap(link_type: u8, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, link_type.into()]);
    for frame in frames {
        file.extend(words(&[1, 0, frame.len() as u32, frame.len() as u32]));
        file.extend(frame);
    }
    file
}

fn pcapng(frames: &[Vec<u8>]) -> Vec<u8> {
    let block = |kind, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        let len = body.len() as u32 + 12;
        [words(&[kind, len]), body, words(&[len])].concat()
    };
    let mut file = block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]));
    // An interface whose clock counts nanoseconds.
    file.extend(block(1, words(&[ETHERNET.into(), 0, 0x0001_0009, 9, 0])));
    for frame in frames {
        let header = words(&[0, 0, 1, frame.len() as u32, frame.len() as u32]);
        file.extend(block(6, [&header[..], frame].concat()));
    }
    file
}
