//! The walls around a lab, which make sure that it leaves nothing behind.
//!
//! A lab is the first process of a PID namespace, so the kernel ends all its other processes when
//! it ends. Its files are on a tmpfs that only it has mounted, and its network namespaces have no
//! other name than in that tmpfs. So there is no cleaning up that could be missed.

mod launch;
mod lifeline;
mod standing;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};

pub(crate) use launch::launch;
pub(crate) use lifeline::Lifeline;
pub(crate) use standing::{Doorbell, Standing};

/// The subcommand by which this program starts its copy inside the sandbox.
pub(crate) const INSIDE: &str = "inside";

/// That of a standing lab that was given no other.
pub(crate) const DEFAULT_NAME: &str = "default";

/// Where the lab's tmpfs is mounted: a directory that every system has and that hides little.
pub(crate) const ROOT: &str = "/dev/shm";

/// The files of one router or host, as seen from inside the sandbox.
pub(crate) struct NodeFiles(PathBuf);

impl NodeFiles {
    pub(crate) fn of(node: &str) -> Self {
        Self(Path::new(ROOT).join(node))
    }

    pub(crate) fn directory(&self) -> &Path {
        &self.0
    }

    pub(crate) fn namespace(&self) -> PathBuf {
        self.0.join("netns")
    }

    pub(crate) fn config(&self) -> PathBuf {
        self.0.join("mvpnd.toml")
    }

    /// What its `mvpnd` remembers across a restart.
    pub(crate) fn journal(&self) -> PathBuf {
        self.0.join("mvpnd.toml.state/journal")
    }

    pub(crate) fn frr_config(&self) -> PathBuf {
        self.0.join("frr.conf")
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.0.join("mvpnd.sock")
    }

    pub(crate) fn log(&self, program: &str) -> PathBuf {
        self.0.join(format!("{program}.log"))
    }
}

/// Takes the first process of the sandbox off the machine's network and mounts.
pub(crate) fn seal() -> Result<()> {
    const NONE: Option<&str> = None;
    unshare(CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWNS)
        .context("cannot make network and mount namespaces")?;
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_PRIVATE, NONE)
        .context("cannot make the lab's mounts private")?;
    let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
    mount(
        Some("mvpn-lab"),
        ROOT,
        Some("tmpfs"),
        flags,
        Some("size=1g"),
    )
    .with_context(|| format!("cannot mount a tmpfs on {ROOT}"))?;
    // Containers that mask parts of /proc refuse this. Only `ps` under `exec` is the worse for it.
    let _ = mount(Some("proc"), "/proc", Some("proc"), flags, NONE);
    Ok(())
}
