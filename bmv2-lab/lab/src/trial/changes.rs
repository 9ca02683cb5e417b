//! Changing the routers' configurations while a phase's streams flow.

use std::cell::Cell;
use std::fs;

use anyhow::Result;
use futures_util::future::{join, join_all};
use tokio::time::{Instant, sleep};
use tonic::{Code, Status};

use super::api::Api;
use super::rounds::Rounds;
use super::survey::patiently;
use super::{ASK_INTERVAL, PATIENCE, PROBE_INTERVAL, Trial};
use crate::network::config_file;
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{Action, Change};

impl<'a> Trial<'a> {
    /// Returns when each router runs what it should, and has in its file what it should.
    pub(super) async fn change_configurations(&mut self, probes: &mut Rounds<'a>) -> Result<()> {
        let (phase, scenario) = (probes.phase, self.scenario);
        if phase.revisions.changes.is_empty() {
            return Ok(());
        }
        let step = self.console.step("configurations change as they should");
        let patience = if phase.hitless {
            PATIENCE
        } else {
            PROBE_INTERVAL
        };
        let mut is_lost = !probes.send(&mut self.traffic, patience).await? && phase.hitless;
        self.levers.signal_changes(scenario, phase)?;

        let is_done = Cell::new(false);
        let changing = async {
            let faults = phase.revisions.changes.iter().map(async |change| {
                let (name, api) = (
                    &scenario[change.router].name,
                    self.routers.api(change.router),
                );
                let fault = make(change, name, api).await.err()?;
                let what = format!("{}: {name}: {fault}", phase.name);
                Some(Failure::at([change.router], what))
            });
            let faults = join_all(faults).await;
            is_done.set(true);
            faults
        };
        let sending = async {
            while !is_lost && !is_done.get() {
                is_lost = !probes.send(&mut self.traffic, patience).await? && phase.hitless;
            }
            anyhow::Ok(())
        };
        let (faults, sent) = join(changing, sending).await;
        sent?;
        if is_lost {
            self.note_lost(phase, probes.sent);
        }
        self.failures.extend(faults.into_iter().flatten());
        step.finish(!self.has_failed());
        Ok(())
    }
}

async fn make(change: &Change, router: &str, api: &Api) -> Result<(), String> {
    let refusal = patiently(request(&change.action, router, api)).await?;
    let due = match &change.action {
        Action::Apply { refused, .. } => refused.as_ref(),
        _ => None,
    };
    match (refusal, due) {
        (None, None) => {}
        (Some(refusal), Some(due)) if refusal.contains(due) => {}
        (Some(refusal), _) => return Err(format!("the change was refused: {refusal}")),
        (None, Some(_)) => return Err("the change was not refused".to_owned()),
    }

    // A signal has no answer, and a commit that is not confirmed takes its time.
    let (running, given_up) = (
        config_file(router, &change.running),
        Instant::now() + PATIENCE,
    );
    while patiently(api.running_config()).await? != running {
        if Instant::now() > given_up {
            return Err("it does not run the configuration that it should".to_owned());
        }
        sleep(ASK_INTERVAL).await;
    }
    match fs::read_to_string(NodeFiles::of(router).config()) {
        Ok(saved) if saved == config_file(router, &change.saved) => Ok(()),
        _ => Err("its file is not the configuration that it should start from".to_owned()),
    }
}

/// The router's refusal, if that is its answer.
async fn request(action: &Action, router: &str, api: &Api) -> Result<Option<String>, Status> {
    let answer = match action {
        Action::Sighup => Ok(()),
        Action::Apply {
            text,
            confirm_seconds,
            ..
        } => api.apply(config_file(router, text), *confirm_seconds).await,
        Action::Confirm => api.confirm().await,
        Action::Rollback => api.roll_back().await,
    };
    match answer {
        Err(status) if status.code() == Code::FailedPrecondition => {
            Ok(Some(status.message().to_owned()))
        }
        answer => answer.map(|()| None),
    }
}
