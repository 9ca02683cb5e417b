//! The multicast VPN router daemon: sockets, clocks and tasks around [`mvpn_router::Router`].

mod api;
mod commit;
mod daemon;
mod ending;
mod handle;
mod health;
mod host;
mod journal;
mod launch;
mod listen;
mod logging;
mod metrics;
mod monitor;
mod owner;
#[doc(hidden)]
pub mod parsers;
mod recall;
mod reload;
mod role;
mod run;
mod setup;
mod standby;
mod storage;
mod systemd;
mod target;
mod tcp;

use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Context;
use clap::{CommandFactory, Parser};
use clap_complete::Shell;
use mvpn_config::printable;

use crate::launch::Launch;
use crate::logging::{Format, Levels, Log};
use crate::role::Role;
use crate::setup::Setup;

/// A reload that is stuck on its file must not keep the daemon from ending.
const EXIT_TIME: Duration = Duration::from_secs(1);

/// Run a multicast VPN router on a P4 switch
///
/// The router logs to standard error, and is managed with mvpnctl. SIGHUP applies the
/// configuration file again. SIGTERM and SIGINT make it take leave of its neighbours and end.
/// SIGUSR2 ends it without that, and the next run takes over what the switch goes on forwarding.
///
/// The exit status is 1 if the configuration is refused or the router cannot start, and 2 if the
/// command line is wrong.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The router's TOML configuration
    #[arg(long, value_name = "FILE")]
    #[arg(required_unless_present_any = ["completions", "manual"])]
    config: Option<PathBuf>,
    /// Only validate the configuration, and the files that it names
    #[arg(long)]
    check: bool,
    /// As --check, and fail too if a start would now be cold, and so interrupt forwarding
    #[arg(long)]
    check_restart: bool,
    /// Wait until the switch has no other primary, and then take over
    #[arg(long)]
    standby: bool,
    /// This controller's election id, in place of the configuration's
    ///
    /// A standby's is one less than the configuration's unless it is given. With one that is higher
    /// than the primary's, which `mvpnctl show switch` prints, a standby takes over at once.
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(u64).range(1..))]
    election_id: Option<u64>,
    /// The management socket, in place of the configuration's
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Serve /metrics and /health here too, also as a standby
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics: Option<SocketAddr>,
    /// Where to keep the journal and the history of configurations [default: FILE.state]
    #[arg(long, value_name = "DIR", env = "STATE_DIRECTORY")]
    state: Option<PathBuf>,
    /// error, warn, info, debug or trace, and any exceptions by topic, as in `info,bgp=debug`
    ///
    /// The topics are bgp, daemon, igmp, linux, pim, router, rp, switch and vpls.
    #[arg(long, value_name = "LEVEL", env = "MVPN_LOG", default_value = "info")]
    log_level: Levels,
    /// The form of the log's lines
    #[arg(long, value_name = "FORMAT", env = "MVPN_LOG_FORMAT")]
    #[arg(default_value = "text")]
    log_format: Format,
    /// Print the script that completes these options in a shell
    #[arg(long, conflicts_with = "config", value_name = "SHELL")]
    completions: Option<Shell>,
    /// Write the manual page into a directory
    #[arg(long, conflicts_with = "config", hide = true, value_name = "DIR")]
    manual: Option<PathBuf>,
}

/// Does what the command line says.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let outcome = act(&arguments);
    if let Err(error) = &outcome {
        report(error, arguments.log_format);
    }
    if let Some(log) = Log::get() {
        log.flush();
    }
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn act(arguments: &Arguments) -> anyhow::Result<()> {
    if let Some(shell) = arguments.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Arguments::command(), "mvpnd", &mut script);
        return Ok(io::stdout().write_all(&script)?);
    }
    if let Some(directory) = &arguments.manual {
        return Ok(clap_mangen::generate_to(Arguments::command(), directory)?);
    }
    let path = arguments.config.as_ref().context("--config is missing")?;
    let state = (arguments.state.clone()).unwrap_or_else(|| path.with_added_extension("state"));
    if arguments.check || arguments.check_restart {
        let setup = Setup::read(path)?;
        if arguments.check_restart {
            let rehearsal = recall::rehearse(&state, &setup.config, &setup.target.program);
            rehearsal.context("a restart would interrupt forwarding")?;
        }
        let name = printable(&path.to_string_lossy()).into_owned();
        return Ok(writeln!(io::stdout(), "{name}: ok")?);
    }
    run(path, state, arguments)
}

fn run(path: &Path, state: PathBuf, arguments: &Arguments) -> anyhow::Result<()> {
    mvpn_linux::return_large_blocks();
    Log::start(arguments.log_level.clone(), arguments.log_format)?;
    let setup = Setup::read(path)?;
    let launch = Launch {
        config: path.to_owned(),
        state,
        role: if arguments.standby {
            Role::Standby
        } else {
            Role::Primary
        },
        election_id: arguments.election_id,
        socket: arguments.socket.clone(),
        metrics: arguments.metrics,
    };
    // A panic must leave Linux as any crash does, and the tasks would take their namespaces along.
    let runtime = ManuallyDrop::new(tokio::runtime::Runtime::new()?);
    let result = runtime.block_on(run::run(launch, setup));
    ManuallyDrop::into_inner(runtime).shutdown_timeout(EXIT_TIME);
    result
}

/// As text, each fault is a bare `file:line: cause`, which editors can follow.
fn report(error: &anyhow::Error, format: Format) {
    for fault in format!("{error:#}").lines() {
        match (format, Log::get()) {
            (Format::Json, Some(_)) => tracing::error!("{fault}"),
            _ => _ = writeln!(io::stderr(), "{}", printable(fault)),
        }
    }
}

/// Takes the lock even if a holder has panicked.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
