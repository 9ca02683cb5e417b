//! The multicast VPN router daemon: sockets, clocks and tasks around [`mvpn_router::Router`].

mod api;
mod bgp;
mod daemon;
mod host;
mod target;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;
use mvpn_config::{Config, MAX_FILE_BYTES};
use tracing_subscriber::EnvFilter;

use crate::bgp::SocketOptions;
use crate::target::Target;

/// Run a multicast VPN router on a P4 switch.
///
/// Logs go to standard error. MVPN_LOG sets their level, such as `debug` or `mvpn_bgp=debug`.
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
    let config = load(&arguments.config)?;
    let file = arguments.config.display().to_string();
    let target = Target::prepare(&file, &config)?;
    let options = SocketOptions::prepare(&file, &config)?;
    if arguments.check {
        println!("{file}: ok");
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
    tokio::runtime::Runtime::new()?.block_on(daemon::run(&config, target, options))
}

fn load(path: &Path) -> anyhow::Result<Config> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    // One byte over the limit is enough for the file to be refused.
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    Ok(Config::parse(&name, &bytes)?)
}
