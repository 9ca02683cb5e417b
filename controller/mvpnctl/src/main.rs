//! The operator CLI of p4mvpn.

mod decode;

use std::io;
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
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print the PIM, IGMP, BGP and MDT messages of a capture
    Decode {
        /// A pcap or pcapng file, or a .hex file with one BGP message a line
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match &cli.command {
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
