//! Sending Candidate-RP-Advertisements (RFC 5059 section 3.2).

use std::time::{Duration, Instant};

use mvpn_wire::pim::CandidateRpAdvertisement;
use rand::Rng;

use crate::context::Context;
use crate::{Address, RpCandidate, address};

/// How many advertisements follow the first to a new BSR, each after C_RP_Adv_Backoff.
const QUICK_REPEATS: u8 = 2;
/// As many as fit a packet of 576 octets, since the path to the BSR is unknown.
const RANGES_PER_MESSAGE: usize = 64;

#[derive(Debug)]
pub(super) struct CandidateRp {
    config: RpCandidate,
    bsr: Option<Address>,
    /// CRPT, which runs while a BSR is known.
    timer: Option<Instant>,
    quick_repeats: u8,
}

impl CandidateRp {
    pub(super) fn new(config: RpCandidate) -> Self {
        Self {
            config,
            bsr: None,
            timer: None,
            quick_repeats: 0,
        }
    }

    pub(super) fn follow(&mut self, cx: &mut Context, bsr: Option<Address>) {
        if bsr != self.bsr {
            self.bsr = bsr;
            self.timer = bsr.map(|_| cx.now + backoff(cx));
            self.quick_repeats = QUICK_REPEATS;
        }
    }

    /// What is due to the BSR.
    pub(super) fn run_timer(&mut self, cx: &mut Context) -> Vec<CandidateRpAdvertisement> {
        if self.timer.is_none_or(|at| at > cx.now) {
            return Vec::new();
        }
        let wait = if self.quick_repeats > 0 {
            self.quick_repeats -= 1;
            backoff(cx)
        } else {
            cx.intervals.c_rp_adv_period
        };
        self.timer = Some(cx.now + wait);
        self.advertisements(cx.intervals.c_rp_holdtime())
    }

    /// Withdraws the ranges that `successor` will not advertise for the same address.
    pub(super) fn withdraw(
        mut self,
        successor: Option<&RpCandidate>,
    ) -> Vec<CandidateRpAdvertisement> {
        let rp = &mut self.config.rp;
        if let Some(next) = successor.filter(|it| it.rp.address == rp.address) {
            rp.groups.retain(|range| !next.rp.groups.contains(range));
        }
        self.advertisements(0)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timer
    }

    fn advertisements(&self, holdtime: u16) -> Vec<CandidateRpAdvertisement> {
        let RpCandidate { rp, priority } = &self.config;
        let to_wire = |&prefix| address::groups_to_wire(prefix, rp.bidir);
        rp.groups
            .chunks(RANGES_PER_MESSAGE)
            .map(|ranges| CandidateRpAdvertisement {
                priority: *priority,
                holdtime,
                rp: rp.address.into(),
                groups: ranges.iter().map(to_wire).collect(),
            })
            .collect()
    }
}

fn backoff(cx: &mut Context) -> Duration {
    cx.rng
        .random_range(Duration::ZERO..=cx.intervals.longest_c_rp_adv_backoff())
}
