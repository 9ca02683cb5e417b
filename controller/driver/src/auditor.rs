//! Runs audits against a connected switch, on demand and by the clock.

use std::convert::Infallible;

use mvpn_p4runtime::{Client, Entity};
use tokio::time::sleep;

use crate::switch::Shared;
use crate::{Audit, Error};

/// How many records are compared each time the driver is locked.
const CHUNK_LEN: usize = 512;

/// Safe to cancel.
pub(crate) async fn audit(shared: &Shared) -> Result<Audit, Error> {
    let _turn = shared.audit_turn.lock().await;
    let (client, cookie, queries) = {
        let mut state = shared.lock();
        let client = state.client.clone().ok_or(Error::NotConnected)?;
        let queries = state.driver.begin_audit().ok_or(Error::Frozen)?;
        (client, state.driver.cookie(), queries)
    };
    let _cleanup = Cleanup(shared);
    let read = read(shared, &client, cookie, queries).await;

    let mut state = shared.lock();
    let outcome = read.and_then(|()| state.driver.finish_audit().ok_or(Error::AuditInterrupted));
    match &outcome {
        Ok(audit) => {
            state.audits.add(audit);
            for (place, drift) in &audit.differences {
                tracing::warn!(
                    place,
                    missing = drift.missing,
                    changed = drift.changed,
                    unexpected = drift.unexpected,
                    "the switch was changed behind our back; repairing it"
                );
            }
        }
        Err(error) => {
            state.audits.failed += 1;
            tracing::warn!(%error, "the audit has failed");
        }
    }
    outcome
}

/// A table at a time, since bmv2 takes no write while it answers a read.
async fn read(
    shared: &Shared,
    client: &Client,
    cookie: Option<u64>,
    queries: Vec<Entity>,
) -> Result<(), Error> {
    for query in queries {
        let mut records = client.read(vec![query]).await?;
        let mut chunk = Vec::with_capacity(CHUNK_LEN);
        while let Some(record) = records.next().await? {
            chunk.push(record);
            if chunk.len() == CHUNK_LEN {
                shared.lock().driver.handle_audited(chunk.drain(..));
                tokio::task::yield_now().await;
            }
        }
        shared.lock().driver.handle_audited(chunk);
    }
    if client.pipeline_cookie().await? != cookie {
        shared.pipeline_replaced.notify_one();
        return Err(Error::PipelineReplaced);
    }
    Ok(())
}

/// However an audit ends, the ledger stops keeping track for it, and the repairs are written.
struct Cleanup<'a>(&'a Shared);

impl Drop for Cleanup<'_> {
    fn drop(&mut self) {
        self.0.lock().driver.layout.ledger.abandon_inspection();
        self.0.submitted.notify_one();
    }
}

pub(crate) async fn audit_regularly(shared: &Shared) -> Infallible {
    let mut intervals = shared.audit_interval.subscribe();
    loop {
        let interval = *intervals.borrow_and_update();
        tokio::select! {
            _ = intervals.changed() => {}
            () = sleep(interval.unwrap_or_default()), if interval.is_some() => {
                // It logs and counts its own outcome.
                _ = audit(shared).await;
            }
        }
    }
}
