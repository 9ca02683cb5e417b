//! Cuts a stream into messages. Unlike a speaker, it finds its place again after losing it.

use super::Protocol;
use crate::decode::record::{Incomplete, Path, Record, Stamp};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    /// The capture began in the middle of the connection, perhaps of a message.
    Unknown,
    /// The buffer starts with a message.
    Aligned,
    /// Octets are skipped up to the next header. The reason has been reported.
    Lost,
}

pub(super) struct Framer {
    protocol: Protocol,
    path: Path,
    place: Place,
    /// Between calls, less than one message.
    buffer: Vec<u8>,
    last_stamp: Stamp,
}

impl Framer {
    pub(super) fn new(
        protocol: Protocol,
        last_stamp: Stamp,
        path: Path,
        is_from_start: bool,
    ) -> Self {
        let place = if is_from_start {
            Place::Aligned
        } else {
            Place::Unknown
        };
        Self {
            protocol,
            path,
            place,
            buffer: Vec::new(),
            last_stamp,
        }
    }

    pub(super) fn push(&mut self, stamp: Stamp, bytes: &[u8], out: &mut Vec<Record>) {
        self.last_stamp = stamp;
        let stream = [&self.buffer, bytes].concat();
        let mut rest = stream.as_slice();
        let protocol = self.protocol;
        loop {
            match (
                self.place,
                protocol.starts_message(rest),
                protocol.frame_len(rest),
            ) {
                (Place::Aligned, _, Ok(None)) | (Place::Unknown | Place::Lost, None, _) => break,
                (Place::Aligned, _, Ok(Some(len))) => {
                    let (message, after) = rest.split_at(len);
                    out.push(protocol.record(stamp, &self.path, message));
                    rest = after;
                }
                (Place::Aligned, _, Err(error)) => {
                    out.push(Record::bgp(stamp, &self.path, Err(error)));
                    self.place = Place::Lost;
                }
                (Place::Unknown, Some(true), _) | (Place::Lost, Some(true), Ok(_)) => {
                    self.place = Place::Aligned
                }
                (Place::Unknown, ..) => self.lose(stamp, Incomplete::TcpGap, out),
                (Place::Lost, ..) => rest = &rest[1..],
            }
        }
        self.buffer = rest.to_vec();
    }

    /// Reports that octets are missing here.
    pub(super) fn lose(&mut self, stamp: Stamp, why: Incomplete, out: &mut Vec<Record>) {
        out.push(Record::incomplete(
            stamp,
            &self.path,
            self.protocol.name(),
            why,
        ));
        self.buffer.clear();
        self.place = Place::Lost;
    }

    /// Reports a message whose end never came.
    pub(super) fn finish(mut self, out: &mut Vec<Record>) {
        if self.place != Place::Lost && !self.buffer.is_empty() {
            self.lose(self.last_stamp, Incomplete::TcpGap, out);
        }
    }
}
