//! The paths of a peer that restarts (RFC 4724 section 4.2).
//!
//! The mark is beside a path and not in it. So selection does not see it, and a path that the peer
//! sends again unchanged is no news to the owner or to other peers.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use mvpn_wire::bgp::{Family, Nlri};

use super::Rib;

/// The destinations to which one peer has paths. None is in both sets.
#[derive(Debug, Default)]
pub(super) struct Held {
    /// Sent in its present session.
    pub(super) fresh: BTreeSet<Nlri>,
    /// Kept from the one before.
    pub(super) stale: BTreeSet<Nlri>,
}

impl Rib {
    pub(crate) fn mark_stale(&mut self, neighbor: Ipv4Addr, families: &BTreeSet<Family>) {
        if let Some(Held { fresh, stale }) = self.by_neighbor.get_mut(&neighbor) {
            stale.extend(fresh.extract_if(.., |nlri| families.contains(&nlri.family())));
        }
    }

    pub(crate) fn remove_fresh(&mut self, neighbor: Ipv4Addr) {
        self.remove_among(neighbor, |held| std::mem::take(&mut held.fresh));
    }

    pub(crate) fn remove_stale(&mut self, neighbor: Ipv4Addr, of: impl Fn(Family) -> bool) {
        self.remove_among(neighbor, |held| {
            let swept = held.stale.extract_if(.., |nlri| of(nlri.family()));
            swept.collect()
        });
    }

    fn remove_among(&mut self, neighbor: Ipv4Addr, take: impl FnOnce(&mut Held) -> BTreeSet<Nlri>) {
        let taken = self.by_neighbor.get_mut(&neighbor).map(take);
        for nlri in taken.unwrap_or_default() {
            self.remove_path(neighbor, nlri);
        }
        if self.count_from(neighbor) == 0 {
            self.by_neighbor.remove(&neighbor);
        }
    }

    pub(crate) fn is_stale(&self, neighbor: Ipv4Addr, nlri: &Nlri) -> bool {
        let held = self.by_neighbor.get(&neighbor);
        held.is_some_and(|held| held.stale.contains(nlri))
    }

    pub(crate) fn count_fresh(&self, neighbor: Ipv4Addr) -> usize {
        let held = self.by_neighbor.get(&neighbor);
        held.map_or(0, |held| held.fresh.len())
    }

    pub(crate) fn count_stale(&self, neighbor: Ipv4Addr) -> usize {
        let held = self.by_neighbor.get(&neighbor);
        held.map_or(0, |held| held.stale.len())
    }
}
