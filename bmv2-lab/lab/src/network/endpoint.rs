//! The sockets on which the lab sends and sees datagrams.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, UdpSocket};

use anyhow::Result;
use mvpn_linux::PacketSocket;
use mvpn_wire::frame::{Ethernet, Ipv4, checksum, protocol};

use crate::datagram::{self, Form, Stamp};

/// The types of the reports of IGMP's three versions.
const REPORTS: [u8; 3] = [0x12, 0x16, 0x22];

/// Where a host noticed a datagram.
#[derive(Clone, Copy)]
pub(crate) enum Sighting {
    /// On its link, whether or not the kernel wanted it. The digest is of the whole frame.
    Link { digest: u64 },
    /// On its link too, but only quoted by an ICMP "fragmentation needed".
    TooBig { mtu: u16 },
    /// On its UDP socket.
    Socket { dscp: u8 },
}

pub(crate) struct Endpoint {
    socket: UdpSocket,
    tap: Tap,
    /// What leaves it, if it is on a circuit.
    departures: Option<Tap>,
}

/// Sees what arrives at one end of a cable.
pub(crate) struct Tap(pub(super) PacketSocket);

impl Endpoint {
    /// Opens the sockets in the current namespace.
    pub(super) fn open(interface: &str, departures: Option<Tap>) -> Result<Self> {
        let socket = datagram::receiving_socket()?;
        socket.set_nonblocking(true)?;
        socket.set_multicast_loop_v4(false)?;
        let tap = Tap(PacketSocket::open(interface)?);
        Ok(Self {
            socket,
            tap,
            departures,
        })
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

    pub(crate) fn send_frame(&self, frame: &[u8]) -> io::Result<()> {
        self.tap.0.send(frame)
    }

    pub(crate) fn injector(&self) -> io::Result<PacketSocket> {
        self.tap.injector()
    }

    /// Takes all that has left, with the digest of each frame.
    pub(crate) fn drain_departures(
        &self,
        buffer: &mut [u8],
        mut notice: impl FnMut(u64, Stamp<'_>),
    ) -> io::Result<()> {
        let Some(tap) = &self.departures else {
            return Ok(());
        };
        tap.drain(buffer, |frame| {
            if let Some(stamp) = Stamp::in_frame(frame) {
                notice(digest(frame), stamp);
            }
        })
    }

    /// Takes all that has arrived, and returns how many IGMP reports were among it. The link comes
    /// last, so it is never behind the socket.
    pub(crate) fn drain(
        &self,
        buffer: &mut [u8],
        mut notice: impl FnMut(Sighting, Stamp<'_>),
    ) -> io::Result<u64> {
        while let Some((len, dscp)) = if_ready(datagram::receive(&self.socket, buffer))? {
            if let Some(stamp) = Stamp::in_payload(&buffer[..len]) {
                notice(Sighting::Socket { dscp }, stamp);
            }
        }
        let mut reports = 0;
        self.tap.drain(buffer, |frame| {
            match (Stamp::in_frame(frame), reported_mtu(frame)) {
                (Some(stamp), Some(mtu)) => notice(Sighting::TooBig { mtu }, stamp),
                (Some(stamp), None) => notice(
                    Sighting::Link {
                        digest: digest(frame),
                    },
                    stamp,
                ),
                (None, _) => reports += u64::from(is_report(frame)),
            }
        })?;
        Ok(reports)
    }
}

impl Tap {
    /// A socket whose frames go down the cable, against those that are seen here.
    pub(crate) fn injector(&self) -> io::Result<PacketSocket> {
        self.0.try_clone()
    }

    /// Takes all frames that have arrived.
    pub(crate) fn drain(&self, buffer: &mut [u8], mut notice: impl FnMut(&[u8])) -> io::Result<()> {
        while let Some(len) = if_ready(self.0.recv(buffer))? {
            notice(&buffer[..len]);
        }
        Ok(())
    }
}

fn digest(frame: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(frame);
    hasher.finish()
}

fn is_report(frame: &[u8]) -> bool {
    let packet = Ethernet::decode(frame)
        .ok()
        .and_then(|it| Ipv4::decode(it.payload).ok());
    packet.is_some_and(|packet| {
        packet.protocol == protocol::IGMP
            && packet
                .payload
                .first()
                .is_some_and(|kind| REPORTS.contains(kind))
    })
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
