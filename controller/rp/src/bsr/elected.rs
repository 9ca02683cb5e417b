//! The work of the elected BSR: candidates in, the RP-Set out (RFC 5059 section 3.3).

use std::collections::BTreeMap;
use std::time::Instant;

use mvpn_wire::pim::{Bootstrap, BootstrapGroup, BootstrapRp, CandidateRpAdvertisement};
use rand::Rng;

use crate::address::{self, ALL_GROUPS};
use crate::context::Context;
use crate::rp_set::{Entry, Mode, RpSet, Rps};
use crate::timers::{Pacer, after_holdtime, earliest};
use crate::{BsrCandidate, Discard, Prefix};

#[derive(Debug)]
pub(super) struct Office {
    config: BsrCandidate,
    /// The C-RP-Set.
    pub(super) candidates: RpSet,
    /// The Bootstrap Timer, kept to BS_Min_Interval.
    pacer: Pacer,
    /// The ranges of the last message. No more can gather than BS_Timeout has room for messages.
    announced: BTreeMap<Prefix, Announced>,
}

#[derive(Debug)]
struct Announced {
    bidir: bool,
    /// For a range that has lost its RPs, how long to go on saying so (section 4.1.1).
    withdrawn_until: Option<Instant>,
}

impl Office {
    pub(super) fn new(cx: &Context, config: BsrCandidate) -> Self {
        Self {
            config,
            candidates: RpSet::new(cx.limits),
            pacer: Pacer::new(cx.now, cx.intervals.bs_period),
            announced: BTreeMap::new(),
        }
    }

    pub(super) fn receive(
        &mut self,
        cx: &mut Context,
        message: &CandidateRpAdvertisement,
    ) -> Result<(), Discard> {
        let rp = address::router(message.rp)?;
        let implied = message
            .groups
            .is_empty()
            .then(|| address::groups_to_wire(ALL_GROUPS, false));
        for &range in message.groups.iter().chain(&implied) {
            let Some(prefix) = cx.counters.tally(address::groups_from_wire(range)) else {
                continue;
            };
            if message.holdtime == 0 {
                self.candidates.retain(prefix, |other, _| other != rp);
                continue;
            }
            let entry = Entry {
                mode: Mode::new(range.bidirectional),
                priority: Some(message.priority),
                holdtime: message.holdtime,
                expires: Some(after_holdtime(cx.now, message.holdtime)),
            };
            cx.counters.tally(self.candidates.insert(prefix, rp, entry));
        }
        self.hasten_if_changed(cx.now);
        Ok(())
    }

    pub(super) fn hasten(&mut self, now: Instant) {
        self.pacer.hasten(now);
    }

    fn hasten_if_changed(&mut self, now: Instant) {
        if self.candidates.take_changed() {
            self.hasten(now);
        }
    }

    /// The message to send, if one is due.
    pub(super) fn run_timers(&mut self, cx: &mut Context) -> Option<Bootstrap> {
        self.candidates.expire(cx.now);
        self.hasten_if_changed(cx.now);
        self.pacer.take_turn(cx.now).then(|| self.originate(cx))
    }

    /// Originate BSM. Each link fragments it to its own MTU.
    pub(super) fn originate(&mut self, cx: &mut Context) -> Bootstrap {
        for range in self.announced.values_mut() {
            range
                .withdrawn_until
                .get_or_insert(cx.now + cx.intervals.bs_timeout());
        }
        let mut groups = Vec::new();
        for (prefix, rps) in self.candidates.ranges() {
            let group = choose_rps(cx, prefix, rps);
            let bidir = group.range.bidirectional;
            self.announced.insert(
                prefix,
                Announced {
                    bidir,
                    withdrawn_until: None,
                },
            );
            groups.push(group);
        }
        self.announced
            .retain(|_, range| range.withdrawn_until.is_none_or(|until| until > cx.now));
        let withdrawn = self
            .announced
            .iter()
            .filter(|(_, range)| range.withdrawn_until.is_some());
        groups.extend(withdrawn.map(|(&prefix, range)| BootstrapGroup {
            range: address::groups_to_wire(prefix, range.bidir),
            rp_count: 0,
            rps: Vec::new(),
        }));
        Bootstrap {
            no_forward: false,
            fragment_tag: cx.rng.random(),
            hash_mask_len: self.config.hash_mask_len,
            bsr_priority: self.config.priority,
            bsr: self.config.address.into(),
            groups,
        }
    }

    pub(super) fn next_bootstrap(&self) -> Instant {
        self.pacer.deadline()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        earliest([Some(self.next_bootstrap()), self.candidates.next_expiry()])
    }
}

/// A range gets the RPs of one protocol, and BIDIR if there is a choice.
fn choose_rps(cx: &Context, prefix: Prefix, candidates: &Rps) -> BootstrapGroup {
    let bidir = candidates.values().any(|entry| entry.mode == Mode::Bidir);
    let rps: Vec<_> = candidates
        .iter()
        .filter(|(_, entry)| entry.mode == Mode::new(bidir))
        .map(|(&rp, entry)| BootstrapRp {
            address: rp.into(),
            holdtime: entry.holdtime.max(cx.intervals.shortest_rp_holdtime()),
            priority: entry.priority.unwrap_or_default(),
        })
        .collect();
    BootstrapGroup {
        range: address::groups_to_wire(prefix, bidir),
        rp_count: rps.len() as u8,
        rps,
    }
}
