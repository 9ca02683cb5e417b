//! The operator CLI of p4mvpn.

mod client;
mod decode;
mod outcome;
mod plan;
mod show;
mod table;
mod text;

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::client::Remote;
use crate::outcome::{EXIT_STATUSES, Outcome, exit_status};

/// Inspects a p4mvpn router and its control traffic.
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUSES)]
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
    #[command(subcommand)]
    Show(show::Topic),
    /// Weigh core state against wasted bandwidth, for settings of the aggregation policy
    Plan(plan::Options),
    /// Print the PIM, IGMP, BGP and MDT messages of a capture
    Decode {
        /// A pcap or pcapng file, or a .hex file with one BGP message a line
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match &cli.command {
        Command::Show(topic) => print(|out| show::run(topic, &cli.remote, cli.json, out)),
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
