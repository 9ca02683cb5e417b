//! The colour-blind two-rate three-colour marker of RFC 2698.

use std::time::{Duration, Instant};

use mvpn_p4runtime::MeterConfig;

/// Tokens are kept in billionths, so that a nanosecond at any rate earns a whole number of them.
const TOKEN: u128 = 1_000_000_000;

/// With v1model's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Colour {
    Green = 0,
    Yellow = 1,
    Red = 2,
}

#[derive(Debug, Clone)]
pub(crate) struct Meter {
    pub(crate) config: MeterConfig,
    committed: Bucket,
    peak: Bucket,
    refilled_at: Instant,
}

#[derive(Debug, Clone)]
struct Bucket {
    rate: u128,
    capacity: u128,
    level: u128,
}

impl Meter {
    /// Starts with both buckets full.
    pub(crate) fn new(config: MeterConfig, now: Instant) -> Self {
        Self {
            config,
            committed: Bucket::new(config.cir, config.cburst),
            peak: Bucket::new(config.pir, config.pburst),
            refilled_at: now,
        }
    }

    /// Marks a packet that costs `tokens`.
    pub(crate) fn mark(&mut self, tokens: usize, now: Instant) -> Colour {
        let elapsed = now.saturating_duration_since(self.refilled_at);
        self.refilled_at = now;
        self.committed.refill(elapsed);
        self.peak.refill(elapsed);
        if !self.peak.take(tokens) {
            Colour::Red
        } else if !self.committed.take(tokens) {
            Colour::Yellow
        } else {
            Colour::Green
        }
    }
}

impl Bucket {
    /// bmv2 lets -1 stand for the greatest value.
    fn new(rate: i64, burst: i64) -> Self {
        let capacity = u128::from(burst as u32) * TOKEN;
        Self {
            rate: rate.cast_unsigned().into(),
            capacity,
            level: capacity,
        }
    }

    fn refill(&mut self, elapsed: Duration) {
        let earned = self.rate.saturating_mul(elapsed.as_nanos());
        self.level = self.level.saturating_add(earned).min(self.capacity);
    }

    fn take(&mut self, tokens: usize) -> bool {
        let left = self.level.checked_sub(tokens as u128 * TOKEN);
        self.level = left.unwrap_or(self.level);
        left.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::Colour::{Green, Red, Yellow};
    use super::*;

    #[test]
    fn bursts_are_spent_and_then_earned_back_at_each_rate() {
        let config = MeterConfig {
            cir: 10,
            cburst: 1,
            pir: 20,
            pburst: 2,
            eburst: 0,
        };
        let start = Instant::now();
        let mut meter = Meter::new(config, start);
        let mut mark = |millis| meter.mark(1, start + Duration::from_millis(millis));
        assert_eq!([0, 0, 0].map(&mut mark), [Green, Yellow, Red]);
        assert_eq!([49, 50, 99, 100].map(&mut mark), [Red, Yellow, Red, Green]);
        assert_eq!([60_000; 3].map(&mut mark), [Green, Yellow, Red]);
    }
}
