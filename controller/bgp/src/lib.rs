//! A BGP-4 speaker for the VPN families.
//!
//! The [`Speaker`] does no I/O and reads no clock. Its owner reports what happens to its
//! [`Endpoint`], and after any call that changes the speaker it drains four things:
//!
//! - [`Speaker::poll_action`]: connections to open, write to and close;
//! - [`Speaker::poll_event`]: next hops to resolve, changes of best path, and labels to swap;
//! - [`Speaker::poll_transition`]: neighbours that have changed state;
//! - [`Speaker::poll_timeout`]: when to call [`Speaker::handle_timeout`].
//!
//! Peers hear of a learned route only once the owner has: the events drive its advertisement.
//!
//! A speaker that succeeds another goes through [`Speaker::restart`], [`Speaker::begin_restart`]
//! and [`Speaker::finish_restart`], and its peers keep its routes meanwhile (RFC 4724).

mod advertise;
mod config;
mod event;
mod labels;
mod local;
mod neighbor;
mod restart;
mod rib;
mod session;
mod speaker;
mod status;

pub use config::{Config, LabelSpace, NeighborConfig, PrefixLimit};
pub use event::{Event, Transition};
pub use labels::{EXPLICIT_NULL, IMPLICIT_NULL, LabelPool, RemoteLabel};
pub use local::{LocalRoute, TooManyRouteTargets};
pub use mvpn_tcp::{Action, ConnectionId, Endpoint};
pub use mvpn_wire::bgp::{CodePoints, ConnectorForm, Family, Layer2Info, Nlri, PathAttributes};
pub use restart::Restart;
pub use rib::{NextHopCost, Path, PathSource, select_best};
pub use speaker::Speaker;
pub use status::{
    MessageCounters, NeighborStatus, RestartStatus, RouteStatus, SessionError, State,
};
