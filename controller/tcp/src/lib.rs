//! Between a protocol that runs over TCP and does no I/O, and the owner of its sockets.
//!
//! The protocol asks with [`Action`]s, and the owner reports to its [`Endpoint`]. BGP and PIM over
//! TCP both have this shape, so one piece of code serves them.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::Instant;

/// Names one TCP connection. It is never reused, so a late report about it does no harm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId {
    neighbor: Ipv4Addr,
    serial: u64,
}

impl ConnectionId {
    /// The peer at the other end.
    pub fn neighbor(self) -> Ipv4Addr {
        self.neighbor
    }
}

/// Gives out the names of one endpoint's connections.
#[derive(Debug, Default)]
pub struct ConnectionIds {
    issued: u64,
}

impl ConnectionIds {
    /// A new name, for a connection with `neighbor`.
    pub fn issue(&mut self, neighbor: Ipv4Addr) -> ConnectionId {
        self.issued += 1;
        let serial = self.issued;
        ConnectionId { neighbor, serial }
    }
}

impl fmt::Display for ConnectionId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}#{}", self.neighbor, self.serial)
    }
}

/// Something to do to a socket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Connect, and report with `handle_connected` or `handle_closed`.
    Connect {
        /// The name of the new connection.
        connection: ConnectionId,
        /// The address to bind.
        local: Ipv4Addr,
        /// The address to connect to.
        remote: Ipv4Addr,
    },
    /// There is output: call `poll_transmit` whenever the socket has room, until it gives `None`.
    /// Only after that is this action repeated for the connection.
    Send {
        /// The connection with output.
        connection: ConnectionId,
    },
    /// Close the connection, or abandon the attempt to make it. No report is needed.
    Close {
        /// The connection, which the protocol has already forgotten.
        connection: ConnectionId,
        /// The last bytes to write, if the socket takes them soon. May be empty.
        farewell: Vec<u8>,
    },
}

/// A protocol, as the owner of its sockets sees it.
pub trait Endpoint {
    /// The connection of an [`Action::Connect`] is up.
    fn handle_connected(&mut self, now: Instant, connection: ConnectionId);

    /// `remote` has connected. `None` means that the owner must close the socket.
    fn handle_accepted(&mut self, now: Instant, remote: Ipv4Addr) -> Option<ConnectionId>;

    /// The next bytes of a connection have arrived, cut anywhere.
    fn handle_bytes(&mut self, now: Instant, connection: ConnectionId, bytes: &[u8]);

    /// A connection has ended or failed, or could not be made. An [`Action::Close`] may follow.
    fn handle_closed(&mut self, now: Instant, connection: ConnectionId);

    /// The next bytes to write: a batch of whole messages, all of which must be written.
    fn poll_transmit(&mut self, now: Instant, connection: ConnectionId) -> Option<Vec<u8>>;
}
