//! One message of any type.

use serde::Serialize;

use super::framing::{bad_length, split_frame};
use super::{
    AsWidth, CodePoints, DecodeError, ErrorCode, Family, MessageType, Notification, Open,
    RouteRefresh, Update,
};

/// What must be known of a session to read and write its UPDATEs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Peering {
    /// The negotiated size of AS numbers.
    pub as_width: AsWidth,
    /// Whether the sender is in another AS.
    pub external: bool,
    /// The numbers of the MVPN family and its attribute. The families in other messages are as on
    /// the wire, for the caller to translate.
    pub code_points: CodePoints,
}

/// A BGP message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Message {
    /// The first message of a connection.
    Open(Open),
    /// Routes announced or withdrawn.
    Update(Box<Update>),
    /// The empty UPDATE that follows the initial routes of a family (RFC 4724 section 2).
    EndOfRib {
        /// The family that is complete.
        family: Family,
    },
    /// The last message of a connection.
    Notification(Notification),
    /// A sign of life.
    Keepalive,
    /// A request to send a family again.
    RouteRefresh(RouteRefresh),
    /// A type that this router does not speak.
    Unsupported {
        /// The type in the header.
        message_type: MessageType,
    },
}

impl Message {
    /// Decodes exactly one message, header included, as the receiver on a session does.
    pub fn decode(frame: &[u8], peering: Peering) -> Result<Self, DecodeError> {
        let (message_type, body) = split_frame(frame)?;
        // The patterns are the minimum lengths of RFC 4271 section 6.1.
        match (message_type, body) {
            (MessageType::OPEN, _) if body.len() >= Open::MIN_BODY_LEN => {
                Open::decode(body).map(Self::Open)
            }
            (MessageType::UPDATE, [_, _, _, _, ..]) => Update::decode(body, peering),
            (MessageType::NOTIFICATION, &[code, subcode, ref data @ ..]) => {
                Ok(Self::Notification(Notification {
                    code: ErrorCode(u16::from_be_bytes([code, subcode])),
                    data: data.to_vec(),
                }))
            }
            (MessageType::KEEPALIVE, []) => Ok(Self::Keepalive),
            // Outbound route filters (RFC 5291) may follow, and are skipped.
            (MessageType::ROUTE_REFRESH, &[a, b, c, d, ..]) => {
                Ok(Self::RouteRefresh(RouteRefresh::from_octets([a, b, c, d])))
            }
            (MessageType(1..=5), _) => Err(bad_length(frame.len())),
            _ => Ok(Self::Unsupported { message_type }),
        }
    }

    /// Decodes exactly one message of a session whose OPENs are not known, with the default code
    /// points.
    ///
    /// AS numbers are taken as four octets wide, unless two octets leave fewer faults.
    pub fn inspect(frame: &[u8]) -> Result<Self, DecodeError> {
        let decode = |as_width| {
            let peering = Peering {
                as_width,
                ..Peering::default()
            };
            Self::decode(frame, peering)
        };
        let faults = |reading: &Result<Self, DecodeError>| match reading {
            Ok(Self::Update(update)) => update.errors.len(),
            Ok(_) => 0,
            Err(_) => usize::MAX,
        };
        std::cmp::min_by_key(decode(AsWidth::Four), decode(AsWidth::Two), faults)
    }

    /// The type in the header.
    pub fn message_type(&self) -> MessageType {
        match self {
            Self::Open(_) => MessageType::OPEN,
            Self::Update(_) | Self::EndOfRib { .. } => MessageType::UPDATE,
            Self::Notification(_) => MessageType::NOTIFICATION,
            Self::Keepalive => MessageType::KEEPALIVE,
            Self::RouteRefresh(_) => MessageType::ROUTE_REFRESH,
            Self::Unsupported { message_type } => *message_type,
        }
    }
}
