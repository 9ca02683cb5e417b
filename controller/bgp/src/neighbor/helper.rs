//! Keeping the routes of a peer that restarts: the Receiving Speaker of RFC 4724 section 4.2.

use std::collections::BTreeSet;
use std::time::Instant;

use mvpn_wire::bgp::Family;
use tracing::{info, warn};

use super::Neighbor;
use super::collision::COLLISION;
use crate::session::{Ending, Negotiated};
use crate::speaker::Shared;

/// A peer's restart, from the loss of its connection to its last End-of-RIB.
#[derive(Debug)]
pub(super) struct Help {
    /// Those that may have stale routes.
    families: BTreeSet<Family>,
    /// The end of its Restart Time or, once it is back, of our stale time.
    pub(super) until: Instant,
}

impl Neighbor {
    /// Deletes or keeps the routes of an established session that has ended.
    pub(super) fn dispose_of_routes(
        &mut self,
        now: Instant,
        terms: &Negotiated,
        ending: &Ending,
        shared: &mut Shared,
    ) {
        let neighbor = self.config.address;
        match (ending, &terms.restart) {
            // The peer never took this connection for a session, so its restart goes on.
            (Ending::Notified(COLLISION), _) if self.help.is_some() => {
                shared.rib.remove_fresh(neighbor);
            }
            (Ending::ConnectionLost, Some(restart)) if restart.wants_help() => {
                // What is still stale from the restart before has had its chance.
                self.stop_helping(shared);
                let families = restart.families.clone();
                shared.rib.mark_stale(neighbor, &families);
                shared.rib.remove_fresh(neighbor);
                let (routes, seconds) = (shared.rib.count_from(neighbor), restart.time.as_secs());
                info!(%neighbor, routes, seconds, "keeping the peer's routes while it restarts");
                let until = now + restart.time;
                self.help = Some(Help { families, until });
            }
            _ => {
                self.stop_helping(shared);
                shared.rib.remove_fresh(neighbor);
            }
        }
    }

    /// A session is established: its OPEN says what is worth keeping, and worth waiting for.
    pub(super) fn handle_established(
        &mut self,
        now: Instant,
        terms: &Negotiated,
        shared: &mut Shared,
    ) {
        self.has_had_session = true;
        let restart = terms.restart.as_ref();
        if let Some(help) = &mut self.help {
            help.until = now + self.config.stale_time;
        }
        let is_preserved = |family| restart.is_some_and(|it| it.preserved.contains(&family));
        self.sweep(|family| !is_preserved(family), shared);
        // Section 4.1: a peer that has restarted too may be waiting for us.
        let will_mark_end = restart.is_some_and(|it| !it.has_restarted);
        let is_awaited = |family| will_mark_end && terms.families.contains(&family);
        let address = self.config.address;
        shared.restart.excuse(address, |family| !is_awaited(family));
    }

    pub(super) fn handle_end_of_rib(&mut self, family: Family, shared: &mut Shared) {
        self.sweep(|it| it == family, shared);
        let address = self.config.address;
        shared.restart.excuse(address, |it| it == family);
    }

    pub(super) fn handle_help_timeout(&mut self, now: Instant, shared: &mut Shared) {
        if self.help.as_ref().is_some_and(|help| help.until <= now) {
            let neighbor = self.config.address;
            let routes = shared.rib.count_stale(neighbor);
            warn!(%neighbor, routes, "the peer's restart took too long: deleting its stale routes");
            self.stop_helping(shared);
        }
    }

    pub(super) fn stop_helping(&mut self, shared: &mut Shared) {
        self.sweep(|_| true, shared);
    }

    /// Deletes the stale routes of the families that are `over`.
    fn sweep(&mut self, over: impl Fn(Family) -> bool, shared: &mut Shared) {
        if let Some(help) = &mut self.help {
            help.families.retain(|&family| !over(family));
            shared.rib.remove_stale(self.config.address, over);
        }
        self.help.take_if(|help| help.families.is_empty());
    }

    /// Whether either end is restarting, so that a wait between connections would cost routes.
    pub(super) fn is_in_restart(&self, shared: &Shared) -> bool {
        self.help.is_some() || shared.restart.awaits(self.config.address)
    }
}
