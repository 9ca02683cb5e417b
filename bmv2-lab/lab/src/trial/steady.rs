//! Sending a phase's streams by the clock, whatever becomes of them.
//!
//! An outage that is longer than the longest pause between two rounds costs a packet.

use std::ops::Range;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::rounds::Rounds;
use super::traffic::Traffic;
use super::{PATIENCE, PROBE_INTERVAL};
use crate::report::Failure;

/// With this many packets under way, a hitless phase slows down, so that a switch which is short
/// of CPU time does not overflow. A queue of bmv2 holds 64.
const MOST_UNDER_WAY: usize = 32;
/// A packet is lost once one that was sent this much later has arrived,
const OVERTAKEN_BY: Duration = Duration::from_millis(500);
/// or when it has been under way for this long.
const LIFETIME: Duration = Duration::from_secs(5);
/// How many rounds in a row show that the streams flow.
const RUN: usize = 8;
const TICK: Duration = Duration::from_millis(5);

/// Why a phase cannot go on.
pub(super) enum Halt {
    /// A hitless phase has lost this round.
    Lost(u32),
    /// The streams do not flow, as these rounds show.
    Dry(Range<u32>),
    Unmet(Vec<Failure>),
    /// The lab cannot do its work.
    Broken(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Halt {
    fn from(error: E) -> Self {
        Self::Broken(error.into())
    }
}

pub(super) struct Steady<'t, 'a> {
    rounds: &'t mut Rounds<'a>,
    traffic: &'t mut Traffic<'a>,
    /// The number of the first of its rounds.
    first: u32,
    pub(super) log: Log,
}

/// When each round was sent, and when it had reached all of its receivers.
#[derive(Default)]
pub(super) struct Log(Vec<(Instant, Option<Instant>)>);

impl<'t, 'a> Steady<'t, 'a> {
    pub(super) fn begin(rounds: &'t mut Rounds<'a>, traffic: &'t mut Traffic<'a>) -> Self {
        Self {
            first: rounds.sent,
            rounds,
            traffic,
            log: Log::default(),
        }
    }

    /// Sends until `work` is done.
    pub(super) async fn during<T>(
        &mut self,
        work: impl Future<Output = Result<T, Halt>>,
    ) -> Result<T, Halt> {
        tokio::pin!(work);
        loop {
            let next_look = self.tick()?;
            tokio::select! {
                outcome = &mut work => return outcome,
                () = sleep_until(next_look) => {}
            }
        }
    }

    /// Sends until a run of new rounds has arrived, and in a hitless phase all before them.
    pub(super) async fn until_flowing(&mut self) -> Result<(), Halt> {
        let (from, given_up) = (self.log.sent(), Instant::now() + PATIENCE);
        loop {
            let next_look = self.tick()?;
            let run = self.log.last_run();
            let is_whole = run.start == 0 || !self.rounds.phase.hitless;
            if is_whole && run.end >= run.start.max(from) + RUN {
                return Ok(());
            }
            if next_look > given_up {
                let end = self.rounds.sent.saturating_sub(RUN as u32);
                return Err(Halt::Dry(end.saturating_sub(RUN as u32)..end));
            }
            sleep_until(next_look).await;
        }
    }

    /// Counts, and sends a round if one is due. Returns when to do so again.
    fn tick(&mut self) -> Result<Instant, Halt> {
        self.traffic.collect()?;
        let (now, bursts) = (Instant::now(), &self.rounds.bursts);
        for (round, (_, arrived)) in (self.first..).zip(&mut self.log.0) {
            if arrived.is_none() && self.traffic.has_arrived(bursts, round) {
                *arrived = Some(now);
            }
        }
        if let (true, Some(lost)) = (self.rounds.phase.hitless, self.log.first_lost(now)) {
            return Err(Halt::Lost(self.first + lost as u32));
        }
        if self.next_due().is_none_or(|due| due <= now) {
            (self.rounds.bursts.iter()).try_for_each(|&id| self.traffic.send_next(id))?;
            self.rounds.sent += 1;
            self.log.0.push((now, None));
        }
        Ok(self.next_due().unwrap_or(now).min(now + TICK))
    }

    fn next_due(&self) -> Option<Instant> {
        let Rounds { phase, bursts, .. } = &*self.rounds;
        let under_way = (self.log.sent() - self.log.last_run().end) * bursts.len();
        let mut interval = Duration::from_secs(1) / phase.rate.unwrap_or(1);
        if phase.hitless && under_way >= MOST_UNDER_WAY {
            interval = interval.max(PROBE_INTERVAL);
        }
        Some(self.log.0.last()?.0 + interval)
    }
}

impl Log {
    pub(super) fn sent(&self) -> usize {
        self.0.len()
    }

    /// The last rounds in a row that have arrived. Any after them are still under way.
    pub(super) fn last_run(&self) -> Range<usize> {
        let end = self.0.iter().rposition(|(_, arrived)| arrived.is_some());
        let end = end.map_or(0, |last| last + 1);
        let gap = (self.0[..end].iter()).rposition(|(_, arrived)| arrived.is_none());
        gap.map_or(0, |gap| gap + 1)..end
    }

    /// How many rounds have been overtaken, or have outlived their time.
    pub(super) fn lost(&self, now: Instant) -> usize {
        let (rounds, end) = (self.0.iter().enumerate(), self.last_run().end);
        let missing = rounds.filter(|(_, (_, arrived))| arrived.is_none());
        let is_lost = |at: usize, sent: Instant| at < end || now - sent > LIFETIME;
        missing
            .filter(|&(at, &(sent, _))| is_lost(at, sent))
            .count()
    }

    /// When the first round after the last loss arrived, if there was a loss.
    pub(super) fn back_at(&self) -> Option<Instant> {
        let first = Some(self.last_run().start).filter(|&first| first > 0)?;
        self.0[first].1
    }

    pub(super) fn longest_pause(&self) -> Duration {
        let pauses = self.0.windows(2).map(|pair| pair[1].0 - pair[0].0);
        pauses.max().unwrap_or_default()
    }

    fn first_lost(&self, now: Instant) -> Option<usize> {
        let missing = self.0.iter().position(|(_, arrived)| arrived.is_none())?;
        let (sent, arrived) = (self.0[missing].0, &self.0[..self.last_run().end]);
        let is_overtaken = (arrived.last()).is_some_and(|last| last.0 >= sent + OVERTAKEN_BY);
        (is_overtaken || now - sent > LIFETIME).then_some(missing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTERVAL: Duration = Duration::from_millis(100);

    /// `+` is a round that arrived at once, and `-` one that has not.
    fn log(start: Instant, fates: &str) -> Log {
        let times = (0..).map(|round| start + INTERVAL * round);
        let round = |(sent, fate)| (sent, (fate == '+').then_some(sent));
        Log(times.zip(fates.chars()).map(round).collect())
    }

    #[test]
    fn a_round_is_lost_when_it_is_far_overtaken_or_old_and_not_when_it_is_late() {
        let start = Instant::now();
        let lost = |fates, age| log(start, fates).first_lost(start + age);
        assert_eq!(lost("+-------", INTERVAL * 8), None);
        assert_eq!(lost("+-++", INTERVAL * 8), None);
        assert_eq!(lost("+-+++++", INTERVAL * 8), Some(1));
        assert_eq!(lost("+--", LIFETIME * 2), Some(1));
    }

    #[test]
    fn the_streams_are_back_only_after_the_last_loss() {
        let start = Instant::now();
        let twice = log(start, "+--+-++-");
        assert_eq!(twice.back_at(), Some(start + INTERVAL * 5));
        assert_eq!(twice.lost(start + INTERVAL * 8), 3);
        assert_eq!(log(start, "+++-").back_at(), None);
    }
}
