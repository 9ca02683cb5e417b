//! Many routers on one link, with changing routes and lost messages.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use mvpn_wire::pim::DfMetric;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::{RPA, metric};
use crate::Address;
use crate::df::{Election, Event, LOSER_PATIENCE};
use crate::timers::Time;

const SETTLING_TIME: Duration = Duration::from_secs(3);

struct Lan {
    now: Time,
    rng: SmallRng,
    routers: BTreeMap<Address, Election>,
    loss: f64,
    messages: usize,
    most_dfs_at_once: usize,
}

impl Lan {
    fn new(seed: u64, loss: f64) -> Self {
        Self {
            now: Time::START,
            rng: SmallRng::seed_from_u64(seed),
            routers: BTreeMap::new(),
            loss,
            messages: 0,
            most_dfs_at_once: 0,
        }
    }

    /// Handles an event, and all that follows from it without delay.
    fn tell(&mut self, router: Address, event: Event) {
        let mut pending = VecDeque::from([(router, event)]);
        while let Some((sender, event)) = pending.pop_front() {
            let election = self.routers.get_mut(&sender).unwrap();
            let Some(message) = election.handle(self.now, event, &mut self.rng) else {
                continue;
            };
            self.messages += 1;
            for &receiver in self.routers.keys() {
                if receiver != sender && !self.rng.random_bool(self.loss) {
                    pending.push_back((receiver, Event::Message { sender, message }));
                }
            }
        }
        let dfs = self.routers.values().filter(|router| router.is_df());
        self.most_dfs_at_once = self.most_dfs_at_once.max(dfs.count());
    }

    fn tell_all(&mut self, event: Event) {
        for router in self.routers.keys().copied().collect::<Vec<_>>() {
            self.tell(router, event);
        }
    }

    fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some((at, router)) = self.next_timer().filter(|&(at, _)| at <= end) {
            self.now = at;
            self.tell(router, Event::Timer);
        }
        self.now = end;
    }

    fn next_timer(&self) -> Option<(Time, Address)> {
        let timers = self.routers.iter();
        timers
            .map(|(&address, router)| (router.deadline(), address))
            .min()
    }

    /// One of twelve routers starts, stops, or finds its route changed.
    fn disturb(&mut self) {
        let router = Address::new(10, 0, 0, self.rng.random_range(1..=12));
        let cost = self.rng.random_range(1..6);
        let path: Option<DfMetric> = self.rng.random_bool(0.6).then_some(metric(cost));
        if !self.routers.contains_key(&router) {
            let election = Election::new(self.now, RPA, router, path, &mut self.rng);
            self.routers.insert(router, election);
            self.tell_all(Event::NewNeighbor);
        } else if self.rng.random_bool(0.2) {
            self.routers.remove(&router);
            self.tell_all(Event::NeighborLost(router));
        } else {
            self.tell(router, Event::Metric(path));
        }
    }

    fn churn(&mut self) {
        for _ in 0..self.rng.random_range(1..20) {
            self.disturb();
            let pause = self.rng.random_range(0..700);
            self.run(Duration::from_millis(pause));
        }
    }

    #[track_caller]
    fn assert_all_agree_on_the_best(&self, seed: u64) {
        let bids = self.routers.values().map(|router| router.own);
        let best = bids
            .filter(|bid| !bid.metric.is_infinite())
            .min_by_key(|bid| (bid.metric, Reverse(bid.address)))
            .map(|bid| bid.address);
        for router in self.routers.values() {
            assert_eq!(router.df(), best, "seed {seed}: {:#?}", self.routers);
        }
    }
}

#[test]
fn without_loss_there_are_never_two_dfs_and_the_link_falls_quiet() {
    for seed in 0..300 {
        let mut lan = Lan::new(seed, 0.0);
        for _ in 0..5 {
            lan.churn();
            lan.run(SETTLING_TIME);
            lan.assert_all_agree_on_the_best(seed);
            lan.messages = 0;
            lan.run(Duration::from_secs(30));
            assert!(
                lan.messages <= 1,
                "seed {seed}: more than a periodic Winner"
            );
        }
        assert!(lan.most_dfs_at_once <= 1, "seed {seed}");
    }
}

#[test]
fn whatever_was_lost_the_best_router_wins_in_the_end() {
    for seed in 0..600 {
        let mut lan = Lan::new(seed, [0.1, 0.4, 0.9][seed as usize % 3]);
        lan.churn();
        lan.churn();
        lan.loss = 0.0;
        lan.run(LOSER_PATIENCE + SETTLING_TIME * 2);
        lan.assert_all_agree_on_the_best(seed);
    }
}
