//! What the router wants forwarded, in terms that no particular switch shapes.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::{InterfaceId, Label, MacAddr, PGroup};
use serde::{Deserialize, Serialize};

use crate::{
    Bridge, Carrier, Circuit, Demux, LabelAction, Leaf, OverlapId, PuntRates, RelayId, Replica,
    TreeRole, Tunnel, TunnelPath, UpstreamLabel, VpnPolicy,
};

/// A routing table: the provider's own, or one VPN's. Or a VPLS instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VrfId(pub u16);

impl VrfId {
    /// The provider's own table.
    pub const GLOBAL: Self = Self(0);
}

/// A neighbour on a connected subnet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NextHop {
    /// The interface to it.
    pub interface: InterfaceId,
    /// Its address.
    pub address: Ipv4Addr,
}

/// An (S,G) or (*,G) of the global table, for packets that arrive on its interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TreeId {
    /// The source, or `None` for all that have no tree of their own.
    pub root: Option<Ipv4Addr>,
    /// The group.
    pub group: PGroup,
}

/// A customer's (S,G) or (*,G).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowId {
    /// The customer.
    pub vrf: VrfId,
    /// The source, or `None` for all that have no flow of their own.
    pub source: Option<Ipv4Addr>,
    /// The group.
    pub group: Ipv4Addr,
}

/// Where an interface is. It stays there for as long as it keeps its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Attachment {
    /// The switch's port.
    pub port: u32,
    /// The 802.1Q tag.
    pub vlan: Option<u16>,
    /// The router's address on the link.
    pub mac: MacAddr,
    /// The table that its packets are looked up in.
    pub vrf: VrfId,
}

/// What becomes of a unicast packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteAction {
    /// It is for the router itself.
    Receive,
    /// It is for a connected host that the router must first find by ARP.
    Glean,
    /// It goes nowhere.
    Discard,
    /// It goes to a neighbour.
    Forward(NextHop),
    /// It enters a tunnel under a label, in a VRF or in the global table.
    Encapsulate(Tunnel, Label),
}

/// Where a multicast packet enters a routing table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Arrival {
    /// On one of the table's interfaces.
    Interface(InterfaceId),
    /// Out of an MDT. A flow that accepts this also accepts any [`Arrival::Pe`].
    Tunnel,
    /// Under a label, from this [`Intent::Sender`].
    Pe(Ipv4Addr),
}

/// Which packets a tree or flow forwards. The others are signalled, as on the wrong interface; but
/// those from an [`Arrival::Pe`] only if the flow has a [`Signal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Accept {
    /// Those that arrive in one place: the RPF check.
    From(Arrival),
    /// Those that an [`Intent::Range`] admits. No copy goes back to where a packet came from.
    /// Only for (*,G).
    Bidirectional,
    /// All. Only for the flows of a VPLS instance, which have no signal and no onward copies.
    Anywhere,
    /// None. This keeps a source's packets from matching the (*,G).
    Nothing,
}

/// Whether the router wants a copy of the packets that a tree or flow accepts. Copies are policed,
/// and that never affects forwarding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signal {
    /// No.
    None,
    /// A few, to learn of their sources.
    Sample,
    /// All, to send them to the RP.
    Register,
}

/// Some groups, as they arrive in one place. The longest prefix decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RangeId {
    /// The table, which may be the global one.
    pub vrf: VrfId,
    /// The place.
    pub arrival: Arrival,
    /// The groups.
    pub groups: Ipv4Net,
}

/// Where a bidirectional packet goes if its group has no (*,G): towards the RP only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Upstream {
    /// Nowhere, as it came from there or the RP is here.
    None,
    /// Out of an interface of the table.
    Interface(InterfaceId),
    /// Into the VRF's tunnel.
    Tunnel(Tunnel),
}

/// The sizes of the switch that the router must keep within by itself.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The highest [`VrfId`].
    pub vrfs: u16,
    /// The highest id of an interface or a circuit.
    pub interfaces: u16,
    /// Gateways and connected hosts together.
    pub next_hops: usize,
    /// Tunnels that start here, of all kinds together.
    pub tunnels: usize,
    /// The router's own labels: those of its VRFs and those that it swaps or pops.
    pub labels: usize,
    /// The (S,G) flows of all VRFs and instances.
    pub source_flows: usize,
    /// Their (*,G) flows.
    pub shared_flows: usize,
    /// The VRFs' ranges of bidirectional groups.
    pub ranges: usize,
    /// The provider's (S,G) trees.
    pub trees: usize,
    /// Unicast routes of all tables.
    pub routes: usize,
    /// Replication groups.
    pub groups: usize,
}

/// One thing that the switch should do.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Intent {
    /// Receive and send on an interface.
    Interface(InterfaceId, Attachment),
    /// Pass a table's control packets to the router, through policers.
    Punts(VrfId, PuntRates),
    /// Treat a VRF's packets so, where they enter and leave tunnels.
    Vpn(VrfId, VpnPolicy),
    /// Take packets from the core whose top label is one of ours, bare or in GRE.
    Label {
        /// The label that this router advertised.
        label: Label,
        /// The address that such GRE is sent to.
        endpoint: Ipv4Addr,
        /// What becomes of them.
        action: LabelAction,
    },
    /// Reach a neighbour at a MAC address.
    Neighbor(NextHop, MacAddr),
    /// Start a tunnel.
    Tunnel {
        /// Which.
        id: Tunnel,
        /// The headers that its packets gain.
        carrier: Carrier,
        /// The way out.
        path: TunnelPath,
    },
    /// Route a unicast prefix.
    Route(VrfId, Ipv4Net, RouteAction),
    /// Be a transit hop of a provider tree, a leaf, or both.
    Tree {
        /// Which.
        id: TreeId,
        /// The packets to forward.
        accept: Accept,
        /// The core interfaces that want them.
        branches: Vec<InterfaceId>,
        /// Who takes them here, at a leaf.
        leaf: Option<Leaf>,
        /// Whether the router wants them.
        signal: Signal,
    },
    /// Forward a customer flow.
    Flow {
        /// Which.
        id: FlowId,
        /// The packets to forward.
        accept: Accept,
        /// The site interfaces that want them.
        sites: Vec<InterfaceId>,
        /// The tunnel that those from sites enter, if other PEs want them.
        tunnel: Option<Tunnel>,
        /// The other PEs that want those from PEs. None is sent its own.
        onward: Vec<(Ipv4Addr, Replica)>,
        /// Whether the router wants them.
        signal: Signal,
    },
    /// Admit bidirectional groups, where this router is their designated forwarder or reaches
    /// their RP. `None` makes a hole in a wider range.
    Range(RangeId, Option<Upstream>),
    /// Start a [`Tunnel::Fanout`], which makes unlike copies.
    Fanout {
        /// Its number.
        id: u32,
        /// For the replicas that have none of their own.
        label: Option<Label>,
        /// The copies.
        replicas: Vec<Replica>,
    },
    /// Take labelled multicast from a PE. That of any other sender is dropped.
    Sender {
        /// The PE.
        address: Ipv4Addr,
        /// It is this router, whose packets come back on a shared tree and go no further.
        is_own: bool,
    },
    /// Take the packets that have a label of an aggregate tree.
    UpstreamLabel(UpstreamLabel, Demux),
    /// Take a flow from only one of its sender's trees.
    Overlap(OverlapId, TreeRole),
    /// Be a hop of a point-to-multipoint path, or the root of a shared SSM tree.
    Relay {
        /// Which packets.
        id: RelayId,
        /// Their copies, which have no label of their own.
        replicas: Vec<Replica>,
        /// The space of their upstream label, if this router is a leaf too.
        leaf: Option<TreeId>,
    },
    /// Be the RP of a shared aggregate tree: send what its Registers hold down the tree.
    Rendezvous {
        /// The tree's group.
        group: PGroup,
        /// The address that its Registers are sent to.
        address: Ipv4Addr,
        /// The core interfaces that want the packets, which may include the one that they came on.
        branches: Vec<InterfaceId>,
        /// Whether this router is a leaf too, in the label space of the (*,G).
        is_leaf: bool,
    },
    /// Bridge the frames of a port or VLAN.
    Circuit(InterfaceId, Circuit),
    /// Flood and snoop in a VPLS instance.
    Bridge(VrfId, Bridge),
    /// Know where a station is. Its counter is of the frames from that address.
    Station {
        /// Its instance.
        instance: VrfId,
        /// Its address.
        mac: MacAddr,
        /// A circuit, or a PE.
        place: Arrival,
        /// The pseudowire to that PE, if there is one.
        tunnel: Option<Tunnel>,
    },
}

/// What an intent is about. A later intent replaces an earlier one with the same subject.
///
/// Interfaces sort first, since other intents name them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "each is the key of the `Intent` of its name")]
pub enum Subject {
    Interface(InterfaceId),
    Punts(VrfId),
    Vpn(VrfId),
    Label(Label),
    Neighbor(NextHop),
    Tunnel(Tunnel),
    Route(VrfId, Ipv4Net),
    Tree(TreeId),
    Flow(FlowId),
    Range(RangeId),
    Sender(Ipv4Addr),
    UpstreamLabel(UpstreamLabel),
    Overlap(OverlapId),
    Relay(RelayId),
    Rendezvous(PGroup),
    Bridge(VrfId),
    Station(VrfId, MacAddr),
}

impl Intent {
    /// What it is about.
    pub fn subject(&self) -> Subject {
        match *self {
            Self::Interface(id, _) | Self::Circuit(id, _) => Subject::Interface(id),
            Self::Punts(vrf, _) => Subject::Punts(vrf),
            Self::Vpn(vrf, _) => Subject::Vpn(vrf),
            Self::Label { label, .. } => Subject::Label(label),
            Self::Neighbor(next_hop, _) => Subject::Neighbor(next_hop),
            Self::Tunnel { id, .. } => Subject::Tunnel(id),
            Self::Route(vrf, prefix, _) => Subject::Route(vrf, prefix),
            Self::Tree { id, .. } => Subject::Tree(id),
            Self::Flow { id, .. } => Subject::Flow(id),
            Self::Range(id, _) => Subject::Range(id),
            Self::Fanout { id, .. } => Subject::Tunnel(Tunnel::Fanout(id)),
            Self::Sender { address, .. } => Subject::Sender(address),
            Self::UpstreamLabel(label, _) => Subject::UpstreamLabel(label),
            Self::Overlap(id, _) => Subject::Overlap(id),
            Self::Relay { id, .. } => Subject::Relay(id),
            Self::Rendezvous { group, .. } => Subject::Rendezvous(group),
            Self::Bridge(instance, _) => Subject::Bridge(instance),
            Self::Station { instance, mac, .. } => Subject::Station(instance, mac),
        }
    }
}

/// A change of intent. Repeating one is harmless.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// Begin or replace an intent.
    Set(Intent),
    /// End one, if there is one.
    Remove(Subject),
}

impl Change {
    /// Sets `intent` or, without one, removes `subject`.
    pub fn of(subject: Subject, intent: Option<Intent>) -> Self {
        intent.map_or(Self::Remove(subject), Self::Set)
    }
}
