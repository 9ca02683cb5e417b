//! Named network namespaces, kept as iproute2 keeps them.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{io, thread};

use nix::errno::Errno;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, setns, unshare};
use tokio::runtime::Handle;

use crate::netlink::explain;

const DIRECTORY: &str = "/run/netns";
const OF_THIS_THREAD: &str = "/proc/thread-self/ns/net";

/// A network namespace in `/run/netns`. If opening it made it, dropping this removes it.
#[derive(Debug)]
pub struct Namespace {
    file: File,
    path: PathBuf,
    made: OnceLock<MountPoint>,
}

/// Tells namespaces apart, since one may have several names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NamespaceId(u64);

impl NamespaceId {
    /// That of the calling thread's network namespace.
    pub fn current() -> io::Result<Self> {
        let metadata = fs::metadata(OF_THIS_THREAD);
        let metadata =
            metadata.map_err(|error| explain(error, format!("read {OF_THIS_THREAD}")))?;
        Ok(Self(metadata.ino()))
    }
}

impl Namespace {
    /// Opens the namespace of this name, and makes it if there is none. Needs `CAP_SYS_ADMIN`.
    pub fn open_or_make(name: &str) -> io::Result<Self> {
        let path = path_of(name)?;
        let failed = |verb: &str, error| explain(error, format!("{verb} {}", path.display()));
        let made = match path.exists() {
            true => OnceLock::new(),
            false => OnceLock::from(make(&path).map_err(|error| failed("make", error))?),
        };
        let file = File::open(&path).map_err(|error| failed("open", error))?;
        Ok(Self { file, path, made })
    }

    /// Whether there is one of this name.
    pub fn exists(name: &str) -> bool {
        path_of(name).is_ok_and(|path| path.exists())
    }

    /// Whether dropping this removes it.
    pub fn is_ours(&self) -> bool {
        self.made.get().is_some()
    }

    /// Has it count as made by this, because an earlier process made it.
    pub fn adopt(&self) {
        self.made.get_or_init(|| MountPoint(self.path.clone()));
    }

    /// Calls `act` in the namespace, from within a tokio runtime. Sockets that it opens stay there.
    pub fn enter<T: Send>(&self, act: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
        let runtime = Handle::try_current().map_err(io::Error::other)?;
        on_own_thread(|| {
            setns(&self.file, CloneFlags::CLONE_NEWNET).map_err(|errno| match errno {
                Errno::EINVAL => io::Error::other("its file is not a network namespace"),
                other => explain(other.into(), "enter the namespace"),
            })?;
            let _in_runtime = runtime.enter();
            act()
        })
    }
}

#[derive(Debug)]
struct MountPoint(PathBuf);

impl Drop for MountPoint {
    fn drop(&mut self) {
        // Either fails only if there is nothing left to undo.
        _ = umount2(&self.0, MntFlags::MNT_DETACH);
        _ = fs::remove_file(&self.0);
    }
}

fn path_of(name: &str) -> io::Result<PathBuf> {
    if Path::new(name).file_name() != Some(name.as_ref()) {
        let complaint = format!("{name:?} is not a file name");
        return Err(io::Error::new(io::ErrorKind::InvalidInput, complaint));
    }
    Ok(Path::new(DIRECTORY).join(name))
}

fn make(path: &Path) -> io::Result<MountPoint> {
    share_directory()?;
    File::create_new(path)?;
    let mount_point = MountPoint(path.to_owned());
    on_own_thread(|| {
        unshare(CloneFlags::CLONE_NEWNET)?;
        Ok(bind(OF_THIS_THREAD, path, MsFlags::empty())?)
    })?;
    Ok(mount_point)
}

/// Makes the directory a shared mount, so that other mount namespaces see names come and go.
fn share_directory() -> io::Result<()> {
    fs::create_dir_all(DIRECTORY)?;
    let (none, flags) = (None::<&str>, MsFlags::MS_SHARED | MsFlags::MS_REC);
    let share = || mount(none, DIRECTORY, none, flags, none);
    if share() == Err(Errno::EINVAL) {
        bind(DIRECTORY, Path::new(DIRECTORY), MsFlags::MS_REC)?;
    }
    Ok(share()?)
}

fn bind(source: &str, target: &Path, flags: MsFlags) -> Result<(), Errno> {
    let none = None::<&str>;
    mount(Some(source), target, none, MsFlags::MS_BIND | flags, none)
}

/// A thread that has changed its namespace must run nothing else.
fn on_own_thread<T: Send>(act: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
    thread::scope(|scope| {
        let outcome = thread::Builder::new().spawn_scoped(scope, act)?.join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
