//! NOTIFICATION (RFC 4271 section 4.5).

use serde::Serialize;

use super::framing::encode_frame;
use super::registry::{as_hex, registry};
use super::{Capability, Family, HEADER_LEN, MAX_MESSAGE_LEN, MessageType};

registry! {
    /// The error code in the high octet and its subcode in the low one.
    ///
    /// From RFC 4271, with RFC 5492 (capabilities), RFC 6608 (state machine) and RFC 4486 (Cease).
    ErrorCode(u16) {
        0x0100 MESSAGE_HEADER_ERROR,
        0x0101 CONNECTION_NOT_SYNCHRONIZED,
        0x0102 BAD_MESSAGE_LENGTH,
        0x0103 BAD_MESSAGE_TYPE,
        0x0200 OPEN_MESSAGE_ERROR,
        0x0201 UNSUPPORTED_VERSION_NUMBER,
        0x0202 BAD_PEER_AS,
        0x0203 BAD_BGP_IDENTIFIER,
        0x0204 UNSUPPORTED_OPTIONAL_PARAMETER,
        0x0206 UNACCEPTABLE_HOLD_TIME,
        0x0207 UNSUPPORTED_CAPABILITY,
        0x020b ROLE_MISMATCH,
        0x0300 UPDATE_MESSAGE_ERROR,
        0x0301 MALFORMED_ATTRIBUTE_LIST,
        0x0302 UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE,
        0x0303 MISSING_WELL_KNOWN_ATTRIBUTE,
        0x0304 ATTRIBUTE_FLAGS_ERROR,
        0x0305 ATTRIBUTE_LENGTH_ERROR,
        0x0306 INVALID_ORIGIN_ATTRIBUTE,
        0x0308 INVALID_NEXT_HOP_ATTRIBUTE,
        0x0309 OPTIONAL_ATTRIBUTE_ERROR,
        0x030a INVALID_NETWORK_FIELD,
        0x030b MALFORMED_AS_PATH,
        0x0400 HOLD_TIMER_EXPIRED,
        0x0500 FINITE_STATE_MACHINE_ERROR,
        0x0501 UNEXPECTED_MESSAGE_IN_OPEN_SENT,
        0x0502 UNEXPECTED_MESSAGE_IN_OPEN_CONFIRM,
        0x0503 UNEXPECTED_MESSAGE_IN_ESTABLISHED,
        0x0600 CEASE,
        0x0601 MAXIMUM_PREFIXES_REACHED,
        0x0602 ADMINISTRATIVE_SHUTDOWN,
        0x0603 PEER_DECONFIGURED,
        0x0604 ADMINISTRATIVE_RESET,
        0x0605 CONNECTION_REJECTED,
        0x0606 OTHER_CONFIGURATION_CHANGE,
        0x0607 CONNECTION_COLLISION_RESOLUTION,
        0x0608 OUT_OF_RESOURCES,
        0x0609 HARD_RESET,
        0x060a BFD_DOWN,
        0x0701 INVALID_ROUTE_REFRESH_LENGTH,
        0x0800 SEND_HOLD_TIMER_EXPIRED,
    }
}

/// Why the sender closes the connection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Notification {
    /// The reason.
    pub code: ErrorCode,
    /// Evidence, whose layout depends on the reason.
    #[serde(serialize_with = "as_hex", skip_serializing_if = "Vec::is_empty")]
    pub data: Vec<u8>,
}

impl Notification {
    /// A notification without data.
    pub fn new(code: ErrorCode) -> Self {
        let data = Vec::new();
        Self { code, data }
    }

    /// The Cease for a peer that sent more than `limit` routes (RFC 4486 section 4).
    pub fn maximum_prefixes(family: Family, limit: u32) -> Self {
        Self {
            code: ErrorCode::MAXIMUM_PREFIXES_REACHED,
            data: [&family.octets()[..], &limit.to_be_bytes()].concat(),
        }
    }

    /// The refusal of a peer that lacks these capabilities (RFC 5492 section 5).
    pub fn unsupported_capabilities(missing: impl IntoIterator<Item = Capability>) -> Self {
        let mut notification = Self::new(ErrorCode::UNSUPPORTED_CAPABILITY);
        for capability in missing {
            capability.encode(&mut notification.data);
        }
        notification
    }

    /// Appends the message, with as much of the data as fits.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let code = self.code.0.to_be_bytes();
        let room = MAX_MESSAGE_LEN - HEADER_LEN - code.len();
        let data = self.data.get(..room).unwrap_or(&self.data);
        encode_frame(MessageType::NOTIFICATION, &[&code, data], out);
    }
}
