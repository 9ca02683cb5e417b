//! The connection to a router's management API.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow};
use mvpn_api::v1::management_client::ManagementClient;
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status, Streaming};

/// Longer than the router waits for its switch, so that its account of a failure arrives first.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(45);

pub(crate) type Router = ManagementClient<Channel>;

pub(crate) fn ask<T>(
    socket: &Path,
    questions: impl AsyncFnOnce(Router) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async { questions(connect(socket).await?).await })
}

async fn connect(socket: &Path) -> anyhow::Result<Router> {
    let endpoint = Endpoint::from_shared(format!("unix:{}", socket.display()))?;
    let channel = endpoint.timeout(ANSWER_TIMEOUT).connect().await;
    let channel = channel
        .map_err(|error| anyhow!("{}", anyhow::Error::new(error).root_cause()))
        .with_context(|| format!("cannot reach mvpnd at {}", socket.display()))?;
    Ok(ManagementClient::new(channel))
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

pub(crate) fn refusal(status: Status) -> anyhow::Error {
    anyhow!("{}", status.message())
}
