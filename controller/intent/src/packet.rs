//! The packets that pass between the router and its switch.

use std::net::Ipv4Addr;

use mvpn_wire::InterfaceId;

use crate::{Tunnel, VrfId};

/// Why the switch passed a frame up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PuntReason {
    /// It is ARP.
    Arp,
    /// It is IGMP.
    Igmp,
    /// It is link-local PIM, or Auto-RP.
    Pim,
    /// It is for an address of the router, or for another link-local group.
    Host,
    /// It is for a connected host whose MAC address is unknown.
    Glean,
    /// It is a link-local or Auto-RP packet inside a multicast tunnel.
    Tunnel,
    /// It is multicast data that has no route, is on the wrong interface, or was sampled.
    Signal,
    /// It is multicast data for the RP.
    Register,
    /// It is too long for the tunnel that it should enter, and is unicast or may be fragmented. Its
    /// other copies were made. It also stands for any signal that its route asked for.
    Oversize,
    /// It is a fragment of a multicast tunnel's packet, or its GRE has a checksum or a sequence
    /// number. The tunnel ends here, but the switch has only passed it on in transit.
    Unopened,
    /// It was bridged, and its source address is unknown or elsewhere.
    Learn,
}

/// How many packets a second of one table the switch passes up, and how many at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each is for the `PuntReason` of its name")]
pub struct PuntRates {
    pub arp: u32,
    pub igmp: u32,
    pub pim: u32,
    pub host: u32,
    pub glean: u32,
    pub tunnel: u32,
    pub signal: u32,
    /// The signals of a customer's failed RPF checks, which so cannot hide its new sources.
    pub wrong_interface: u32,
    pub register: u32,
    /// In a VPLS instance, which has no such packets, it is for [`PuntReason::Learn`].
    pub oversize: u32,
    pub unopened: u32,
}

impl PuntRates {
    /// The usual ones of a VRF or an instance, well above what the protocols need.
    pub const VRF: Self = Self {
        arp: 500,
        igmp: 2_000,
        pim: 5_000,
        host: 2_000,
        glean: 100,
        tunnel: 5_000,
        signal: 200,
        wrong_interface: 200,
        register: 2_000,
        oversize: 2_000,
        unopened: 2_000,
    };

    /// Those of the global table, where BGP and the IGP arrive as [`PuntReason::Host`].
    pub const GLOBAL: Self = Self {
        host: 10_000,
        ..Self::VRF
    };
}

/// A frame from the switch, as it arrived there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Punt {
    /// The interface that it arrived on.
    pub interface: InterfaceId,
    /// That interface's VRF or, if the frame holds a tunnel that ends here, the tunnel's.
    pub vrf: VrfId,
    /// Why it came up.
    pub reason: PuntReason,
    /// From the Ethernet header on.
    pub frame: Vec<u8>,
}

/// A packet for the switch to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transmit {
    /// A whole frame, out of one port.
    Frame {
        /// The switch's port.
        port: u32,
        /// From the Ethernet header on.
        frame: Vec<u8>,
    },
    /// An IPv4 packet, which the switch encapsulates and replicates as it does data.
    Tunnelled {
        /// The tunnel to enter.
        tunnel: Tunnel,
        /// From the IPv4 header on.
        packet: Vec<u8>,
    },
    /// As `Tunnelled`, for a customer's packet: its VRF's DSCP model applies.
    Encapsulated {
        /// The customer.
        vrf: VrfId,
        /// The tunnel to enter.
        tunnel: Tunnel,
        /// From the IPv4 header on. It keeps its TTL.
        packet: Vec<u8>,
    },
    /// A multicast IPv4 packet, which the switch forwards to sites as if a tunnel had brought it.
    Decapsulated {
        /// The table to look it up in.
        vrf: VrfId,
        /// The PE that sent it under a label, if it did not come on an MDT.
        sender: Option<Ipv4Addr>,
        /// From the IPv4 header on. It keeps its TTL.
        packet: Vec<u8>,
    },
    /// A unicast IPv4 packet, which the switch routes as it does data.
    Routed {
        /// The table to look it up in.
        vrf: VrfId,
        /// From the IPv4 header on.
        packet: Vec<u8>,
    },
}
