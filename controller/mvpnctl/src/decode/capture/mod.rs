//! Capture files, read one frame at a time.

mod hex;
mod pcap;
mod pcapng;

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

/// Far above any real frame or block, and small enough that a damaged length field does no harm.
const MAX_RECORD_LEN: usize = 16 << 20;

/// What a frame starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    /// The header of this LINKTYPE.
    Link(u16),
    /// A BGP header: the frame is one message.
    Bgp,
}

pub(super) struct Frame {
    /// Counted from one, as tcpdump and Wireshark do. In a hex file, the line.
    pub(super) number: u64,
    /// Since the Unix epoch.
    pub(super) time: Option<Duration>,
    pub(super) framing: Framing,
    pub(super) data: Vec<u8>,
    /// Whether the snap length cut off the frame's end.
    pub(super) is_snapped: bool,
}

trait Format {
    /// Reads the frame after frame `previous`; `None` at the proper end of the file.
    fn next_frame(&mut self, input: &mut dyn BufRead, previous: u64) -> Result<Option<Frame>>;
}

pub(super) struct Capture {
    input: Box<dyn BufRead>,
    format: Box<dyn Format>,
    previous: u64,
}

impl Capture {
    /// Tells the format from the first bytes. It never seeks, so `path` may be a pipe.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).context("cannot open")?;
        let mut magic = Vec::new();
        (&mut file)
            .take(4)
            .read_to_end(&mut magic)
            .context("cannot read")?;
        let mut input = BufReader::new(Cursor::new(magic.clone()).chain(file));

        let is_named_hex = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("hex"));
        let format: Box<dyn Format> = match magic.as_slice() {
            [] => bail!("the file is empty"),
            [0x1f, 0x8b, ..] => bail!("the file is compressed; unpack it with gunzip"),
            magic if magic == pcapng::SECTION_HEADER.to_be_bytes() => {
                Box::new(pcapng::Pcapng::default())
            }
            magic if is_named_hex || magic.eq_ignore_ascii_case(b"ffff") => Box::new(hex::Hex),
            magic => Box::new(pcap::Pcap::open(magic, &mut input)?),
        };
        Ok(Self {
            input: Box::new(input),
            format,
            previous: 0,
        })
    }

    pub(super) fn next_frame(&mut self) -> Result<Option<Frame>> {
        let frame = self.format.next_frame(&mut self.input, self.previous)?;
        self.previous = frame.as_ref().map_or(self.previous, |frame| frame.number);
        Ok(frame)
    }
}

fn is_at_end(input: &mut dyn BufRead) -> Result<bool> {
    Ok(input.fill_buf()?.is_empty())
}

fn read_bytes(input: &mut dyn BufRead, len: usize) -> Result<Vec<u8>> {
    ensure!(
        len <= MAX_RECORD_LEN,
        "the file is damaged: a record claims {len} bytes"
    );
    let mut bytes = Vec::with_capacity(len);
    input.take(len as u64).read_to_end(&mut bytes)?;
    ensure!(bytes.len() == len, "the file is cut short");
    Ok(bytes)
}

/// Both formats are written in the byte order of the machine that captured.
#[derive(Clone, Copy, Debug, Default)]
enum ByteOrder {
    Big,
    #[default]
    Little,
}

impl ByteOrder {
    /// The order in which `bytes` start with `magic`.
    fn of(bytes: &[u8], magic: u32) -> Option<Self> {
        let fits = |order: &Self| order.u32(bytes, 0).is_ok_and(|found| found == magic);
        [Self::Big, Self::Little].into_iter().find(fits)
    }

    fn u16(self, bytes: &[u8], offset: usize) -> Result<u16> {
        self.field(bytes, offset).map(u16::from_be_bytes)
    }

    fn u32(self, bytes: &[u8], offset: usize) -> Result<u32> {
        self.field(bytes, offset).map(u32::from_be_bytes)
    }

    fn field<const N: usize>(self, bytes: &[u8], offset: usize) -> Result<[u8; N]> {
        let mut field: [u8; N] = slice(bytes, offset, N)?.try_into()?;
        if let Self::Little = self {
            field.reverse();
        }
        Ok(field)
    }
}

fn slice(bytes: &[u8], offset: usize, len: usize) -> Result<&[u8]> {
    let found = bytes.get(offset..).and_then(|rest| rest.get(..len));
    found.context("the file is damaged: a block is too short for its contents")
}
