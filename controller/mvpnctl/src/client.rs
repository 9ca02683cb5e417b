//! The connection to a router's management API.

use std::error::Error;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Duration;
use std::{fmt, io};

use anyhow::anyhow;
use clap::Args;
use mvpn_api::v1::management_client::ManagementClient;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Response, Status, Streaming};

use crate::tls::Tls;

/// Longer than the router waits for its switch, so that its account of a failure arrives first.
pub(crate) const ANSWER_TIMEOUT: Duration = Duration::from_secs(45);

pub(crate) type Router = ManagementClient<Channel>;

/// Where the router is.
#[derive(Args)]
#[command(about = None, long_about = None, next_help_heading = "Global options")]
pub(crate) struct Remote {
    /// The management socket of the router
    #[arg(long, global = true, value_name = "PATH", env = "MVPN_SOCKET")]
    #[arg(default_value = mvpn_api::DEFAULT_SOCKET)]
    socket: PathBuf,
    #[command(flatten)]
    tls: Tls,
}

impl Remote {
    /// Whether it is certain that none runs there, as opposed to one that we may not ask.
    pub(crate) fn has_no_router(&self) -> bool {
        let is_vacant = |error: io::Error| {
            [io::ErrorKind::NotFound, io::ErrorKind::ConnectionRefused].contains(&error.kind())
        };
        self.tls.tls_address.is_none() && UnixStream::connect(&self.socket).is_err_and(is_vacant)
    }
}

/// The router did not answer, or stopped answering. This has an exit status of its own.
#[derive(Debug)]
pub(crate) struct Unreachable(pub(crate) String);

impl fmt::Display for Unreachable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl Error for Unreachable {}

pub(crate) fn ask<T>(
    remote: &Remote,
    questions: impl AsyncFnOnce(Channel) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async { questions(connect(remote).await?).await })
}

async fn connect(remote: &Remote) -> anyhow::Result<Channel> {
    if let Some(address) = &remote.tls.tls_address {
        return remote.tls.connect(address).await;
    }
    let place = remote.socket.display();
    let endpoint = Endpoint::from_shared(format!("unix:{place}"))?;
    let channel = endpoint.timeout(ANSWER_TIMEOUT).connect().await;
    channel.map_err(|error| {
        let cause = root_cause(&error);
        Unreachable(format!("cannot reach mvpnd at {place}: {cause}")).into()
    })
}

/// The whole of an answer.
pub(crate) async fn rows<T>(
    answer: Result<Response<Streaming<T>>, Status>,
) -> anyhow::Result<Vec<T>> {
    let mut stream = answer.map_err(refusal)?.into_inner();
    let mut rows = Vec::new();
    while let Some(row) = stream.message().await.map_err(refusal)? {
        rows.push(row);
    }
    Ok(rows)
}

/// Tells the router's own refusal from a failure of the connection.
pub(crate) fn refusal(status: Status) -> anyhow::Error {
    match status.source() {
        Some(error) => Unreachable(format!("lost mvpnd: {}", root_cause(error))).into(),
        None if status.code() == Code::Unavailable => Unreachable(status.message().into()).into(),
        None if status.code() == Code::Unimplemented => {
            anyhow!("this mvpnd is too old for the command")
        }
        None => anyhow!("{}", status.message()),
    }
}

pub(crate) fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}
