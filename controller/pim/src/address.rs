//! The names of things, and what the state machines need to know of the address family.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::Discard;

/// The address of a host, a router or a group.
pub type Address = Ipv4Addr;

/// A range of addresses.
pub type Prefix = ipnet::Ipv4Net;

pub(crate) const ADDRESS_LEN: usize = 4;
pub(crate) const IP_HEADER_LEN: usize = 20;
/// The datagram size that every link carries (RFC 791).
pub(crate) const MIN_MTU: u16 = 68;

/// The bounds of range queries over keys that hold an address.
pub(crate) const LOWEST: Address = Ipv4Addr::UNSPECIFIED;
pub(crate) const HIGHEST: Address = Ipv4Addr::BROADCAST;

/// The groups reserved for source-specific multicast (RFC 4607 section 1).
pub(crate) const SSM_RANGE: Prefix = Prefix::new_assert(Ipv4Addr::new(232, 0, 0, 0), 8);
const LINK_LOCAL_GROUPS: Prefix = Prefix::new_assert(Ipv4Addr::new(224, 0, 0, 0), 24);

pub use mvpn_wire::InterfaceId;

/// An (S,G). These sort by group, then by source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SourceGroup {
    /// G.
    pub group: Address,
    /// S.
    pub source: Address,
}

impl SourceGroup {
    /// The pair (`source`, `group`).
    pub const fn new(source: Address, group: Address) -> Self {
        Self { group, source }
    }

    /// Refuses a pair for which no tree can exist.
    pub(crate) fn checked(self) -> Result<Self, Discard> {
        check_group(self.group)?;
        is_unicast(self.source)
            .then_some(self)
            .ok_or(Discard::InvalidSource)
    }
}

impl fmt::Display for SourceGroup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "({}, {})", self.source, self.group)
    }
}

/// An (S,G) or a (*,G). These sort by group, and a (*,G) before its sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct RouteId {
    /// G.
    pub group: Address,
    /// S, or `None` for any source.
    pub source: Option<Address>,
}

impl RouteId {
    pub(crate) const MIN: Self = Self::star(LOWEST);
    pub(crate) const MAX: Self = Self::new(Some(HIGHEST), HIGHEST);

    /// The pair (`source`, `group`).
    pub const fn new(source: Option<Address>, group: Address) -> Self {
        Self { group, source }
    }

    /// (*,`group`).
    pub const fn star(group: Address) -> Self {
        Self::new(None, group)
    }

    /// The (S,G), unless this is a (*,G).
    pub fn source_group(self) -> Option<SourceGroup> {
        Some(SourceGroup::new(self.source?, self.group))
    }

    /// Every (S,G) of one group.
    pub(crate) fn sources_of(group: Address) -> RangeInclusive<Self> {
        Self::new(Some(LOWEST), group)..=Self::new(Some(HIGHEST), group)
    }

    /// Refuses a pair for which no tree can exist.
    pub(crate) fn checked(self) -> Result<Self, Discard> {
        match self.source_group() {
            Some(sg) => sg.checked().map(Self::from),
            None => check_group(self.group).map(|()| self),
        }
    }
}

impl From<SourceGroup> for RouteId {
    fn from(sg: SourceGroup) -> Self {
        Self::new(Some(sg.source), sg.group)
    }
}

impl fmt::Display for RouteId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source_group() {
            Some(sg) => sg.fmt(out),
            None => write!(out, "(*, {})", self.group),
        }
    }
}

/// Whether a host on some network can own this address.
pub(crate) fn is_unicast(address: Address) -> bool {
    matches!(address.octets()[0], 1..224) && !address.is_loopback()
}

/// Refuses a group that routers do not forward.
pub(crate) fn check_group(group: Address) -> Result<(), Discard> {
    if !group.is_multicast() {
        Err(Discard::InvalidGroup)
    } else if LINK_LOCAL_GROUPS.contains(&group) {
        Err(Discard::LinkLocalGroup)
    } else {
        Ok(())
    }
}

/// Refuses an address of the other family.
pub(crate) fn from_wire(address: IpAddr) -> Result<Address, Discard> {
    match address {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => Err(Discard::OtherFamily),
    }
}

pub(crate) fn addresses_of(prefix: Prefix) -> RangeInclusive<Address> {
    prefix.network()..=prefix.broadcast()
}
