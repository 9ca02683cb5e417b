//! Takes a network through a scenario's phases.
//!
//! Every step ends on a condition, so a slow machine makes a run longer and never wrong. The
//! intervals here only say how often a condition is looked at.

mod api;
mod branches;
mod expectation;
mod goal;
mod settle;
mod survey;
mod traffic;
mod verdict;

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

use self::api::Api;
use self::goal::Goal;
use self::traffic::{BurstId, Traffic};
use crate::console::Console;
use crate::network::{Endpoint, Plugs};
use crate::report::{Failure, Outage};
use crate::scenario::{HostId, Phase, RouterId, Scenario, Stream};

/// How long a condition may take before it has failed.
const PATIENCE: Duration = Duration::from_secs(20);
/// The same once the run has failed, and goes on only to show the damage.
const LAST_PATIENCE: Duration = Duration::from_millis(500);
const ASK_INTERVAL: Duration = Duration::from_millis(50);
const PROBE_INTERVAL: Duration = Duration::from_millis(100);
const COLLECT_INTERVAL: Duration = Duration::from_millis(2);
/// The most counted packets under way at once. A queue of bmv2 holds 64, copies included.
const WINDOW: usize = 8;

pub(crate) struct Trial<'a> {
    scenario: &'a Scenario,
    console: &'a Console,
    /// Those that can be asked. Of the others, only what they forward is known.
    routers: Vec<(RouterId, Api)>,
    plugs: Plugs,
    traffic: Traffic<'a>,
    counted: Vec<(&'a Phase, BurstId)>,
    outages: Vec<Outage>,
    failures: Vec<Failure>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        endpoints: Vec<Endpoint>,
        console: &'a Console,
    ) -> Result<Self> {
        let routers = scenario
            .router_ids()
            .filter(|&id| scenario[id].config().is_some())
            .map(|id| Ok((id, Api::of(&scenario[id].name)?)));
        Ok(Self {
            scenario,
            console,
            routers: routers.collect::<Result<_>>()?,
            plugs: Plugs::open()?,
            traffic: Traffic::new(scenario, endpoints),
            counted: Vec::new(),
            outages: Vec::new(),
            failures: Vec::new(),
        })
    }

    /// Waits for the provider's network, then runs phases until one fails.
    pub(crate) async fn run(&mut self, phases: &'a [Phase]) -> Result<()> {
        for goal in [
            Goal::SwitchesProgrammed,
            Goal::BgpEstablished,
            Goal::MdtsJoined,
        ] {
            if !self.has_failed() {
                self.reach(goal).await;
            }
        }
        for phase in phases {
            if !self.has_failed() && self.flow_faults().next().is_none() {
                self.run_phase(phase).await?;
            }
        }
        Ok(())
    }

    async fn run_phase(&mut self, phase: &'a Phase) -> Result<()> {
        self.console.heading(format!("Phase: {}", phase.name));
        self.traffic.set_members(&phase.members)?;
        self.settle(phase).await?;

        let title = format!("{} packets on each stream", phase.packets);
        let step = self.console.step(title);
        self.send_counted(phase).await?;
        self.send_markers(phase).await?;
        step.finish(!self.has_failed() && self.flow_faults().next().is_none());
        Ok(())
    }

    async fn reach(&mut self, goal: Goal<'_>) {
        let step = self.console.step(goal.title());
        let started = Instant::now();
        let lacks = loop {
            let lacks = self.survey(goal).await.lacks(self.scenario);
            if lacks.is_empty() || self.is_overdue(started) {
                break lacks;
            }
            sleep(ASK_INTERVAL).await;
        };
        step.finish(lacks.is_empty());
        self.failures.extend(lacks);
    }

    /// Sends uncounted packets until each marker's receivers have had one. After that, nothing
    /// counted is still under way on those paths.
    async fn send_markers(&mut self, phase: &Phase) -> Result<()> {
        let bursts = self.begin(phase, &self.markers(phase));
        for window in bursts.chunks(WINDOW) {
            let (started, mut next_probe) = (Instant::now(), Instant::now());
            let is_waiting = |traffic: &Traffic, id| traffic.burst(id).short_of(1).next().is_some();
            while window.iter().any(|&id| is_waiting(&self.traffic, id)) {
                if self.is_overdue(started) {
                    self.note_unreached(phase, window);
                    break;
                }
                if Instant::now() >= next_probe {
                    next_probe = Instant::now() + PROBE_INTERVAL;
                    for &id in window {
                        if is_waiting(&self.traffic, id) {
                            self.traffic.send_next(id)?;
                        }
                    }
                }
                self.collect().await?;
            }
        }
        Ok(())
    }

    /// Each packet waits until the one before it has arrived, so no queue can overflow.
    async fn send_counted(&mut self, phase: &'a Phase) -> Result<()> {
        let bursts = self.begin(phase, &phase.streams);
        self.counted.extend(bursts.iter().map(|&id| (phase, id)));
        for count in 1..=phase.packets {
            for window in bursts.chunks(WINDOW) {
                window
                    .iter()
                    .try_for_each(|&id| self.traffic.send_next(id))?;
                let started = Instant::now();
                let is_waiting =
                    |traffic: &Traffic, id| traffic.burst(id).short_of(count).next().is_some();
                self.collect().await?;
                while !self.has_failed() && window.iter().any(|&id| is_waiting(&self.traffic, id)) {
                    if self.is_overdue(started) {
                        let what = format!("{}: packet {count} was lost", phase.name);
                        self.failures.push(Failure::at([], what));
                    }
                    self.collect().await?;
                }
            }
        }
        Ok(())
    }

    /// The streams themselves, and unicast to every host, which queues behind any stray packet
    /// on its way there. A VPN's markers come from its senders, or else from all of its hosts.
    fn markers(&self, phase: &Phase) -> Vec<Stream> {
        let scenario = self.scenario;
        let senders: BTreeSet<_> = phase.streams.iter().map(|stream| stream.sender()).collect();
        let marks = |&host: &HostId| {
            senders.contains(&host) || !scenario.fellows(host).any(|other| senders.contains(&other))
        };
        let to_fellows = |from| {
            scenario
                .fellows(from)
                .map(move |to| Stream::Unicast { from, to })
        };
        let mut markers = BTreeSet::from_iter(phase.streams.iter().copied());
        if scenario.carries_unicast() {
            markers.extend(scenario.host_ids().filter(marks).flat_map(to_fellows));
        }
        markers.into_iter().collect()
    }

    fn begin(&mut self, phase: &Phase, streams: &[Stream]) -> Vec<BurstId> {
        let begin = |&stream| {
            self.traffic
                .begin(stream, phase.receivers(self.scenario, stream))
        };
        streams.iter().map(begin).collect()
    }

    async fn collect(&mut self) -> Result<()> {
        sleep(COLLECT_INTERVAL).await;
        self.traffic.collect()
    }

    fn note_unreached(&mut self, phase: &Phase, markers: &[BurstId]) {
        // After an earlier failure the wait was too short to prove anything.
        if self.has_failed() {
            return;
        }
        for burst in markers.iter().map(|&id| self.traffic.burst(id)) {
            for host in burst.short_of(1) {
                let failure = self.stream_failure(phase, burst.stream, host, "no marker arrived");
                self.failures.push(failure);
            }
        }
    }

    fn routers_of(&self, hosts: [HostId; 2]) -> [RouterId; 2] {
        hosts.map(|host| self.scenario[host].site.port.router)
    }

    fn has_failed(&self) -> bool {
        !self.failures.is_empty() || !self.traffic.leaks.is_empty()
    }

    fn is_overdue(&self, started: Instant) -> bool {
        started.elapsed()
            > if self.has_failed() {
                LAST_PATIENCE
            } else {
                PATIENCE
            }
    }
}
