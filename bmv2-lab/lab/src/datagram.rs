//! The UDP datagrams that hosts exchange.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};

use socket2::{Domain, SockRef, Socket, Type};

const PORT: u16 = 5000;
const MAGIC: &str = "mvpn-lab";
const MULTICAST_TTL: u32 = 64;
const HEADERS_LEN: usize = 20 + 8;
/// The lengths of successive IP packets: full size, small, odd and middling.
const PACKET_LENS: [usize; 4] = [1500, 128, 333, 576];

/// Where a datagram came from. It is a line of text, so that `tcpdump -A` shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp<'a> {
    pub(crate) vpn: &'a str,
    pub(crate) sender: &'a str,
    /// Tells apart runs of sequence numbers.
    pub(crate) burst: usize,
    pub(crate) sequence: u32,
}

impl<'a> Stamp<'a> {
    pub(crate) fn send(&self, socket: &UdpSocket, to: Ipv4Addr) -> io::Result<()> {
        socket
            .send_to(&self.payload(), SocketAddrV4::new(to, PORT))
            .map(drop)
    }

    fn payload(&self) -> Vec<u8> {
        let Self {
            vpn,
            sender,
            burst,
            sequence,
        } = self;
        let line = format!("{MAGIC} {vpn} {sender} {burst} {sequence}\n");
        let len = PACKET_LENS[*sequence as usize % PACKET_LENS.len()] - HEADERS_LEN;
        format!("{line:.<len$}").into_bytes()
    }

    pub(crate) fn in_payload(payload: &'a [u8]) -> Option<Self> {
        let line = payload.split(|&byte| byte == b'\n').next()?;
        let mut words = str::from_utf8(line)
            .ok()?
            .strip_prefix(MAGIC)?
            .split_whitespace();
        Some(Self {
            vpn: words.next()?,
            sender: words.next()?,
            burst: words.next()?.parse().ok()?,
            sequence: words.next()?.parse().ok()?,
        })
    }

    /// Finds the stamp wherever it is: a packet that reaches a site with a tunnel's headers still
    /// on, or damaged, has reached it all the same.
    pub(crate) fn in_frame(frame: &'a [u8]) -> Option<Self> {
        let mut windows = frame.windows(MAGIC.len());
        Self::in_payload(&frame[windows.position(|window| window == MAGIC.as_bytes())?..])
    }
}

/// A socket on the lab's port, which gets only the channels that it joins itself.
pub(crate) fn receiving_socket() -> io::Result<UdpSocket> {
    socket(PORT)
}

/// A socket on any port.
pub(crate) fn sending_socket() -> io::Result<UdpSocket> {
    socket(0)
}

/// Joins a group, for one source or else for any.
pub(crate) fn join(
    socket: &UdpSocket,
    source: Option<Ipv4Addr>,
    group: Ipv4Addr,
) -> io::Result<()> {
    match source {
        Some(source) => SockRef::from(socket).join_ssm_v4(&source, &group, &Ipv4Addr::UNSPECIFIED),
        None => socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED),
    }
}

pub(crate) fn leave(
    socket: &UdpSocket,
    source: Option<Ipv4Addr>,
    group: Ipv4Addr,
) -> io::Result<()> {
    match source {
        Some(source) => SockRef::from(socket).leave_ssm_v4(&source, &group, &Ipv4Addr::UNSPECIFIED),
        None => socket.leave_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED),
    }
}

fn socket(port: u16) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_multicast_all_v4(false)?;
    socket.set_multicast_ttl_v4(MULTICAST_TTL)?;
    socket.bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port).into())?;
    Ok(socket.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    const STAMP: Stamp = Stamp {
        vpn: "red",
        sender: "red1",
        burst: 7,
        sequence: 40,
    };

    #[test]
    fn the_first_of_four_packets_is_full_size() {
        assert_eq!(STAMP.payload().len() + HEADERS_LEN, 1500);
    }

    #[test]
    fn a_stamp_is_found_behind_any_headers() {
        let frame = [vec![0xff; 66], STAMP.payload()].concat();
        assert_eq!(Stamp::in_frame(&frame), Some(STAMP));
        assert_eq!(Stamp::in_frame(&frame[..75]), None);
    }
}
