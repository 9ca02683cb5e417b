//! Sending a phase's streams in rounds of one packet each.
//!
//! A packet waits until the one before it has arrived, so no queue can overflow.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep_until};

use super::traffic::{BurstId, Traffic};
use crate::scenario::Phase;

/// The most packets under way at once. A queue of bmv2 holds 64, copies included.
pub(super) const WINDOW: usize = 8;

pub(super) struct Rounds<'a> {
    pub(super) phase: &'a Phase,
    /// One for each of the phase's streams.
    pub(super) bursts: Vec<BurstId>,
    pub(super) sent: u32,
    next_due: Instant,
}

impl<'a> Rounds<'a> {
    pub(super) fn begin(phase: &'a Phase, traffic: &mut Traffic<'_>) -> Self {
        let begin = |&sending| traffic.begin(phase, sending);
        Self {
            phase,
            bursts: phase.sendings.iter().map(begin).collect(),
            sent: 0,
            next_due: Instant::now(),
        }
    }

    /// Sends the next round, and says whether it arrived within `patience`.
    pub(super) async fn send(
        &mut self,
        traffic: &mut Traffic<'_>,
        patience: Duration,
    ) -> Result<bool> {
        if let Some(rate) = self.phase.rate {
            sleep_until(self.next_due).await;
            // Time that was lost is not made up for, so the rate is never passed.
            self.next_due = Instant::now() + Duration::from_secs(1) / rate;
        }
        for window in self.bursts.chunks(WINDOW) {
            window.iter().try_for_each(|&id| traffic.send_next(id))?;
            let given_up = Instant::now() + patience;
            traffic.collect_soon().await?;
            while !traffic.has_arrived(window, self.sent) && Instant::now() < given_up {
                traffic.collect_soon().await?;
            }
        }
        self.sent += 1;
        Ok(traffic.has_arrived(&self.bursts, self.sent - 1))
    }

    /// One more than the last round that reached all of its receivers.
    pub(super) fn delivered(&self, traffic: &Traffic<'_>) -> u32 {
        let last = (0..self.sent).rfind(|&round| traffic.has_arrived(&self.bursts, round));
        last.map_or(0, |round| round + 1)
    }
}
