//! Who has a state directory: which router, and which process.
//!
//! The process comes from a record lock, so the kernel vouches for it. A number in a file could be
//! that of another process by now, or one of another pid namespace.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use mvpn_config::Config;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::unistd::Pid;

use crate::storage::OWNER_ONLY;

const NAME: &str = "owner";
const MOST_BYTES: u64 = 4096;

/// The same for a primary and its standbys.
#[derive(PartialEq, Eq)]
#[cfg_attr(test, derive(Default))]
pub(crate) struct Identity(String);

impl Identity {
    pub(crate) fn of(config: &Config) -> Self {
        let (router, switch) = (config.router.address, &config.switch);
        Self(format!(
            "{router} {} {}\n",
            switch.address, switch.device_id
        ))
    }
}

/// Names this process as the owner of a directory that it has locked, until the result is dropped.
/// Nothing else in the process may open that file, as closing it would end the lock.
pub(crate) fn sign(directory: &Path, identity: &Identity) -> io::Result<File> {
    let mut options = File::options();
    let options = options
        .write(true)
        .create(true)
        .truncate(false)
        .mode(OWNER_ONLY);
    let file = options.open(directory.join(NAME))?;
    file.write_all_at(identity.0.as_bytes(), 0)?;
    file.set_len(identity.0.len() as u64)?;
    fcntl(&file, FcntlArg::F_SETLK(&whole_file()))?;
    Ok(file)
}

/// Whether the last to sign was some other router.
pub(crate) fn is_stranger(directory: &Path, identity: &Identity) -> bool {
    let signed = File::open(directory.join(NAME)).and_then(|file| read(&file));
    signed.is_ok_and(|signed| !signed.0.is_empty() && signed != *identity)
}

/// The process that has signed as this very router, if it runs and is in sight.
pub(crate) fn find(directory: &Path, identity: &Identity) -> Option<Pid> {
    let (file, mut lock) = (File::open(directory.join(NAME)).ok()?, whole_file());
    fcntl(&file, FcntlArg::F_GETLK(&mut lock)).ok()?;
    let is_held = lock.l_type != libc::F_UNLCK as libc::c_short && lock.l_pid > 0;
    (is_held && read(&file).ok()? == *identity).then(|| Pid::from_raw(lock.l_pid))
}

fn read(file: &File) -> io::Result<Identity> {
    io::read_to_string(file.take(MOST_BYTES)).map(Identity)
}

fn whole_file() -> libc::flock {
    libc::flock {
        l_type: libc::F_WRLCK as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: 0,
        l_len: 0,
        l_pid: 0,
    }
}
