//! Asking all routers at once how far they are from a goal.

use std::collections::BTreeMap;

use anyhow::Result;
use futures_util::future::join_all;
use mvpn_api::v1::Mroute;
use tokio::time::timeout;
use tonic::Status;

use super::PATIENCE;
use super::api::Api;
use super::goal::{Answer, Goal};
use crate::network::{Crew, Seat};
use crate::report::Failure;
use crate::scenario::{RouterId, Scenario};

/// The routers that can be asked. Of the others, only what they forward is known.
pub(super) struct Routers<'a> {
    scenario: &'a Scenario,
    crew: Crew,
    apis: BTreeMap<(RouterId, Seat), Api>,
}

/// Their answers.
pub(super) struct Survey(Vec<(RouterId, Answer)>);

impl<'a> Routers<'a> {
    pub(super) fn of(scenario: &'a Scenario, crew: Crew) -> Result<Self> {
        let mut apis = BTreeMap::new();
        for id in (scenario.router_ids()).filter(|&id| scenario[id].config().is_some()) {
            for seat in [Seat::First, Seat::Second] {
                apis.insert((id, seat), Api::of(&scenario[id].name, seat)?);
            }
        }
        Ok(Self {
            scenario,
            crew,
            apis,
        })
    }

    /// That of its primary controller. A scenario expects something only of routers that have one.
    pub(super) fn api(&self, router: RouterId) -> &Api {
        self.api_of(router, self.crew.primary(router))
    }

    pub(super) fn api_of(&self, router: RouterId, seat: Seat) -> &Api {
        &self.apis[&(router, seat)]
    }

    /// Each router, with the API of its primary controller.
    pub(super) fn all(&self) -> impl Iterator<Item = (RouterId, &Api)> {
        let apis = self.apis.iter();
        let primaries = apis.filter(|&(&(router, seat), _)| seat == self.crew.primary(router));
        primaries.map(|(&(router, _), api)| (router, api))
    }

    pub(super) async fn survey(&self, goal: Goal<'_>) -> Survey {
        let answers = self.all().map(async |(router, api)| {
            let answer = patiently(goal.ask(self.scenario, router, api)).await;
            let answer = answer.unwrap_or_else(|silence| Answer {
                lacks: vec![silence],
                mroutes: Vec::new(),
            });
            (router, answer)
        });
        Survey(join_all(answers).await)
    }
}

/// The answer to a question, or a sentence that says that there was none.
pub(super) async fn patiently<T>(
    question: impl Future<Output = Result<T, Status>>,
) -> Result<T, String> {
    match timeout(PATIENCE, question).await {
        Ok(Ok(answer)) => Ok(answer),
        Ok(Err(status)) => Err(format!("mvpnd does not answer: {}", status.message())),
        Err(_) => Err("mvpnd does not answer".to_owned()),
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
