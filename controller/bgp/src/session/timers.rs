//! The HoldTimer, the KeepaliveTimer and jitter (RFC 4271 sections 4.4 and 10).

use std::time::{Duration, Instant};

use rand::Rng;
use rand::rngs::SmallRng;

/// The "large value" of section 8.2.2, in force until the peer's OPEN.
const OPEN_HOLD_TIME: Duration = Duration::from_secs(240);
const MIN_KEEPALIVE_TIME: Duration = Duration::from_secs(1);

/// Between three quarters of `time` and all of it.
pub(crate) fn jitter(time: Duration, rng: &mut SmallRng) -> Duration {
    time.mul_f64(rng.random_range(0.75..=1.0))
}

#[derive(Debug)]
pub(super) struct Timers {
    /// `None` where zero was negotiated, and neither timer runs.
    hold_time: Option<Duration>,
    hold: Option<Instant>,
    keepalive: Option<Instant>,
}

impl Timers {
    pub(super) fn awaiting_open(now: Instant) -> Self {
        Self {
            hold_time: Some(OPEN_HOLD_TIME),
            hold: Some(now + OPEN_HOLD_TIME),
            keepalive: None,
        }
    }

    pub(super) fn set_hold_time(&mut self, now: Instant, time: Duration, rng: &mut SmallRng) {
        self.hold_time = Some(time).filter(|time| !time.is_zero());
        self.restart_hold(now);
        self.restart_keepalive(now, rng);
    }

    pub(super) fn restart_hold(&mut self, now: Instant) {
        self.hold = self.hold_time.map(|time| now + time);
    }

    pub(super) fn restart_keepalive(&mut self, now: Instant, rng: &mut SmallRng) {
        let interval = self.hold_time.map(|time| jitter(time / 3, rng));
        self.keepalive = interval.map(|interval| now + interval.max(MIN_KEEPALIVE_TIME));
    }

    pub(super) fn hold_expired(&self, now: Instant) -> bool {
        self.hold.is_some_and(|deadline| deadline <= now)
    }

    pub(super) fn keepalive_expired(&self, now: Instant) -> bool {
        self.keepalive.is_some_and(|deadline| deadline <= now)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.hold.into_iter().chain(self.keepalive).min()
    }
}
