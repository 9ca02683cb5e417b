//! Takes a network through a scenario's phases.
//!
//! Every step ends on a condition, so a slow machine makes a run longer and never wrong. The
//! intervals here only say how often a condition is looked at.

mod api;
mod audit;
mod blows;
mod branches;
mod burst;
mod changes;
mod continuity;
mod disturb;
mod drops;
mod expectation;
mod goal;
mod links;
mod markers;
mod messages;
mod misconduct;
mod mismatch;
mod rounds;
mod settle;
mod steady;
mod survey;
mod traffic;
mod verdict;
mod vpls;

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep};

pub(crate) use self::api::Api;
use self::drops::Readings;
use self::goal::Goal;
use self::messages::Marks;
use self::rounds::Rounds;
use self::steady::Halt;
use self::survey::Routers;
use self::traffic::{BurstId, Traffic};
use crate::console::Console;
use crate::network::{Levers, Plugs, Sockets};
use crate::report::{Crossing, Disturbed, Dropped, Failure, Heard, Outage};
use crate::scenario::{HostId, Phase, RouterId, Scenario};

/// How long a condition may take before it has failed.
const PATIENCE: Duration = Duration::from_secs(20);
/// The same once the run has failed, and goes on only to show the damage.
const LAST_PATIENCE: Duration = Duration::from_millis(500);
const ASK_INTERVAL: Duration = Duration::from_millis(50);
const PROBE_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Trial<'a> {
    scenario: &'a Scenario,
    console: &'a Console,
    routers: Routers<'a>,
    plugs: Plugs,
    levers: Levers,
    traffic: Traffic<'a>,
    counted: Vec<(&'a Phase, BurstId)>,
    outages: Vec<Outage>,
    disturbances: Vec<Disturbed>,
    crossings: Vec<Crossing>,
    messages: Vec<Heard>,
    drops: Vec<Dropped>,
    failures: Vec<Failure>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        sockets: Sockets,
        levers: Levers,
        console: &'a Console,
    ) -> Result<Self> {
        Ok(Self {
            scenario,
            console,
            routers: Routers::of(scenario, levers.crew.clone())?,
            plugs: Plugs::open()?,
            levers,
            traffic: Traffic::new(scenario, sockets),
            counted: Vec::new(),
            outages: Vec::new(),
            disturbances: Vec::new(),
            crossings: Vec::new(),
            messages: Vec::new(),
            drops: Vec::new(),
            failures: Vec::new(),
        })
    }

    /// Waits for the provider's network, then runs phases until one fails.
    pub(crate) async fn run(&mut self, phases: &'a [Phase]) -> Result<()> {
        for goal in Goal::at_start(self.scenario) {
            if !self.has_failed() {
                self.reach(goal).await?;
            }
        }
        self.seat_standbys().await?;
        for phase in phases {
            if self.holds() {
                self.run_amid_misconduct(phase).await?;
            }
        }
        Ok(())
    }

    /// Whether all has gone well so far.
    pub(crate) fn holds(&self) -> bool {
        !self.has_failed() && self.flow_faults().next().is_none()
    }

    pub(crate) async fn run_phase(&mut self, phase: &'a Phase) -> Result<()> {
        self.console.heading(format!("Phase: {}", phase.name));
        let phase_mark = self.traffic.mark()?;
        self.levers.set_firewalls(phase);
        self.levers.move_hosts(phase);
        self.levers.spoil_writes(phase)?;
        self.traffic.set_members(&phase.members)?;
        let mut rounds = Rounds::begin(phase, &mut self.traffic);
        if phase.hitless {
            self.count(&rounds);
        }
        self.change_configurations(&mut rounds).await?;
        self.disturb(&mut rounds).await?;
        if phase.disturbance.is_some() && self.has_failed() {
            // What is still under way was not lost.
            sleep(LAST_PATIENCE).await;
            return self.traffic.collect();
        }
        self.settle(&mut rounds).await?;
        if !phase.hitless {
            rounds = Rounds::begin(phase, &mut self.traffic);
            self.count(&rounds);
        }

        let more = if phase.hitless { " more" } else { "" };
        let title = format!("{}{more} packets on each stream", phase.packets);
        let step = self.console.step(title);
        let packets = rounds.sent..rounds.sent + phase.packets;
        let readings = self.read_drops(phase).await;
        let marks = Marks {
            phase: phase_mark,
            packets: self.traffic.mark()?,
        };
        for _ in packets.clone() {
            self.send_counted(&mut rounds).await?;
        }
        self.send_markers(phase).await?;
        self.note_reports(phase);
        step.finish(self.holds());

        let due = &phase.expect;
        let has_evidence = due.links.len() + due.messages.len() + due.drops.len() > 0;
        if has_evidence && !self.has_failed() {
            // What must not change has to hold from before the blow.
            let is_unbroken = phase.hitless && phase.disturbance.is_some();
            let packets = if is_unbroken { 0..packets.end } else { packets };
            self.weigh_evidence(&rounds, packets, marks, &readings)
                .await?;
        }
        Ok(())
    }

    async fn reach(&mut self, goal: Goal<'_>) -> Result<()> {
        let step = self.console.step(goal.title());
        let started = Instant::now();
        let lacks = loop {
            let lacks = self.routers.survey(goal).await.lacks(self.scenario);
            // Or the taps would overflow, and miss a message.
            self.traffic.collect()?;
            if lacks.is_empty() || self.is_overdue(started) {
                break lacks;
            }
            sleep(ASK_INTERVAL).await;
        };
        step.finish(lacks.is_empty());
        self.failures.extend(lacks);
        Ok(())
    }

    async fn seat_standbys(&mut self) -> Result<()> {
        if self.has_failed() || !self.scenario.routers.iter().any(|it| it.has_standby) {
            return Ok(());
        }
        let step = self.console.step("standbys are waiting");
        match blows::seat_standbys(self.scenario, &self.routers, &self.levers.crew).await {
            Err(Halt::Broken(error)) => return Err(error),
            Err(Halt::Unmet(faults)) => self.failures.extend(faults),
            _ => {}
        }
        step.finish(!self.has_failed());
        Ok(())
    }

    fn count(&mut self, rounds: &Rounds<'a>) {
        let bursts = rounds.bursts.iter();
        self.counted.extend(bursts.map(|&id| (rounds.phase, id)));
    }

    async fn send_counted(&mut self, rounds: &mut Rounds<'a>) -> Result<()> {
        let patience = match self.has_failed() {
            true => Duration::ZERO,
            false => PATIENCE,
        };
        if !rounds.send(&mut self.traffic, patience).await? {
            self.note_lost(rounds.phase, rounds.sent);
        }
        Ok(())
    }

    fn note_lost(&mut self, phase: &Phase, packet: u32) {
        // After an earlier failure the wait was too short to prove anything.
        if !self.has_failed() {
            let what = format!("{}: packet {packet} was lost", phase.name);
            let senders = phase.streams().map(|stream| stream.sender());
            let routers = senders.map(|host| self.scenario[host].site.port.router);
            self.failures.push(Failure::at(routers, what));
        }
    }

    /// A host that hears another's report may keep back its own (RFC 4541 section 2.1.1).
    fn note_reports(&mut self, phase: &Phase) {
        for &id in &phase.expect.no_reports {
            if let Some(count @ 1..) = self.traffic.reports.get(&id) {
                let host = &self.scenario[id];
                let what = format!("{}: {} heard {count} IGMP reports", phase.name, host.name);
                self.failures
                    .push(Failure::at([host.site.port.router], what));
            }
        }
    }

    /// A counter, or a link that leads to no receiver, may be behind the hosts.
    async fn weigh_evidence(
        &mut self,
        rounds: &Rounds<'_>,
        packets: Range<u32>,
        marks: Marks,
        earlier: &Readings,
    ) -> Result<()> {
        let step = self.console.step("links and drop counters are as expected");
        let started = Instant::now();
        loop {
            let drops = self.dropped_since(rounds.phase, earlier).await;
            self.traffic.collect()?;
            let crossings = self.crossings(rounds.phase, &rounds.bursts, packets.clone());
            let messages = self.heard(rounds.phase, marks);
            let failures = crossings.iter().flat_map(|link| &link.failure);
            let failures = failures.chain(messages.iter().flat_map(|heard| &heard.failure));
            let failures = failures.chain(drops.iter().flat_map(|drop| &drop.failure));
            let failures = Vec::from_iter(failures.cloned());
            if failures.is_empty() || self.is_overdue(started) {
                step.finish(failures.is_empty());
                self.failures.extend(failures);
                self.crossings.extend(crossings);
                self.messages.extend(messages);
                self.drops.extend(drops);
                return Ok(());
            }
            sleep(ASK_INTERVAL).await;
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
