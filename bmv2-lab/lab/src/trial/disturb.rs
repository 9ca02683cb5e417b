//! Disturbing a router amid continuous traffic, and finding what that cost.

use std::time::Duration;

use anyhow::Result;
use tokio::time::Instant;

use super::Trial;
use super::blows::Hands;
use super::continuity::Counters;
use super::rounds::Rounds;
use super::steady::{Halt, Steady};
use crate::report::{Disturbed, Failure};
use crate::scenario::{Blow, Disturbance, Phase};

impl<'a> Trial<'a> {
    /// Returns when the routers have recovered and the streams flow, or the phase has failed.
    pub(super) async fn disturb(&mut self, rounds: &mut Rounds<'a>) -> Result<()> {
        let phase = rounds.phase;
        let (Some(disturbance), false) = (&phase.disturbance, self.has_failed()) else {
            return Ok(());
        };
        let step = self.console.step(self.title(phase, disturbance));
        let hands = Hands {
            scenario: self.scenario,
            phase,
            routers: &self.routers,
            crew: &self.levers.crew,
            plugs: &self.plugs,
        };
        let mut steady = Steady::begin(rounds, &mut self.traffic);
        let outcome = endure(&hands, disturbance, &mut steady).await;
        let log = steady.log;

        let back_after = outcome.as_ref().ok().zip(log.back_at());
        let back_after = back_after.map(|(&since, back)| back - since);
        self.disturbances.push(Disturbed {
            phase: phase.name.clone(),
            router: self.scenario[disturbance.router].name.clone(),
            action: disturbance.blow.verb(),
            sent: log.sent(),
            lost: log.lost(Instant::now()),
            longest_pause_ms: log.longest_pause().as_millis(),
            back_after_ms: back_after.map(|time| time.as_millis()),
        });
        let faults = match outcome {
            Ok(_) if phase.hitless => self.changes_of_tree(rounds),
            Ok(_) => Vec::from_iter(lateness(phase, disturbance, back_after)),
            Err(Halt::Lost(round)) => {
                let what = format!("{}: packet {} was lost", phase.name, round + 1);
                vec![Failure::at([disturbance.router], what)]
            }
            Err(Halt::Dry(last)) => {
                let what = format!("{}: the streams did not come back", phase.name);
                let mut faults = vec![Failure::at([disturbance.router], what)];
                faults.extend(self.probe_faults(rounds, last));
                faults
            }
            Err(Halt::Unmet(faults)) => faults,
            Err(Halt::Broken(error)) => return Err(error),
        };
        step.finish(faults.is_empty());
        self.failures.extend(faults);
        Ok(())
    }

    fn title(&self, phase: &Phase, disturbance: &Disturbance) -> String {
        let router = &self.scenario[disturbance.router];
        let name = &router.name;
        let deed = match &disturbance.blow {
            Blow::Kill { .. } if router.has_standby => {
                format!("{name}'s mvpnd is killed and its standby takes over")
            }
            Blow::Kill { .. } => format!("{name}'s mvpnd is killed and restarts"),
            Blow::Reboot => format!("{name}'s switch restarts empty"),
            Blow::Tamper { table, .. } => format!("{name}'s table {table} is emptied"),
            Blow::Spoil { .. } => format!("{name}'s writes go wrong for a while"),
            Blow::Flap { .. } => format!("a cable of {name} is pulled and put back"),
        };
        match (phase.hitless, disturbance.back_within) {
            (true, _) => format!("{deed}; no packet is lost"),
            (false, Some(bound)) => format!("{deed}; the streams are back within {bound:?}"),
            (false, None) => format!("{deed}; the streams come back"),
        }
    }
}

/// Returns the moment from which the streams had a chance to flow again.
async fn endure(
    hands: &Hands<'_>,
    disturbance: &Disturbance,
    steady: &mut Steady<'_, '_>,
) -> Result<Instant, Halt> {
    let (scenario, phase) = (hands.scenario, hands.phase);
    let read = || Counters::read(scenario, hands.routers);
    // Any other phase strikes at once, so that the blow meets its joins and leaves.
    let mut earlier = None;
    if phase.hitless && !matches!(disturbance.blow, Blow::Spoil { .. }) {
        steady.until_flowing().await?;
        earlier = Some((steady.during(read()).await?, steady.log.sent()));
    }
    let since = steady.during(hands.strike(disturbance)).await?;
    steady.during(hands.await_calm()).await?;
    steady.until_flowing().await?;
    if let Some((earlier, first)) = earlier {
        let packets = (steady.log.last_run().end - first) as u64;
        let counters = steady.during(read()).await?;
        let faults = counters.faults_since(&earlier, scenario, phase, packets);
        if !faults.is_empty() {
            return Err(Halt::Unmet(faults));
        }
    }
    Ok(since)
}

fn lateness(phase: &Phase, due: &Disturbance, back_after: Option<Duration>) -> Option<Failure> {
    let (taken, bound) = (back_after?, due.back_within?);
    let (name, taken_ms) = (&phase.name, taken.as_millis());
    let what = format!("{name}: the streams were back after {taken_ms} ms, not within {bound:?}");
    (taken > bound).then(|| Failure::at([due.router], what))
}
