//! The intervals that follow from the configured periods, and the pacing of periodic messages.

use std::time::{Duration, Instant};

use crate::Config;

const SHORTEST_PERIOD: Duration = Duration::from_millis(100);
const LONGEST_PERIOD: Duration = Duration::from_secs(5 * 3600);
/// The period beside which RFC 5059 section 5 gives its fixed intervals.
const DEFAULT_PERIOD: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Intervals {
    pub(crate) bs_period: Duration,
    pub(crate) c_rp_adv_period: Duration,
    pub(crate) auto_rp_period: Duration,
}

impl Intervals {
    pub(crate) fn new(config: &Config) -> Self {
        let usable = |period: Duration| period.clamp(SHORTEST_PERIOD, LONGEST_PERIOD);
        Self {
            bs_period: usable(config.bootstrap_period),
            c_rp_adv_period: usable(config.candidate_rp_period),
            auto_rp_period: usable(config.auto_rp_period),
        }
    }

    /// One of the RFC's fixed intervals, shortened as much as BS_Period is.
    pub(crate) fn scaled(&self, seconds: f64) -> Duration {
        scaled(seconds, self.bs_period)
    }

    pub(crate) fn bs_timeout(&self) -> Duration {
        self.bs_period * 2 + self.scaled(10.0)
    }

    pub(crate) fn bs_min_interval(&self) -> Duration {
        min_interval(self.bs_period)
    }

    pub(crate) fn longest_c_rp_adv_backoff(&self) -> Duration {
        self.scaled(3.0)
    }

    /// Section 4.2: 2.5 periods.
    pub(crate) fn c_rp_holdtime(&self) -> u16 {
        (self.c_rp_adv_period * 5 / 2).as_secs_f64().ceil() as u16
    }

    /// Section 3.3: more than 2.5 periods.
    pub(crate) fn shortest_rp_holdtime(&self) -> u16 {
        (self.bs_period * 5 / 2).as_secs() as u16 + 1
    }

    /// More than three periods.
    pub(crate) fn auto_rp_holdtime(&self) -> u16 {
        (self.auto_rp_period * 3).as_secs() as u16 + 1
    }
}

fn scaled(seconds: f64, period: Duration) -> Duration {
    period
        .min(DEFAULT_PERIOD)
        .mul_f64(seconds)
        .div_f64(DEFAULT_PERIOD.as_secs_f64())
}

fn min_interval(period: Duration) -> Duration {
    scaled(10.0, period)
}

pub(crate) fn after_holdtime(now: Instant, seconds: u16) -> Instant {
    now + Duration::from_secs(seconds.into())
}

pub(crate) fn earliest<const N: usize>(deadlines: [Option<Instant>; N]) -> Option<Instant> {
    deadlines.into_iter().flatten().min()
}

/// The timer of a periodic message that news can bring forward, but only so far.
#[derive(Debug)]
pub(crate) struct Pacer {
    period: Duration,
    due: Instant,
    not_before: Instant,
}

impl Pacer {
    /// The first message is due at once.
    pub(crate) fn new(now: Instant, period: Duration) -> Self {
        Self {
            period,
            due: now,
            not_before: now,
        }
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.due
    }

    /// Makes the next message due as soon as the minimum interval allows.
    pub(crate) fn hasten(&mut self, now: Instant) {
        self.due = self.due.min(self.not_before.max(now));
    }

    /// Says whether to send now, and if so starts the next period.
    pub(crate) fn take_turn(&mut self, now: Instant) -> bool {
        let is_due = self.due <= now;
        if is_due {
            self.due = now + self.period;
            self.not_before = now + min_interval(self.period);
        }
        is_due
    }
}
