//! The socket that ties a sandbox to the command that made it.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use anyhow::{Context, Result, ensure};
use nix::unistd::{dup2_stderr, dup2_stdout, setsid};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

/// The inner end. The kernel closes the outer one however that command ends.
pub(crate) struct Lifeline(BufReader<UnixStream>);

impl Lifeline {
    /// Takes the socket from standard input, and reads the order that was sent on it.
    pub(crate) async fn accept<Order: DeserializeOwned>() -> Result<(Self, Order)> {
        ensure!(
            std::process::id() == 1,
            "only `run`, `up`, `soak` and `bench` start a lab"
        );
        let socket = io::stdin().as_fd().try_clone_to_owned()?;
        let socket = std::os::unix::net::UnixStream::from(socket);
        socket.set_nonblocking(true)?;
        let mut socket = BufReader::new(UnixStream::from_std(socket)?);
        let mut line = String::new();
        socket.read_line(&mut line).await?;
        let order = serde_json::from_str(&line).context("the lab's order is damaged")?;
        Ok((Self(socket), order))
    }

    /// Completes when the lab is no longer wanted.
    pub(crate) async fn cut(&mut self) {
        while self.0.read_u8().await.is_ok() {}
    }

    /// Leaves the terminal and lets the outer command return.
    pub(crate) async fn detach(mut self) -> Result<()> {
        setsid()?;
        let null = File::options().write(true).open("/dev/null")?;
        dup2_stdout(&null)?;
        dup2_stderr(&null)?;
        Ok(self.0.write_u8(0).await?)
    }
}
