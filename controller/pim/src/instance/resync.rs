//! Asks a peer for its joins again, when one that was refused could now be taken.
//!
//! Over a connection nothing is said twice. A refusal alone asks for nothing, so two routers that
//! disagree stay silent: the peer is asked only once the reason may have gone.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::time::Duration;

use super::Instance;
use crate::timers::{Deadline, Time, Timer};
use crate::{Discard, InterfaceId};

/// The wait before a request. It doubles with each, until they cost what refreshes would.
const FIRST_DELAY: Duration = Duration::from_millis(250);
const LONGEST_DELAY: Duration = Duration::from_secs(60);
/// After this long without a request, the wait is short again.
const CALM: Duration = LONGEST_DELAY.saturating_mul(2);

#[derive(Debug, Default)]
pub(super) struct Resyncs {
    /// The peers that spoke over a connection before we knew of it.
    pub(super) heard_early: BTreeSet<InterfaceId>,
    /// Those that were refused for a group's RP or mode.
    awaiting_rps: BTreeSet<InterfaceId>,
    /// Those that were refused for the route limit.
    awaiting_room: BTreeSet<InterfaceId>,
    pacing: BTreeMap<InterfaceId, Pace>,
    due: BTreeSet<InterfaceId>,
}

#[derive(Debug)]
struct Pace {
    timer: Deadline,
    /// The timer runs only because there was room.
    needs_room: bool,
    delay: Duration,
    last_request: Time,
}

impl Instance {
    /// The next reliable interface whose peer the owner is to ask for all its joins, which that
    /// peer sends by [`greet`](Self::greet).
    pub fn poll_resync(&mut self) -> Option<InterfaceId> {
        self.resyncs.due.pop_first()
    }

    /// Counts the refusal of an entry of a Join/Prune, and passes anything else on.
    pub(super) fn tally_entry<T>(
        &mut self,
        i: InterfaceId,
        outcome: Result<T, Discard>,
    ) -> Option<T> {
        let awaiting = match outcome {
            Err(Discard::WrongRp | Discard::SourceInBidirRange) => {
                Some(&mut self.resyncs.awaiting_rps)
            }
            Err(Discard::RouteLimit) => Some(&mut self.resyncs.awaiting_room),
            _ => None,
        };
        if let Some(awaiting) = awaiting.filter(|_| self.interfaces.is_reliable(i)) {
            awaiting.insert(i);
        }
        self.cx.counters.tally(outcome)
    }

    pub(super) fn resync_if_heard_early(&mut self, i: InterfaceId) {
        if self.resyncs.heard_early.remove(&i) {
            self.schedule_resync(i, false);
        }
    }

    pub(super) fn resync_for_new_rps(&mut self) {
        for i in mem::take(&mut self.resyncs.awaiting_rps) {
            self.schedule_resync(i, false);
        }
    }

    pub(super) fn resync_if_room(&mut self) {
        if self.has_room() {
            for i in mem::take(&mut self.resyncs.awaiting_room) {
                self.schedule_resync(i, true);
            }
        }
    }

    pub(super) fn schedule_resync(&mut self, i: InterfaceId, needs_room: bool) {
        let now = self.cx.now;
        let pace = self.resyncs.pacing.entry(i).or_insert(Pace {
            timer: Deadline::default(),
            needs_room,
            delay: FIRST_DELAY,
            last_request: now,
        });
        if pace.timer.is_running() {
            pace.needs_room &= needs_room;
            return;
        }
        if now.since(pace.last_request) >= CALM {
            pace.delay = FIRST_DELAY;
        }
        pace.needs_room = needs_room;
        self.cx
            .timers
            .set(Timer::Resync(i), &mut pace.timer, now + pace.delay);
    }

    pub(super) fn resync_timer_expires(&mut self, i: InterfaceId) {
        let has_room = self.has_room();
        let Some(pace) = self.resyncs.pacing.get_mut(&i) else {
            return;
        };
        self.cx.timers.stop(Timer::Resync(i), &mut pace.timer);
        // The peer's own answer makes room for a moment, if its prunes take several messages.
        if pace.needs_room && !has_room {
            self.resyncs.awaiting_room.insert(i);
            return;
        }
        pace.delay = (pace.delay * 2).min(LONGEST_DELAY);
        pace.last_request = self.cx.now;
        // The answer will show what is still refused.
        self.resyncs.awaiting_rps.remove(&i);
        self.resyncs.awaiting_room.remove(&i);
        self.resyncs.due.insert(i);
    }

    pub(super) fn cancel_resync(&mut self, i: InterfaceId) {
        let resyncs = &mut self.resyncs;
        for set in [
            &mut resyncs.heard_early,
            &mut resyncs.awaiting_rps,
            &mut resyncs.awaiting_room,
            &mut resyncs.due,
        ] {
            set.remove(&i);
        }
        if let Some(mut pace) = resyncs.pacing.remove(&i) {
            self.cx.timers.stop(Timer::Resync(i), &mut pace.timer);
        }
    }
}
