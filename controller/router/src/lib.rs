//! One multicast VPN router: VRFs, RPF and tunnels around PIM, IGMP and BGP.
//!
//! [`Router`] does no I/O and reads no clock. Its owner reports what happens with the `handle_*`
//! methods, and after one call or several drains the `poll_*` methods: changes of forwarding
//! [`Intent`] and packets for the switch, frames for the host's IP stack, and BGP's socket work.

mod activity;
mod aggregate;
mod arp;
mod clear;
mod control;
mod data_mdt;
mod deadlines;
mod discard;
mod discovery;
mod event;
pub mod explain;
mod export;
mod fallback;
mod flows;
mod gauge;
mod greeting;
mod interface;
mod limits;
mod link;
mod multicast;
mod namespace;
mod peering;
mod policy;
mod readings;
mod receive;
mod reconfigure;
mod rendezvous;
mod restart;
mod rib;
mod router;
mod settings;
mod setup;
mod slow_path;
mod sockets;
mod transport;
mod turns;
mod unicast;
pub mod view;
mod vpls;
mod vpn;
mod vrf;

pub use clear::{Learned, Relearning};
pub use event::{Event, EventKind};
pub use interface::Interface;
pub use mvpn_intent::{
    Attachment, Change, Intent, InterfaceId, Limits, NextHop, Punt, PuntReason, RouteAction,
    Subject, Transmit, TreeId, Tunnel, TunnelPath, VrfId,
};
pub use namespace::{ForNamespace, OfferedRoute};
pub use readings::Reading;
pub use reconfigure::Refused;
pub use rib::IgpRoute;
pub use router::Router;
pub use sockets::Service;
