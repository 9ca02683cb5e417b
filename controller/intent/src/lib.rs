//! What a router wants of its switch, and the packets that pass between them.
//!
//! The router speaks this and the driver understands it, so neither depends on the other.

mod aggregate;
mod bridge;
mod forwarding;
mod packet;
mod tunnel;

pub use aggregate::{Demux, Leaf, OverlapId, RelayId, Replica, TreeRole, UpstreamLabel};
pub use bridge::{Bridge, Circuit};
pub use forwarding::{
    Accept, Arrival, Attachment, Change, FlowId, Intent, Limits, NextHop, RangeId, RouteAction,
    Signal, Subject, TreeId, Upstream, VrfId,
};
pub use mvpn_wire::InterfaceId;
pub use packet::{Punt, PuntRates, PuntReason, Transmit};
pub use tunnel::{
    Carrier, DscpModel, Encapsulation, LabelAction, Outer, Tunnel, TunnelPath, VpnPolicy,
};
