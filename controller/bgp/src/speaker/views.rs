//! What the owner can read of the speaker.

use std::ops::{Bound, RangeBounds};

use mvpn_wire::bgp::Nlri;

use super::Speaker;
use crate::{LocalRoute, NeighborStatus, Path, RouteStatus};

/// Views.
impl Speaker {
    /// Every neighbour, by address.
    pub fn neighbors(&self) -> impl Iterator<Item = NeighborStatus> {
        self.neighbors
            .values()
            .map(|neighbor| neighbor.status(&self.shared))
    }

    /// Every learned path, by destination.
    pub fn routes(&self) -> impl Iterator<Item = RouteStatus<'_>> {
        self.routes_within(..)
    }

    /// The learned paths to one destination, and the route that we originate to it.
    pub fn routes_to(
        &self,
        nlri: Nlri,
    ) -> (impl Iterator<Item = RouteStatus<'_>>, Option<&LocalRoute>) {
        (
            self.routes_within(nlri..=nlri),
            self.shared.local_routes.get(&nlri),
        )
    }

    /// The destinations of learned and originated routes, in order, from after one on. That one
    /// need not exist.
    pub fn destinations_after(&self, after: Option<Nlri>) -> impl Iterator<Item = Nlri> {
        let next = move |after: Option<Nlri>| {
            let from = after.map_or(Bound::Unbounded, Bound::Excluded);
            let own = self
                .shared
                .local_routes
                .range((from, Bound::Unbounded))
                .next();
            let learned = self.shared.rib.next_destination(from);
            own.map(|(&nlri, _)| nlri).into_iter().chain(learned).min()
        };
        std::iter::successors(next(after), move |&nlri| next(Some(nlri)))
    }

    fn routes_within(
        &self,
        range: impl RangeBounds<Nlri>,
    ) -> impl Iterator<Item = RouteStatus<'_>> {
        self.shared.rib.paths(range).map(|(nlri, path, best)| {
            let remote = best.then(|| self.label_to_swap(&nlri, path)).flatten();
            RouteStatus {
                nlri,
                path,
                best,
                stale: self.shared.rib.is_stale(path.source.neighbor, &nlri),
                local_label: remote.and_then(|remote| self.shared.labels.local(remote)),
            }
        })
    }

    /// How many more labels it would take to advertise every route.
    pub fn labels_wanted(&self) -> usize {
        self.shared.labels.waiting_count()
    }

    /// The best learned path to a destination.
    pub fn best_path(&self, nlri: &Nlri) -> Option<&Path> {
        self.shared.rib.best(nlri)
    }

    /// Every originated route, by destination.
    pub fn local_routes(&self) -> impl Iterator<Item = &LocalRoute> {
        self.shared.local_routes.values()
    }
}
