//! What a router wants of its switch, and the packets that pass between them.
//!
//! The router speaks this and the driver understands it, so neither depends on the other.

mod forwarding;
mod packet;

pub use forwarding::{
    Accept, Arrival, Attachment, Change, FlowId, Intent, Limits, NextHop, RangeId, RouteAction,
    Signal, Subject, TreeId, Tunnel, TunnelPath, Upstream, VrfId,
};
pub use mvpn_wire::InterfaceId;
pub use packet::{Punt, PuntReason, Transmit};
