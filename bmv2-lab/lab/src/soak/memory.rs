//! Whether a daemon's memory is flat.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::unistd::Pid;

/// An allocator's own unevenness, between two thirds of a run.
pub(super) const ALLOWANCE_KIB: u64 = 512;
/// Before this, a daemon is still meeting things for the first time.
const SHORTEST_RUN: Duration = Duration::from_secs(90);

/// A process's anonymous memory in KiB, at times from the start.
#[derive(Default)]
pub(super) struct Readings(Vec<(Duration, u64)>);

/// The lowest readings of the second and the last third of a run, which a leak raises and a burst of
/// work does not. The first third is for warming up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trend {
    pub(super) middle: u64,
    pub(super) last: u64,
}

impl Readings {
    pub(super) fn take(&mut self, process: Pid, time: Duration) -> Result<u64> {
        let path = format!("/proc/{process}/status");
        let status = fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))?;
        let kib = |key: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(key))?;
            value.split_whitespace().next()?.parse::<u64>().ok()
        };
        let resident = kib("RssAnon:").with_context(|| format!("{path} has no RssAnon"))?;
        let all = resident + kib("VmSwap:").unwrap_or(0);
        self.0.push((time, all));
        Ok(all)
    }

    /// Unset if the run was too short to tell.
    pub(super) fn trend(&self) -> Option<Trend> {
        let end = Some(self.0.last()?.0).filter(|&end| end >= SHORTEST_RUN)?;
        let floor = |third: u32| {
            let span = end * third / 3..=end * (third + 1) / 3;
            let readings = self.0.iter().filter(|(time, _)| span.contains(time));
            readings.map(|&(_, kib)| kib).min()
        };
        Some(Trend {
            middle: floor(1)?,
            last: floor(2)?,
        })
    }
}

impl Trend {
    pub(super) fn is_flat(self) -> bool {
        self.last <= self.middle + ALLOWANCE_KIB
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_flat(seconds: u64, kib_at: impl Fn(u64) -> u64) -> Option<bool> {
        let readings = (0..=seconds).map(|time| (Duration::from_secs(time), kib_at(time)));
        Readings(readings.collect()).trend().map(Trend::is_flat)
    }

    #[test]
    fn a_leak_of_one_kib_a_second_is_told_from_warming_up_and_from_peaks() {
        assert_eq!(is_flat(1800, |time| 5000 + time), Some(false));
        assert_eq!(is_flat(1800, |time| 5000 + 10 * time.min(600)), Some(true));
        let peaks = |time| if time % 5 == 0 { 5000 + time * 9 } else { 5000 };
        assert_eq!(is_flat(1800, peaks), Some(true));
        assert_eq!(is_flat(60, |time| 5000 + 1000 * time), None);
    }

    #[test]
    fn memory_that_a_process_touches_shows_in_its_readings() {
        let mut readings = Readings::default();
        let before = readings.take(Pid::this(), Duration::ZERO).unwrap();
        let ballast = std::hint::black_box(vec![1_u8; 128 << 20]);
        let after = readings.take(Pid::this(), Duration::ZERO).unwrap();
        assert!(after > before + (ballast.len() as u64 >> 11));
    }
}
