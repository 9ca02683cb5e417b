//! Packets and capture files for the tests.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Ethernet, Ipv4, protocol};
use mvpn_wire::{MacAddr, pim};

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
