//! What all the state machines of an instance share.

use std::collections::VecDeque;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::timers::{Time, Timers};
use crate::{Config, Counters, Event, Packet};

#[derive(Debug)]
pub(crate) struct Context {
    pub(crate) config: Config,
    /// The time of the event being handled.
    pub(crate) now: Time,
    pub(crate) timers: Timers,
    pub(crate) outbox: VecDeque<Packet>,
    /// `None` in a snooper, whose owner polls none.
    pub(crate) events: Option<VecDeque<Event>>,
    pub(crate) counters: Counters,
    pub(crate) totals: Totals,
    pub(crate) rng: SmallRng,
}

/// What all interfaces hold together.
#[derive(Debug, Default)]
pub(crate) struct Totals {
    pub(crate) neighbors: usize,
    pub(crate) igmp_groups: usize,
    pub(crate) igmp_sources: usize,
}

impl Context {
    pub(crate) fn new(config: Config, seed: u64) -> Self {
        Self {
            config,
            now: Time::START,
            timers: Timers::default(),
            outbox: VecDeque::new(),
            events: None,
            counters: Counters::default(),
            totals: Totals::default(),
            rng: SmallRng::seed_from_u64(seed),
        }
    }

    pub(crate) fn with_events(self) -> Self {
        let events = Some(VecDeque::new());
        Self { events, ..self }
    }

    pub(crate) fn note(&mut self, event: Event) {
        if let Some(events) = &mut self.events {
            events.push_back(event);
        }
    }

    /// The RFC's rand(0, `longest`).
    pub(crate) fn random_delay(&mut self, longest: Duration) -> Duration {
        self.rng.random_range(Duration::ZERO..=longest)
    }

    pub(crate) fn random_id(&mut self) -> u32 {
        self.rng.random()
    }
}
