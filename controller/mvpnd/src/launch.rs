//! How this process was started, and how it ends without goodbyes.
//!
//! Such an end undoes nothing and runs no destructor. It is a crash that was asked for, so the next
//! run has one case to handle, and no socket, task or lock outlasts it.

use std::env;
use std::ffi::OsString;
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::time::timeout;

use crate::logging::Log;
use crate::role::Role;

const STANDBY: &str = "--standby";
/// Less than `mvpnctl` waits.
const CHECK_TIME: Duration = Duration::from_secs(30);

/// What tells apart the processes that share a configuration.
pub(crate) struct Launch {
    pub(crate) config: PathBuf,
    pub(crate) state: PathBuf,
    pub(crate) role: Role,
    pub(crate) election_id: Option<u64>,
    pub(crate) socket: Option<PathBuf>,
    pub(crate) metrics: Option<SocketAddr>,
}

impl Launch {
    /// Fails unless the program that is installed now would take the file as it is now, and, if
    /// it `must_adopt`, the journal and the switch too.
    pub(crate) async fn check_successor(&self, must_adopt: bool) -> anyhow::Result<()> {
        let program = program();
        let mut check = tokio::process::Command::new(&program);
        check.arg(if must_adopt {
            "--check-restart"
        } else {
            "--check"
        });
        check.arg("--config").arg(&self.config);
        check.arg("--state").arg(&self.state);
        let output = check.stdin(Stdio::null()).kill_on_drop(true).output();
        let output = timeout(CHECK_TIME, output).await;
        let output = output.context("the configuration was not checked in time")?;
        let output = output.with_context(|| format!("cannot run {}", program.display()))?;
        let (status, faults) = (output.status, String::from_utf8_lossy(&output.stderr));
        ensure!(
            status.success(),
            "the installed mvpnd has refused ({status}):\n{}",
            faults.trim_end()
        );
        Ok(())
    }
}

pub(crate) fn exit() -> ! {
    tracing::info!("ending without goodbyes");
    flush_log();
    process::exit(0)
}

/// Runs the program that is installed now in place of this one, with the same process id.
pub(crate) fn start_again(role: Role) -> ! {
    tracing::info!(role = role.name(), "starting again without goodbyes");
    flush_log();
    let arguments = env::args_os()
        .skip(1)
        .filter(|argument| argument != STANDBY);
    let error = (Command::new(program()).args(arguments))
        .args((role == Role::Standby).then_some(STANDBY))
        .exec();
    tracing::error!(%error, "cannot run {}", program().display());
    flush_log();
    process::exit(1)
}

/// By the name that it was given, as the file that runs may have been replaced.
fn program() -> OsString {
    env::args_os().next().unwrap_or_default()
}

fn flush_log() {
    if let Some(log) = Log::get() {
        log.flush();
    }
}
