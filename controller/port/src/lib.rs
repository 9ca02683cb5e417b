//! PIM over TCP (RFC 6559): one connection to each peer, which carries the Join/Prunes of every
//! interface that the two share.
//!
//! The [`Port`] does no I/O and reads no clock. The owner of the sockets reports to its
//! [`Endpoint`], and after any call that changes it drains three things:
//!
//! - [`Port::poll_action`]: connections to open, write to and close;
//! - [`Port::poll_event`]: peers that come and go, and their Join/Prunes;
//! - [`Port::poll_timeout`]: when to call [`Port::handle_timeout`].
//!
//! No hello says that a peer takes part. So a connection counts as up only once the peer has sent
//! something on it, and each end begins with a Keep-Alive.

mod connection;
mod outbox;
mod peer;
mod port;

use std::net::Ipv4Addr;
use std::time::Duration;

use mvpn_wire::pim::JoinPrune;

pub use mvpn_tcp::{Action, ConnectionId, Endpoint};
pub use port::Port;

/// The timers of every connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timers {
    /// The longest wait between attempts to connect.
    pub connect_retry: Duration,
    /// The silence after which peers are to give up on us, in whole seconds up to 65,535. With
    /// zero they never do.
    pub hold_time: Duration,
}

/// What the owner must follow. For each peer, `Up` and `Down` take turns, and Join/Prunes come
/// only between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The peer must be sent all our joins (section 4).
    Up(Ipv4Addr),
    /// Messages in either direction may have been lost, so the peer's joins must start to expire
    /// (section 4.3).
    Down(Ipv4Addr),
    /// The peer sent a Join/Prune.
    JoinPrune {
        /// The peer.
        peer: Ipv4Addr,
        /// The Local Interface Identifier (RFC 6395).
        interface_id: u32,
        /// The joins and prunes.
        message: JoinPrune,
    },
}
