//! Who the speaker is and whom it talks to.

use std::net::Ipv4Addr;
use std::time::Duration;

use mvpn_wire::bgp::{ConnectorForm, Family};

/// The configuration of a speaker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// The local AS.
    pub asn: u32,
    /// The BGP Identifier.
    pub router_id: Ipv4Addr,
    /// The peers, each with an address of its own.
    pub neighbors: Vec<NeighborConfig>,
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
    /// The hold time to propose, in whole seconds from 3 to 65,535, or zero for no keepalives.
    pub hold_time: Duration,
    /// The time between attempts to connect.
    pub connect_retry: Duration,
    /// Whether to wait for the peer to connect.
    pub passive: bool,
    /// The layout of the Connector that this peer reads.
    pub connector_form: ConnectorForm,
    /// How many routes it may send, over all families, before the session is closed.
    pub max_prefixes: u32,
}

impl NeighborConfig {
    /// An active peer for VPNv4 and MDT-SAFI, with the timers of RFC 4271 section 10.
    pub fn new(address: Ipv4Addr, asn: u32, local_address: Ipv4Addr) -> Self {
        Self {
            address,
            asn,
            local_address,
            families: vec![Family::VPNV4, Family::MDT],
            hold_time: Duration::from_secs(90),
            connect_retry: Duration::from_secs(120),
            passive: false,
            connector_form: ConnectorForm::default(),
            max_prefixes: 2_000_000,
        }
    }
}

/// How a speaker introduces itself. The order decides collisions (RFC 6286 section 2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Identity {
    pub(crate) router_id: Ipv4Addr,
    pub(crate) asn: u32,
}
