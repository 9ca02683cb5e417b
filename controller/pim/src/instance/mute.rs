//! Ends the samples of a steady source that have nothing to tell.
//!
//! The switch samples what has no entry, what comes by a wrong interface, and all of a (*,G) that
//! watches for new sources. On a LAN that another router serves, that never stops, and would use
//! up the samples that new sources need. So such a source is muted for a while: it gets an entry
//! of its own, which forwards as before and asks for nothing. This is not state of the protocol.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Instance;
use super::macros::Macros;
use crate::timers::{Time, Timer};
use crate::{Discard, Forwarding, Incoming, InterfaceId, Signal, SourceGroup};

/// Fewer than this are taken for the tail of a pruned stream, which is not worth an entry.
const IDLE_SAMPLES_TO_MUTE: u8 = 8;
const COUNTING_PERIOD: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct Muting {
    /// How many routes are muted.
    pub(super) muted: usize,
    idle_samples: BTreeMap<SourceGroup, u8>,
    counting_ends: Time,
}

impl Muting {
    pub(super) fn new() -> Self {
        Self {
            muted: 0,
            idle_samples: BTreeMap::new(),
            counting_ends: Time::START,
        }
    }

    /// Counts a sample of one of at most `limit` sources, and says whether there have been enough.
    fn count(&mut self, now: Time, sg: SourceGroup, limit: usize) -> bool {
        if now >= self.counting_ends {
            self.idle_samples.clear();
            self.counting_ends = now + COUNTING_PERIOD;
        }
        if self.idle_samples.len() >= limit && !self.idle_samples.contains_key(&sg) {
            return false;
        }
        let count = self.idle_samples.entry(sg).or_default();
        *count += 1;
        *count == IDLE_SAMPLES_TO_MUTE && self.idle_samples.remove(&sg).is_some()
    }
}

impl Instance {
    /// Called for each sample, after it has had its effects.
    pub(super) fn mute_if_idle(&mut self, sg: SourceGroup, iif: InterfaceId) {
        let limit = self.cx.config.limits.muted_sources;
        if !self.holds(sg.into(), |macros| macros.would_muting_silence(iif))
            || !self.muting.count(self.cx.now, sg, limit)
        {
            return;
        }
        if self.muting.muted >= limit {
            self.cx.counters.discard(Discard::MutedSourceLimit);
        } else if let Some(route) = self.routes.get_mut(&sg.into()) {
            let end = self.cx.now + self.cx.config.keepalive_period;
            self.cx
                .timers
                .set(Timer::Mute(sg), &mut route.mute_timer, end);
            self.muting.muted += 1;
        }
    }

    pub(super) fn mute_timer_expires(&mut self, sg: SourceGroup) {
        if let Some(route) = self.routes.get_mut(&sg.into()) {
            self.cx.timers.stop(Timer::Mute(sg), &mut route.mute_timer);
            self.muting.muted -= 1;
            self.unsettled.insert(sg.into());
        }
    }
}

impl Macros<'_> {
    fn would_muting_silence(&self, iif: InterfaceId) -> bool {
        let own = self.source_rule();
        // A tree that VPNs share brings any number of flows that nobody here asked for.
        let is_stray = self.pim.interfaces.is_peer(iif) && !own.passes_on_from(iif);
        if self.route.is_muted() || own.signal != Signal::None || is_stray {
            false
        } else if own.incoming == Incoming::Interface(iif) {
            let star = self.star.and_then(|star| star.forwarding.as_ref());
            self.route.forwarding.is_none() && star.is_none_or(|star| star.signal != Signal::None)
        } else {
            // An entry cannot both forward and overlook the packets that fail its RPF check.
            self.has_no_use_for_packets(&own)
        }
    }

    /// The entry of a muted source. One that accepts from nowhere has no wrong interface.
    pub(super) fn muted(&self, mut own: Forwarding) -> Forwarding {
        if self.has_no_use_for_packets(&own) {
            own.incoming = Incoming::Nothing;
        }
        own
    }

    /// Without outputs there is no Assert to start, either.
    fn has_no_use_for_packets(&self, own: &Forwarding) -> bool {
        own.incoming != Incoming::Local
            && own.outgoing.is_empty()
            && !own.local_interest
            && own.signal == Signal::None
            && (self.route.spt_bit || self.joined_on().is_none())
    }
}
