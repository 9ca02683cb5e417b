//! What discovery needs to know of its routing table.

use crate::{Address, InterfaceId};

/// The owner's interfaces, neighbours and routes, as they are now.
pub trait Table {
    /// The interfaces that are up and run PIM, a multicast tunnel among them.
    fn links(&self) -> Vec<Link>;

    /// Whether there is Hello state for `address` on `interface`.
    fn is_neighbor(&self, interface: InterfaceId, address: Address) -> bool;

    /// The way to `address`; `None` if there is none, or the address is this router's.
    fn rpf(&self, address: Address) -> Option<Rpf>;

    /// Whether `group` may not cross `interface`, in either direction.
    fn is_boundary(&self, interface: InterfaceId, group: Address) -> bool;
}

/// An interface that runs PIM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The owner's name for it.
    pub id: InterfaceId,
    /// The source of our hellos on it.
    pub address: Address,
    /// The largest IP packet that it carries.
    pub mtu: u16,
    /// Whether any PIM neighbour is on it.
    pub has_neighbors: bool,
    /// Whether Bootstrap messages may not cross it, in either direction.
    pub is_bsr_border: bool,
}

/// The way to an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rpf {
    /// RPF_interface.
    pub interface: InterfaceId,
    /// The next hop, or the address itself if it is on the link. Where that is a neighbour's
    /// secondary address, this is its primary one.
    pub neighbor: Address,
}

/// Where a message arrived, and what its IP header said.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// The interface.
    pub interface: InterfaceId,
    /// The sender.
    pub source: Address,
    /// The group or router addressed.
    pub destination: Address,
}

pub(crate) fn link(table: &dyn Table, id: InterfaceId) -> Option<Link> {
    table.links().into_iter().find(|link| link.id == id)
}
