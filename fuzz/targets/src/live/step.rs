//! What can happen to a router, as the parts of a fuzzer's input.

use std::time::Duration;

use mvpn_router::{InterfaceId, Punt, PuntReason, VrfId};

use crate::checksums::mend_frame;
use crate::messages::bgp_frame;

pub(super) const REASONS: [PuntReason; 11] = {
    use PuntReason::*;
    [
        Arp, Igmp, Pim, Host, Glean, Tunnel, Signal, Register, Oversize, Unopened, Learn,
    ]
};

/// A TCP connection: twice the number of its peer, plus one if the router is the one that calls.
pub(crate) type Socket = u8;

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Punt(Punt),
    HostFrame(InterfaceId, Vec<u8>),
    HostPacket(VrfId, Vec<u8>),
    Link(InterfaceId, bool),
    Wait(Duration),
    Open(Socket),
    Bytes(Socket, Vec<u8>),
    Close(Socket),
}

impl Step {
    pub(crate) fn read(part: &[u8]) -> Option<Self> {
        Some(match *part {
            [kind @ (b'p' | b'P'), reason, interface, vrf, ref frame @ ..] => {
                let mut frame = frame.to_vec();
                if kind == b'p' {
                    mend_frame(&mut frame);
                }
                Self::Punt(Punt {
                    interface: InterfaceId(interface.into()),
                    vrf: VrfId(vrf.into()),
                    reason: REASONS[usize::from(reason) % REASONS.len()],
                    frame,
                })
            }
            [b'h', id, ref frame @ ..] => Self::HostFrame(InterfaceId(id.into()), frame.to_vec()),
            [b'n', id, ref packet @ ..] => Self::HostPacket(VrfId(id.into()), packet.to_vec()),
            [b'l', id, state] => Self::Link(InterfaceId(id.into()), state & 1 != 0),
            [b'w', seconds] => Self::Wait(Duration::from_secs(seconds.into())),
            [b'o', socket] => Self::Open(socket),
            [b'b', socket, ref bytes @ ..] => Self::Bytes(socket, bytes.to_vec()),
            [b'm', socket, ref message @ ..] => Self::Bytes(socket, bgp_frame(message)),
            [b'c', socket] => Self::Close(socket),
            _ => return None,
        })
    }

    pub(crate) fn write(&self) -> Vec<u8> {
        let (head, body): (&[u8], &[u8]) = match self {
            Self::Punt(punt) => {
                let reason = REASONS.iter().position(|&it| it == punt.reason).unwrap();
                let (interface, vrf) = (punt.interface.0 as u8, punt.vrf.0 as u8);
                (&[b'p', reason as u8, interface, vrf], &punt.frame)
            }
            Self::HostFrame(id, frame) => (&[b'h', id.0 as u8], frame),
            Self::HostPacket(id, packet) => (&[b'n', id.0 as u8], packet),
            Self::Link(id, is_up) => (&[b'l', id.0 as u8, u8::from(*is_up)], &[]),
            Self::Wait(time) => (&[b'w', time.as_secs() as u8], &[]),
            Self::Open(socket) => (&[b'o', *socket], &[]),
            Self::Bytes(socket, bytes) => match bytes.get(18..) {
                Some(message) if bgp_frame(message) == *bytes => (&[b'm', *socket], message),
                _ => (&[b'b', *socket], bytes),
            },
            Self::Close(socket) => (&[b'c', *socket], &[]),
        };
        [head, body].concat()
    }
}
