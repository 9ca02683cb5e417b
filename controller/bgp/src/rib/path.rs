//! A learned way to a destination.

use std::net::Ipv4Addr;
use std::sync::Arc;

use mvpn_wire::Label;
use mvpn_wire::bgp::PathAttributes;

/// The session that a path was learned on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathSource {
    /// The peer's address.
    pub neighbor: Ipv4Addr,
    /// The peer's BGP Identifier.
    pub router_id: Ipv4Addr,
    /// Whether the peer is in another AS.
    pub external: bool,
    /// Whether the peer is a client of our reflection.
    pub client: bool,
}

/// One peer's route to a destination. Cloning it is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    /// Who sent it.
    pub source: PathSource,
    /// The router to forward to.
    pub next_hop: Ipv4Addr,
    /// The interior cost of the next hop, or `None` while it is unresolved.
    pub igp_cost: Option<u32>,
    /// The label that the next hop expects. Every VPNv4 and labelled-unicast path has one, and a
    /// VPLS path has the first of its block.
    pub label: Option<Label>,
    /// The attributes, shared by the routes of one UPDATE.
    pub attributes: Arc<PathAttributes>,
}

impl Path {
    /// Whether peers would see no difference.
    pub(crate) fn is_advertised_like(&self, other: &Self) -> bool {
        (self.source, self.next_hop, self.label) == (other.source, other.next_hop, other.label)
            && self.attributes == other.attributes
    }

    /// The PE to be the RPF neighbour on the multicast tunnel: the Connector, or else the next hop
    /// (draft-nalawade-idr-mdt-safi-03 section 9).
    pub fn originating_pe(&self) -> Ipv4Addr {
        let connector = self.attributes.connector;
        connector.map_or(self.next_hop, |connector| connector.address())
    }
}
