//! A long run of random changes and faults, each of them a phase like any other.

mod memory;
mod plan;

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use tokio::time::Instant;

use self::memory::{ALLOWANCE_KIB, Readings};
use crate::console::Console;
use crate::meddling::Proxy;
use crate::network::{Crew, Part, Seat};
use crate::report::{Failure, Report};
use crate::scenario::{Blow, Phase, RouterId, Scenario, Source};
use crate::trial::Trial;

const LONGEST: Duration = Duration::from_secs(4 * 3600);
/// A step takes longer, so a plan has enough of them.
const SHORTEST_STEP: Duration = Duration::from_secs(1);

#[derive(Args)]
pub(crate) struct Terms {
    /// How long to go on, such as 90s, 30m or 4h
    #[arg(long, default_value = "30m", value_parser = humantime::parse_duration)]
    pub(crate) duration: Duration,
    /// Repeat the steps of an earlier run [default: a random one, which is printed]
    #[arg(long)]
    seed: Option<u64>,
}

impl Terms {
    /// A scenario whose first phase builds the trees, and whose others are the steps.
    pub(crate) fn plan(&self) -> Result<Source> {
        ensure!(self.duration <= LONGEST, "a soak lasts 4 hours at most");
        let seed = match self.seed {
            Some(seed) => seed,
            None => u64::from(plan::any_seed()?),
        };
        let steps = self.duration.div_duration_f64(SHORTEST_STEP).ceil() as usize;
        let name = format!("soak --seed {seed}");
        Ok(Source::new(&name, plan::scenario(seed, steps)))
    }
}

pub(crate) struct Soak<'a> {
    scenario: &'a Scenario,
    steps: &'a [Phase],
    console: &'a Console,
    crew: Crew,
    /// Of each daemon that no step kills.
    memory: BTreeMap<RouterId, Readings>,
    steps_passed: usize,
    packets_delivered: u64,
    /// Whether it came to its end, with all flows and a clean audit.
    is_complete: bool,
}

impl<'a> Soak<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        steps: &'a [Phase],
        crew: Crew,
        console: &'a Console,
    ) -> Self {
        let is_spared = |&router: &RouterId| {
            let mut disturbances = steps.iter().flat_map(|step| &step.disturbance);
            !disturbances.any(|it| it.router == router && matches!(it.blow, Blow::Kill { .. }))
        };
        let spared = scenario.router_ids().filter(is_spared);
        Self {
            scenario,
            steps,
            console,
            crew,
            memory: spared.map(|id| (id, Readings::default())).collect(),
            steps_passed: 0,
            packets_delivered: 0,
            is_complete: false,
        }
    }

    /// Takes steps until the time is up, or one fails.
    pub(crate) async fn run(&mut self, trial: &mut Trial<'a>, duration: Duration) -> Result<()> {
        let opening = &self.scenario.phases;
        let line = self.console.step("every flow reaches every site");
        trial.run(opening).await?;
        line.finish(trial.holds());

        self.console.heading("Steps");
        let started = Instant::now();
        for step in self.steps {
            if !trial.holds() || started.elapsed() > duration {
                break;
            }
            self.take(trial, step, started).await?;
            self.steps_passed += usize::from(trial.holds());
        }
        for phase in opening {
            if trial.holds() {
                self.take(trial, phase, started).await?;
            }
        }
        self.is_complete = trial.holds();
        Ok(())
    }

    async fn take(
        &mut self,
        trial: &mut Trial<'a>,
        step: &'a Phase,
        started: Instant,
    ) -> Result<()> {
        let mut title = format!("{:44}", step.name);
        for (&router, readings) in &mut self.memory {
            let daemon = self.crew.id(router, Part::Controller(Seat::First))?;
            let kib = readings.take(daemon, started.elapsed())?;
            title += &format!("  {} {kib} KiB", self.scenario[router].name);
        }
        let line = self.console.step(title);
        trial.run_phase(step).await?;
        if trial.holds() {
            trial.audit(step).await;
        }
        line.finish(trial.holds());
        if trial.holds() {
            self.packets_delivered += trial.forget_deliveries();
        }
        Ok(())
    }

    /// Prints the verdict, and adds to the report what did not hold of the daemons' memory.
    pub(crate) fn conclude(&self, report: &mut Report) {
        let say = |holds, text: String| self.console.step(text).finish(holds);
        self.console.heading("Verdict");
        for (&router, readings) in &self.memory {
            let daemon = format!("{}'s mvpnd", self.scenario[router].name);
            let Some(trend) = readings.trend() else {
                let note = format!("the run was too short to judge the memory of {daemon}");
                self.console.line(format_args!("{:19}{note}", ""));
                continue;
            };
            let what = format!(
                "{daemon} was down to {} KiB in the second third and to {} in the last; \
                 {ALLOWANCE_KIB} more are allowed",
                trend.middle, trend.last
            );
            if !trend.is_flat() {
                report.failures.push(Failure::at([router], what.clone()));
            }
            say(trend.is_flat(), what);
        }
        let leaked = report.leaked;
        say(leaked == 0, format!("{leaked} packets in a wrong VPN"));
        let ending = "all flows are back, and every switch's audit is clean";
        say(self.is_complete, ending.to_owned());

        report.passed = report.failures.is_empty();
        let spoiled = self.scenario.node_names().map(Proxy::faults_injected);
        self.console.conclude(
            report.passed,
            format_args!(
                "{} steps, {} counted packets delivered, {} writes spoiled; `{}` repeats it",
                self.steps_passed,
                self.packets_delivered,
                spoiled.sum::<usize>(),
                self.scenario.name,
            ),
        );
    }
}
