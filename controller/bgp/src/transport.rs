//! What the speaker asks of the owner of the sockets.

use std::fmt;
use std::net::Ipv4Addr;

/// Names one TCP connection. It is never reused, so a late report about it does no harm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId {
    pub(crate) neighbor: Ipv4Addr,
    pub(crate) serial: u64,
}

impl ConnectionId {
    /// The peer at the other end.
    pub fn neighbor(self) -> Ipv4Addr {
        self.neighbor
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
        /// The connection, which the speaker has already forgotten.
        connection: ConnectionId,
        /// The last bytes to write, if the socket takes them soon. May be empty.
        farewell: Vec<u8>,
    },
}
