//! Asking all routers at once how far they are from a goal.

use futures_util::future::join_all;
use mvpn_api::v1::Mroute;
use tokio::time::timeout;

use super::goal::{Answer, Goal};
use super::{PATIENCE, Trial};
use crate::report::Failure;
use crate::scenario::{RouterId, Scenario};

/// The answers of the routers that have a management API.
pub(super) struct Survey(Vec<(RouterId, Answer)>);

impl Trial<'_> {
    pub(super) async fn survey(&self, goal: Goal<'_>) -> Survey {
        let answers = self.routers.iter().map(async |(router, api)| {
            let answer = match timeout(PATIENCE, goal.ask(self.scenario, *router, api)).await {
                Ok(Ok(answer)) => answer,
                Ok(Err(status)) => silence(format!("mvpnd does not answer: {}", status.message())),
                Err(_) => silence("mvpnd does not answer".to_owned()),
            };
            (*router, answer)
        });
        Survey(join_all(answers).await)
    }
}

fn silence(lack: String) -> Answer {
    Answer {
        lacks: vec![lack],
        mroutes: Vec::new(),
    }
}

impl Survey {
    pub(super) fn lacks(&self, scenario: &Scenario) -> Vec<Failure> {
        let failures = self.0.iter().flat_map(|(router, answer)| {
            answer
                .lacks
                .iter()
                .map(|lack| failure(scenario, *router, lack))
        });
        failures.collect()
    }

    /// What the routers lack, and which of them have changed a tree since an earlier survey.
    pub(super) fn unrest_since(&self, earlier: &Self, scenario: &Scenario) -> Vec<Failure> {
        let mut unrest = self.lacks(scenario);
        for ((router, now), (_, then)) in self.0.iter().zip(&earlier.0) {
            if !now
                .mroutes
                .iter()
                .map(shape)
                .eq(then.mroutes.iter().map(shape))
            {
                unrest.push(failure(scenario, *router, "its trees are still changing"));
            }
        }
        unrest
    }
}

/// Without what moves on in a settled tree.
fn shape(mroute: &Mroute) -> Mroute {
    Mroute {
        uptime_seconds: 0,
        traffic: None,
        ..mroute.clone()
    }
}

fn failure(scenario: &Scenario, router: RouterId, what: &str) -> Failure {
    Failure::at([router], format!("{}: {what}", scenario[router].name))
}
