//! Who has which address.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::bgp::{ExtendedCommunity, RouteDistinguisher};
use mvpn_wire::{Label, PGroup};

/// The carrier's.
pub const ASN: u16 = 65000;
/// The PE that is measured. It is the lowest, so it opens the connections of PIM over TCP.
pub const ROUTER: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
/// Its core interface.
pub const CORE_INTERFACE: Ipv4Net = net([10, 0, 1, 1], 30);
/// The other end of that link.
pub const CORE_ROUTER: Ipv4Net = net([10, 0, 1, 2], 30);
/// The route reflector, within the prefix that holds the other PEs too.
pub const REFLECTOR: Ipv4Net = net([10, 255, 0, 1], 9);
/// Its interface to the receivers, in every VPN.
pub const RECEIVERS_INTERFACE: Ipv4Net = net([192, 168, 1, 1], 24);
/// The customer's router there, which sends joins.
pub const DOWNSTREAM: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 2);
/// Its interface to the sources.
pub const SOURCES_INTERFACE: Ipv4Net = net([192, 168, 2, 1], 24);
/// The customer's router there.
pub const UPSTREAM: Ipv4Addr = Ipv4Addr::new(192, 168, 2, 2);
/// What is routed to [`UPSTREAM`]. Another PE can take [`SOURCES`] from it by a longer prefix.
pub const SOURCES_SITE: Ipv4Net = net([172, 16, 0, 0], 16);
/// The sources of all flows.
pub const SOURCES: Ipv4Net = net([172, 16, 0, 0], 20);
/// Those of every tenth flow.
pub const TENTH_OF_SOURCES: Ipv4Net = net([172, 16, 0, 0], 24);
/// Each PE's groups for aggregate trees.
pub(crate) const AGGREGATE_POOL: Ipv4Net = net([232, 1, 0, 0], 24);

const PES: Ipv4Addr = Ipv4Addr::new(10, 128, 0, 0);
const DEFAULT_GROUPS: Ipv4Addr = Ipv4Addr::new(232, 0, 0, 0);
const CUSTOMER_GROUPS: Ipv4Addr = Ipv4Addr::new(232, 16, 0, 0);

const fn net(octets: [u8; 4], prefix_len: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::from_bits(u32::from_be_bytes(octets)), prefix_len)
}

pub(crate) fn after(base: Ipv4Addr, offset: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(base.to_bits() + offset)
}

fn offset_from(base: Ipv4Addr, address: Ipv4Addr) -> Option<u16> {
    let offset = address.to_bits().checked_sub(base.to_bits())?;
    offset.try_into().ok().filter(|&offset| offset > 0)
}

/// One of the other PEs, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pe(pub u16);

impl Pe {
    /// Its loopback address.
    pub fn address(self) -> Ipv4Addr {
        after(PES, self.0.into())
    }

    pub(crate) fn at(address: Ipv4Addr) -> Option<Self> {
        offset_from(PES, address).map(Self)
    }

    /// Of type 1 (RFC 4364 section 4.2).
    pub(crate) fn rd(self, vpn: Vpn) -> RouteDistinguisher {
        let ([a, b, c, d], [high, low]) = (self.address().octets(), vpn.0.to_be_bytes());
        RouteDistinguisher::from_octets([0, 1, a, b, c, d, high, low])
    }
}

/// A VPN, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vpn(pub u16);

impl Vpn {
    /// The only one that is untagged, and that may have sources at the PE that is measured.
    pub const FIRST: Self = Self(1);

    /// That of its Default MDT.
    pub fn default_group(self) -> PGroup {
        PGroup(after(DEFAULT_GROUPS, self.0.into()))
    }

    pub(crate) fn of_default_group(group: Ipv4Addr) -> Option<Self> {
        offset_from(DEFAULT_GROUPS, group).map(Self)
    }

    /// The tag of its site.
    pub fn vlan(self) -> Option<u16> {
        (self != Self::FIRST).then_some(self.0)
    }

    /// `ASN:number` (RFC 4360 section 4).
    pub(crate) fn route_target(self) -> ExtendedCommunity {
        let ([a, b], [high, low]) = (ASN.to_be_bytes(), self.0.to_be_bytes());
        ExtendedCommunity([0, 2, a, b, 0, 0, high, low])
    }

    /// Another PE's label for one of several purposes.
    pub(crate) fn label(self, purpose: u32) -> Label {
        Label::from_bits((purpose + 1) * 10_000 + u32::from(self.0))
    }
}

/// A customer's (S,G), from 0. Each has a group of its own, and there are 100 sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow(pub u32);

impl Flow {
    /// S.
    pub fn source(self) -> Ipv4Addr {
        let (subnet, host) = (self.0 % 10, 1 + self.0 / 10 % 10);
        after(SOURCES.addr(), subnet << 8 | host)
    }

    /// G.
    pub fn group(self) -> Ipv4Addr {
        after(CUSTOMER_GROUPS, self.0)
    }
}
