//! Making the router and the driver from what the last run remembered.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, ensure};
use mvpn_config::Config;
use mvpn_driver::{Driver, Program};
use mvpn_memory::{Memory, Unusable};
use mvpn_router::Router;
use rand::TryRngCore;
use rand::rngs::OsRng;

use crate::host::Estate;
use crate::journal::{self, JournalFile};
use crate::storage::StateDirectory;

pub(crate) struct Recalled {
    pub(crate) router: Router,
    pub(crate) driver: Driver,
    pub(crate) estate: Estate,
    pub(crate) journal: JournalFile,
}

/// What cannot be used is logged and forgotten.
pub(crate) fn recall(
    state: Option<Arc<StateDirectory>>,
    config: &Config,
    program: &Program,
) -> anyhow::Result<Recalled> {
    let seed = OsRng.try_next_u64().context("cannot get a random seed")?;
    let (journal, memory) = state.map(JournalFile::open).unwrap_or_default();
    // Both or neither: the driver's ids mean nothing without the router's.
    let restart = |memory: &Memory| -> Result<_, Unusable> {
        let limits = program.capacity().into();
        let driver = Driver::restart(program, memory)?;
        Ok((
            Router::restart(config, limits, Instant::now(), seed, memory)?,
            driver,
        ))
    };
    let start_over = |memory: Memory| restart(&memory).inspect(|_| journal.start_over(memory));

    // What is in Linux stays ours even if the switch is programmed anew.
    let (estate, warm) = match Estate::read(&memory) {
        Ok(estate) => (estate, restart(&memory)),
        Err(reason) => (Estate::default(), Err(reason)),
    };
    let (router, driver) = warm.or_else(|reason| {
        tracing::warn!(%reason, "cannot use the journal; starting cold");
        start_over(memory.lasting()).or_else(|_| start_over(Memory::default()))
    })?;
    Ok(Recalled {
        router,
        driver,
        estate,
        journal,
    })
}

/// Fails if a start from the journal in `state` would be cold. It changes nothing.
pub(crate) fn rehearse(state: &Path, config: &Config, program: &Program) -> anyhow::Result<()> {
    let unusable = "the journal cannot be used";
    let memory = journal::peek(state).context(unusable)?;
    let limits = program.capacity().into();
    Estate::read(&memory).context(unusable)?;
    Router::restart(config, limits, Instant::now(), 0, &memory).context(unusable)?;
    let driver = Driver::restart(program, &memory).context(unusable)?;
    ensure!(
        driver.is_frozen(),
        "the journal knows of no switch that runs this pipeline"
    );
    Ok(())
}
