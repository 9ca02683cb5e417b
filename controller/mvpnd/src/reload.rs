//! Reading the configuration again on SIGHUP.

use std::io;
use std::path::{Path, PathBuf};

use mvpn_config::Config;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use crate::setup::Setup;

pub(crate) struct Reloads {
    path: PathBuf,
    hangup: Signal,
    /// Off the event loop, which a slow disk must not hold up.
    reading: JoinSet<anyhow::Result<Setup>>,
}

impl Reloads {
    pub(crate) fn watch(path: &Path) -> io::Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            hangup: signal(SignalKind::hangup())?,
            reading: JoinSet::new(),
        })
    }

    /// The file as it is after the next signal. Signals during a reading cause one more. Safe to
    /// cancel.
    pub(crate) async fn next(&mut self) -> anyhow::Result<Config> {
        loop {
            if let Some(reading) = self.reading.join_next().await {
                return Ok(reading??.config);
            }
            self.hangup.recv().await;
            let path = self.path.clone();
            self.reading.spawn_blocking(move || Setup::read(&path));
        }
    }
}

pub(crate) fn log_outcome(outcome: anyhow::Result<()>) {
    match outcome {
        Ok(()) => tracing::info!("reloaded the configuration"),
        Err(error) => {
            let faults = format!("{error:#}").replace('\n', "; ");
            tracing::error!("kept the running configuration: {faults}");
        }
    }
}
