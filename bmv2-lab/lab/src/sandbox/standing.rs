//! A lab that was left running: finding it, entering it and removing it.
//!
//! It listens on an abstract Unix socket, which vanishes with it. Nothing is ever said there: the
//! kernel tells whoever connects which process listens, and /proc has the rest.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};
use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::{Pid, Uid, geteuid};
use tokio::signal::unix::{SignalKind, signal};

use super::{NodeFiles, ROOT};
use crate::scenario::{Scenario, Source};
use crate::{manual, programs};

const REMOVAL_PATIENCE: Duration = Duration::from_secs(20);

/// The listening side.
pub(crate) struct Doorbell(tokio::net::UnixListener);

impl Doorbell {
    /// Takes the name. This must be done while still on the machine's network.
    pub(crate) fn install(owner: Uid, name: &str) -> Result<Self> {
        let listener = match UnixListener::bind_addr(&address(owner, name)?) {
            Err(error) if error.kind() == ErrorKind::AddrInUse => {
                bail!("the lab {name:?} is already up; take it `down`, or give another --name")
            }
            result => result?,
        };
        listener.set_nonblocking(true)?;
        Ok(Self(tokio::net::UnixListener::from_std(listener)?))
    }

    /// Leaves the scenario where visitors find it.
    pub(crate) fn post(&self, source: &Source) -> Result<()> {
        Ok(fs::write(notice(), serde_json::to_vec(source)?)?)
    }

    /// Empties the queue of connections until the lab is told to end.
    pub(crate) async fn answer(self) -> io::Result<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        loop {
            tokio::select! {
                visitor = self.0.accept() => drop(visitor?),
                _ = terminate.recv() => return Ok(()),
            }
        }
    }
}

/// A running lab, known by its first process.
pub(crate) struct Standing(Pid);

impl Standing {
    pub(crate) fn find(name: &str) -> Result<Option<Self>> {
        let socket = match UnixStream::connect_addr(&address(geteuid(), name)?) {
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => return Ok(None),
            result => result?,
        };
        let listener = getsockopt(&socket, sockopt::PeerCredentials)?;
        // An abstract name has no permissions, and a process that we cannot see has the id 0.
        ensure!(
            listener.uid() == geteuid().as_raw() && listener.pid() > 0,
            "the lab {name:?} belongs to another user or container; give another --name"
        );
        Ok(Some(Self(Pid::from_raw(listener.pid()))))
    }

    pub(crate) fn require(name: &str) -> Result<Self> {
        let absent = || format!("the lab {name:?} is not up; `mvpn-lab up SCENARIO` starts it");
        Self::find(name)?.with_context(absent)
    }

    pub(crate) fn scenario(&self) -> Result<Scenario> {
        let notice = fs::read(self.proc("root").join(notice().strip_prefix("/")?));
        serde_json::from_slice::<Source>(&notice.context("the lab is not ready")?)?.parse()
    }

    /// A router's management socket, as it is reached from outside.
    pub(crate) fn socket_of(&self, router: &str) -> Result<PathBuf> {
        let socket = NodeFiles::of(router).socket();
        Ok(self.proc("root").join(socket.strip_prefix("/")?))
    }

    /// Returns when every process of the lab has gone.
    pub(crate) fn remove(self) -> Result<()> {
        kill(self.0, Signal::SIGKILL).context("cannot end the lab")?;
        let deadline = Instant::now() + REMOVAL_PATIENCE;
        let is_alive = |status: String| !status.contains("State:\tZ");
        while fs::read_to_string(self.proc("status")).is_ok_and(is_alive) {
            ensure!(
                Instant::now() < deadline,
                "the lab has not ended; is an `exec` suspended?"
            );
            thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    /// Runs a command on a node, and passes on how it ended.
    pub(crate) fn exec(&self, node: &str, command: &[OsString]) -> Result<ExitCode> {
        let scenario = self.scenario()?;
        let nodes: Vec<_> = scenario.node_names().collect();
        ensure!(
            nodes.contains(&node),
            "no node is named {node:?}; there are {}",
            nodes.join(", ")
        );

        let (program, arguments) = command.split_first().context("no command was given")?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .env("PATH", env::join_paths(programs::search_path()?)?)
            .env("MVPN_SOCKET", NodeFiles::of(node).socket())
            .env(manual::NODE_VARIABLE, node);
        if let Some(host) = scenario.hosts.iter().find(|host| host.name == node) {
            command.env(manual::VPN_VARIABLE, &host.vpn);
        }
        self.enter(node)
            .with_context(|| format!("cannot enter {node}"))?;

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let status = runtime.block_on(run_in_foreground(command));
        let status = status.with_context(|| format!("cannot run {}", program.display()))?;
        let code = status.code().or(status.signal().map(|signal| 128 + signal));
        Ok(code.map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)))
    }

    fn enter(&self, node: &str) -> Result<()> {
        let directory = env::current_dir();
        let open = |kind| File::open(self.proc("ns").join(kind));
        let (users, mounts, processes) = (open("user")?, open("mnt")?, open("pid")?);
        if fs::read_link(self.proc("ns/user"))? != fs::read_link("/proc/self/ns/user")? {
            setns(users, CloneFlags::CLONE_NEWUSER)?;
        }
        setns(mounts, CloneFlags::CLONE_NEWNS)?;
        setns(processes, CloneFlags::CLONE_NEWPID)?;
        setns(
            File::open(NodeFiles::of(node).namespace())?,
            CloneFlags::CLONE_NEWNET,
        )?;
        // Changing mounts moved us to the root, which will do if there is no way back.
        let _ = directory.and_then(env::set_current_dir);
        Ok(())
    }

    fn proc(&self, entry: &str) -> PathBuf {
        format!("/proc/{}/{entry}", self.0).into()
    }
}

/// Passes signals on and stays, because the command is in the lab and we are not: were we to end
/// first, it would go on alone.
async fn run_in_foreground(command: Command) -> io::Result<std::process::ExitStatus> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut child = tokio::process::Command::from(command).spawn()?;
    loop {
        let received = tokio::select! {
            status = child.wait() => return status,
            _ = interrupt.recv() => Signal::SIGINT,
            _ = terminate.recv() => Signal::SIGTERM,
        };
        if let Some(id) = child.id() {
            kill(Pid::from_raw(id as i32), received)?;
        }
    }
}

fn address(owner: Uid, name: &str) -> Result<SocketAddr> {
    SocketAddr::from_abstract_name(format!("mvpn-lab/{owner}/{name}"))
        .context("the lab's name is too long")
}

/// No node's name has a dot.
fn notice() -> PathBuf {
    Path::new(ROOT).join("scenario.json")
}
