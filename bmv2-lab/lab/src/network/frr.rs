//! The FRR daemons of one router, in the guest or beside an `mvpnd`.
//!
//! A copy of this program starts them, has `vtysh` load the configuration as FRR's own service
//! does, and ends when one of them does.

use std::fs::{self, File};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode};
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};

use crate::programs::{FRR_DAEMONS, VTYSH};
use crate::sandbox::NodeFiles;
use crate::scenario::Frr;

/// The subcommand of [`Supervisor`].
pub(crate) const SUPERVISE: &str = "frr";

/// FRR keeps log buffers here, whatever it is told.
const SCRATCH: &str = "/var/tmp";
/// Under load the guest's hostfs may report this for a socket that is merely absent. vtysh then
/// gives up before it has configured anything.
const SPURIOUS_ERROR: &str = "stat = Resource temporarily unavailable";
const ATTEMPTS: usize = 4;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Args)]
pub(crate) struct Supervisor {
    node: String,
    daemons: Vec<String>,
}

/// Writes a router's configuration, and returns the command that runs it.
pub(crate) fn prepare(node: &str, frr: &Frr) -> Result<Command> {
    let files = NodeFiles::of(node);
    fs::write(files.frr_config(), &frr.config)?;
    File::create(files.directory().join("vtysh.conf"))?;
    let mut command = Command::new(env::current_exe()?);
    command.args([SUPERVISE, node]).args(frr.daemon_names());
    Ok(command)
}

/// Exists once every daemon has taken the configuration.
pub(crate) fn ready_mark(node: &str) -> PathBuf {
    NodeFiles::of(node).directory().join("frr.ready")
}

impl Supervisor {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let files = NodeFiles::of(&self.node);
        ensure!(files.frr_config().exists(), "only the lab runs this");
        unshare(CloneFlags::CLONE_NEWNS)?;
        let tmpfs = Some("tmpfs");
        mount(tmpfs, SCRATCH, tmpfs, MsFlags::empty(), None::<&str>)
            .with_context(|| format!("cannot mount a tmpfs on {SCRATCH}"))?;

        let mut running = Vec::new();
        // One by one: a daemon that finds no zebra waits long before it looks again.
        for name in &self.daemons {
            let child = daemon(name, files.directory()).spawn();
            running.push((name, child.with_context(|| format!("cannot start {name}"))?));
            let socket = files.directory().join(format!("{name}.vty"));
            // The socket exists a moment before it listens, and vtysh would pass over it.
            watch(&mut running, || UnixStream::connect(&socket).is_ok())?;
        }
        configure(&files)?;
        File::create(ready_mark(&self.node))?;
        watch(&mut running, || false).map(|()| ExitCode::SUCCESS)
    }
}

fn daemon(name: &str, directory: &Path) -> Command {
    let mut command = Command::new(Path::new(FRR_DAEMONS).join(name));
    // A user namespace has no user but root, and FRR insists on its group.
    command.args(["--user", "root", "--group", "frrvty"]);
    command.args(["--config_file", "/dev/null", "--vty_port", "0"]);
    command.args(["--log", "stdout"]);
    command.arg("--vty_socket").arg(directory);
    command.arg("--socket").arg(directory.join("zserv"));
    let pid_file = directory.join(format!("{name}.pid"));
    command.arg("--pid_file").arg(pid_file);
    command
}

fn configure(files: &NodeFiles) -> Result<()> {
    let mut vtysh = Command::new(VTYSH);
    vtysh.arg("--vty_socket").arg(files.directory());
    vtysh.arg("--config_dir").arg(files.directory());
    vtysh.arg("--inputfile").arg(files.frr_config());
    let mut output = vtysh.output().context("cannot start vtysh")?;
    for _ in 1..ATTEMPTS {
        if String::from_utf8_lossy(&output.stderr).contains(SPURIOUS_ERROR) {
            output = vtysh.output().context("cannot start vtysh")?;
        }
    }
    ensure!(
        output.status.success(),
        "FRR refuses its configuration: {}{}",
        String::from_utf8_lossy(&output.stderr),
        String::from_utf8_lossy(&output.stdout),
    );
    Ok(())
}

/// Fails if a daemon ends before the condition holds.
fn watch(daemons: &mut [(&String, Child)], holds: impl Fn() -> bool) -> Result<()> {
    while !holds() {
        for (name, child) in daemons.iter_mut() {
            if let Some(status) = child.try_wait()? {
                bail!("{name} ended with {status}");
            }
        }
        thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}
