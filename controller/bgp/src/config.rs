//! Who the speaker is and whom it talks to.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::time::Duration;

use ipnet::Ipv4Net;
use mvpn_wire::bgp::{CodePoints, ConnectorForm, Family};

/// The configuration of a speaker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// The local AS.
    pub asn: u32,
    /// The BGP Identifier.
    pub router_id: Ipv4Addr,
    /// The CLUSTER_ID (RFC 4456 section 7).
    pub cluster_id: Ipv4Addr,
    /// For the routes that it becomes the next hop of.
    pub labels: LabelSpace,
    /// The longest that selection waits for the peers after a restart (RFC 4724 section 4.1).
    pub deferral_time: Duration,
    /// The peers, each with an address of its own.
    pub neighbors: Vec<NeighborConfig>,
}

impl Config {
    /// A speaker that is a cluster by itself, and has no labels to give out.
    pub fn new(asn: u32, router_id: Ipv4Addr, neighbors: Vec<NeighborConfig>) -> Self {
        Self {
            asn,
            router_id,
            cluster_id: router_id,
            labels: LabelSpace::default(),
            deferral_time: Duration::from_secs(60),
            neighbors,
        }
    }

    /// Of the two times for which a peer may hold our routes unrefreshed, the longest of any peer.
    pub(crate) fn longest_hold_time(&self) -> Duration {
        let peers = self.neighbors.iter();
        let hold_times = peers.map(|peer| peer.hold_time.max(peer.restart_time));
        hold_times.max().unwrap_or_default()
    }
}

/// The labels that a speaker may give out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LabelSpace {
    /// Their values.
    pub range: Range<u32>,
    /// How many may be in use at once.
    pub capacity: usize,
}

/// The configuration of one peer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NeighborConfig {
    /// Its address.
    pub address: Ipv4Addr,
    /// Its AS. The session is internal if this is the local AS.
    pub asn: u32,
    /// Our end of the session.
    pub local_address: Ipv4Addr,
    /// The families to offer.
    pub families: Vec<Family>,
    /// The numbers by which it knows the MVPN family and its attribute.
    pub code_points: CodePoints,
    /// The hold time to propose, in whole seconds from 3 to 65,535, or zero for no keepalives.
    pub hold_time: Duration,
    /// The time between attempts to connect.
    pub connect_retry: Duration,
    /// Whether each end keeps the other's routes across a restart (RFC 4724).
    pub graceful_restart: bool,
    /// How long it is asked to keep ours without a session, in whole seconds up to 4,095.
    pub restart_time: Duration,
    /// How long we keep its stale routes once it is back, if it sends no End-of-RIB.
    pub stale_time: Duration,
    /// Whether to wait for the peer to connect.
    pub passive: bool,
    /// Whether this internal peer is a client of our reflection (RFC 4456 section 5).
    pub client: bool,
    /// The address by which it knows us as a next hop.
    pub own_next_hop: Ipv4Addr,
    /// If it is internal, the families in which we are the next hop of routes from other ASes.
    pub next_hop_self: Vec<Family>,
    /// If it is external, the families in which routes keep their next hop.
    pub next_hop_unchanged: Vec<Family>,
    /// If it is external and one hop away, the subnet that we share with it.
    pub link: Option<Ipv4Net>,
    /// Whether its routes lose their MULTI_EXIT_DISC on arrival.
    pub remove_med: bool,
    /// The layout in which it reads the Connector of our own routes.
    pub connector_form: ConnectorForm,
    /// How many routes it may send.
    pub prefix_limit: PrefixLimit,
}

/// The bound on one peer's routes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrefixLimit {
    /// With more than this, over all families, the session is closed.
    pub most: u32,
    /// With more than this share of that, a warning is logged.
    pub warning_percent: u8,
    /// How long the peer stays Idle after the closing.
    pub restart: Duration,
}

impl NeighborConfig {
    /// An active peer for VPNv4 and MDT-SAFI, with the timers of RFC 4271 section 10.
    pub fn new(address: Ipv4Addr, asn: u32, local_address: Ipv4Addr) -> Self {
        Self {
            address,
            asn,
            local_address,
            families: vec![Family::VPNV4, Family::MDT],
            code_points: CodePoints::DEFAULT,
            hold_time: Duration::from_secs(90),
            connect_retry: Duration::from_secs(120),
            graceful_restart: true,
            restart_time: Duration::from_secs(90),
            stale_time: Duration::from_secs(360),
            passive: false,
            client: false,
            own_next_hop: local_address,
            next_hop_self: Vec::new(),
            next_hop_unchanged: Vec::new(),
            link: None,
            remove_med: false,
            connector_form: ConnectorForm::default(),
            prefix_limit: PrefixLimit {
                most: 1_000_000,
                warning_percent: 75,
                restart: Duration::from_secs(300),
            },
        }
    }
}

/// How a speaker introduces itself. The order decides collisions (RFC 6286 section 2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Identity {
    pub(crate) router_id: Ipv4Addr,
    pub(crate) asn: u32,
}
