//! What a process has used.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::unistd::Pid;
use tokio::time::sleep;

/// The unit of times in `/proc`, on every architecture that is still in use.
const TICK: Duration = Duration::from_millis(10);
/// A process that takes no tick in this time has done its work.
const QUIET_TIME: Duration = Duration::from_millis(200);
const QUIET_ATTEMPTS: usize = 100;

#[derive(Clone, Copy, Debug)]
pub(super) struct Usage {
    /// Of all its threads, in the kernel too.
    pub(super) cpu: Duration,
    /// Resident, and no part of a file.
    pub(super) anonymous_kib: u64,
    /// The most that was ever resident, files included.
    pub(super) peak_kib: u64,
}

impl Usage {
    pub(super) fn of(process: Pid) -> Result<Self> {
        let read = |name| fs::read_to_string(format!("/proc/{process}/{name}"));
        let (stat, status) = (read("stat")?, read("status")?);
        Self::parse(&stat, &status).with_context(|| format!("process {process} has ended"))
    }

    /// Waits for it to be idle, but not for ever.
    pub(super) async fn at_rest(process: Pid) -> Result<Self> {
        let mut usage = Self::of(process)?;
        for _ in 0..QUIET_ATTEMPTS {
            sleep(QUIET_TIME).await;
            if std::mem::replace(&mut usage, Self::of(process)?).cpu == usage.cpu {
                break;
            }
        }
        Ok(usage)
    }

    /// See proc_pid_stat(5): `utime` and `stime` are the 12th and 13th fields after the name.
    fn parse(stat: &str, status: &str) -> Option<Self> {
        let (_, fields) = stat.rsplit_once(')')?;
        let times = fields.split_whitespace().skip(11).take(2);
        let ticks: Option<u32> = times.map(|it| it.parse::<u32>().ok()).sum();
        let kib = |key: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(key))?;
            value.split_whitespace().next()?.parse().ok()
        };
        Some(Self {
            cpu: TICK * ticks?,
            anonymous_kib: kib("RssAnon:")?,
            peak_kib: kib("VmHWM:")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_found_whatever_the_name_holds() {
        let stat = "7 (a) b) S 1 7 7 0 -1 4194304 80 0 0 0 120 30 999 999 20 0 1 0";
        let usage = Usage::parse(stat, "VmHWM:\t  900 kB\nRssAnon:\t  500 kB\n").unwrap();
        assert_eq!(usage.cpu, Duration::from_millis(1500));
        assert_eq!((usage.anonymous_kib, usage.peak_kib), (500, 900));
    }
}
