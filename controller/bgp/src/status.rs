//! Read-only views for the operator.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::Label;
use mvpn_wire::bgp::{ErrorCode, Family, MessageType, Nlri};

use crate::Path;

/// The states of RFC 4271 section 8.2.2, in order of progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// Refusing connections.
    Idle,
    /// Waiting for our connection to complete.
    Connect,
    /// Waiting for the peer to connect, or for the time to try again.
    Active,
    /// Waiting for the peer's OPEN.
    OpenSent,
    /// Waiting for the peer's first KEEPALIVE.
    OpenConfirm,
    /// Exchanging routes.
    Established,
}

impl State {
    /// In lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Connect => "connect",
            Self::Active => "active",
            Self::OpenSent => "opensent",
            Self::OpenConfirm => "openconfirm",
            Self::Established => "established",
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, out)
    }
}

/// Why a connection ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SessionError {
    /// We sent a NOTIFICATION.
    #[error("sent {0}")]
    Sent(ErrorCode),
    /// The peer sent a NOTIFICATION.
    #[error("received {0}")]
    Received(ErrorCode),
    /// The connection closed without one.
    #[error("connection lost")]
    ConnectionLost,
    /// The connection could not be made.
    #[error("could not connect")]
    ConnectFailed,
}

/// Messages in one direction, over all sessions with a peer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MessageCounters {
    /// OPEN messages.
    pub opens: u64,
    /// UPDATE messages, End-of-RIB included.
    pub updates: u64,
    /// NOTIFICATION messages.
    pub notifications: u64,
    /// KEEPALIVE messages.
    pub keepalives: u64,
    /// ROUTE-REFRESH messages.
    pub route_refreshes: u64,
}

impl MessageCounters {
    /// Messages of all types.
    pub fn total(&self) -> u64 {
        self.opens + self.updates + self.notifications + self.keepalives + self.route_refreshes
    }

    pub(crate) fn count(&mut self, kind: MessageType) {
        match kind {
            MessageType::OPEN => self.opens += 1,
            MessageType::UPDATE => self.updates += 1,
            MessageType::NOTIFICATION => self.notifications += 1,
            MessageType::KEEPALIVE => self.keepalives += 1,
            MessageType::ROUTE_REFRESH => self.route_refreshes += 1,
            _ => {}
        }
    }
}

/// Where a peer stands in graceful restart (RFC 4724).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RestartStatus {
    /// One end does not offer it, or there is no session.
    Off,
    /// The peer has the capability, and asks for none of its routes to be kept.
    HelperOnly,
    /// Its routes would be kept for this long.
    Ready(Duration),
    /// It is restarting, and its stale routes are kept until then at the latest.
    Restarting(Instant),
    /// We have restarted, and selection waits for its routes.
    Awaited,
}

/// One peer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NeighborStatus {
    /// Its address.
    pub address: Ipv4Addr,
    /// Its AS.
    pub asn: u32,
    /// The state of its most advanced connection.
    pub state: State,
    /// When it entered that state.
    pub since: Instant,
    /// Its BGP Identifier, once its OPEN is accepted.
    pub remote_id: Option<Ipv4Addr>,
    /// The families that both ends offered.
    pub families: Vec<Family>,
    /// The negotiated hold time.
    pub hold_time: Option<Duration>,
    /// Messages from it.
    pub received: MessageCounters,
    /// Messages to it.
    pub sent: MessageCounters,
    /// UPDATEs from it with any fault, whether or not the session survived.
    pub malformed_updates: u64,
    /// Its routes that are held.
    pub prefixes_received: usize,
    /// Those of them that are kept from its last session.
    pub prefixes_stale: usize,
    /// Whether the others are past the warning threshold of its limit.
    pub is_near_prefix_limit: bool,
    /// The routes from us that it holds.
    pub prefixes_sent: usize,
    /// Its part in graceful restart.
    pub restart: RestartStatus,
    /// Why the last connection ended, collisions aside.
    pub last_error: Option<SessionError>,
}

/// One learned path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RouteStatus<'a> {
    /// The destination.
    pub nlri: Nlri,
    /// The path.
    pub path: &'a Path,
    /// Whether it is the one selected.
    pub best: bool,
    /// Whether it is kept from the last session of a peer that restarts.
    pub stale: bool,
    /// Our label for it, if it is the best and we are its next hop for any peer.
    pub local_label: Option<Label>,
}
