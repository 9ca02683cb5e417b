//! Waiting until a phase's trees have settled, whatever kind they are and whoever builds them.
//!
//! Shared trees are shaped by their traffic, so uncounted probes flow all the while: a round is
//! one on each stream. The trees have settled when some rounds in a row reached each receiver once
//! and no other site, and meanwhile the routers that can be asked lacked nothing and changed nothing.

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep_until};

use super::goal::Goal;
use super::traffic::{Burst, BurstId};
use super::{PROBE_INTERVAL, Trial, WINDOW};
use crate::report::{Failure, Outage};
use crate::scenario::{HostId, Phase, Recabling, Stream};

/// How many faultless rounds in a row.
const RUN: u32 = 8;
const ROUND_INTERVAL: Duration = Duration::from_millis(25);

/// The probes of one phase.
pub(super) struct Probes<'a> {
    phase: &'a Phase,
    bursts: Vec<BurstId>,
    rounds: u32,
}

impl<'a> Trial<'a> {
    pub(super) async fn settle(&mut self, phase: &'a Phase) -> Result<()> {
        let mut probes = Probes {
            phase,
            bursts: self.begin(phase, &phase.streams),
            rounds: 0,
        };
        if let Some(recabling) = &phase.recabling {
            self.probe_until(Goal::Flowing, &mut probes).await?;
            return self.recable(recabling, &mut probes).await;
        }
        self.probe_until(Goal::Trees(phase), &mut probes).await?;
        Ok(())
    }

    /// Moves cables under the probes, and counts what that costs until the trees settle again.
    async fn recable(&mut self, recabling: &Recabling, probes: &mut Probes<'a>) -> Result<()> {
        if self.has_failed() {
            return Ok(());
        }
        let first = probes.rounds;
        self.send_round(probes).await?;
        for &port in &recabling.restore {
            self.plugs.insert(port).await?;
        }
        for &port in &recabling.fail {
            self.plugs.pull(port).await?;
        }
        let end = self.probe_until(Goal::Trees(probes.phase), probes).await?;

        let step = self.console.step(format!(
            "no receiver lost more than {} probes to the change of cables",
            recabling.may_lose
        ));
        let mut holds = true;
        for burst in probes.bursts.iter().map(|&id| self.traffic.burst(id)) {
            for &host in &burst.receivers {
                let outage = self.outage(probes.phase, burst, host, first..end);
                if outage.lost > recabling.may_lose {
                    let what = format!(
                        "{} probes were lost, not {} or fewer",
                        outage.lost, recabling.may_lose
                    );
                    self.failures.push(self.stream_failure(
                        probes.phase,
                        burst.stream,
                        host,
                        &what,
                    ));
                    holds = false;
                }
                self.outages.push(outage);
            }
        }
        step.finish(holds);
        Ok(())
    }

    fn outage(&self, phase: &Phase, burst: &Burst, host: HostId, rounds: Range<u32>) -> Outage {
        let (sender, tally) = (&self.scenario[burst.stream.sender()], burst.tally(host));
        let sent = rounds.len() as u32;
        Outage {
            phase: phase.name.clone(),
            vpn: sender.vpn.clone(),
            sender: sender.name.clone(),
            destination: burst.stream.destination(self.scenario),
            receiver: self.scenario[host].name.clone(),
            sent,
            lost: sent - tally.received.range(rounds).count() as u32,
        }
    }

    /// Returns the end of the rounds whose fate is known.
    async fn probe_until(&mut self, goal: Goal<'_>, probes: &mut Probes<'a>) -> Result<u32> {
        let (step, started) = (self.console.step(goal.title()), Instant::now());
        let (mut earlier, mut calm_since) = (self.survey(goal).await, probes.rounds);
        loop {
            let next_round = Instant::now() + ROUND_INTERVAL;
            self.send_round(probes).await?;
            let survey = self.survey(goal).await;
            let unrest = survey.unrest_since(&earlier, self.scenario);
            if !unrest.is_empty() {
                calm_since = probes.rounds;
            }
            sleep_until(next_round).await;
            self.traffic.collect()?;

            // On a slow machine the last rounds are still under way, which is no fault.
            let end = self.rounds_delivered(probes);
            if end >= calm_since + RUN && self.probe_faults(probes, end - RUN..end).is_empty() {
                step.finish(true);
                return Ok(end);
            }
            if self.is_overdue(started) {
                step.finish(false);
                self.note_unsettled(probes, unrest);
                return Ok(probes.rounds);
            }
            earlier = survey;
        }
    }

    async fn send_round(&mut self, probes: &mut Probes<'a>) -> Result<()> {
        for window in probes.bursts.chunks(WINDOW) {
            window
                .iter()
                .try_for_each(|&id| self.traffic.send_next(id))?;
            let given_up = Instant::now() + PROBE_INTERVAL;
            while !self.has_arrived(window, probes.rounds) && Instant::now() < given_up {
                self.collect().await?;
            }
        }
        probes.rounds += 1;
        Ok(())
    }

    fn has_arrived(&self, bursts: &[BurstId], round: u32) -> bool {
        bursts
            .iter()
            .all(|&id| self.traffic.burst(id).has_arrived(round))
    }

    /// One more than the last round that reached all of its receivers.
    fn rounds_delivered(&self, probes: &Probes<'_>) -> u32 {
        let last = (0..probes.rounds).rfind(|&round| self.has_arrived(&probes.bursts, round));
        last.map_or(0, |round| round + 1)
    }

    /// Losses within these rounds, and copies too many from their start on.
    fn probe_faults(&self, probes: &Probes<'_>, rounds: Range<u32>) -> Vec<Failure> {
        let mut faults = Vec::new();
        for burst in probes.bursts.iter().map(|&id| self.traffic.burst(id)) {
            let sender = burst.stream.sender();
            for host in self.observers(burst.stream).into_iter().chain([sender]) {
                let tally = burst.tally(host);
                let is_missing = rounds.clone().any(|round| !tally.received.contains(&round));
                let is_on_link = tally.last_on_link >= Some(rounds.start);
                let what = if burst.receivers.contains(&host) && is_missing {
                    "probes are lost"
                } else if tally.last_duplicate >= Some(rounds.start) {
                    "probes arrive more than once"
                } else if is_on_link && host == sender {
                    "probes come back"
                } else if is_on_link && !self.is_due_at_site(burst, host) {
                    "probes reach a site where nobody is joined"
                } else {
                    continue;
                };
                faults.push(self.stream_failure(probes.phase, burst.stream, host, what));
            }
        }
        faults
    }

    fn note_unsettled(&mut self, probes: &Probes<'_>, mut faults: Vec<Failure>) {
        // After an earlier failure the wait was too short to prove anything.
        if self.has_failed() {
            return;
        }
        faults.extend(self.probe_faults(probes, probes.rounds.saturating_sub(RUN)..probes.rounds));
        if faults.is_empty() {
            let what = format!("{}: the routers' trees keep changing", probes.phase.name);
            faults.push(Failure::at(self.scenario.router_ids(), what));
        }
        self.failures.extend(faults);
    }

    pub(super) fn stream_failure(
        &self,
        phase: &Phase,
        stream: Stream,
        host: HostId,
        what: &str,
    ) -> Failure {
        let ends = [stream.sender(), host];
        let [sender, receiver] = ends.map(|host| &self.scenario[host].name);
        let group = match stream {
            Stream::Multicast(channel) => format!(" on {}", channel.group),
            Stream::Unicast { .. } => String::new(),
        };
        let what = format!("{}: {sender} to {receiver}{group}: {what}", phase.name);
        Failure::at(self.routers_of(ends), what)
    }
}
