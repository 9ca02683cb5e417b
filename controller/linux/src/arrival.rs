//! When frames reached a packet socket, by the kernel's clock.

use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, recv};

use crate::PacketSocket;

/// `SIOCGSTAMPNS_OLD` of <linux/sockios.h>.
const GET_TIMESTAMP: u32 = 0x8907;

impl PacketSocket {
    /// Has the kernel note when each frame arrives, and not merely when it is read.
    pub fn keep_arrival_times(&self) -> io::Result<()> {
        // The first question turns the clock on, and has no answer.
        match self.timestamp() {
            Ok(_) | Err(Errno::ENOENT) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }

    /// When the oldest unread frame arrived, as time since 1970, if there is such a frame.
    pub fn next_arrival(&self) -> io::Result<Option<Duration>> {
        loop {
            match recv(self.as_raw_fd(), &mut [], MsgFlags::MSG_PEEK) {
                Ok(_) => return Ok(Some(self.timestamp()?)),
                Err(Errno::EAGAIN) => return Ok(None),
                Err(Errno::ENETDOWN | Errno::EINTR) => {}
                Err(errno) => return Err(errno.into()),
            }
        }
    }

    /// That of the frame last read or peeked at.
    #[allow(unsafe_code, reason = "no safe wrapper has this ioctl")]
    fn timestamp(&self) -> Result<Duration, Errno> {
        let mut time: [libc::c_long; 2] = [0; 2];
        // SAFETY: this request writes two longs, and `time` outlives the call.
        Errno::result(unsafe { libc::ioctl(self.as_raw_fd(), GET_TIMESTAMP as _, &mut time) })?;
        let [seconds, nanoseconds] = time;
        Ok(Duration::new(seconds as u64, nanoseconds as u32))
    }
}
