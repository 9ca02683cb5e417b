//! ROUTE-REFRESH (RFC 2918 section 3).

use serde::Serialize;

use super::framing::encode_frame;
use super::{Family, MessageType};

/// Asks the peer to send its routes of one family again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct RouteRefresh {
    /// The family wanted.
    pub family: Family,
    /// Zero in a request. RFC 7313 marks the start of the answer with 1 and its end with 2.
    pub subtype: u8,
}

impl RouteRefresh {
    /// A request for `family`.
    pub fn request(family: Family) -> Self {
        Self { family, subtype: 0 }
    }

    pub(super) fn from_octets(octets: [u8; 4]) -> Self {
        let (family, subtype) = Family::from_spaced_octets(octets);
        Self { family, subtype }
    }

    /// Appends the message.
    pub fn encode(self, out: &mut Vec<u8>) {
        let body = self.family.spaced_octets(self.subtype);
        encode_frame(MessageType::ROUTE_REFRESH, &[&body], out);
    }
}
