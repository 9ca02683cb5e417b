//! The operator CLI of p4mvpn.

mod audit;
mod clear;
mod client;
mod config;
mod daemon;
mod decode;
mod explain;
mod filter;
mod json;
mod manual;
mod monitor;
mod outcome;
#[doc(hidden)]
pub mod parsers;
mod plan;
mod restart;
mod show;
mod table;
mod tls;
mod topology;

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::client::Remote;
use crate::outcome::{EXIT_STATUSES, Outcome, exit_status, usage_status};

/// Inspects, changes and debugs a p4mvpn router.
#[derive(Parser)]
#[command(version, infer_subcommands = true, after_help = EXIT_STATUSES)]
struct Cli {
    /// Print JSON instead of text
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print the state of a running router
    Show(show::Request),
    /// Print a router's events as they happen
    Monitor(monitor::Options),
    /// Have a router forget sessions, learned state or counts
    #[command(subcommand)]
    Clear(clear::Target),
    /// Check, compare, change or roll back the configuration
    #[command(subcommand)]
    Config(config::Action),
    /// Follow one flow through the router, and name the first thing that stops it
    Explain(explain::Options),
    /// Say whether the router does its work, and exit with 4 unless all is well
    Health,
    /// Compare the switch with what it should hold, repair it, and exit with 4 if it differed
    Audit,
    /// Print or change how much the router logs
    LogLevel(daemon::LogLevel),
    /// Have the installed mvpnd take over from the running one, while the switch goes on forwarding
    Restart {
        /// Do so even if the new one must start cold, which interrupts forwarding
        #[arg(long)]
        force: bool,
    },
    /// Weigh core state against wasted bandwidth, for settings of the aggregation policy
    Plan(plan::Options),
    /// Print the PIM, IGMP, BGP and MDT messages of a capture
    Decode {
        /// A pcap or pcapng file, or a .hex file with one BGP message a line
        file: PathBuf,
    },
    /// Print the script with which a shell completes these commands
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    #[command(hide = true)]
    Manual { directory: PathBuf },
}

/// Does what the command line says.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage_status(&error),
    };
    let outcome = match &cli.command {
        Command::Show(topic) => print(|out| show::run(topic, &cli.remote, cli.json, out)),
        Command::Config(action) => print(|out| action.run(&cli.remote, cli.json, out)),
        Command::Explain(flow) => print(|out| explain::run(flow, &cli.remote, cli.json, out)),
        Command::Health => print(|out| daemon::health(&cli.remote, cli.json, out)),
        Command::Audit => print(|out| audit::run(&cli.remote, cli.json, out)),
        Command::LogLevel(level) => print(|out| level.run(&cli.remote, cli.json, out)),
        Command::Restart { force } => print(|out| restart::run(*force, &cli.remote, cli.json, out)),
        Command::Monitor(options) => print(|out| monitor::run(options, &cli.remote, cli.json, out)),
        Command::Clear(target) => print(|out| clear::run(target, &cli.remote, cli.json, out)),
        Command::Completions { shell } => {
            print(|out| manual::completions(Cli::command(), *shell, out))
        }
        Command::Manual { directory } => {
            manual::write_pages(Cli::command(), directory).map(Outcome::from)
        }
        Command::Plan(options) => print(|out| plan::run(options, &cli.remote, cli.json, out)),
        Command::Decode { file } => {
            decode::run(file, cli.json, &mut io::stdout().lock()).map(Outcome::from)
        }
    };
    exit_status(outcome, cli.json)
}

fn print<T: Into<Outcome>>(
    command: impl FnOnce(&mut BufWriter<StdoutLock<'_>>) -> anyhow::Result<T>,
) -> anyhow::Result<Outcome> {
    // A reader such as `head` has seen enough.
    let is_unread = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    let mut out = BufWriter::new(io::stdout().lock());
    let outcome = match command(&mut out) {
        Ok(outcome) => outcome.into(),
        Err(error) if error.downcast_ref().is_some_and(is_unread) => Outcome::Good,
        Err(error) => return Err(error),
    };
    match out.flush() {
        Err(error) if !is_unread(&error) => Err(error.into()),
        _ => Ok(outcome),
    }
}
