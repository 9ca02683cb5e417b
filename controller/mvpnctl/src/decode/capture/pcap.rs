//! The classic pcap format.

use std::io::BufRead;
use std::time::Duration;

use anyhow::{Context, Result};

use super::{ByteOrder, Format, Frame, Framing, is_at_end, read_bytes};

/// Each magic number, and the unit of its timestamps' fractions.
const VARIANTS: [(u32, Duration); 2] = [
    (0xa1b2_c3d4, Duration::from_micros(1)),
    (0xa1b2_3c4d, Duration::from_nanos(1)),
];
const FILE_HEADER_LEN: usize = 24;
const RECORD_HEADER_LEN: usize = 16;

pub(super) struct Pcap {
    order: ByteOrder,
    tick: Duration,
    link_type: u16,
}

impl Pcap {
    pub(super) fn open(magic: &[u8], input: &mut dyn BufRead) -> Result<Self> {
        let (order, tick) = VARIANTS
            .into_iter()
            .find_map(|(number, tick)| Some((ByteOrder::of(magic, number)?, tick)))
            .context("not a pcap, pcapng or hex file")?;
        let header = read_bytes(input, FILE_HEADER_LEN).context("in the file header")?;
        // The upper bits only describe a frame check sequence, which is trimmed like padding.
        let link_type = order.u32(&header, 20)? as u16;
        Ok(Self {
            order,
            tick,
            link_type,
        })
    }

    fn read_record(&self, input: &mut dyn BufRead, number: u64) -> Result<Frame> {
        let header = read_bytes(input, RECORD_HEADER_LEN)?;
        let field = |offset| self.order.u32(&header, offset);
        let (captured_len, original_len) = (field(8)?, field(12)?);
        Ok(Frame {
            number,
            time: Some(Duration::from_secs(field(0)?.into()) + self.tick * field(4)?),
            framing: Framing::Link(self.link_type),
            data: read_bytes(input, captured_len as usize)?,
            is_snapped: captured_len < original_len,
        })
    }
}

impl Format for Pcap {
    fn next_frame(&mut self, input: &mut dyn BufRead, previous: u64) -> Result<Option<Frame>> {
        if is_at_end(input)? {
            return Ok(None);
        }
        let number = previous + 1;
        let frame = self.read_record(input, number);
        frame
            .map(Some)
            .with_context(|| format!("in frame {number}"))
    }
}
