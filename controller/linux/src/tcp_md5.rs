//! The TCP MD5 signature option (RFC 2385).

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd};

/// `struct tcp_md5sig` of <linux/tcp.h>, whose `sockaddr_storage` here holds a `sockaddr_in`.
#[repr(C)]
struct TcpMd5Sig {
    peer: libc::sockaddr_in,
    padding: [u8; size_of::<libc::sockaddr_storage>() - size_of::<libc::sockaddr_in>()],
    flags: u8,
    prefix_len: u8,
    key_len: u16,
    interface: libc::c_int,
    key: [u8; libc::TCP_MD5SIG_MAXKEYLEN],
}

/// Has an IPv4 TCP socket sign what it sends to `peer`, and drop what `peer` has not signed.
///
/// Call it before connecting or listening. Accepted connections inherit the key.
#[allow(unsafe_code, reason = "no safe wrapper has TCP_MD5SIG")]
pub fn set_tcp_md5_key(socket: &impl AsFd, peer: Ipv4Addr, key: &[u8]) -> io::Result<()> {
    // The kernel would take an empty key as a request to remove one.
    if !(1..=libc::TCP_MD5SIG_MAXKEYLEN).contains(&key.len()) {
        let cause = "a TCP-MD5 key has 1 to 80 bytes";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    }
    let mut option = TcpMd5Sig {
        peer: libc::sockaddr_in {
            sin_family: libc::AF_INET as _,
            sin_port: 0,
            sin_addr: libc::in_addr {
                s_addr: u32::from_ne_bytes(peer.octets()),
            },
            sin_zero: [0; _],
        },
        padding: [0; _],
        flags: 0,
        prefix_len: 0,
        key_len: key.len() as u16,
        interface: 0,
        key: [0; _],
    };
    option.key[..key.len()].copy_from_slice(key);
    // SAFETY: the pointer and the length are those of `option`, which outlives the call.
    let result = unsafe {
        libc::setsockopt(
            socket.as_fd().as_raw_fd(),
            libc::IPPROTO_TCP,
            libc::TCP_MD5SIG,
            (&raw const option).cast(),
            size_of_val(&option) as _,
        )
    };
    match nix::Error::result(result) {
        Ok(_) => Ok(()),
        Err(nix::Error::ENOPROTOOPT) => Err(io::Error::new(
            io::ErrorKind::Unsupported,
            "this kernel has no TCP-MD5 (CONFIG_TCP_MD5SIG)",
        )),
        Err(nix::Error::ENOMEM) => Err(io::Error::new(
            io::ErrorKind::OutOfMemory,
            "the socket has no room for another TCP-MD5 key; raise net.core.optmem_max",
        )),
        Err(error) => Err(error.into()),
    }
}
