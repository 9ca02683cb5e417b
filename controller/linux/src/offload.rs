//! Turning off the work that the kernel leaves to a network card.

use std::io;
use std::os::fd::AsRawFd;

use socket2::{Domain, Socket, Type};

// Commands of <linux/ethtool.h>.
const SET_TX_CHECKSUM: u32 = 0x17;
const SET_TCP_SEGMENTATION: u32 = 0x1f;
const SET_GENERIC_SEGMENTATION: u32 = 0x24;
const SET_GENERIC_RECEIVE_OFFLOAD: u32 = 0x2c;

/// `struct ethtool_value`.
#[repr(C)]
struct EthtoolValue {
    command: u32,
    data: u32,
}

/// Turns off transmit checksumming, TSO, GSO and GRO on an interface.
///
/// A veth has no card to finish its frames, so without this its peer reads unfilled checksums and
/// segments far longer than the MTU. An offload that the device lacks counts as off.
pub fn disable_offloads(interface: &str) -> io::Result<()> {
    let name = request_name(interface)?;
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    for command in [
        SET_TCP_SEGMENTATION,
        SET_GENERIC_SEGMENTATION,
        SET_GENERIC_RECEIVE_OFFLOAD,
        SET_TX_CHECKSUM,
    ] {
        match turn_off(&socket, name, command) {
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {}
            result => result?,
        }
    }
    Ok(())
}

type RequestName = [libc::c_char; libc::IFNAMSIZ];

/// Refuses a name that the kernel would cut short, and so take for another interface's.
fn request_name(interface: &str) -> io::Result<RequestName> {
    if interface.len() >= libc::IFNAMSIZ || interface.contains('\0') {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("{interface:?} is not an interface name"),
        ));
    }
    let mut name = [0; libc::IFNAMSIZ];
    for (slot, byte) in name.iter_mut().zip(interface.bytes()) {
        *slot = byte as libc::c_char;
    }
    Ok(name)
}

#[allow(unsafe_code, reason = "no safe wrapper has the ethtool ioctl")]
fn turn_off(socket: &Socket, name: RequestName, command: u32) -> io::Result<()> {
    let mut value = EthtoolValue { command, data: 0 };
    // SAFETY: `ifreq` holds only integers and raw pointers, for which zero is a valid value.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    request.ifr_name = name;
    request.ifr_ifru.ifru_data = (&raw mut value).cast();
    // SAFETY: SIOCETHTOOL takes an `ifreq` whose data, for these commands, points to an
    // `ethtool_value`. Both outlive the call.
    let result = unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &mut request) };
    nix::Error::result(result)?;
    Ok(())
}
