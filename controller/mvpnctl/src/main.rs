//! The operator CLI of p4mvpn.

mod decode;
mod show;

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
    /// Print the PIM, IGMP, BGP and MDT messages of a capture
    Decode {
        /// A pcap or pcapng file, or a .hex file with one BGP message a line
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match &cli.command {
        Command::Show(topic) => show::run(topic, &cli.socket, cli.json, &mut io::stdout().lock()),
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
