//! Tunnels that VPNs share, in which a label says whose a packet is.

use std::net::Ipv4Addr;

use mvpn_wire::{InterfaceId, Label, MacAddr};
use serde::{Deserialize, Serialize};

use crate::{Carrier, TreeId, VrfId};

/// One copy of a multicast packet, in headers of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Replica {
    /// The core interface that it leaves by, which may be the one that the packet came on.
    pub interface: InterfaceId,
    /// The neighbour that it is for. Without one, it is for the carrier's group.
    pub mac: Option<MacAddr>,
    /// Its outer headers.
    pub carrier: Carrier,
    /// The label beneath them, if not the tunnel's.
    pub label: Option<Label>,
    /// Whether a control word follows that label. After the tunnel's, its framing decides.
    pub control_word: bool,
}

/// What a router does with the packets of a tree that it has joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// They are all for one VRF.
    Vrf(VrfId),
    /// Each has a label from this tree's space.
    Labels(TreeId),
}

/// A label that a tree's root assigned (RFC 5331).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UpstreamLabel {
    /// The tree in which it has its meaning.
    pub space: TreeId,
    /// The label.
    pub label: Label,
}

/// The meaning of an [`UpstreamLabel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Demux {
    /// The table that the packet is looked up in, which is an instance if the label's framing says so.
    pub vrf: VrfId,
    /// The PE that sent it, where the outer source address does not say.
    pub sender: Option<Ipv4Addr>,
    /// Which of that PE's trees it came on.
    pub tree: TreeRole,
}

/// What an aggregate tree is to a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TreeRole {
    /// It carries all of the VPN's. Ingress replication counts as such a tree.
    Default,
    /// It carries chosen flows.
    Data,
}

/// A flow that one PE sends twice, while it moves to a data tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OverlapId {
    /// The customer.
    pub vrf: VrfId,
    /// The PE.
    pub sender: Ipv4Addr,
    /// The flow's source.
    pub source: Ipv4Addr,
    /// Its group.
    pub group: Ipv4Addr,
}

/// Labelled packets that a router replicates without looking inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RelayId {
    /// Bare MPLS of a point-to-multipoint path, by its interface and outer label. Each replica's
    /// carrier replaces that label. The upstream label is beneath it.
    Switched(InterfaceId, Label),
    /// GRE to the root of a shared tree, by its address and the label. Each replica's carrier
    /// replaces the GRE. The label stays, and is the upstream label too.
    Tunnelled(Ipv4Addr, Label),
}
