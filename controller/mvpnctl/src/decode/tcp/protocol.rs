//! The protocols that run over TCP, and how to find their messages in a stream.

use mvpn_wire::{bgp, port};

use crate::decode::record::{Message, Path, Ports, Record, Stamp};

const BGP_MARKER: [u8; 16] = [0xff; 16];

#[derive(Clone, Copy)]
pub(in crate::decode) enum Protocol {
    Bgp,
    /// RFC 6559.
    Pim,
}

impl Protocol {
    pub(in crate::decode) fn at(ports: Ports) -> Option<Self> {
        match (ports.source_port, ports.destination_port) {
            (bgp::TCP_PORT, _) | (_, bgp::TCP_PORT) => Some(Self::Bgp),
            (port::TCP_PORT, _) | (_, port::TCP_PORT) => Some(Self::Pim),
            _ => None,
        }
    }

    pub(in crate::decode) fn name(self) -> &'static str {
        match self {
            Self::Bgp => "bgp",
            Self::Pim => "pim",
        }
    }

    /// Whether a message seems to start here, or `None` if there are too few octets to tell.
    pub(super) fn starts_message(self, stream: &[u8]) -> Option<bool> {
        match self {
            Self::Bgp => Some(
                stream
                    .first_chunk::<{ bgp::HEADER_LEN }>()?
                    .starts_with(&BGP_MARKER),
            ),
            // It has no marker, but both its types have a least length and a reserved word.
            Self::Pim => Some(matches!(
                stream.first_chunk()?,
                [0, 1 | 2, 1..=255, _, 0, 0, 0, 0]
                    | [0, 1, 0, 12..=255, 0, 0, 0, 0]
                    | [0, 2, 0, 6..=255, 0, 0, 0, 0]
            )),
        }
    }

    /// The length of the message that starts `stream`, or `None` until all of it is there. Only
    /// BGP has headers that can be wrong.
    pub(super) fn frame_len(self, stream: &[u8]) -> Result<Option<usize>, bgp::DecodeError> {
        match self {
            Self::Bgp => bgp::frame_len(stream),
            Self::Pim => Ok(port::frame_len(stream)),
        }
    }

    pub(super) fn record(self, stamp: Stamp, path: &Path, frame: &[u8]) -> Record {
        match self {
            Self::Bgp => Record::bgp(stamp, path, bgp::Message::inspect(frame)),
            Self::Pim => {
                let outcome = port::Message::decode(frame).map(Message::Port);
                Record::decoded(stamp, path, self.name(), outcome)
            }
        }
    }
}
