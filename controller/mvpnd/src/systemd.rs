//! What systemd and a service tell each other. Without systemd, none of it does anything.

use std::fs::File;
use std::os::fd::AsFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::{env, io};

/// Ends the wait of `systemctl start`: sd_notify(3).
pub(crate) fn notify_ready() {
    let Some(name) = env::var_os("NOTIFY_SOCKET") else {
        return;
    };
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name),
        None => SocketAddr::from_pathname(&name),
    };
    let send = |address| UnixDatagram::unbound()?.send_to_addr(b"READY=1", &address);
    if let Err(error) = address.and_then(send) {
        tracing::warn!(%error, "cannot tell systemd that the router has started");
    }
}

/// The variable is inherited, so it counts only if it names our standard error: systemd.exec(5).
pub(crate) fn is_logging_to_journal() -> bool {
    let ours = || {
        let file = File::from(io::stderr().as_fd().try_clone_to_owned().ok()?);
        let metadata = file.metadata().ok()?;
        Some(format!("{}:{}", metadata.dev(), metadata.ino()))
    };
    env::var("JOURNAL_STREAM").is_ok_and(|stream| Some(stream) == ours())
}
