//! The TCP streams of BGP and PIM, put back in order within fixed bounds.

mod framer;
mod protocol;

use std::collections::BTreeMap;

use mvpn_wire::frame::Tcp;

use super::record::{Incomplete, Path, Record, Stamp};
use framer::Framer;
pub(super) use protocol::Protocol;

/// Past this many, the stream that has been idle longest is ended.
const MAX_STREAMS: usize = 8192;
/// Past these many octets of early segments, a stream stops waiting for the ones before them.
const MAX_HELD_PER_STREAM: usize = 1 << 20;
const MAX_HELD: usize = 32 << 20;

/// Every direction of every connection.
#[derive(Default)]
pub(super) struct Streams {
    streams: BTreeMap<Path, Stream>,
    by_last_frame: BTreeMap<u64, Path>,
    held: usize,
}

impl Streams {
    /// Takes a segment, of which the snap length cut off `missing` octets.
    pub(super) fn receive(
        &mut self,
        protocol: Protocol,
        stamp: Stamp,
        path: &Path,
        tcp: &Tcp<'_>,
        missing: usize,
        out: &mut Vec<Record>,
    ) {
        if tcp.rst || (!tcp.syn && tcp.payload.is_empty() && missing == 0) {
            return;
        }
        // A SYN takes up one sequence number.
        let sequence = tcp.sequence.wrapping_add(tcp.syn.into());
        let mut stream = match self.take(path) {
            Some(stream) if !tcp.syn || stream.first_sequence == sequence => stream,
            earlier_connection => {
                if let Some(stream) = earlier_connection {
                    stream.finish(out);
                }
                Stream::new(protocol, stamp, path, sequence, tcp.syn)
            }
        };
        stream.receive(
            sequence,
            Segment {
                stamp,
                data: tcp.payload.to_vec(),
                missing,
            },
            out,
        );
        while stream.held > MAX_HELD_PER_STREAM.min(MAX_HELD - self.held) {
            stream.skip_gap(out);
        }

        self.held += stream.held;
        self.by_last_frame.insert(stamp.frame, path.clone());
        self.streams.insert(path.clone(), stream);
        if self.streams.len() > MAX_STREAMS {
            self.finish_idlest(out);
        }
    }

    pub(super) fn finish(mut self) -> Vec<Record> {
        let mut out = Vec::new();
        while !self.by_last_frame.is_empty() {
            self.finish_idlest(&mut out);
        }
        out
    }

    fn finish_idlest(&mut self, out: &mut Vec<Record>) {
        let idlest = self.by_last_frame.pop_first();
        if let Some(stream) = idlest.and_then(|(_, path)| self.take(&path)) {
            stream.finish(out);
        }
    }

    fn take(&mut self, path: &Path) -> Option<Stream> {
        let stream = self.streams.remove(path)?;
        self.by_last_frame.remove(&stream.last_frame);
        self.held -= stream.held;
        Some(stream)
    }
}

struct Segment {
    stamp: Stamp,
    data: Vec<u8>,
    missing: usize,
}

impl Segment {
    /// The length that it had on the wire.
    fn len(&self) -> i64 {
        (self.data.len() + self.missing) as i64
    }

    /// Roughly the memory that holding it takes.
    fn cost(&self) -> usize {
        self.data.len() + 2 * size_of::<Self>()
    }
}

/// One direction of a connection. Offsets count from its first octet in the capture.
struct Stream {
    first_sequence: u32,
    next_offset: i64,
    /// Segments that came before their turn, by offset and frame.
    early: BTreeMap<(i64, u64), Segment>,
    held: usize,
    last_frame: u64,
    framer: Framer,
}

impl Stream {
    fn new(
        protocol: Protocol,
        stamp: Stamp,
        path: &Path,
        first_sequence: u32,
        is_from_start: bool,
    ) -> Self {
        Self {
            first_sequence,
            next_offset: 0,
            early: BTreeMap::new(),
            held: 0,
            last_frame: stamp.frame,
            framer: Framer::new(protocol, stamp, path.clone(), is_from_start),
        }
    }

    fn receive(&mut self, sequence: u32, segment: Segment, out: &mut Vec<Record>) {
        // Sequence numbers wrap, so only their distance from the expected one means anything.
        let expected = self.first_sequence.wrapping_add(self.next_offset as u32);
        let offset = self.next_offset + i64::from(sequence.wrapping_sub(expected).cast_signed());
        self.last_frame = segment.stamp.frame;
        self.held += segment.cost();
        self.early.insert((offset, segment.stamp.frame), segment);
        self.deliver(out);
    }

    /// Passes on all that is in order, less what a retransmission repeats.
    fn deliver(&mut self, out: &mut Vec<Record>) {
        while let Some(entry) = self.early.first_entry()
            && entry.key().0 <= self.next_offset
        {
            let ((offset, _), segment) = entry.remove_entry();
            self.held -= segment.cost();
            let repeated = self.next_offset - offset;
            if repeated >= segment.len() {
                continue;
            }
            let fresh = segment.data.get(repeated as usize..).unwrap_or_default();
            self.framer.push(segment.stamp, fresh, out);
            if segment.missing > 0 {
                self.framer.lose(segment.stamp, Incomplete::SnapLength, out);
            }
            self.next_offset = offset + segment.len();
        }
    }

    /// Gives up on the octets before the first early segment.
    fn skip_gap(&mut self, out: &mut Vec<Record>) {
        if let Some((&(offset, _), segment)) = self.early.first_key_value() {
            self.framer.lose(segment.stamp, Incomplete::TcpGap, out);
            self.next_offset = offset;
            self.deliver(out);
        }
    }

    fn finish(mut self, out: &mut Vec<Record>) {
        while !self.early.is_empty() {
            self.skip_gap(out);
        }
        self.framer.finish(out);
    }
}
