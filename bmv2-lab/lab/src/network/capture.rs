//! A pcap file of one link.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use mvpn_linux::{MAX_FRAME_LEN, PacketSocket};
use nix::errno::Errno;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;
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
            setsockopt(tap, sockopt::ReceiveTimestampns, &true)?;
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
            let [near, far] = self
                .taps
                .each_ref()
                .map(|tap| next_arrival(tap).map(|arrival| arrival.map(|time| (time, tap))));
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

/// When the oldest unread frame arrived.
fn next_arrival(tap: &PacketSocket) -> Result<Option<Duration>> {
    // The second place is for the VLAN tag, which the socket also asks for.
    let mut control = nix::cmsg_space!(TimeSpec, [u8; 64]);
    let message = match recvmsg::<()>(
        tap.as_raw_fd(),
        &mut [],
        Some(&mut control),
        MsgFlags::MSG_PEEK,
    ) {
        Err(Errno::EAGAIN) => return Ok(None),
        result => result?,
    };
    let time = message.cmsgs()?.find_map(|control| match control {
        ControlMessageOwned::ScmTimestampns(time) => Some(time.into()),
        _ => None,
    });
    time.context("the kernel gave a frame no time").map(Some)
}
