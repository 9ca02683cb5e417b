//! One multicast VPN router: VRFs, RPF and tunnels around PIM, IGMP and BGP.
//!
//! [`Router`] does no I/O and reads no clock. Its owner reports what happens with the `handle_*`
//! methods, and after one call or several drains the `poll_*` methods: changes of forwarding
//! [`Intent`] and packets for the switch, frames for the host's IP stack, and BGP's socket work.

mod arp;
mod deadlines;
mod discovery;
mod export;
mod intent;
mod interface;
mod link;
mod multicast;
mod namespace;
mod packet;
mod receive;
mod rib;
mod router;
mod setup;
mod unicast;
pub mod view;
mod vpn;
mod vrf;

pub use intent::{
    Attachment, Change, FlowId, Incoming, Intent, NextHop, RouteAction, Subject, TreeId, Tunnel,
    TunnelPath, VrfId,
};
pub use interface::Interface;
pub use mvpn_pim::InterfaceId;
pub use namespace::{ForNamespace, OfferedRoute};
pub use packet::{Punt, PuntReason, Transmit};
pub use rib::IgpRoute;
pub use router::Router;
pub use setup::Limits;
