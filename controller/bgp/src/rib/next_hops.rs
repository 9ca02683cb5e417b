//! The next hops in use, their costs, and the paths that depend on each.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use mvpn_wire::bgp::Nlri;

use crate::Event;

/// A destination and the peer that sent the path to it.
pub(super) type PathKey = (Nlri, Ipv4Addr);

/// How far a next hop is. `None` is out of reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NextHopCost {
    /// By routes that are not BGP's.
    pub interior: Option<u32>,
    /// By the way that packets take, which may be a labelled-unicast route.
    pub overall: Option<u32>,
}

impl NextHopCost {
    /// The cost of a next hop that no labelled-unicast route leads to.
    pub fn interior(cost: u32) -> Self {
        let (interior, overall) = (Some(cost), Some(cost));
        Self { interior, overall }
    }

    /// Labelled-unicast routes resolve others and never each other, which rules out the mutual
    /// recursion of RFC 4271 section 9.1.2.1.
    pub(super) fn of(self, nlri: &Nlri) -> Option<u32> {
        match nlri {
            Nlri::LabeledUnicast { .. } => self.interior,
            _ => self.overall,
        }
    }
}

#[derive(Debug, Default)]
struct NextHop {
    cost: NextHopCost,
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
    /// Records a user, and returns the cost so far as it is known. Nothing is forwarded to the next
    /// hop of an MVPN route, so that is no user, and costs nothing.
    pub(super) fn acquire(&mut self, address: Ipv4Addr, user: PathKey) -> NextHopCost {
        if let (Nlri::Mvpn { .. }, _) = user {
            return NextHopCost::interior(0);
        }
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
        if !next_hop.users.remove(user) || !next_hop.users.is_empty() {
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
    pub(super) fn set_cost(&mut self, address: Ipv4Addr, cost: NextHopCost) -> Vec<PathKey> {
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
