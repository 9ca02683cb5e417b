//! The sockets of one host.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, UdpSocket};

use anyhow::Result;
use mvpn_linux::PacketSocket;

use crate::datagram::{self, Stamp};

/// Where a host noticed a datagram.
#[derive(Clone, Copy)]
pub(crate) enum Sighting {
    /// On its link, whether or not the kernel wanted it.
    Link,
    /// On its UDP socket.
    Socket,
}

pub(crate) struct Endpoint {
    socket: UdpSocket,
    tap: PacketSocket,
}

impl Endpoint {
    /// Opens the sockets in the current namespace.
    pub(super) fn open(interface: &str) -> Result<Self> {
        let socket = datagram::receiving_socket()?;
        socket.set_nonblocking(true)?;
        socket.set_multicast_loop_v4(false)?;
        let tap = PacketSocket::open(interface)?;
        Ok(Self { socket, tap })
    }

    pub(crate) fn join(&self, source: Option<Ipv4Addr>, group: Ipv4Addr) -> io::Result<()> {
        datagram::join(&self.socket, source, group)
    }

    pub(crate) fn leave(&self, source: Option<Ipv4Addr>, group: Ipv4Addr) -> io::Result<()> {
        datagram::leave(&self.socket, source, group)
    }

    pub(crate) fn send(&self, stamp: Stamp<'_>, to: Ipv4Addr) -> io::Result<()> {
        match stamp.send(&self.socket, to) {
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
        while let Some(len) = if_ready(self.socket.recv(buffer))? {
            if let Some(stamp) = Stamp::in_payload(&buffer[..len]) {
                notice(Sighting::Socket, stamp);
            }
        }
        while let Some(len) = if_ready(self.tap.recv(buffer))? {
            if let Some(stamp) = Stamp::in_frame(&buffer[..len]) {
                notice(Sighting::Link, stamp);
            }
        }
        Ok(())
    }
}

fn if_ready(result: io::Result<usize>) -> io::Result<Option<usize>> {
    match result {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        result => result.map(Some),
    }
}
