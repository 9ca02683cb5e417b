//! The user-mode-linux guest in which a scenario's Linux multicast routers run.
//!
//! Many kernels have neither multicast routing nor GRE; the guest's has both. It sees the machine's
//! files read-only, and its only network is a packet socket on each of its routers' cables.

mod init;

use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use mvpn_linux::PacketSocket;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::mount::{MsFlags, mount};
use serde::{Deserialize, Serialize};

pub(crate) use self::init::{be_init, guest_main, load_modules, make_tmp_writable};
use super::namespace::Namespace;
use super::plan::Plan;
use super::process::Process;
use crate::sandbox::NodeFiles;
use crate::scenario::{Frr, Linux, Platform, Port};

/// The subcommand by which the guest's kernel starts this program.
pub(crate) const GUEST_INIT: &str = "guest";

/// Names the guest's own files. No router's name can begin so.
const NODE: &str = "_guest";
/// Only what is used of it is taken from the machine.
const MEMORY: &str = "mem=1G";

/// One router of the guest.
#[derive(Serialize, Deserialize)]
struct Tenant {
    name: String,
    linux: Linux,
    frr: Frr,
}

impl Plan<'_> {
    /// Starts the guest, if any router is in it.
    pub(super) async fn boot_guest(&self, kernel: &Path) -> Result<Option<Process>> {
        let (mut tenants, mut cables, mut first) = (Vec::new(), Vec::new(), None);
        for router in self.scenario.router_ids() {
            let node = &self.scenario[router];
            if let (Platform::Linux(linux), Some(frr)) = (&node.platform, &node.frr)
                && node.is_in_guest()
            {
                for (number, mtu) in linux.interfaces.iter().map(|it| (it.port, it.mtu)) {
                    cables.push((self.router_port(Port { router, number }).tap()?, mtu));
                }
                tenants.push(Tenant {
                    name: node.name.clone(),
                    linux: linux.clone(),
                    frr: frr.clone(),
                });
                first.get_or_insert(router);
            }
        }
        let Some(router) = first else {
            return Ok(None);
        };
        let command = prepare(kernel, &cables, GUEST_INIT)?;
        fs::write(tenants_file(), serde_json::to_vec(&tenants)?)?;
        let mut process = Process::of(router, NODE, "kernel");
        process.title = "the guest".to_owned();
        process.start(command, &Namespace::new().await?).map(Some)
    }
}

pub(crate) fn files() -> NodeFiles {
    NodeFiles::of(NODE)
}

fn tenants_file() -> PathBuf {
    files().directory().join("routers.json")
}

/// The guest's name for its cable of this number.
fn device(number: usize) -> String {
    format!("vec{number}")
}

/// The command that boots the guest, whose first process is a `subcommand` of this program. The
/// `cables`, each with its MTU, must stay open until it has started.
pub(crate) fn prepare(
    kernel: &Path,
    cables: &[(PacketSocket, u16)],
    subcommand: &str,
) -> Result<Command> {
    let files = files();
    let directory = files.directory();
    fs::create_dir(directory)?;
    // The guest's memory is a file here, so this may not be `noexec` like the lab's other files.
    let tmpfs = Some("tmpfs");
    mount(tmpfs, directory, tmpfs, MsFlags::empty(), None::<&str>)
        .context("cannot mount a tmpfs for the guest")?;
    // The kernel's command line cannot hold every path.
    let init = directory.join("init");
    symlink(std::env::current_exe()?, &init)?;

    let mut command = Command::new(kernel);
    command.env("TMPDIR", directory);
    command.args([MEMORY, "quiet", "con=null", "con0=null,fd:1"]);
    // A devtmpfs would hide the lab's files.
    command.args(["rootfstype=hostfs", "rootflags=/", "ro", "devtmpfs.mount=0"]);
    command.arg(format!("uml_dir={}", directory.display()));
    for (number, (cable, mtu)) in cables.iter().enumerate() {
        fcntl(cable, FcntlArg::F_SETFD(FdFlag::empty()))?;
        let (device, fd) = (device(number), cable.as_raw_fd());
        // With batching (`vec`), a frame can sit in the send queue until the next one comes.
        command.arg(format!("{device}:transport=fd,fd={fd},mtu={mtu},vec=0"));
    }
    command.arg(format!("init={}", init.display()));
    // A word that the kernel does not know becomes the argument of its first process.
    command.arg(subcommand);
    Ok(command)
}
