//! Networks of p4mvpn routers in network namespaces.
//!
//! The command that a person types only makes a [`sandbox`] and waits for it. Inside, a second
//! copy of this program builds the [`network`] that a [`scenario`] describes, and either puts it
//! on [`trial`] or leaves it standing. Or it runs a [`bench`].

mod bench;
mod console;
mod control;
mod datagram;
mod injection;
mod inside;
mod manual;
mod meddling;
mod network;
mod outer;
#[doc(hidden)]
pub mod parsers;
mod picture;
mod programs;
mod report;
mod sandbox;
mod scenario;
mod soak;
mod trial;

use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{self, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::{Args, CommandFactory, Parser, Subcommand};
use nix::unistd::geteuid;

use crate::bench::Bench;
use crate::inside::{Order, Task};
use crate::programs::{Programs, SwitchKind};
use crate::sandbox::Standing;
use crate::scenario::Source;

/// 1 is kept for a network that was built and did not do what it should.
const COULD_NOT_START: u8 = 2;

/// Builds networks of p4mvpn routers in network namespaces, and checks what they deliver.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build a network, send traffic, check it and remove it
    Run {
        #[command(flatten)]
        network: NetworkArgs,
        /// Print the result as one JSON object
        #[arg(long)]
        json: bool,
        /// Write one capture file per link into this directory
        #[arg(long, value_name = "DIR")]
        pcap: Option<PathBuf>,
    },
    /// Subject a network to random changes and faults for a long time, and judge it
    Soak {
        #[command(flatten)]
        terms: soak::Terms,
        /// The switch of every router [default: bmv2 if simple_switch_grpc is on PATH]
        #[arg(long)]
        switch: Option<SwitchKind>,
    },
    /// Measure the routers beside their baselines
    Bench(bench::Terms),
    /// Build a network and leave it running
    Up {
        #[command(flatten)]
        network: NetworkArgs,
        #[command(flatten)]
        lab: LabName,
    },
    /// Run a command on a router or host of the running network
    Exec {
        #[command(flatten)]
        lab: LabName,
        /// The name of a router or host
        node: String,
        /// The program and its arguments
        #[arg(required = true, last = true, value_name = "CMD")]
        command: Vec<OsString>,
    },
    /// Draw the trees and flows of the running network, as SVG on standard output
    Picture {
        #[command(flatten)]
        selection: picture::Selection,
        #[command(flatten)]
        lab: LabName,
    },
    /// Remove the running network
    Down(LabName),
    /// List the built-in scenarios, and the nodes of the running network
    List(LabName),
    /// On a host, through `exec`: send numbered datagrams
    Send(manual::Send),
    /// On a host, through `exec`: join a channel and print what arrives
    Receive(manual::Receive),
    /// On a router, through `exec`: empty a table of its switch, unknown to its controller
    Tamper(meddling::Tamper),
    /// Print the script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a directory
    #[command(hide = true)]
    Manual { directory: PathBuf },
    #[command(hide = true, name = sandbox::INSIDE)]
    Inside,
    #[command(hide = true, name = network::GUEST_INIT)]
    Guest,
    #[command(hide = true, name = bench::WEIGH)]
    Weigh,
    #[command(hide = true, name = network::SUPERVISE)]
    Frr(network::Supervisor),
    #[command(hide = true, name = meddling::PROXY)]
    Proxy(meddling::Proxy),
}

#[derive(Args)]
struct NetworkArgs {
    /// The name of a built-in scenario, or a file
    scenario: PathBuf,
    /// The switch of every router [default: bmv2 if simple_switch_grpc is on PATH]
    #[arg(long)]
    switch: Option<SwitchKind>,
}

#[derive(Args)]
struct LabName {
    /// Tells apart networks that are running at the same time
    #[arg(long, env = "MVPN_LAB", default_value = sandbox::DEFAULT_NAME)]
    name: String,
}

/// Does what the command line says.
pub fn main() -> ExitCode {
    dispatch(Cli::parse().command).unwrap_or_else(|error| {
        eprintln!("mvpn-lab: {error:#}");
        ExitCode::from(COULD_NOT_START)
    })
}

fn dispatch(command: Command) -> Result<ExitCode> {
    match command {
        Command::Run {
            network,
            json,
            pcap,
        } => {
            let pcap = pcap.map(path::absolute).transpose()?;
            return launch(network, Task::Run { json, pcap });
        }
        Command::Soak { terms, switch } => {
            let duration = terms.duration;
            return launch_source(terms.plan()?, switch, Task::Soak { duration });
        }
        Command::Bench(terms) => return sandbox::launch(&Order::Bench(Bench::prepare(terms)?)),
        Command::Up { network, lab } => {
            return launch(
                network,
                Task::Stand {
                    owner: geteuid().as_raw(),
                    name: lab.name,
                },
            );
        }
        Command::Exec { lab, node, command } => {
            return Standing::require(&lab.name)?.exec(&node, &command);
        }
        Command::Inside => return inside::main(),
        Command::Guest => return network::guest_main(),
        Command::Weigh => return bench::weigh_in_guest(),
        Command::Frr(supervisor) => return supervisor.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mvpn-lab", &mut script);
            io::stdout().write_all(&script)?;
        }
        Command::Manual { directory } => clap_mangen::generate_to(Cli::command(), directory)?,
        Command::Picture { selection, lab } => selection.draw(&Standing::require(&lab.name)?)?,
        Command::Down(lab) => Standing::require(&lab.name)?.remove()?,
        Command::List(lab) => list(&lab.name)?,
        Command::Send(send) => send.run()?,
        Command::Receive(receive) => receive.run()?,
        Command::Tamper(tamper) => tamper.run()?,
        Command::Proxy(proxy) => proxy.run()?,
    }
    Ok(ExitCode::SUCCESS)
}

fn launch(network: NetworkArgs, task: Task) -> Result<ExitCode> {
    launch_source(Source::find(&network.scenario)?, network.switch, task)
}

fn launch_source(source: Source, switch: Option<SwitchKind>, task: Task) -> Result<ExitCode> {
    let scenario = source.parse()?;
    if let Task::Run { pcap, .. } = &task {
        ensure!(
            !scenario.phases.is_empty(),
            "{} has no [[phase]], so there is nothing to check; `up` builds its network",
            scenario.name
        );
        if let Some(directory) = pcap {
            fs::create_dir_all(directory)
                .with_context(|| format!("cannot make the directory {}", directory.display()))?;
        }
    }
    let mut programs = Programs::find(&scenario, switch)?;
    programs.is_weighed = matches!(task, Task::Soak { .. });
    sandbox::launch(&Order::Network {
        source,
        programs,
        task,
    })
}

fn list(name: &str) -> Result<()> {
    let scenarios: Result<Vec<_>> = Source::built_in().map(|source| source.parse()).collect();
    let standing = Standing::find(name)?.map(|lab| lab.scenario());
    console::Console::new().list(&scenarios?, standing.transpose()?.as_ref());
    Ok(())
}
