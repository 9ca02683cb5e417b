//! Waiting until a phase's trees have settled, whatever kind they are and whoever builds them.
//!
//! Shared trees are shaped by their traffic, so uncounted probes flow all the while: a round is
//! one on each stream. The trees have settled when some rounds in a row reached each receiver once
//! and no other site, and meanwhile the routers that can be asked lacked nothing and changed nothing.
//!
//! In a hitless phase the same goes on, but no probe may be lost.

use std::cell::Cell;
use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::join;
use tokio::time::{Instant, sleep_until};

use super::burst::Burst;
use super::goal::Goal;
use super::mismatch::mismatch;
use super::rounds::Rounds;
use super::survey::Survey;
use super::{PATIENCE, PROBE_INTERVAL, Trial};
use crate::report::{Failure, Outage};
use crate::scenario::{HostId, Phase, Recabling, Stream};

/// How many faultless rounds in a row, and how many surveys.
const RUN: u32 = 8;
const SURVEY_INTERVAL: Duration = Duration::from_millis(25);

impl<'a> Trial<'a> {
    pub(super) async fn settle(&mut self, probes: &mut Rounds<'a>) -> Result<()> {
        if let Some(recabling) = &probes.phase.recabling {
            self.probe_until(Goal::Flowing, probes).await?;
            return self.recable(recabling, probes).await;
        }
        self.probe_until(Goal::Trees(probes.phase), probes).await?;
        Ok(())
    }

    /// Moves cables under the probes, and counts what that costs until the trees settle again.
    async fn recable(&mut self, recabling: &Recabling, probes: &mut Rounds<'a>) -> Result<()> {
        if self.has_failed() {
            return Ok(());
        }
        let first = probes.sent;
        probes.send(&mut self.traffic, PROBE_INTERVAL).await?;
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
                        burst.stream(),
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
        let (sender, tally) = (&self.scenario[burst.stream().sender()], burst.tally(host));
        let sent = rounds.len() as u32;
        Outage {
            phase: phase.name.clone(),
            vpn: sender.vpn.clone(),
            sender: sender.name.clone(),
            destination: burst.stream().destination(self.scenario),
            receiver: self.scenario[host].name.clone(),
            sent,
            lost: sent - tally.received.range(rounds).count() as u32,
        }
    }

    /// Returns the end of the rounds whose fate is known.
    async fn probe_until(&mut self, goal: Goal<'_>, probes: &mut Rounds<'a>) -> Result<u32> {
        let (step, started) = (self.console.step(goal.title()), Instant::now());
        let mut earlier = self.routers.survey(goal).await;
        let (mut calm_since, mut calm_surveys) = (probes.sent, 0);
        loop {
            let (survey, lost) = self.probe_and_survey(goal, probes).await?;
            if let Some(round) = lost {
                step.finish(false);
                self.note_lost(probes.phase, round);
                return Ok(probes.sent);
            }
            let mut unrest = survey.unrest_since(&earlier, self.scenario);
            calm_surveys += 1;
            if !unrest.is_empty() {
                (calm_since, calm_surveys) = (probes.sent, 0);
            }

            // On a slow machine the last rounds are still under way, which is no fault.
            let end = probes.delivered(&self.traffic);
            let is_calm = calm_surveys >= RUN && end >= calm_since + RUN;
            if is_calm && self.faults(goal, probes, end - RUN..end).is_empty() {
                step.finish(true);
                return Ok(end);
            }
            if self.is_overdue(started) {
                step.finish(false);
                let last = probes.sent.saturating_sub(RUN)..probes.sent;
                unrest.extend(self.faults(goal, probes, last));
                self.note_unsettled(probes.phase, unrest);
                return Ok(probes.sent);
            }
            earlier = survey;
        }
    }

    /// Asks the routers once. A phase with a rate keeps to it meanwhile; any other sends one round.
    /// Also returns the round that a hitless phase has lost, if it has.
    async fn probe_and_survey(
        &mut self,
        goal: Goal<'_>,
        probes: &mut Rounds<'a>,
    ) -> Result<(Survey, Option<u32>)> {
        let (next_survey, phase) = (Instant::now() + SURVEY_INTERVAL, probes.phase);
        let patience = if phase.hitless {
            PATIENCE
        } else {
            PROBE_INTERVAL
        };
        let is_answered = Cell::new(false);
        let asking = async {
            let survey = self.routers.survey(goal).await;
            sleep_until(next_survey).await;
            is_answered.set(true);
            survey
        };
        let sending = async {
            loop {
                if !probes.send(&mut self.traffic, patience).await? && phase.hitless {
                    return anyhow::Ok(Some(probes.sent));
                }
                if phase.rate.is_none() || is_answered.get() {
                    return Ok(None);
                }
            }
        };
        let (survey, lost) = join(asking, sending).await;
        self.traffic.collect()?;
        Ok((survey, lost?))
    }

    fn faults(&self, goal: Goal<'_>, probes: &Rounds<'_>, rounds: Range<u32>) -> Vec<Failure> {
        let mut faults = self.probe_faults(probes, rounds.clone());
        if let Goal::Trees(phase) = goal {
            let crossings = self.crossings(phase, &probes.bursts, rounds);
            faults.extend(crossings.into_iter().filter_map(|link| link.failure));
        }
        faults
    }

    /// Losses within these rounds, and copies too many from their start on.
    pub(super) fn probe_faults(&self, probes: &Rounds<'_>, rounds: Range<u32>) -> Vec<Failure> {
        let mut faults = Vec::new();
        for burst in probes.bursts.iter().map(|&id| self.traffic.burst(id)) {
            let sender = burst.stream().sender();
            let reported = burst.tally(sender).reported_mtu;
            if let Some(misfit) =
                mismatch("a reported MTU of", reported, burst.sending.reported_mtu)
            {
                let (phase, name) = (&probes.phase.name, &self.scenario[sender].name);
                let router = self.scenario[sender].site.port.router;
                faults.push(Failure::at([router], format!("{phase}: {name} {misfit}")));
            }
            for host in self.observers(burst.stream()).into_iter().chain([sender]) {
                let tally = burst.tally(host);
                let is_missing = rounds.clone().any(|round| !tally.received.contains(&round));
                let is_on_link = tally.last_on_link >= Some(rounds.start);
                let what = if burst.receivers.contains(&host) && is_missing {
                    "probes are lost"
                } else if tally.last_duplicate >= Some(rounds.start) {
                    "probes arrive more than once"
                } else if is_on_link && host == sender {
                    "probes come back"
                } else if is_on_link && !burst.bystanders.contains(&host) {
                    match (burst.sending.arrives, burst.stream().group()) {
                        (true, Some(_)) => "probes reach a site where nobody is joined",
                        (true, None) => "probes for another site are flooded",
                        (false, _) => "probes arrive, and none should",
                    }
                } else {
                    continue;
                };
                faults.push(self.stream_failure(probes.phase, burst.stream(), host, what));
            }
        }
        faults
    }

    fn note_unsettled(&mut self, phase: &Phase, mut faults: Vec<Failure>) {
        // After an earlier failure the wait was too short to prove anything.
        if self.has_failed() {
            return;
        }
        if faults.is_empty() {
            let what = format!("{}: the routers' trees keep changing", phase.name);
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
        let group = stream
            .group()
            .map(|group| format!(" on {group}"))
            .unwrap_or_default();
        let what = format!("{}: {sender} to {receiver}{group}: {what}", phase.name);
        Failure::at(self.routers_of(ends), what)
    }
}
