//! Applying the daemon's own file on SIGHUP.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::commit::Commits;

pub(crate) struct Reloads(Signal);

impl Reloads {
    /// From now on, the signal does not end the process.
    pub(crate) fn watch() -> io::Result<Self> {
        signal(SignalKind::hangup()).map(Self)
    }

    /// Signals during a reload cause one more.
    pub(crate) async fn serve(mut self, commits: Commits) {
        while self.0.recv().await.is_some() {
            match commits.reload().await {
                Ok(()) => tracing::info!("reloaded the configuration"),
                Err(error) => {
                    let faults = format!("{error:#}").replace('\n', "; ");
                    tracing::error!("kept the running configuration: {faults}");
                }
            }
        }
    }
}
