//! Provider tunnels, and the labels and policies at their ends.

use std::net::Ipv4Addr;

use mvpn_wire::{InterfaceId, Label, PGroup};
use serde::{Deserialize, Serialize};

use crate::{NextHop, VrfId};

/// A provider tunnel that starts at this router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Tunnel {
    /// Down the tree that this router roots for a group.
    Tree(PGroup),
    /// To the router that has this address, for packets that carry one of its labels.
    Endpoint(Ipv4Addr),
    /// An [`Intent::Fanout`](crate::Intent::Fanout), by the router's number for it.
    Fanout(u32),
}

/// How a tunnel's packets leave.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TunnelPath {
    /// One copy by each of these core interfaces.
    Branches(Vec<InterfaceId>),
    /// To one neighbour.
    NextHop(NextHop),
}

/// An outer IPv4 header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Outer {
    /// This router.
    pub source: Ipv4Addr,
    /// A tree's group, or the router that takes the header off.
    pub destination: Ipv4Addr,
    /// Its TTL.
    pub ttl: u8,
}

/// What a multicast tunnel puts between the outer header and the customer's packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Encapsulation {
    /// GRE.
    Gre,
    /// Nothing.
    IpInIp,
}

/// The headers of a tunnel. In all but the first, the packet's own label follows them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Carrier {
    /// For an MDT.
    Multicast(Outer, Encapsulation),
    /// MPLS in GRE, perhaps with a label that leads on from the end of the GRE.
    Gre(Outer, Option<Label>),
    /// Bare MPLS, with up to two labels, outermost first.
    Mpls([Option<Label>; 2]),
    /// MPLS in GRE to an aggregate tree's group, with this protocol type.
    Aggregate(Outer, u16),
    /// The same, inside a PIM Register from the same source to this RP.
    Register(Outer, u16, Ipv4Addr),
}

/// What becomes of a packet whose top label is ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LabelAction {
    /// The label is the last, and the packet under it is routed in a VRF.
    Route(VrfId),
    /// It enters a tunnel with this label in place of ours.
    Swap(Tunnel, Label),
    /// It enters a tunnel without our label. If that was the last, it is routed in the global
    /// table instead.
    Pop(Tunnel),
    /// The label is the last, in GRE from another PE, and the packet under it is a VRF's
    /// multicast.
    Multicast(VrfId),
    /// The label is the last, and the frame under it came to an instance from this
    /// [`Intent::Sender`](crate::Intent::Sender).
    Bridge(VrfId, Ipv4Addr),
}

/// How the DSCP crosses the core (RFC 2983 section 3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DscpModel {
    /// It is copied outwards on entry, and inwards on exit.
    Uniform,
    /// The customer's is never changed. The outer one is this, or else a copy.
    Pipe(Option<u8>),
}

/// How one VRF's packets enter and leave tunnels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VpnPolicy {
    /// The only one in which its trees' data is accepted.
    pub encapsulation: Encapsulation,
    /// For its multicast and its unicast.
    pub dscp: DscpModel,
    /// The longest customer packet that enters one of its multicast tunnels whole.
    pub multicast_mtu: u16,
    /// The same for a unicast tunnel.
    pub unicast_mtu: u16,
}
