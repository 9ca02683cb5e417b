//! The next hops in use, their costs, and the paths that depend on each.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use mvpn_wire::bgp::Nlri;

use super::Event;

/// A destination and the peer that sent the path to it.
pub(super) type PathKey = (Nlri, Ipv4Addr);

#[derive(Debug, Default)]
struct NextHop {
    cost: Option<u32>,
    users: BTreeSet<PathKey>,
    owner_knows: bool,
}

#[derive(Debug, Default)]
pub(super) struct NextHops {
    by_address: BTreeMap<Ipv4Addr, NextHop>,
    /// In use without the owner knowing, or the reverse.
    unreported: BTreeSet<Ipv4Addr>,
}

impl NextHops {
    /// Records a user, and returns the cost so far as it is known.
    pub(super) fn acquire(&mut self, address: Ipv4Addr, user: PathKey) -> Option<u32> {
        let next_hop = self.by_address.entry(address).or_default();
        next_hop.users.insert(user);
        match next_hop.owner_knows {
            true => self.unreported.remove(&address),
            false => self.unreported.insert(address),
        };
        next_hop.cost
    }

    pub(super) fn release(&mut self, address: Ipv4Addr, user: &PathKey) {
        let Some(next_hop) = self.by_address.get_mut(&address) else {
            return;
        };
        next_hop.users.remove(user);
        if !next_hop.users.is_empty() {
            return;
        }
        if next_hop.owner_knows {
            self.unreported.insert(address);
        } else {
            self.unreported.remove(&address);
            self.by_address.remove(&address);
        }
    }

    /// Returns the paths whose cost this changes.
    pub(super) fn set_cost(&mut self, address: Ipv4Addr, cost: Option<u32>) -> Vec<PathKey> {
        match self.by_address.get_mut(&address) {
            Some(next_hop) if next_hop.cost != cost => {
                next_hop.cost = cost;
                next_hop.users.iter().copied().collect()
            }
            _ => Vec::new(),
        }
    }

    /// The next address that the owner should start or stop tracking.
    pub(super) fn poll_event(&mut self) -> Option<Event> {
        let address = self.unreported.pop_first()?;
        let next_hop = self.by_address.get_mut(&address)?;
        if next_hop.users.is_empty() {
            self.by_address.remove(&address);
            return Some(Event::NextHopUnused(address));
        }
        next_hop.owner_knows = true;
        Some(Event::NextHopInUse(address))
    }
}
