//! The sockets on which the lab sends and sees datagrams.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, UdpSocket};

use anyhow::Result;
use mvpn_linux::PacketSocket;
use mvpn_wire::frame::{Ethernet, Ipv4, checksum, protocol};

use crate::datagram::{self, Form, Stamp};

/// Where a host noticed a datagram.
#[derive(Clone, Copy)]
pub(crate) enum Sighting {
    /// On its link, whether or not the kernel wanted it.
    Link,
    /// On its link too, but only quoted by an ICMP "fragmentation needed".
    TooBig { mtu: u16 },
    /// On its UDP socket.
    Socket { dscp: u8 },
}

pub(crate) struct Endpoint {
    socket: UdpSocket,
    tap: Tap,
}

/// Sees what arrives at one end of a cable.
pub(crate) struct Tap(pub(super) PacketSocket);

impl Endpoint {
    /// Opens the sockets in the current namespace.
    pub(super) fn open(interface: &str) -> Result<Self> {
        let socket = datagram::receiving_socket()?;
        socket.set_nonblocking(true)?;
        socket.set_multicast_loop_v4(false)?;
        let tap = Tap(PacketSocket::open(interface)?);
        Ok(Self { socket, tap })
    }

    pub(crate) fn join(&self, source: Option<Ipv4Addr>, group: Ipv4Addr) -> io::Result<()> {
        datagram::join(&self.socket, source, group)
    }

    pub(crate) fn leave(&self, source: Option<Ipv4Addr>, group: Ipv4Addr) -> io::Result<()> {
        datagram::leave(&self.socket, source, group)
    }

    pub(crate) fn send(&self, stamp: Stamp<'_>, form: Form, to: Ipv4Addr) -> io::Result<()> {
        match stamp.send(&self.socket, form, to) {
            // The socket is full of packets that wait for a router that does not answer ARP.
            // That is the network's failure, and shows as loss.
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            result => result,
        }
    }

    /// Takes all that has arrived. The link comes last, so it is never behind the socket.
    pub(crate) fn drain(
        &self,
        buffer: &mut [u8],
        mut notice: impl FnMut(Sighting, Stamp<'_>),
    ) -> io::Result<()> {
        while let Some((len, dscp)) = if_ready(datagram::receive(&self.socket, buffer))? {
            if let Some(stamp) = Stamp::in_payload(&buffer[..len]) {
                notice(Sighting::Socket { dscp }, stamp);
            }
        }
        self.tap.drain(buffer, |frame| {
            match (Stamp::in_frame(frame), reported_mtu(frame)) {
                (Some(stamp), Some(mtu)) => notice(Sighting::TooBig { mtu }, stamp),
                (Some(stamp), None) => notice(Sighting::Link, stamp),
                (None, _) => {}
            }
        })
    }
}

impl Tap {
    /// Takes all frames that have arrived.
    pub(crate) fn drain(&self, buffer: &mut [u8], mut notice: impl FnMut(&[u8])) -> io::Result<()> {
        while let Some(len) = if_ready(self.0.recv(buffer))? {
            notice(&buffer[..len]);
        }
        Ok(())
    }
}

/// The next hop's MTU in an ICMP message of type 3, code 4 (RFC 1191 section 4).
fn reported_mtu(frame: &[u8]) -> Option<u16> {
    let packet = Ipv4::decode(Ethernet::decode(frame).ok()?.payload).ok()?;
    match (packet.protocol, packet.payload) {
        (protocol::ICMP, &[3, 4, _, _, _, _, high, low, ..]) if checksum(packet.payload) == 0 => {
            Some(u16::from_be_bytes([high, low]))
        }
        _ => None,
    }
}

fn if_ready<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        result => result.map(Some),
    }
}
