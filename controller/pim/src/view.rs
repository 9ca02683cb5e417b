//! Read-only copies of an instance's state, for operators and tests.
//!
//! An `expires` of `None` is a timer that is not running.

use std::time::Duration;

use serde::Serialize;

use crate::{Address, IgmpVersion, Incoming, InterfaceId, Metric, Prefix, RouteId, Rp, Vector};

/// An interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    /// The owner's name for it.
    pub id: InterfaceId,
    /// Our address on it.
    pub address: Address,
    /// Its subnet.
    pub subnet: Option<Prefix>,
    /// `None` if PIM is off.
    pub pim: Option<PimInterface>,
    /// `None` if IGMP is off.
    pub igmp: Option<IgmpInterface>,
}

/// PIM on an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PimInterface {
    /// The designated router, which may be this one.
    pub dr: Address,
    /// Our priority in that election.
    pub dr_priority: u32,
    /// Our generation id.
    pub generation_id: u32,
    /// How many neighbours there are.
    pub neighbors: usize,
}

/// IGMP on an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IgmpInterface {
    /// The configured version.
    pub version: IgmpVersion,
    /// The querier, which may be this router.
    pub querier: Address,
    /// How many groups have members.
    pub groups: usize,
}

/// What the network has made an instance, or one of its interfaces, hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// (S,G) and (*,G) routes.
    pub routes: usize,
    /// PIM neighbours.
    pub neighbors: usize,
    /// IGMP group records.
    pub igmp_groups: usize,
    /// IGMP source records.
    pub igmp_sources: usize,
}

/// A PIM neighbour.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Neighbor {
    /// Where it is.
    pub interface: InterfaceId,
    /// Its primary address.
    pub address: Address,
    /// Its other addresses.
    pub secondary_addresses: Vec<Address>,
    /// The time since it appeared or last restarted.
    pub uptime: Duration,
    /// What is left of its holdtime.
    pub expires: Option<Duration>,
    /// Its DR priority, if it sends one.
    pub dr_priority: Option<u32>,
    /// Its generation id, if it sends one.
    pub generation_id: Option<u32>,
    /// Whether it is the link's designated router.
    pub is_dr: bool,
}

/// How to read a group's sources (RFC 3376 section 6.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FilterMode {
    /// Only the listed sources are wanted.
    Include,
    /// All sources are wanted, except those listed with a stopped timer.
    Exclude,
}

/// The members of a group on one interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IgmpGroup {
    /// Where they are.
    pub interface: InterfaceId,
    /// The group.
    pub group: Address,
    /// The router filter mode.
    pub mode: FilterMode,
    /// The version of the oldest member.
    pub version: IgmpVersion,
    /// The time since the first report.
    pub uptime: Duration,
    /// The group timer, or in INCLUDE mode the longest source timer.
    pub expires: Option<Duration>,
    /// The host last heard.
    pub last_reporter: Address,
    /// The source records.
    pub sources: Vec<IgmpSource>,
}

/// A source record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IgmpSource {
    /// The source.
    pub address: Address,
    /// `None` if the source is excluded.
    pub expires: Option<Duration>,
}

/// An (S,G), with its (S,G,rpt) state, or a (*,G).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The source and group.
    pub id: RouteId,
    /// The RP of the group.
    pub rp: Option<Rp>,
    /// The time since it was created.
    pub uptime: Duration,
    /// Where its packets are accepted.
    pub incoming: Incoming,
    /// The interface that leads to the source, or to the RP of a (*,G).
    pub rpf_interface: Option<InterfaceId>,
    /// The border router that stands in for the source or RP in that choice.
    pub vector: Option<Vector>,
    /// What is done about the tree towards the source, or the RP of a (*,G).
    pub upstream: Upstream,
    /// Whether the owner joined it.
    pub local_interest: bool,
    /// The interfaces that want it. The incoming one may be among them, but gets no copy.
    pub outgoing: Vec<Outgoing>,
    /// SPTbit(S,G).
    pub spt: bool,
    /// What is left of the Keepalive Timer.
    pub keepalive: Option<Duration>,
    /// `None` unless this router is the source's DR.
    pub register: Option<Register>,
    /// Whether this router has pruned the source off the shared tree.
    pub rpt_pruned: bool,
    /// The interfaces on which downstream routers have: prunes(S,G,rpt).
    pub pruned_interfaces: Vec<InterfaceId>,
    /// The Asserts won and lost.
    pub asserts: Vec<Assert>,
}

/// The state of the Register machine (RFC 7761 section 4.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Register {
    /// Packets are sent to the RP.
    Join,
    /// The RP was asked whether it wants them again.
    JoinPending,
    /// The RP does not want them.
    Prune,
}

/// The outcome of an Assert on one interface (RFC 7761 section 4.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Assert {
    /// The interface.
    pub interface: InterfaceId,
    /// The router that forwards onto it.
    pub winner: Address,
    /// Whether that is this router.
    pub is_winner: bool,
    /// The winner's metric.
    pub metric: Metric,
    /// What is left of the Assert Timer.
    pub expires: Duration,
}

/// The DF election for one RPA on one interface (RFC 5015 section 3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DesignatedForwarder {
    /// The interface.
    pub interface: InterfaceId,
    /// The RPA.
    pub rpa: Address,
    /// The DF, if one is known.
    pub df: Option<Address>,
    /// Whether that is this router.
    pub is_df: bool,
}

/// Why hosts on a link get a route's packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Membership {
    /// They asked for the source: pim_include(S,G).
    Source,
    /// They asked for the group and do not exclude the source: pim_include(*,G) less
    /// pim_exclude(S,G).
    AnySource,
}

/// The upstream side of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Upstream {
    /// Joins are sent.
    Joined {
        /// RPF'(S,G), RPF'(*,G) or the DF of the RPF interface.
        neighbor: Address,
        /// What is left of the Join Timer, which does not run on a reliable link.
        next_join: Option<Duration>,
    },
    /// No join can be sent, as the next hop is not a PIM neighbour.
    NoNeighbor {
        /// The unicast next hop.
        next_hop: Address,
    },
    /// No join is needed: the source is on the incoming interface.
    Connected,
    /// No join is needed: the source is this router.
    Local,
    /// There is no unicast route, or no RP.
    NoRoute,
    /// The tree is not wanted.
    NotJoined,
}

/// An interface of a route, with one or both reasons for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outgoing {
    /// The interface.
    pub interface: InterfaceId,
    /// Set if a downstream router joined.
    pub downstream: Option<Downstream>,
    /// Set if hosts joined and we are their DR.
    pub membership: Option<Membership>,
    /// When the last of the reasons runs out, unless refreshed.
    pub expires: Option<Duration>,
}

/// The state of the downstream machine (RFC 7761 section 4.5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Downstream {
    /// A join is held.
    Join,
    /// A prune was heard, and other routers may yet override it.
    PrunePending,
}

/// How much an instance holds. All is zero when it has no interfaces and no local interest; an
/// idle interface adds only one timer for each of its protocols, and a peer interface none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Usage {
    /// PIM neighbours.
    pub neighbors: usize,
    /// (S,G) and (*,G) routes.
    pub routes: usize,
    /// Routes whose Keepalive Timer runs.
    pub active_sources: usize,
    /// Routes that the switch is told not to sample.
    pub muted_sources: usize,
    /// Routes that are joined to a neighbour.
    pub joins: usize,
    /// Asserts lost.
    pub lost_asserts: usize,
    /// DF elections.
    pub elections: usize,
    /// Sources and RPs whose RPF is cached.
    pub rpf_sources: usize,
    /// IGMP group records.
    pub igmp_groups: usize,
    /// IGMP source records.
    pub igmp_sources: usize,
    /// Running timers.
    pub timers: usize,
}
