//! What an operator may want to hear of as it happens.

use crate::{Address, InterfaceId};

/// A neighbour or a membership that has come or gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A neighbour's first hello, or its first after a restart.
    NeighborUp(InterfaceId, Address),
    /// A neighbour has gone, for this reason.
    NeighborDown(InterfaceId, Address, &'static str),
    /// A group has its first member on the interface.
    GroupJoined(InterfaceId, Address),
    /// It has lost its last.
    GroupLeft(InterfaceId, Address),
}
