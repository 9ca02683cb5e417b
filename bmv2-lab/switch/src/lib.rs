//! A software switch that runs p4c's bmv2 JSON for v1model and serves P4Runtime.
//!
//! `program` turns the JSON into indices and never changes afterwards. `state` is what the
//! controller and the packets change. `datapath` runs one packet through both, `runtime` speaks
//! P4Runtime, and `switch` joins them to the interfaces. [`Device`] is the same pipeline without
//! interfaces or gRPC, for tests in virtual time.

mod bits;
mod datapath;
mod device;
mod options;
mod program;
mod runtime;
mod state;
mod switch;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;

pub use crate::device::{Device, Output};
use crate::options::Options;
use crate::switch::Switch;

/// Runs the switch that the command line describes, until it is told to stop.
// One thread: packets keep their order, and a lab of many switches stays light.
#[tokio::main(flavor = "current_thread")]
pub async fn main() -> ExitCode {
    match run(Options::from_command_line()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mvpn-switch: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(options: Options) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;

    // Ports come first, so that a switch that accepts connections is also receiving frames.
    let switch = Arc::new(Switch::open(options)?);
    let mut receivers: JoinSet<_> = switch
        .ports()
        .map(|port| Arc::clone(&switch).receive_from(port))
        .collect();

    let address = &switch.options.target.grpc_server_addr;
    let listener = TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot listen on {address}"))?;
    println!("Server listening on {}", listener.local_addr()?);

    tokio::select! {
        result = runtime::serve(switch, listener) => result,
        Some(result) = receivers.join_next() => result?,
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
    }
}
