//! Holding the routers' drop counters against what a phase expects of them.

use futures_util::future::join_all;

use super::Trial;
use super::survey::patiently;
use crate::report::{Dropped, Failure};
use crate::scenario::Phase;
use crate::scenario::expect::DropExpectation;

/// For each of a phase's drop expectations, the counter or why it could not be read.
pub(super) struct Readings(Vec<Result<u64, String>>);

impl Trial<'_> {
    pub(super) async fn read_drops(&self, phase: &Phase) -> Readings {
        let read = async |due: &DropExpectation| {
            let drops = patiently(self.routers.api(due.router).drops()).await?;
            let named = drops.iter().filter(|drop| drop.reason == due.reason);
            Ok(named.map(|drop| drop.packets).sum())
        };
        Readings(join_all(phase.expect.drops.iter().map(read)).await)
    }

    pub(super) async fn dropped_since(&self, phase: &Phase, earlier: &Readings) -> Vec<Dropped> {
        let Readings(now) = self.read_drops(phase).await;
        let rises = earlier.0.iter().zip(now);
        let rises = rises.map(|(then, now)| Ok(now?.saturating_sub(then.clone()?)));
        let judge = |(due, rise): (&DropExpectation, Result<u64, String>)| {
            let DropExpectation {
                router,
                ref reason,
                at_least,
            } = *due;
            let complaint = match &rise {
                Ok(packets) if *packets >= at_least.into() => None,
                Ok(packets) => Some(format!(
                    "{packets} packets were dropped as {reason}, not {at_least} or more"
                )),
                Err(silence) => Some(silence.clone()),
            };
            let name = &self.scenario[router].name;
            let failure = |what| Failure::at([router], format!("{}: {name}: {what}", phase.name));
            Dropped {
                phase: phase.name.clone(),
                router: name.clone(),
                reason: reason.clone(),
                packets: rise.unwrap_or_default(),
                failure: complaint.map(failure),
            }
        };
        phase.expect.drops.iter().zip(rises).map(judge).collect()
    }
}
