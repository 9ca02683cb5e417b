//! The management API on a Unix socket. Whoever may write to its file may manage the router.

use std::fs::{self, DirBuilder, Permissions};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::UnixListener;

use super::clients::Clients;
use super::front::Front;
use crate::listen::{BACKLOG, pause_after};

const OWNER_AND_GROUP: u32 = 0o660;

#[must_use = "the socket is removed when this is dropped"]
pub(crate) struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

pub(super) fn bind(path: &Path) -> io::Result<(SocketFile, UnixListener)> {
    if let Some(directory) = path.parent() {
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(0o755).create(directory)?;
    }
    clear(path)?;
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&SockAddr::unix(path)?)?;
    let file = SocketFile(path.to_owned());
    // Nobody can connect before `listen`, so whatever the umask allowed was of no use.
    fs::set_permissions(path, Permissions::from_mode(OWNER_AND_GROUP))?;
    socket.listen(BACKLOG)?;
    socket.set_nonblocking(true)?;
    Ok((file, UnixListener::from_std(OwnedFd::from(socket).into())?))
}

/// Removes the socket that a crash has left, and nothing else.
fn clear(path: &Path) -> io::Result<()> {
    let Ok(found) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    if !found.file_type().is_socket() {
        return Err(io::Error::other("a file that is not a socket is there"));
    }
    match UnixStream::connect(path) {
        Ok(_) => Err(io::Error::other(
            "another mvpnd is running there; a standby needs a --socket of its own",
        )),
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => fs::remove_file(path),
        Err(error) => Err(error),
    }
}

pub(super) async fn serve(listener: UnixListener, front: Front) {
    let clients = Clients::of(front);
    loop {
        match listener.accept().await {
            Ok((stream, _)) => clients.admit(stream).await,
            Err(error) => pause_after(error).await,
        }
    }
}
