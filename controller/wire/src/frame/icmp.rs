//! ICMP echo, and the error for a packet that is too long (RFC 792).

use super::{Ipv4, checksum, fill_checksum, protocol};
use crate::Malformed;
use crate::reader::Reader;

const ECHO_REPLY: u8 = 0;
const ECHO_REQUEST: u8 = 8;
const DESTINATION_UNREACHABLE: u8 = 3;
const FRAGMENTATION_NEEDED: u8 = 4;
/// What is left of 576 octets after the IP and ICMP headers (RFC 1812 section 4.3.2.3).
const MAX_QUOTED_LEN: usize = 548;

/// An echo request or reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Echo<'a> {
    /// Whether this asks for a reply, rather than being one.
    pub is_request: bool,
    /// Tells one sender's pings from another's.
    pub identifier: u16,
    /// Tells one ping from the next.
    pub sequence: u16,
    /// Data that the reply returns.
    pub payload: &'a [u8],
}

impl<'a> Echo<'a> {
    /// Reads an ICMP message; `None` if it is of another type.
    pub fn decode(bytes: &'a [u8]) -> Result<Option<Self>, Malformed> {
        let mut reader = Reader::new(bytes);
        let [kind, _code, _, _] = reader.array("ICMP header")?;
        if checksum(bytes) != 0 {
            return Err(Malformed::Checksum("ICMP"));
        }
        if kind != ECHO_REQUEST && kind != ECHO_REPLY {
            return Ok(None);
        }
        Ok(Some(Self {
            is_request: kind == ECHO_REQUEST,
            identifier: reader.u16("ICMP echo identifier")?,
            sequence: reader.u16("ICMP echo sequence number")?,
            payload: reader.rest(),
        }))
    }

    /// The reply, if this is a request.
    pub fn reply(self) -> Option<Self> {
        self.is_request.then_some(Self {
            is_request: false,
            ..self
        })
    }

    /// The message's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let kind = if self.is_request {
            ECHO_REQUEST
        } else {
            ECHO_REPLY
        };
        let mut out = vec![kind, 0, 0, 0];
        out.extend(self.identifier.to_be_bytes());
        out.extend(self.sequence.to_be_bytes());
        out.extend(self.payload);
        fill_checksum(&mut out, 2);
        out
    }
}

/// The ICMP message that tells the sender of `packet` to keep within `mtu` (RFC 1191 section 4).
/// `None` for a later fragment or an ICMP error, which get no answer (RFC 1812 section 4.3.2.7).
pub fn fragmentation_needed(packet: &Ipv4<'_>, mtu: u16) -> Option<Vec<u8>> {
    let is_error = packet.protocol == protocol::ICMP
        && !matches!(packet.payload.first(), Some(&(ECHO_REQUEST | ECHO_REPLY)));
    if is_error || packet.fragment.is_some_and(|fragment| fragment.offset > 0) {
        return None;
    }
    let mut out = vec![DESTINATION_UNREACHABLE, FRAGMENTATION_NEEDED, 0, 0, 0, 0];
    out.extend(mtu.to_be_bytes());
    out.extend(packet.encode().into_iter().take(MAX_QUOTED_LEN));
    fill_checksum(&mut out, 2);
    Some(out)
}
