//! The management API's socket.

mod aggregate_rows;
mod bgp_rows;
mod mdt_rows;
mod membership_rows;
mod rows;
mod service;
mod vpls_rows;

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use anyhow::Context;
use mvpn_api::v1::management_server::ManagementServer;
use mvpn_config::Config;
use tokio_stream::wrappers::UnixListenerStream;

use crate::handle::Handle;

/// A listening socket, whose file is removed when it is dropped.
pub(crate) struct Socket {
    path: PathBuf,
    listener: UnixListener,
}

impl Socket {
    pub(crate) fn bind(config: &Config) -> anyhow::Result<Self> {
        let path = config.management.socket.clone();
        let path = path.unwrap_or_else(|| mvpn_api::DEFAULT_SOCKET.into());
        let listener = listen(&path)
            .with_context(|| format!("cannot serve the management API at {}", path.display()))?;
        Ok(Self { path, listener })
    }

    /// Starts answering.
    pub(crate) fn serve(&self, handle: Handle) -> io::Result<()> {
        let listener = tokio::net::UnixListener::from_std(self.listener.try_clone()?)?;
        let service = service::Service { handle };
        let server = tonic::transport::Server::builder().serve_with_incoming(
            ManagementServer::new(service),
            UnixListenerStream::new(listener),
        );
        tokio::spawn(async {
            if let Err(error) = server.await {
                tracing::error!(%error, "the management API has stopped");
            }
        });
        Ok(())
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

fn listen(path: &Path) -> io::Result<UnixListener> {
    if let Some(directory) = path.parent() {
        fs::create_dir_all(directory)?;
    }
    if fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket()) {
        match UnixStream::connect(path) {
            Ok(_) => return Err(io::Error::other("another mvpnd is running there")),
            Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                fs::remove_file(path)?
            }
            Err(error) => return Err(error),
        }
    }
    let listener = UnixListener::bind(path)?;
    fs::set_permissions(path, Permissions::from_mode(0o660))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}
