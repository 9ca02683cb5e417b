//! The multicast VPN router daemon: sockets, clocks and tasks around [`mvpn_router::Router`].

mod api;
mod daemon;
mod handle;
mod host;
mod reload;
mod setup;
mod target;
mod tcp;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::Parser;
use tracing_subscriber::EnvFilter;

use crate::setup::Setup;

/// A reload that is stuck on its file must not keep the daemon from ending.
const EXIT_TIME: Duration = Duration::from_secs(1);

/// Run a multicast VPN router on a P4 switch.
///
/// Logs go to standard error. MVPN_LOG sets their level, such as `debug` or `mvpn_bgp=debug`.
/// SIGHUP applies changes to the aggregate trees in the file.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The router's TOML configuration
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Only validate the configuration, and the files that it names
    #[arg(long)]
    check: bool,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let setup = Setup::read(&arguments.config)?;
    if arguments.check {
        println!("{}: ok", arguments.config.display());
        return Ok(());
    }
    let filter = EnvFilter::builder()
        .with_env_var("MVPN_LOG")
        .with_default_directive(tracing::Level::INFO.into())
        .from_env()
        .context("MVPN_LOG")?
        // It warns of every attribute that a kernel newer than itself has lengthened.
        .add_directive("netlink_packet_route=error".parse()?);
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .init();
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(daemon::run(&arguments.config, setup));
    runtime.shutdown_timeout(EXIT_TIME);
    result
}
