//! A P4Runtime proxy at a switch's configured address, which spoils writes from SIGUSR1 to SIGUSR2.

use std::fs;
use std::process::Command;

use anyhow::Result;
use clap::Args;
use mvpn_faults::Fault;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::sandbox::NodeFiles;

/// The subcommand of [`Proxy`].
pub(crate) const PROXY: &str = "proxy";

/// In its working directory, which is its router's.
const COUNT_FILE: &str = "faults";
const SPOILED_SHARE: f64 = 0.5;

#[derive(Args)]
pub(crate) struct Proxy {
    switch: String,
    seed: u64,
}

impl Proxy {
    pub(crate) fn command(node: &str, switch: &str, seed: u64) -> Result<Command> {
        let mut command = super::on_router(node, PROXY)?;
        command.args([switch, &seed.to_string()]);
        Ok(command)
    }

    /// How many of a router's writes had been spoiled when that last stopped.
    pub(crate) fn faults_injected(node: &str) -> usize {
        let text = fs::read_to_string(NodeFiles::of(node).directory().join(COUNT_FILE));
        text.ok().and_then(|it| it.parse().ok()).unwrap_or(0)
    }

    pub(crate) fn run(self) -> Result<()> {
        let (_, configured) = super::own_router()?;
        super::block_on(async {
            let mut start = signal(SignalKind::user_defined1())?;
            let mut stop = signal(SignalKind::user_defined2())?;
            let proxy = mvpn_faults::Proxy::new(&self.switch, self.seed);
            let serving = proxy
                .clone()
                .serve(TcpListener::bind(configured.address).await?);
            tokio::pin!(serving);
            loop {
                tokio::select! {
                    // If both signals are waiting, the stop was the later.
                    biased;
                    _ = start.recv() => proxy.inject(Fault::PROMPT, SPOILED_SHARE),
                    _ = stop.recv() => {
                        proxy.inject(&[], 0.0);
                        fs::write(COUNT_FILE, proxy.injected().to_string())?;
                    }
                    end = &mut serving => return Ok(end?),
                }
            }
        })
    }
}
