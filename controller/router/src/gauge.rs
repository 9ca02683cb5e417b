//! A rate, from readings of a byte counter.

use std::time::{Duration, Instant};

use mvpn_config::Threshold;

#[derive(Debug, Default)]
pub(crate) struct Gauge {
    last: Option<(Instant, u64)>,
    bits_per_second: Option<u64>,
}

impl Gauge {
    /// Returns the new rate, if the reading gives one. The time of a reading is known only roughly,
    /// so one that comes within `shortest` of the last is passed over.
    pub(crate) fn read(&mut self, now: Instant, bytes: u64, shortest: Duration) -> Option<u64> {
        if self.last.is_some_and(|(then, _)| now < then + shortest) {
            return None;
        }
        let (then, before) = self.last.replace((now, bytes))?;
        // A counter that has gone back was cleared, at a time that is not known.
        let bits = bytes.checked_sub(before)? as f64 * 8.0;
        self.bits_per_second = Some((bits / (now - then).as_secs_f64()).ceil() as u64);
        self.bits_per_second
    }

    pub(crate) fn bits_per_second(&self) -> Option<u64> {
        self.bits_per_second
    }

    /// Zero until there is a rate.
    pub(crate) fn kbps(&self) -> u64 {
        self.bits_per_second.unwrap_or(0).div_ceil(1000)
    }
}

pub(crate) fn exceeds(bits_per_second: u64, threshold: Threshold) -> bool {
    matches!(threshold, Threshold::Kbps(kbps) if bits_per_second > 1000 * u64::from(kbps))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hasty_readings_and_cleared_counters_give_no_rate() {
        let (start, mut gauge) = (Instant::now(), Gauge::default());
        let readings = [(0, 500), (1, 600), (10, 3000), (20, 100), (30, 100)];
        let rates = readings.map(|(second, bytes)| {
            let now = start + Duration::from_secs(second);
            gauge.read(now, bytes, Duration::from_secs(5))
        });
        assert_eq!(rates, [None, None, Some(2000), None, Some(0)]);
    }
}
