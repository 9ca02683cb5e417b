//! The Adj-RIBs-In of all peers and the Loc-RIB, held as one table (RFC 4271 section 3.2).

mod decision;
mod next_hops;
mod path;
mod stale;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use mvpn_wire::bgp::{Nlri, PathAttributes, Route};

pub(crate) use decision::DEFAULT_LOCAL_PREF;
pub use decision::select_best;
pub use next_hops::NextHopCost;
pub use path::{Path, PathSource};

use crate::Event;
use crate::restart::Step;
use next_hops::NextHops;
use stale::Held;

/// The paths to one destination: one for each peer that sent it.
#[derive(Debug, Default)]
struct Destination {
    paths: Vec<Path>,
    best: Option<usize>,
}

impl Destination {
    fn best(&self) -> Option<&Path> {
        self.paths.get(self.best?)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Rib {
    destinations: BTreeMap<Nlri, Destination>,
    by_neighbor: BTreeMap<Ipv4Addr, Held>,
    next_hops: NextHops,
    /// The destinations whose best path is not the one last reported, each with that old path.
    unreported: BTreeMap<Nlri, Option<Path>>,
}

impl Rib {
    /// Adds a path, in place of any that the same peer sent before.
    pub(crate) fn insert(
        &mut self,
        source: PathSource,
        route: Route,
        attributes: Arc<PathAttributes>,
    ) {
        let (nlri, neighbor) = (route.nlri, source.neighbor);
        let held = self.by_neighbor.entry(neighbor).or_default();
        held.stale.remove(&nlri);
        held.fresh.insert(nlri);
        self.edit(nlri, |paths, next_hops| {
            let previous = take_path(paths, neighbor);
            if let Some(previous) = previous.filter(|path| path.next_hop != route.next_hop) {
                next_hops.release(previous.next_hop, &(nlri, neighbor));
            }
            // Most destinations have a path or two, and a vector would start with room for four.
            paths.reserve_exact(1);
            paths.push(Path {
                source,
                next_hop: route.next_hop,
                igp_cost: next_hops
                    .acquire(route.next_hop, (nlri, neighbor))
                    .of(&nlri),
                label: route.label,
                attributes,
            });
        });
    }

    pub(crate) fn remove(&mut self, neighbor: Ipv4Addr, nlri: Nlri) {
        let held = self.by_neighbor.get_mut(&neighbor);
        if held.is_some_and(|held| held.fresh.remove(&nlri) || held.stale.remove(&nlri)) {
            self.remove_path(neighbor, nlri);
        }
    }

    fn remove_path(&mut self, neighbor: Ipv4Addr, nlri: Nlri) {
        self.edit(nlri, |paths, next_hops| {
            if let Some(path) = take_path(paths, neighbor) {
                next_hops.release(path.next_hop, &(nlri, neighbor));
            }
        });
    }

    pub(crate) fn set_next_hop_cost(&mut self, next_hop: Ipv4Addr, cost: NextHopCost) {
        for (nlri, _) in self.next_hops.set_cost(next_hop, cost) {
            self.edit(nlri, |paths, _| {
                let affected = paths.iter_mut().filter(|path| path.next_hop == next_hop);
                affected.for_each(|path| path.igp_cost = cost.of(&nlri));
            });
        }
    }

    /// Changes the paths to a destination and selects among them again.
    fn edit(&mut self, nlri: Nlri, change: impl FnOnce(&mut Vec<Path>, &mut NextHops)) {
        let destination = self.destinations.entry(nlri).or_default();
        let unreported = self.unreported.remove(&nlri);
        let reported = unreported.unwrap_or_else(|| destination.best().cloned());

        change(&mut destination.paths, &mut self.next_hops);
        let best = select_best(destination.paths.iter().enumerate());
        destination.best = best.map(|(index, _)| index);

        if destination.best() != reported.as_ref() {
            self.unreported.insert(nlri, reported);
        }
        if destination.paths.is_empty() {
            self.destinations.remove(&nlri);
        }
    }

    /// Next hops come first: if the owner resolves each at once, a route that merely moves to a
    /// new next hop is never reported as lost.
    pub(crate) fn poll_event(&mut self, restart: Step) -> Option<Event> {
        self.next_hops.poll_event().or_else(|| {
            // Labelled unicast, which is the first to be selected, also sorts first.
            let first = self.unreported.first_entry();
            let due = first.filter(|entry| !restart.defers(entry.key().family()))?;
            let (nlri, old) = due.remove_entry();
            let new = self.best(&nlri).cloned();
            Some(Event::BestPath { nlri, old, new })
        })
    }

    pub(crate) fn best(&self, nlri: &Nlri) -> Option<&Path> {
        self.destinations.get(nlri)?.best()
    }

    /// The best path as the owner knows it.
    pub(crate) fn reported(&self, nlri: &Nlri) -> Option<&Path> {
        let earlier = self.unreported.get(nlri);
        earlier.map_or_else(|| self.best(nlri), Option::as_ref)
    }

    pub(crate) fn destinations(&self) -> impl Iterator<Item = Nlri> {
        self.destinations.keys().copied()
    }

    pub(crate) fn count_from(&self, neighbor: Ipv4Addr) -> usize {
        self.count_fresh(neighbor) + self.count_stale(neighbor)
    }

    pub(crate) fn next_destination(&self, from: Bound<Nlri>) -> Option<Nlri> {
        Some(*self.destinations.range((from, Bound::Unbounded)).next()?.0)
    }

    /// Every path, with its destination and whether it is the best.
    pub(crate) fn paths(
        &self,
        within: impl RangeBounds<Nlri>,
    ) -> impl Iterator<Item = (Nlri, &Path, bool)> {
        self.destinations
            .range(within)
            .flat_map(|(&nlri, destination)| {
                let paths = destination.paths.iter().enumerate();
                paths.map(move |(index, path)| (nlri, path, destination.best == Some(index)))
            })
    }
}

fn take_path(paths: &mut Vec<Path>, neighbor: Ipv4Addr) -> Option<Path> {
    let index = paths
        .iter()
        .position(|path| path.source.neighbor == neighbor)?;
    Some(paths.remove(index))
}
