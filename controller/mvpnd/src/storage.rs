//! Files that a crash or a full disk leaves whole: as they were, or as they should be.
//!
//! These functions wait for the disk, so the event loop must not call them. Any other task may.

use std::ffi::OsString;
use std::fs::{self, DirBuilder, File, Metadata, Permissions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use tokio::task::block_in_place;

use crate::owner::{self, Identity};

pub(crate) const OWNER_ONLY: u32 = 0o600;
const GROUP_BITS: u32 = 0o070;
/// As in Linux.
const MOST_SYMLINKS: usize = 40;

/// What one `mvpnd` keeps from one run to the next. No other can open it meanwhile.
pub(crate) struct StateDirectory {
    path: PathBuf,
    /// Lacking on a full disk, which only keeps a standby from ending this process.
    _signature: Option<File>,
    _lock: File,
}

impl StateDirectory {
    /// Makes it if there is none. Fails with [`ErrorKind::ResourceBusy`] if another has it.
    pub(crate) fn open(path: &Path, identity: &Identity) -> io::Result<Self> {
        make_private(path)?;
        let lock = File::open(path)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                io::Error::new(ErrorKind::ResourceBusy, "another mvpnd uses it")
            }
            TryLockError::Error(error) => error,
        })?;
        Ok(Self {
            path: path.to_owned(),
            _signature: owner::sign(path, identity).ok(),
            _lock: lock,
        })
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The path of a directory within it, which is made if there is none.
    pub(crate) fn part(&self, name: &str) -> io::Result<PathBuf> {
        let path = self.path.join(name);
        make_private(&path).map(|()| path)
    }
}

fn make_private(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// A file's new content, on the disk beside it. Dropping this leaves all as it was.
pub(crate) struct Draft {
    draft: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// The file keeps its mode, its owner if we may give files away, and the symbolic links that
    /// lead to it. A new one is for its owner only.
    pub(crate) fn write(path: &Path, content: &[u8]) -> io::Result<Self> {
        block_in_place(|| {
            let target = follow_links(path)?;
            let old = regular_file(&target)?;
            let mut name = OsString::from(".");
            name.extend([target.file_name().unwrap_or_default(), ".draft".as_ref()]);
            let draft = target.with_file_name(name);
            // It always has this name, so crashes leave one at most.
            _ = fs::remove_file(&draft);
            let mut file = (File::options().write(true).create_new(true))
                .mode(OWNER_ONLY)
                .open(&draft)?;
            let draft = Self { draft, target };
            file.write_all(content)?;
            if let Some(old) = old {
                inherit(&file, &old)?;
            }
            file.sync_all().map(|()| draft)
        })
    }

    /// After an error the file is the old one.
    pub(crate) fn put_in_place(self) -> io::Result<()> {
        block_in_place(|| {
            fs::rename(&self.draft, &self.target)?;
            let directory = self.target.with_file_name(".");
            if let Err(error) = File::open(directory).and_then(|it| it.sync_all()) {
                let file = self.target.display();
                tracing::warn!(%file, %error, "a power failure may bring the old file back");
            }
            Ok(())
        })
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.draft);
    }
}

pub(crate) fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    Draft::write(path, content)?.put_in_place()
}

/// The content of a regular file of at most `limit` bytes, or `None` if there is no such name.
pub(crate) fn read(path: &Path, limit: usize) -> io::Result<Option<Vec<u8>>> {
    block_in_place(|| {
        if regular_file(path)?.is_none() {
            return Ok(None);
        }
        let mut content = Vec::new();
        (File::open(path)?.take(limit as u64 + 1)).read_to_end(&mut content)?;
        match content.len() > limit {
            true => Err(ErrorKind::FileTooLarge.into()),
            false => Ok(Some(content)),
        }
    })
}

/// Anything else could make us wait for ever, or is not ours to replace.
fn regular_file(path: &Path) -> io::Result<Option<Metadata>> {
    match fs::metadata(path) {
        Ok(found) if found.is_file() => Ok(Some(found)),
        Ok(_) => Err(io::Error::other("it is not a regular file")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that is missing.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_SYMLINKS {
        if !path.is_symlink() {
            return Ok(path);
        }
        path = path.with_file_name(fs::read_link(&path)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn inherit(file: &File, old: &Metadata) -> io::Result<()> {
    let mut mode = old.mode() & 0o777;
    if fchown(file, None, Some(old.gid())).is_err() {
        // What one group could read is not for another.
        mode &= !GROUP_BITS;
    }
    file.set_permissions(Permissions::from_mode(mode))?;
    // Last, since only the owner may set the mode.
    _ = fchown(file, Some(old.uid()), None);
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().mode() & 0o777
    }

    #[test]
    fn a_file_keeps_its_mode_its_owner_and_the_links_to_it() {
        let directory = tempfile::tempdir().unwrap();
        let [link, real] = ["pe.toml", "git/pe1.toml"].map(|name| directory.path().join(name));
        fs::create_dir(directory.path().join("git")).unwrap();
        symlink("git/pe1.toml", &link).unwrap();
        replace(&link, b"first").unwrap();
        assert_eq!(mode(&real), 0o600);

        fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();
        // Only root can; anyone else's file must stay theirs.
        _ = std::os::unix::fs::chown(&real, Some(1), Some(2));
        let owner = || fs::metadata(&real).map(|it| (it.uid(), it.gid())).unwrap();
        let (before, mut reader) = (owner(), File::open(&real).unwrap());
        replace(&link, b"second").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&real).unwrap(), b"second");
        assert_eq!((mode(&real), owner()), (0o640, before));
        assert_eq!(io::read_to_string(&mut reader).unwrap(), "first");
    }

    #[test]
    fn a_draft_that_is_dropped_or_was_left_by_a_crash_does_no_harm() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("pe.toml");
        fs::write(&path, "old").unwrap();
        std::mem::forget(Draft::write(&path, b"crashed").unwrap());
        drop(Draft::write(&path, b"dropped").unwrap());
        assert_eq!(read(&path, 3).unwrap().unwrap(), b"old");
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    }

    #[test]
    fn what_is_no_file_or_too_long_is_refused() {
        let directory = tempfile::tempdir().unwrap();
        let [long, circle] = ["long", "circle"].map(|name| directory.path().join(name));
        assert_eq!(read(&long, 3).unwrap(), None);
        fs::write(&long, "four").unwrap();
        assert_eq!(read(&long, 3).unwrap_err().kind(), ErrorKind::FileTooLarge);
        symlink("circle", &circle).unwrap();
        assert!(replace(&circle, b"").is_err());
        assert!(Draft::write(directory.path(), b"").is_err());
    }

    #[test]
    fn a_state_directory_is_private_and_has_one_user() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("state");
        let identity = Identity::default();
        let first = StateDirectory::open(&path, &identity).unwrap();
        assert_eq!(mode(&path), 0o700);
        assert_eq!(mode(&first.part("history").unwrap()), 0o700);
        assert!(StateDirectory::open(&path, &identity).is_err());
    }
}
