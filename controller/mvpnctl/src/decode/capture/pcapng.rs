//! The pcapng format: sections of blocks, of which only interfaces and packets matter here.

use std::io::BufRead;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{ByteOrder, Format, Frame, Framing, is_at_end, read_bytes, slice};

/// This block type reads the same in both byte orders.
pub(super) const SECTION_HEADER: u32 = 0x0a0d_0d0a;
const INTERFACE_DESCRIPTION: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;

const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
/// The type, and the length before and after the body.
const EMPTY_BLOCK_LEN: usize = 12;
const OPTION_END: u16 = 0;
const OPTION_TIMESTAMP_RESOLUTION: u16 = 9;
const MAX_INTERFACES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Pcapng {
    order: ByteOrder,
    interfaces: Vec<Interface>,
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    /// Zero for no limit.
    snap_len: u32,
    ticks_per_second: u64,
}

impl Format for Pcapng {
    fn next_frame(&mut self, input: &mut dyn BufRead, previous: u64) -> Result<Option<Frame>> {
        while !is_at_end(input)? {
            let frame = self
                .read_block(input, previous + 1)
                .with_context(|| match previous {
                    0 => "before the first frame".to_owned(),
                    _ => format!("after frame {previous}"),
                })?;
            if frame.is_some() {
                return Ok(frame);
            }
        }
        Ok(None)
    }
}

impl Pcapng {
    fn read_block(&mut self, input: &mut dyn BufRead, number: u64) -> Result<Option<Frame>> {
        let mut block = read_bytes(input, EMPTY_BLOCK_LEN)?;
        let kind = self.order.u32(&block, 0)?;
        if kind == SECTION_HEADER {
            self.order =
                ByteOrder::of(&block[8..], BYTE_ORDER_MAGIC).context("not a pcapng section")?;
            self.interfaces.clear();
        }
        let len = self.order.u32(&block, 4)? as usize;
        ensure!(
            len >= EMPTY_BLOCK_LEN,
            "the file is damaged: a block claims {len} bytes"
        );
        block.extend(read_bytes(input, len - EMPTY_BLOCK_LEN)?);
        let len_again = self.order.u32(&block, len - 4)? as usize;
        ensure!(
            len == len_again,
            "the file is damaged: a block's two lengths differ"
        );

        let body = &block[8..len - 4];
        match kind {
            INTERFACE_DESCRIPTION => self.add_interface(body).map(|()| None),
            ENHANCED_PACKET => self
                .packet(self.order.u32(body, 0)?, body, number)
                .map(Some),
            OBSOLETE_PACKET => self
                .packet(self.order.u16(body, 0)?.into(), body, number)
                .map(Some),
            SIMPLE_PACKET => self.simple_packet(body, number).map(Some),
            _ => Ok(None),
        }
    }

    fn add_interface(&mut self, body: &[u8]) -> Result<()> {
        ensure!(
            self.interfaces.len() < MAX_INTERFACES,
            "more than {MAX_INTERFACES} interfaces"
        );
        let mut interface = Interface {
            link_type: self.order.u16(body, 0)?,
            snap_len: self.order.u32(body, 4)?,
            ticks_per_second: 1_000_000,
        };
        let mut offset = 8;
        while let Ok(code) = self.order.u16(body, offset)
            && code != OPTION_END
        {
            let len = usize::from(self.order.u16(body, offset + 2)?);
            if let (OPTION_TIMESTAMP_RESOLUTION, &[resolution]) =
                (code, slice(body, offset + 4, len)?)
            {
                let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
                interface.ticks_per_second = base.saturating_pow((resolution & 0x7f).into());
            }
            offset += 4 + len.next_multiple_of(4);
        }
        self.interfaces.push(interface);
        Ok(())
    }

    fn interface(&self, id: u32) -> Result<Interface> {
        let interface = self.interfaces.get(id as usize).copied();
        interface.with_context(|| format!("the file is damaged: interface {id} is not described"))
    }

    fn packet(&self, interface_id: u32, body: &[u8], number: u64) -> Result<Frame> {
        let interface = self.interface(interface_id)?;
        let field = |offset| self.order.u32(body, offset);
        let ticks = u64::from(field(4)?) << 32 | u64::from(field(8)?);
        let rate = interface.ticks_per_second;
        let nanos = u128::from(ticks % rate) * 1_000_000_000 / u128::from(rate);
        let (captured_len, original_len) = (field(12)?, field(16)?);
        Ok(Frame {
            number,
            time: Some(Duration::new(ticks / rate, nanos as u32)),
            framing: Framing::Link(interface.link_type),
            data: slice(body, 20, captured_len as usize)?.to_vec(),
            is_snapped: captured_len < original_len,
        })
    }

    fn simple_packet(&self, body: &[u8], number: u64) -> Result<Frame> {
        let interface = self.interface(0)?;
        let original_len = self.order.u32(body, 0)?;
        let is_snapped = (1..original_len).contains(&interface.snap_len);
        let captured_len = if is_snapped {
            interface.snap_len
        } else {
            original_len
        };
        Ok(Frame {
            number,
            time: None,
            framing: Framing::Link(interface.link_type),
            data: slice(body, 4, captured_len as usize)?.to_vec(),
            is_snapped,
        })
    }
}
