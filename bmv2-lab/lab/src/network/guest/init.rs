//! The guest's first process: a network namespace for each router, and FRR in it.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use futures_util::future::select_all;
use nix::kmod::{ModuleInitFlags, finit_module};
use nix::mount::{MsFlags, mount};
use nix::sys::reboot::{RebootMode, reboot};

use super::{Tenant, device, files, tenants_file};
use crate::network::linux::configure;
use crate::network::namespace::Namespace;
use crate::network::{frr, process};
use crate::sandbox::{NodeFiles, ROOT};

/// Where Debian keeps them, by kernel release.
const MODULES: &str = "/usr/lib/uml/modules";
/// Each after those that it needs.
const GRE_MODULES: [&str; 5] = [
    "lib/crc-ccitt",
    "net/ipv6/ipv6",
    "net/ipv4/ip_tunnel",
    "net/ipv4/gre",
    "net/ipv4/ip_gre",
];
/// The longest that a frame waits whose interrupt was lost.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) fn guest_main() -> Result<ExitCode> {
    be_init(run())
}

/// Returns only outside a guest. In one, the kernel would panic if its first process ended.
pub(crate) fn be_init(work: impl Future<Output = Result<()>>) -> Result<ExitCode> {
    let is_guest = std::process::id() == 1 && mount_files().is_ok();
    ensure!(is_guest, "only the lab's guest runs this");
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    if let Err(error) = runtime?.block_on(work) {
        eprintln!("{error:#}");
    }
    match reboot(RebootMode::RB_POWER_OFF)? {}
}

/// Only the lab's own files become writable.
fn mount_files() -> nix::Result<()> {
    let [hostfs, proc, sysfs] = ["hostfs", "proc", "sysfs"].map(Some);
    mount(hostfs, ROOT, hostfs, MsFlags::empty(), Some(ROOT))?;
    mount(proc, "/proc", proc, MsFlags::empty(), None::<&str>)?;
    mount(sysfs, "/sys", sysfs, MsFlags::empty(), None::<&str>)
}

/// bmv2 keeps its pipeline there. What the machine has in it, such as programs, stays in reach.
pub(crate) fn make_tmp_writable() -> Result<()> {
    let (tmp, former) = (Path::new("/tmp"), files().directory().join("tmp"));
    let (tmpfs, none) = (Some("tmpfs"), None::<&str>);
    fs::create_dir(&former)?;
    mount(Some(tmp), &former, none, MsFlags::MS_BIND, none)?;
    mount(tmpfs, tmp, tmpfs, MsFlags::empty(), none)?;
    for entry in fs::read_dir(&former)? {
        let name = entry?.file_name();
        symlink(former.join(&name), tmp.join(&name))?;
    }
    Ok(())
}

async fn run() -> Result<()> {
    let routers: Vec<Tenant> = serde_json::from_slice(&fs::read(tenants_file())?)?;
    if routers
        .iter()
        .any(|router| !router.linux.tunnels.is_empty())
    {
        load_modules(&GRE_MODULES)?;
    }
    let own = Namespace::current()?;
    let mut devices = (0..).map(device);
    let mut ends = Vec::new();
    for Tenant { name, linux, frr } in routers {
        let namespace = Namespace::new().await?;
        for (interface, device) in linux.interfaces.iter().zip(&mut devices) {
            keep_polling(&device)?;
            own.hand_over(&device, &namespace, &interface.name).await?;
        }
        let configured = configure(&namespace, &linux).await;
        configured.with_context(|| format!("cannot set up {name}"))?;

        let (command, log) = (frr::prepare(&name, &frr)?, NodeFiles::of(&name).log("frr"));
        let mut child = process::spawn(command, &namespace, &log)?;
        ends.push(Box::pin(async move { (child.wait().await, name, log) }));
    }
    let ((status, name, log), ..) = select_all(ends).await;
    let last_words = process::last_lines(&log);
    Err(anyhow!("{last_words}\n{name}'s FRR ended with {}", status?))
}

/// The guest now and then loses a device's interrupt, which is an edge and is not raised again:
/// the frame stays in the packet socket until another arrives, on a quiet link for ever. With these
/// settings NAPI, from the first frame on, also looks at the device by a timer.
fn keep_polling(device: &str) -> Result<()> {
    let directory = Path::new("/sys/class/net").join(device);
    for (setting, value) in [
        ("gro_flush_timeout", POLL_INTERVAL.as_nanos().to_string()),
        ("napi_defer_hard_irqs", i32::MAX.to_string()),
    ] {
        let path = directory.join(setting);
        fs::write(&path, value).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

pub(crate) fn load_modules(names: &[&str]) -> Result<()> {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease")?;
    for name in names {
        let path = Path::new(MODULES).join(format!("{}/kernel/{name}.ko", release.trim()));
        let load = || {
            anyhow::Ok(finit_module(
                File::open(&path)?,
                c"",
                ModuleInitFlags::empty(),
            )?)
        };
        load().with_context(|| format!("cannot load {}", path.display()))?;
    }
    Ok(())
}
