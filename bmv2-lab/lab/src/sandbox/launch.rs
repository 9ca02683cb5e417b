//! The outside of a sandbox: making it and waiting for it.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid};
use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;
use tokio::signal::unix::{SignalKind, signal};

use super::INSIDE;

const NO_NAMESPACES: &str = "cannot make namespaces. The lab needs root with CAP_SYS_ADMIN, or \
    unprivileged user namespaces: see the sysctls user.max_user_namespaces, \
    kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns, and a \
    container's seccomp profile";

/// Starts this program again in a sandbox, hands it `order`, and waits until it ends or detaches.
pub(crate) fn launch(order: &impl Serialize) -> Result<ExitCode> {
    let order = serde_json::to_string(order)? + "\n";
    unshare_processes().context(NO_NAMESPACES)?;
    // From here on the kernel allows this process no further threads.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(supervise(&order))
}

fn unshare_processes() -> Result<()> {
    match unshare(CloneFlags::CLONE_NEWPID) {
        Err(Errno::EPERM) => {}
        privileged => return Ok(privileged?),
    }
    let (user, group) = (geteuid(), getegid());
    unshare(CloneFlags::CLONE_NEWUSER | CloneFlags::CLONE_NEWPID)?;
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("0 {user} 1"))?;
    fs::write("/proc/self/gid_map", format!("0 {group} 1"))?;
    Ok(())
}

async fn supervise(order: &str) -> Result<ExitCode> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;

    let (lifeline, far_end) = UnixStream::pair()?;
    let mut lab = Command::new(env::current_exe()?)
        .arg(INSIDE)
        .stdin(OwnedFd::from(far_end))
        .spawn()
        .context("cannot start the lab's first process")?;
    lifeline.set_nonblocking(true)?;
    let mut lifeline = tokio::net::UnixStream::from_std(lifeline)?;
    lifeline.write_all(order.as_bytes()).await?;

    let stopped_by = tokio::select! {
        answer = lifeline.read_u8() => match answer {
            Ok(_detached) => return Ok(ExitCode::SUCCESS),
            Err(_ended) => None,
        },
        _ = interrupt.recv() => Some(SignalKind::interrupt()),
        _ = terminate.recv() => Some(SignalKind::terminate()),
    };
    drop(lifeline);
    // The kernel reports this only when every process of the namespace has gone.
    let status = lab.wait().await?;
    let code = match stopped_by {
        Some(signal) => 128 + signal.as_raw_value(),
        None => status
            .code()
            .with_context(|| format!("the lab ended with {status}"))?,
    };
    Ok(ExitCode::from(code as u8))
}
