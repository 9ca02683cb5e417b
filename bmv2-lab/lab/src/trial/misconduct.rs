//! Flooding and forging for as long as a phase lasts, and seeing that no neighbour is lost to it.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result};
use mvpn_linux::PacketSocket;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval};
use tonic::Status;

use super::Trial;
use super::survey::patiently;
use crate::report::Failure;
use crate::scenario::{Frames, GLOBAL, Phase, RouterId};

/// Whatever becomes of the phase.
const LONGEST: Duration = Duration::from_secs(60);

/// For how many seconds each router has had each neighbour.
type Ages = BTreeMap<(RouterId, String), u64>;

impl<'a> Trial<'a> {
    pub(super) async fn run_amid_misconduct(&mut self, phase: &'a Phase) -> Result<()> {
        let before = self.ages_of_neighbors(phase).await;
        let began = Instant::now();
        let mut injectors = JoinSet::new();
        for injection in &phase.injections {
            let socket = self
                .traffic
                .injector(injection)
                .context("cannot inject frames")?;
            injectors.spawn(inject(socket, injection.frames.clone(), injection.rate));
        }
        self.run_phase(phase).await?;
        if phase.expect.neighbors_kept.is_empty() || self.has_failed() {
            return Ok(());
        }

        let step = self.console.step("no neighbour was lost");
        let elapsed = began.elapsed();
        let after = self.ages_of_neighbors(phase).await;
        for (router, neighbor) in lost(&before, &after, elapsed) {
            let what = format!(
                "{}: {} lost {neighbor}",
                phase.name, self.scenario[*router].name
            );
            self.failures.push(Failure::at([*router], what));
        }
        step.finish(!self.has_failed());
        Ok(())
    }

    async fn ages_of_neighbors(&mut self, phase: &Phase) -> Ages {
        let (scenario, mut ages) = (self.scenario, Ages::new());
        for vrf in &phase.expect.neighbors_kept {
            let has_it = |&id: &RouterId| {
                let config = scenario[id].config();
                config.is_some_and(|it| vrf == GLOBAL || it.vrfs.iter().any(|it| it.name == *vrf))
            };
            let known = ages.len();
            for router in scenario.router_ids().filter(has_it) {
                match patiently(self.neighbors_of(router, vrf)).await {
                    Ok(found) => ages.extend(found.map(|(name, age)| ((router, name), age))),
                    Err(silence) => self.failures.push(Failure::at([router], silence)),
                }
            }
            if ages.len() == known {
                let what = format!("{}: VRF {vrf} has no neighbour to keep", phase.name);
                self.failures.push(Failure::at(scenario.router_ids(), what));
            }
        }
        ages
    }

    async fn neighbors_of(
        &self,
        router: RouterId,
        vrf: &str,
    ) -> Result<impl Iterator<Item = (String, u64)> + use<>, Status> {
        let api = self.routers.api(router);
        let pim = api.pim_neighbors(vrf).await?.into_iter().map(|it| {
            let name = format!("the PIM neighbour {} on {}", it.address, it.interface);
            (name, it.uptime_seconds)
        });
        let mut bgp = api.bgp_neighbors().await?;
        bgp.retain(|it| vrf == GLOBAL && it.state == "established");
        let bgp = bgp.into_iter();
        Ok(pim.chain(bgp.map(|it| {
            (
                format!("the BGP neighbour {}", it.address),
                it.state_seconds,
            )
        })))
    }
}

/// One that has come back is younger than it would be.
fn lost<'a>(
    before: &'a Ages,
    after: &Ages,
    elapsed: Duration,
) -> impl Iterator<Item = &'a (RouterId, String)> {
    let is_lost = move |&(key, age): &(_, &u64)| after.get(key) < Some(&(age + elapsed.as_secs()));
    before.iter().filter(is_lost).map(|(key, _)| key)
}

async fn inject(socket: PacketSocket, frames: Frames, rate: u32) {
    let mut ticks = interval(Duration::from_secs(1) / rate);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let end = Instant::now() + LONGEST;
    for number in 0.. {
        if ticks.tick().await >= end {
            return;
        }
        // A link that is down or full loses the frame. The drop counters show what has arrived.
        _ = match &frames {
            Frames::Changing(flood) => socket.send(&flood.frame(number)),
            Frames::Same(frame) => socket.send(frame),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_neighbour_that_has_gone_or_come_back_was_lost() {
        let ages = |all: &[(&str, u64)]| {
            Ages::from_iter(
                all.iter()
                    .map(|&(name, age)| ((RouterId(0), name.to_owned()), age)),
            )
        };
        let before = ages(&[("back", 2), ("gone", 2), ("kept", 2)]);
        let after = ages(&[("back", 4), ("kept", 7), ("new", 1)]);
        let lost = lost(&before, &after, Duration::from_millis(5900));
        assert_eq!(
            Vec::from_iter(lost.map(|it| it.1.as_str())),
            ["back", "gone"]
        );
    }
}
