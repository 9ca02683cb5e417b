//! Mends the lengths and checksums that a mutation breaks, so that it gets past them.
//!
//! These walk the headers by themselves, as the decoders under test would stop at the damage.

use mvpn_wire::frame::{checksum, ether_type, protocol};

/// That of PIM, IGMP or ICMP.
pub(crate) fn mend_message(message: &mut [u8]) {
    fill(message, 2);
}

pub(crate) fn mend_frame(frame: &mut [u8]) {
    let at = match field(frame, 12) {
        Some(ether_type::VLAN) => 16,
        _ => 12,
    };
    if let Some(kind) = field(frame, at) {
        mend_payload(kind, &mut frame[at + 2..]);
    }
}

fn mend_payload(kind: u16, payload: &mut [u8]) {
    match kind {
        ether_type::IPV4 => mend_packet(payload),
        ether_type::MPLS | ether_type::MPLS_UPSTREAM => {
            let bottom = payload.chunks_exact(4).position(|it| it[2] & 1 != 0);
            match bottom.map(|bottom| &mut payload[4 * (bottom + 1)..]) {
                Some(packet @ [0x40..0x50, ..]) => mend_packet(packet),
                Some(frame) => mend_frame(frame),
                None => {}
            }
        }
        _ => {}
    }
}

fn mend_packet(packet: &mut [u8]) {
    let total_len = packet.len() as u16;
    let header_len = packet.first().map_or(0, |it| usize::from(it & 0x0f) * 4);
    let Some((header, payload)) = packet.split_at_mut_checked(header_len.max(20)) else {
        return;
    };
    header[2..4].copy_from_slice(&total_len.to_be_bytes());
    fill(header, 10);
    let is_fragment = field(header, 6).is_some_and(|flags| flags & 0x3fff != 0);
    match header[9] {
        _ if is_fragment => {}
        protocol::PIM | protocol::IGMP | protocol::ICMP => mend_message(payload),
        protocol::IPV4 => mend_packet(payload),
        protocol::UDP if payload.len() >= 8 => {
            let [high, low] = (payload.len() as u16).to_be_bytes();
            payload[4..8].copy_from_slice(&[high, low, 0, 0]);
        }
        protocol::GRE => {
            if let (Some(0), Some(kind)) = (field(payload, 0), field(payload, 2)) {
                mend_payload(kind, &mut payload[4..]);
            }
        }
        _ => {}
    }
}

fn field(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn fill(bytes: &mut [u8], at: usize) {
    if bytes.len() >= at + 2 {
        bytes[at..at + 2].fill(0);
        let sum = checksum(bytes);
        bytes[at..at + 2].copy_from_slice(&sum.to_be_bytes());
    }
}
