//! The speaker as the Restarting Speaker of RFC 4724 section 4.1.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use super::Speaker;
use crate::restart::{Progress, Step};
use crate::{Config, Restart};

/// Restarting.
impl Speaker {
    /// Succeeds a speaker that ended without a word, and whose routes the peers still hold.
    ///
    /// It makes and takes no connection before [`Self::begin_restart`]. Peers and labels that
    /// the configuration does not have are ignored.
    pub fn restart(config: Config, now: Instant, seed: u64, restart: Restart) -> Self {
        let were_up = BTreeSet::from_iter(restart.awaited);
        let peers = config.neighbors.iter();
        let awaited: BTreeMap<_, _> = peers
            .filter(|peer| were_up.contains(&peer.address))
            .map(|peer| (peer.address, peer.families.iter().copied().collect()))
            .collect();
        let progress = Progress::new(awaited, config.deferral_time);
        let mut speaker = Self::start(config, now, seed, progress);
        speaker.shared.labels.recall(restart.lent, restart.swapped);
        speaker
    }

    /// Starts the sessions, and the time for which selection may be deferred. Unless forwarding
    /// was preserved, each peer drops our former routes as its session comes up. Only the first
    /// call after [`Self::restart`] does anything.
    pub fn begin_restart(&mut self, now: Instant, forwarding_was_preserved: bool) {
        if self.shared.restart.step != Step::Unbegun {
            return;
        }
        self.now = now;
        self.shared.restart.begin(now, forwarding_was_preserved);
        for neighbor in self.neighbors.values_mut() {
            neighbor.begin(now, &mut self.shared);
        }
        self.review_restart();
    }

    /// Whether it still waits for the peers' routes. Meanwhile it reports no best path and sends
    /// no route, except in labelled unicast once that family is complete.
    pub fn is_deferring(&self) -> bool {
        self.shared.restart.step < Step::Advertising
    }

    /// Says that the owner has originated all its routes. Once the events are drained, End-of-RIB
    /// has the peers drop the others, and the swapped labels that no route has claimed rest.
    pub fn finish_restart(&mut self, now: Instant) {
        self.begin_restart(now, false);
        self.now = now;
        self.advance_restart(Step::Finishing);
    }

    /// Runs after whatever may have ended the deferral.
    pub(super) fn review_restart(&mut self) {
        self.advance_restart(self.shared.restart.step_due(self.now));
    }

    /// Runs when no event is left, so that every route is queued ahead of End-of-RIB.
    pub(super) fn conclude_restart(&mut self) {
        if self.shared.restart.step == Step::Finishing {
            self.advance_restart(Step::Done);
            for neighbor in self.neighbors.values_mut() {
                neighbor.release_end_of_rib(&mut self.shared);
            }
        }
    }

    fn advance_restart(&mut self, step: Step) {
        let former = self.shared.restart.step;
        if step <= former {
            return;
        }
        self.shared.restart.advance_to(step);
        // Learned routes follow their events.
        let own = self.shared.local_routes.keys().copied();
        let freed = own.filter(|nlri| former.defers(nlri.family()) && !step.defers(nlri.family()));
        for nlri in Vec::from_iter(freed) {
            self.disseminate(nlri);
        }
    }
}
