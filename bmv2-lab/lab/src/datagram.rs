//! The UDP datagrams that hosts exchange.

use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::fd::AsRawFd;

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::{cmsg_space, libc, setsockopt_impl};
use socket2::{Domain, SockRef, Socket, Type};

/// The shortest IP packet that holds any stamp, and the longest that a host sends.
pub(crate) const MIN_LEN: u16 = 100;
pub(crate) const MAX_LEN: u16 = 9_000;

const PORT: u16 = 5000;
const MAGIC: &str = "mvpn-lab";
const MULTICAST_TTL: u32 = 64;
const UDP_HEADER_LEN: usize = 8;
const HEADERS_LEN: usize = 20 + UDP_HEADER_LEN;
/// The lengths of successive IP packets: full size, small, odd and middling.
const PACKET_LENS: [u16; 4] = [1500, 128, 333, 576];
/// The DSCP is above the two ECN bits.
const DSCP_SHIFT: u8 = 2;

/// How datagrams are sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Form {
    /// That of each IP packet. If unset, four lengths take turns.
    pub(crate) len: Option<u16>,
    pub(crate) dont_fragment: bool,
    pub(crate) dscp: u8,
}

impl Default for Form {
    fn default() -> Self {
        Self {
            len: None,
            dont_fragment: true,
            dscp: 0,
        }
    }
}

#[derive(Clone, Copy)]
struct IpMtuDiscover;

setsockopt_impl!(
    IpMtuDiscover,
    libc::IPPROTO_IP,
    libc::IP_MTU_DISCOVER,
    libc::c_int,
    sockopt::SetStruct<libc::c_int>
);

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
    pub(crate) fn send(&self, socket: &UdpSocket, form: Form, to: Ipv4Addr) -> io::Result<()> {
        // Both modes ignore the path MTU, or one ICMP error would change what is sent after it.
        let mode = match form.dont_fragment {
            true => libc::IP_PMTUDISC_PROBE,
            false => libc::IP_PMTUDISC_OMIT,
        };
        setsockopt(socket, IpMtuDiscover, &mode)?;
        SockRef::from(socket).set_tos_v4((form.dscp << DSCP_SHIFT).into())?;
        let sent = socket.send_to(&self.payload(form), SocketAddrV4::new(to, PORT));
        sent.map(drop)
    }

    /// A whole IP packet, for addresses that no kernel would use. It has no UDP checksum.
    pub(crate) fn packet(&self, form: Form, from: Ipv4Addr, to: Ipv4Addr) -> Vec<u8> {
        let payload = self.payload(form);
        let header = [PORT, PORT, (UDP_HEADER_LEN + payload.len()) as u16, 0];
        let datagram = [header.map(u16::to_be_bytes).as_flattened(), &payload].concat();
        let packet = Ipv4 {
            tos: form.dscp << DSCP_SHIFT,
            dont_fragment: form.dont_fragment,
            ..Ipv4::new(from, to, protocol::UDP, &datagram)
        };
        packet.encode()
    }

    /// The same in a frame.
    pub(crate) fn frame(&self, form: Form, from: Ipv4Addr, to: Ipv4Addr, mac: MacAddr) -> Vec<u8> {
        let frame = Ethernet {
            destination: mac,
            source: mac_of(from),
            vlan: None,
            ether_type: ether_type::IPV4,
            payload: &self.packet(form, from, to),
        };
        frame.encode()
    }

    fn payload(&self, form: Form) -> Vec<u8> {
        let Self {
            vpn,
            sender,
            burst,
            sequence,
        } = self;
        let line = format!("{MAGIC} {vpn} {sender} {burst} {sequence}\n");
        let in_turn = PACKET_LENS[*sequence as usize % PACKET_LENS.len()];
        let len = usize::from(form.len.unwrap_or(in_turn)) - HEADERS_LEN;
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
        Self::all_in(frame).next()
    }

    /// A segment between a switch and its controller may hold several.
    pub(crate) fn all_in(frame: &'a [u8]) -> impl Iterator<Item = Self> {
        let windows = frame.windows(MAGIC.len()).enumerate();
        let starts = windows.filter(|(_, window)| *window == MAGIC.as_bytes());
        starts.filter_map(|(start, _)| Self::in_payload(&frame[start..]))
    }
}

/// The MAC address that goes with an IP address on a circuit.
pub(crate) fn mac_of(address: Ipv4Addr) -> MacAddr {
    let [a, b, c, d] = address.octets();
    MacAddr([2, 0, a, b, c, d])
}

/// A socket on the lab's port, which gets only the channels that it joins itself.
pub(crate) fn receiving_socket() -> io::Result<UdpSocket> {
    let socket = socket(PORT)?;
    SockRef::from(&socket).set_recv_tos_v4(true)?;
    Ok(socket)
}

/// Reads a datagram from a receiving socket, and returns its length and its DSCP.
pub(crate) fn receive(socket: &UdpSocket, buffer: &mut [u8]) -> io::Result<(usize, u8)> {
    let (mut buffers, mut control) = ([IoSliceMut::new(buffer)], cmsg_space!(u8));
    let (socket, flags) = (socket.as_raw_fd(), MsgFlags::empty());
    let message = recvmsg::<()>(socket, &mut buffers, Some(&mut control), flags)?;
    match message.cmsgs()?.next() {
        Some(ControlMessageOwned::Ipv4Tos(tos)) => Ok((message.bytes, tos >> DSCP_SHIFT)),
        _ => Err(io::Error::other(
            "the kernel does not tell a datagram's TOS",
        )),
    }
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
    socket.set_broadcast(true)?;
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
        assert_eq!(STAMP.payload(Form::default()).len() + HEADERS_LEN, 1500);
    }

    #[test]
    fn a_stamp_is_found_behind_any_headers() {
        let frame = [vec![0xff; 66], STAMP.payload(Form::default())].concat();
        assert_eq!(Stamp::in_frame(&frame), Some(STAMP));
        assert_eq!(Stamp::in_frame(&frame[..75]), None);
    }
}
