//! BGP-4 messages (RFC 4271) with the VPNv4, MDT-SAFI, MVPN, VPLS and labelled unicast families.
//!
//! A [`Framer`] cuts a TCP stream into frames. A speaker reads each with [`Message::decode`]; an
//! observer that did not see the OPENs uses [`Message::inspect`]. A [`DecodeError`] ends the
//! session, while the faults that a session survives (RFC 7606) are listed in [`Update::errors`].

mod capability;
mod code_points;
mod error;
mod family;
mod framing;
mod graceful_restart;
mod message;
mod notification;
mod open;
mod registry;
mod route_refresh;
mod update;
mod vpn_ids;

pub use capability::{Capability, CapabilityCode};
pub use code_points::CodePoints;
pub use error::{AttributeError, DecodeError, Recovery};
pub use family::{Afi, Family, Safi};
pub use framing::{Framer, HEADER_LEN, MAX_MESSAGE_LEN, MessageType, encode_keepalive, frame_len};
pub use graceful_restart::{GracefulRestart, RestartFamily};
pub use message::{Message, Peering};
pub use notification::{ErrorCode, Notification};
pub use open::Open;
pub use route_refresh::RouteRefresh;
pub use update::{
    Aggregator, AsPath, AsWidth, AttributeType, Community, Connector, ConnectorForm,
    ExtendedCommunity, Layer2Info, Nlri, Origin, PathAttributes, Route, Segment, SegmentKind,
    SkippedNlri, TreeAttribute, TreeKind, UnknownAttribute, Update, UpdatePacker,
};
pub use vpn_ids::{RouteDistinguisher, RouteTarget, parse_as_number};

/// The TCP port that connections are made to.
pub const TCP_PORT: u16 = 179;
