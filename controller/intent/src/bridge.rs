//! VPLS instances, which bridge where a VRF routes.

use mvpn_wire::InterfaceId;

use crate::{Tunnel, VrfId};

/// Where an attachment circuit is. It stays there for as long as it keeps its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Circuit {
    /// The switch's port.
    pub port: u32,
    /// The tag that its frames lose on entry and gain on exit. Without one, it is the whole port,
    /// and tags are payload.
    pub vlan: Option<u16>,
    /// Its instance.
    pub instance: VrfId,
}

/// Where an instance sends the frames that no address or flow decides. Here as everywhere in an
/// instance, none goes back to its circuit, and only those from circuits enter a tunnel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bridge {
    /// All of its circuits.
    pub circuits: Vec<InterfaceId>,
    /// For unknown unicast.
    pub unknown: Option<Tunnel>,
    /// For broadcast, and multicast that is not snooped.
    pub broadcast: Option<Tunnel>,
    /// With snooping, the circuits and the tunnel for IPv4 multicast that has no flow. IGMP and
    /// link-local PIM from circuits are then also punted. Reports and leaves follow the flow
    /// (*, 224.0.0.22), and Join/Prunes the flow (upstream neighbour, 224.0.0.13) or its (*,G).
    pub unjoined: Option<(Vec<InterfaceId>, Option<Tunnel>)>,
}
