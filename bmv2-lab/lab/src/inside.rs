//! The first process of the sandbox, which does the lab's work.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use nix::unistd::Uid;
use serde::{Deserialize, Serialize};

use crate::bench::Bench;
use crate::console::Console;
use crate::network::{Network, Sockets};
use crate::programs::Programs;
use crate::report::Report;
use crate::sandbox::{self, Doorbell, Lifeline};
use crate::scenario::{Scenario, Source};
use crate::soak::Soak;
use crate::trial::Trial;

/// What the outer command asks for.
#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    Network {
        source: Source,
        programs: Programs,
        task: Task,
    },
    Bench(Bench),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    Run {
        json: bool,
        pcap: Option<PathBuf>,
    },
    Soak {
        duration: Duration,
    },
    Stand {
        /// The user as the machine knows them. In a user namespace we are root.
        owner: u32,
        name: String,
    },
}

pub(crate) fn main() -> Result<ExitCode> {
    // One thread: a namespace that it visits is then where sockets and processes are made.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let (mut lifeline, order) = Lifeline::accept().await?;
        let (source, programs, task) = match order {
            Order::Network {
                source,
                programs,
                task,
            } => (source, programs, task),
            Order::Bench(bench) => {
                sandbox::seal()?;
                return tokio::select! {
                    outcome = bench.run() => outcome,
                    () = lifeline.cut() => Ok(ExitCode::FAILURE),
                };
            }
        };
        let lab = Lab {
            scenario: source.parse()?,
            programs,
            lifeline,
        };
        match task {
            Task::Run { json, pcap } => lab.run(json, pcap.as_deref()).await,
            Task::Soak { duration } => lab.soak(duration).await,
            Task::Stand { owner, name } => {
                let doorbell = Doorbell::install(Uid::from_raw(owner), &name)?;
                lab.stand(doorbell, &name, &source).await
            }
        }
    })
}

struct Lab {
    scenario: Scenario,
    programs: Programs,
    lifeline: Lifeline,
}

/// How far to take a trial.
enum Extent {
    Convergence,
    AllPhases,
}

impl Lab {
    async fn run(mut self, json: bool, pcap: Option<&Path>) -> Result<ExitCode> {
        let console = if json {
            Console::silent()
        } else {
            Console::new()
        };
        let mut network = self.build(&console, pcap).await?;
        let report = self
            .try_out(&mut network, &console, Extent::AllPhases)
            .await?;
        let Some(report) = report else {
            return Ok(ExitCode::FAILURE);
        };
        if json {
            Console::new().line(serde_json::to_string(&report)?);
        }
        console.results(&report);
        if report.passed {
            return Ok(ExitCode::SUCCESS);
        }
        Console::explain(&report, &network);
        Ok(ExitCode::FAILURE)
    }

    async fn soak(mut self, duration: Duration) -> Result<ExitCode> {
        let (console, silent) = (Console::new(), Console::silent());
        let mut network = self.build(&console, None).await?;
        // A trial looks through all of its scenario's phases again and again.
        let steps = self.scenario.phases.split_off(1);
        let sockets = network.take_sockets(&self.scenario)?;
        let mut trial = Trial::new(&self.scenario, sockets, network.levers(), &silent)?;
        let mut soak = Soak::new(&self.scenario, &steps, network.crew().clone(), &console);
        let casualty = tokio::select! {
            result = soak.run(&mut trial, duration) => result.map(|()| None)?,
            casualty = network.watch() => Some(casualty?),
            () = self.lifeline.cut() => return Ok(ExitCode::FAILURE),
        };
        let mut report = trial.report(self.programs.kind, casualty);
        soak.conclude(&mut report);
        if report.passed {
            return Ok(ExitCode::SUCCESS);
        }
        Console::explain(&report, &network);
        Ok(ExitCode::FAILURE)
    }

    async fn stand(mut self, doorbell: Doorbell, name: &str, source: &Source) -> Result<ExitCode> {
        let console = Console::new();
        let mut network = self.build(&console, None).await?;
        let report = self
            .try_out(&mut network, &console, Extent::Convergence)
            .await?;
        let Some(report) = report else {
            return Ok(ExitCode::FAILURE);
        };
        if !report.passed {
            Console::explain(&report, &network);
            return Ok(ExitCode::FAILURE);
        }
        doorbell.post(source)?;
        console.hints(&self.scenario, name);
        self.lifeline.detach().await?;
        // A person may stop a router to see what happens, so that no longer ends the lab.
        let reap = async {
            loop {
                network.watch().await?;
            }
        };
        tokio::select! {
            result = doorbell.answer() => Ok(result.map(|()| ExitCode::SUCCESS)?),
            error = reap => error,
        }
    }

    async fn build(&self, console: &Console, pcap: Option<&Path>) -> Result<Network> {
        sandbox::seal()?;
        console.topology(&self.scenario, self.programs.kind);
        let step = console.step("namespaces, links and processes");
        let network = Network::build(&self.scenario, &self.programs, pcap).await;
        step.finish(network.is_ok());
        network
    }

    /// Has no report if it was interrupted.
    async fn try_out(
        &mut self,
        network: &mut Network,
        console: &Console,
        extent: Extent,
    ) -> Result<Option<Report>> {
        let (phases, sockets) = match extent {
            Extent::Convergence => (&[][..], Sockets::default()),
            Extent::AllPhases => (
                &self.scenario.phases[..],
                network.take_sockets(&self.scenario)?,
            ),
        };
        let mut trial = Trial::new(&self.scenario, sockets, network.levers(), console)?;
        let outcome = tokio::select! {
            result = trial.run(phases) => Some(result.map(|()| None)?),
            casualty = network.watch() => Some(Some(casualty?)),
            () = self.lifeline.cut() => None,
        };
        network.flush_captures()?;
        Ok(outcome.map(|casualty| trial.report(self.programs.kind, casualty)))
    }
}
