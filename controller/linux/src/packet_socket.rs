//! Whole Ethernet frames on one interface.

#![allow(
    unsafe_code,
    reason = "no safe wrapper has the options and control messages of AF_PACKET"
)]

use std::io;
use std::mem;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};

use nix::errno::Errno;
use nix::net::if_::if_nametoindex;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

/// A buffer of this length holds any frame: the largest MTU, a header and two VLAN tags.
pub const MAX_FRAME_LEN: usize = 65_535 + 14 + 2 * TAG_LEN;

const RECEIVE_BUFFER_LEN: usize = 8 << 20;
const TAG_OFFSET: usize = 12;
const TAG_LEN: usize = 4;

type VlanTag = [u8; TAG_LEN];

/// A non-blocking `AF_PACKET` socket bound to one interface.
///
/// It receives frames as they were on the wire, and never one that left by the interface, whoever
/// sent it. It stays usable while the link goes down and comes back.
#[derive(Debug)]
pub struct PacketSocket {
    socket: Socket,
    interface_index: libc::c_int,
}

impl PacketSocket {
    /// Opens a socket on an interface of the calling thread's network namespace.
    pub fn open(interface: &str) -> io::Result<Self> {
        let interface_index = if_nametoindex(interface)? as libc::c_int;
        // Protocol zero receives nothing, so no other interface's frame slips in before the bind.
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
        // Passing the system's limit takes a privilege that no user namespace grants.
        if setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER_LEN).is_err() {
            socket.set_recv_buffer_size(RECEIVE_BUFFER_LEN)?;
        }
        let this = Self {
            socket,
            interface_index,
        };
        this.set_option(libc::PACKET_AUXDATA, &1)?;
        this.set_option(libc::PACKET_IGNORE_OUTGOING, &1)?;
        this.bind()?;
        Ok(this)
    }

    /// Another handle to the same socket.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self {
            socket: self.socket.try_clone()?,
            interface_index: self.interface_index,
        })
    }

    /// Keeps the interface in promiscuous mode for as long as this socket is open.
    pub fn set_promiscuous(&self) -> io::Result<()> {
        let membership = libc::packet_mreq {
            mr_ifindex: self.interface_index,
            mr_type: libc::PACKET_MR_PROMISC as libc::c_ushort,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        self.set_option(libc::PACKET_ADD_MEMBERSHIP, &membership)
    }

    /// Reads the next frame and returns its length, or fails with [`io::ErrorKind::WouldBlock`].
    ///
    /// A frame longer than the buffer is skipped, never cut short.
    pub fn recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.recv_untagged(buffer) {
                Ok((len, None)) if len <= buffer.len() => return Ok(len),
                Ok((len, Some(tag))) if len >= TAG_OFFSET && len + TAG_LEN <= buffer.len() => {
                    buffer.copy_within(TAG_OFFSET..len, TAG_OFFSET + TAG_LEN);
                    buffer[TAG_OFFSET..][..TAG_LEN].copy_from_slice(&tag);
                    return Ok(len + TAG_LEN);
                }
                // ENETDOWN is reported once; the kernel resumes delivery when the link is back.
                Ok(_) | Err(Errno::ENETDOWN | Errno::EINTR) => {}
                Err(errno) => return Err(errno.into()),
            }
        }
    }

    /// Sends one frame. A failure (link down, queue full, frame too long) loses only that frame.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        match self.socket.send(frame) {
            // This may be the unread report of an outage that is over.
            Err(error) if error.kind() == io::ErrorKind::NetworkDown => self.socket.send(frame),
            result => result,
        }
        .map(drop)
    }

    /// Returns the frame's length, even if it did not fit, and the tag that the kernel took out.
    fn recv_untagged(&self, buffer: &mut [u8]) -> Result<(usize, Option<VlanTag>), Errno> {
        /// The only control message that this socket asks for.
        #[repr(C)]
        struct Control {
            header: libc::cmsghdr,
            auxdata: libc::tpacket_auxdata,
        }

        let mut vector = libc::iovec {
            iov_base: buffer.as_mut_ptr().cast(),
            iov_len: buffer.len(),
        };
        // SAFETY: both hold only integers and raw pointers, for which zero is a valid value.
        let (mut control, mut message): (Control, libc::msghdr) = unsafe { mem::zeroed() };
        message.msg_iov = &mut vector;
        message.msg_iovlen = 1;
        message.msg_control = (&raw mut control).cast();
        message.msg_controllen = size_of::<Control>() as _;
        // SAFETY: `message` points to `buffer` and `control`, with their true lengths, and both
        // outlive the call.
        let len = unsafe { libc::recvmsg(self.as_raw_fd(), &mut message, libc::MSG_TRUNC) };
        Ok((Errno::result(len)? as usize, stripped_tag(&control.auxdata)))
    }

    fn bind(&self) -> io::Result<()> {
        let address = libc::sockaddr_ll {
            sll_family: libc::AF_PACKET as libc::c_ushort,
            sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
            sll_ifindex: self.interface_index,
            sll_hatype: 0,
            sll_pkttype: 0,
            sll_halen: 0,
            sll_addr: [0; 8],
        };
        let len = size_of_val(&address) as libc::socklen_t;
        // SAFETY: the kernel only reads `address`, which is `len` bytes long.
        Errno::result(unsafe { libc::bind(self.as_raw_fd(), (&raw const address).cast(), len) })?;
        Ok(())
    }

    fn set_option<T>(&self, option: libc::c_int, value: &T) -> io::Result<()> {
        let len = size_of::<T>() as libc::socklen_t;
        let value = std::ptr::from_ref(value).cast();
        // SAFETY: the kernel only reads `value`, which is `len` bytes long.
        Errno::result(unsafe {
            libc::setsockopt(self.as_raw_fd(), libc::SOL_PACKET, option, value, len)
        })?;
        Ok(())
    }
}

fn stripped_tag(auxdata: &libc::tpacket_auxdata) -> Option<VlanTag> {
    let [protocol_high, protocol_low] = auxdata.tp_vlan_tpid.to_be_bytes();
    let [control_high, control_low] = auxdata.tp_vlan_tci.to_be_bytes();
    (auxdata.tp_status & libc::TP_STATUS_VLAN_VALID != 0).then_some([
        protocol_high,
        protocol_low,
        control_high,
        control_low,
    ])
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl AsRawFd for PacketSocket {
    fn as_raw_fd(&self) -> RawFd {
        self.socket.as_raw_fd()
    }
}
