//! Having every router compare its switch with what it has written.

use tokio::time::{Instant, sleep};

use super::survey::patiently;
use super::{ASK_INTERVAL, Api, PATIENCE, Trial};
use crate::report::Failure;
use crate::scenario::{Blow, Phase};

impl Trial<'_> {
    /// None may find a difference after this phase.
    pub(crate) async fn audit(&mut self, phase: &Phase) {
        let tampering = phase.disturbance.as_ref();
        let tampering = tampering.filter(|it| matches!(it.blow, Blow::Tamper { .. }));
        for (router, api) in self.routers.all() {
            // Entries that no stream needs may still be waiting for the periodic audit.
            if tampering.is_some_and(|it| it.router == router) {
                let given_up = Instant::now() + PATIENCE;
                while Instant::now() < given_up && complaint(api).await.is_some() {
                    sleep(ASK_INTERVAL).await;
                }
            }
            let Some(complaint) = complaint(api).await else {
                continue;
            };
            let name = &self.scenario[router].name;
            let what = format!("{}: {name}: {complaint}", phase.name);
            self.failures.push(Failure::at([router], what));
        }
    }
}

async fn complaint(api: &Api) -> Option<String> {
    let differences = match patiently(api.audit()).await {
        Ok(report) => report.differences,
        Err(silence) => return Some(silence),
    };
    let places = Vec::from_iter(differences.into_iter().map(|it| it.place)).join(", ");
    (!places.is_empty()).then(|| format!("the audit found differences in {places}"))
}
