//! The message header, and cutting a TCP stream at it (RFC 4271 section 4.1).

use super::registry::registry;
use super::{DecodeError, ErrorCode};

/// The length of the header, and so of the shortest message.
pub const HEADER_LEN: usize = 19;
/// The length of the longest message.
pub const MAX_MESSAGE_LEN: usize = 4096;

const MARKER: [u8; 16] = [0xff; 16];

registry! {
    /// The Type field of the header.
    MessageType(u8) {
        1 OPEN,
        2 UPDATE,
        3 NOTIFICATION,
        4 KEEPALIVE,
        5 ROUTE_REFRESH,
        6 DYNAMIC_CAPABILITY,
    }
}

/// The length of the message that starts `stream`, or `None` until all of it is there.
pub fn frame_len(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
    let Some(&[marker @ .., high, low, _]) = stream.first_chunk::<HEADER_LEN>() else {
        return Ok(None);
    };
    if marker != MARKER {
        let code = ErrorCode::CONNECTION_NOT_SYNCHRONIZED;
        return Err(DecodeError::invalid("BGP marker", code, &[]));
    }
    let len = usize::from(u16::from_be_bytes([high, low]));
    if !(HEADER_LEN..=MAX_MESSAGE_LEN).contains(&len) {
        return Err(bad_length(len));
    }
    Ok((len <= stream.len()).then_some(len))
}

/// Checks the header of exactly one message (RFC 4271 section 6.1), and returns type and body.
pub(super) fn split_frame(frame: &[u8]) -> Result<(MessageType, &[u8]), DecodeError> {
    match frame.split_first_chunk::<HEADER_LEN>() {
        Some((&[.., kind], body)) if frame_len(frame)? == Some(frame.len()) => {
            Ok((MessageType(kind), body))
        }
        _ => Err(bad_length(frame.len())),
    }
}

pub(super) fn bad_length(len: usize) -> DecodeError {
    let field = (len as u16).to_be_bytes();
    DecodeError::invalid("BGP message length", ErrorCode::BAD_MESSAGE_LENGTH, &field)
}

/// Appends a message whose body is `parts`, one after the other. The caller keeps it short enough.
pub(super) fn encode_frame(kind: MessageType, parts: &[&[u8]], out: &mut Vec<u8>) {
    let len = HEADER_LEN + parts.iter().map(|part| part.len()).sum::<usize>();
    debug_assert!(len <= MAX_MESSAGE_LEN);
    out.extend(MARKER);
    out.extend((len as u16).to_be_bytes());
    out.push(kind.0);
    for part in parts {
        out.extend_from_slice(part);
    }
}

/// Appends a KEEPALIVE, which is a header alone (RFC 4271 section 4.4).
pub fn encode_keepalive(out: &mut Vec<u8>) {
    encode_frame(MessageType::KEEPALIVE, &[], out);
}

/// Reassembles messages from a stream. Drained after each push, it holds less than one message.
#[derive(Clone, Debug, Default)]
pub struct Framer {
    buffer: Vec<u8>,
    consumed: usize,
}

impl Framer {
    /// Adds the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.consumed);
        self.consumed = 0;
        self.buffer.extend_from_slice(bytes);
    }

    /// The next whole message, header included. After an error the stream is lost for good.
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, DecodeError> {
        let unread = &self.buffer[self.consumed..];
        let Some(len) = frame_len(unread)? else {
            return Ok(None);
        };
        self.consumed += len;
        Ok(Some(&unread[..len]))
    }

    /// How many bytes wait for the rest of their message.
    pub fn pending(&self) -> usize {
        self.buffer.len() - self.consumed
    }
}
