//! The address family, and which addresses can be an RP or a range of groups.

use std::net::{IpAddr, Ipv4Addr};

use mvpn_wire::pim::GroupRange;

use crate::Discard;

/// The address of a router or a group.
pub type Address = Ipv4Addr;

/// A range of groups.
pub type Prefix = ipnet::Ipv4Net;

pub(crate) const ALL_GROUPS: Prefix = Prefix::new_assert(Ipv4Addr::new(224, 0, 0, 0), 4);
pub(crate) const LINK_LOCAL_GROUPS: Prefix = Prefix::new_assert(Ipv4Addr::new(224, 0, 0, 0), 24);
pub(crate) const SSM_GROUPS: Prefix = Prefix::new_assert(Ipv4Addr::new(232, 0, 0, 0), 8);

/// Refuses an address that no router can own.
pub(crate) fn router(address: impl Into<IpAddr>) -> Result<Address, Discard> {
    let address = of_our_family(address.into())?;
    let is_unicast = matches!(address.octets()[0], 1..224) && !address.is_loopback();
    is_unicast.then_some(address).ok_or(Discard::InvalidAddress)
}

/// Refuses a prefix that holds more than groups, and clears the bits beyond its length.
pub(crate) fn groups(prefix: Prefix) -> Result<Prefix, Discard> {
    ALL_GROUPS
        .contains(&prefix)
        .then_some(prefix.trunc())
        .ok_or(Discard::InvalidRange)
}

pub(crate) fn groups_from_wire(range: GroupRange) -> Result<Prefix, Discard> {
    let prefix = Prefix::new(of_our_family(range.group)?, range.mask_len);
    groups(prefix.map_err(|_| Discard::InvalidRange)?)
}

pub(crate) fn groups_to_wire(prefix: Prefix, bidirectional: bool) -> GroupRange {
    GroupRange {
        group: prefix.network().into(),
        mask_len: prefix.prefix_len(),
        bidirectional,
        admin_scope: false,
    }
}

fn of_our_family(address: IpAddr) -> Result<Address, Discard> {
    match address {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => Err(Discard::OtherFamily),
    }
}
