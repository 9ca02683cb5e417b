//! The operator CLI of p4mvpn.

mod client;
mod decode;
mod plan;
mod show;
mod table;

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Inspects a p4mvpn router and its control traffic.
#[derive(Parser)]
#[command(version)]
struct Cli {
    /// Print JSON instead of text
    #[arg(long, global = true)]
    json: bool,
    /// The management socket of the router
    #[arg(long, global = true, value_name = "PATH", env = "MVPN_SOCKET")]
    #[arg(default_value = mvpn_api::DEFAULT_SOCKET)]
    socket: PathBuf,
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
        Command::Show(topic) => print(|out| show::run(topic, &cli.socket, cli.json, out)),
        Command::Plan(options) => print(|out| plan::run(options, &cli.socket, cli.json, out)),
        Command::Decode { file } => decode::run(file, cli.json, &mut io::stdout().lock()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mvpnctl: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn print(
    command: impl FnOnce(&mut BufWriter<StdoutLock<'_>>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let outcome = command(&mut out).and_then(|()| Ok(out.flush()?));
    // A reader such as `head` has seen enough.
    outcome.or_else(|error| match error.downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    })
}
