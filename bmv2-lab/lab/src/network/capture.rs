//! A pcap file of one link.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use mvpn_linux::{MAX_FRAME_LEN, PacketSocket};
use pcap_file::pcap::{PcapPacket, PcapWriter};

pub(super) struct Capture {
    /// One socket at each end, for each gets only what arrives there.
    taps: [PacketSocket; 2],
    writer: PcapWriter<File>,
    path: PathBuf,
    buffer: Vec<u8>,
}

impl Capture {
    pub(super) fn create(path: &Path, taps: [PacketSocket; 2]) -> Result<Self> {
        for tap in &taps {
            tap.keep_arrival_times()?;
        }
        let create = || anyhow::Ok(PcapWriter::new(File::create(path)?)?);
        Ok(Self {
            taps,
            writer: create().with_context(|| format!("cannot write {}", path.display()))?,
            path: path.to_owned(),
            buffer: vec![0; MAX_FRAME_LEN],
        })
    }

    /// Writes the frames that are waiting, both directions in the order of the kernel's clock.
    pub(super) fn flush(&mut self) -> Result<()> {
        loop {
            let [near, far] = self.taps.each_ref().map(|tap| {
                tap.next_arrival()
                    .map(|arrival| arrival.map(|time| (time, tap)))
            });
            let waiting = near?.into_iter().chain(far?);
            let Some((time, tap)) = waiting.min_by_key(|&(time, _)| time) else {
                return Ok(());
            };
            let len = tap.recv(&mut self.buffer)?;
            self.writer
                .write_packet(&PcapPacket::new(time, len as u32, &self.buffer[..len]))
                .with_context(|| format!("cannot write {}", self.path.display()))?;
        }
    }
}
