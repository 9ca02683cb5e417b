//! A firewall in a link, which resets the TCP connections of some ports at both ends.

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, PoisonError};

use mvpn_wire::frame::{Ethernet, Ipv4, Tcp, checksum, protocol};

const RST: u8 = 0x04;
const ACK: u8 = 0x10;
/// A header of five words.
const DATA_OFFSET: u8 = 5 << 4;

/// Its clones share one list of ports.
#[derive(Clone, Default)]
pub(crate) struct Firewall(Arc<Mutex<Vec<u16>>>);

/// The frames that take the place of a segment.
pub(super) struct Resets {
    pub(super) back: Vec<u8>,
    pub(super) onward: Vec<u8>,
}

impl Firewall {
    pub(crate) fn reject(&self, tcp_ports: Vec<u16>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = tcp_ports;
    }

    /// Unset if the frame may pass, as a reset always may (RFC 9293 section 3.10.7.1).
    pub(super) fn judge(&self, frame: Ethernet<'_>) -> Option<Resets> {
        let rejected = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        rejected.first()?;
        let packet = Ipv4::decode(frame.payload).ok();
        let packet = packet.filter(|packet| packet.protocol == protocol::TCP)?;
        let segment = Tcp::decode(packet.payload).ok()?;
        let (from, to) = (segment.source_port, segment.destination_port);
        if segment.rst || !(rejected.contains(&from) || rejected.contains(&to)) {
            return None;
        }
        let acknowledged = u32::from_be_bytes(*packet.payload.get(8..)?.first_chunk()?);
        let len = segment.payload.len() as u32 + u32::from(segment.syn);
        let (from, to) = ((packet.source, from), (packet.destination, to));
        let back = Ethernet {
            destination: frame.source,
            source: frame.destination,
            payload: &reset(to, from, acknowledged, segment.sequence.wrapping_add(len)),
            ..frame
        };
        let onward = Ethernet {
            payload: &reset(from, to, segment.sequence, acknowledged),
            ..frame
        };
        Some(Resets {
            back: back.encode(),
            onward: onward.encode(),
        })
    }
}

fn reset(from: (Ipv4Addr, u16), to: (Ipv4Addr, u16), sequence: u32, acknowledged: u32) -> Vec<u8> {
    let header = |sum: u16| {
        let mut header = [from.1.to_be_bytes(), to.1.to_be_bytes()].concat();
        header.extend(
            [sequence, acknowledged]
                .map(u32::to_be_bytes)
                .as_flattened(),
        );
        header.extend([DATA_OFFSET, RST | ACK, 0, 0]);
        header.extend([sum, 0].map(u16::to_be_bytes).as_flattened());
        header
    };
    let blank = header(0);
    let pseudo_header = [
        from.0.octets(),
        to.0.octets(),
        [0, protocol::TCP, 0, blank.len() as u8],
    ];
    let sum = checksum(&[pseudo_header.as_flattened(), &blank].concat());
    Ipv4::new(from.0, to.0, protocol::TCP, &header(sum)).encode()
}
