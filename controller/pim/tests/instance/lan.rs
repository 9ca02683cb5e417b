//! Three routers on one LAN: one upstream, and two that join the same flow through it.

use std::mem;
use std::time::Instant;

use mvpn_pim::*;

use crate::harness::*;

/// Router 0 is 10.0.1.1, the next hop of the others, and has the source on its other link.
struct Lan {
    routers: [Router; 3],
    now: Instant,
    /// The routers whose packets, in and out, are lost.
    cut_off: Option<usize>,
    join_prunes: usize,
}

impl Lan {
    fn new(seed: u64) -> Self {
        let now = Instant::now();
        let mut routers = [1, 2, 3]
            .map(|host| Router::with(Config::default(), now, seed * 8 + u64::from(host), host));
        routers[0].rpf = Some(Rpf::Connected { interface: DOWN });
        routers[1].join(SG);
        routers[2].join(SG);
        let mut lan = Self {
            routers,
            now,
            cut_off: None,
            join_prunes: 0,
        };
        lan.run(10.0, |_| {});
        assert!(lan.is_forwarding());
        lan
    }

    fn is_forwarding(&self) -> bool {
        self.routers[0].forwards(SG, UP)
    }

    /// Runs `check` after every event.
    fn run(&mut self, seconds: f64, check: impl Fn(&Self)) {
        let end = self.now + secs(seconds);
        while self.now < end {
            self.deliver();
            check(self);
            let timeouts = self
                .routers
                .iter()
                .filter_map(|router| router.pim.poll_timeout());
            self.now = timeouts.fold(end, Instant::min);
            for router in &mut self.routers {
                router.wait_until(self.now);
            }
        }
        self.deliver();
    }

    fn deliver(&mut self) {
        while let Some(from) = self
            .routers
            .iter()
            .position(|router| !router.sent.is_empty())
        {
            for (_, packet) in mem::take(&mut self.routers[from].sent) {
                if packet.interface != UP || self.cut_off == Some(from) {
                    continue;
                }
                let is_join_prune = matches!(
                    packet.message,
                    Message::Pim(mvpn_wire::pim::Message::JoinPrune(_))
                );
                self.join_prunes += usize::from(is_join_prune);
                for to in (0..3).filter(|&to| to != from && self.cut_off != Some(to)) {
                    self.routers[to].receive(&packet);
                }
            }
        }
    }
}

fn for_many_seeds(test: impl Fn(Lan)) {
    (0..20).map(Lan::new).for_each(test);
}

#[test]
fn all_agree_on_the_dr_and_one_join_a_period_serves_both() {
    for_many_seeds(|mut lan| {
        lan.join_prunes = 0;
        lan.run(600.0, |lan| assert!(lan.is_forwarding()));
        assert!((9..=11).contains(&lan.join_prunes), "{}", lan.join_prunes);
        assert!(
            lan.routers
                .iter()
                .all(|router| router.interface(UP).pim.unwrap().dr == up(3))
        );
    });
}

#[test]
fn one_routers_prune_is_overridden_and_the_last_one_holds() {
    for_many_seeds(|mut lan| {
        lan.routers[1].leave(SG);
        lan.run(300.0, |lan| assert!(lan.is_forwarding()));
        lan.routers[2].leave(SG);
        lan.run(3.0, |_| {});
        assert!(lan.routers.iter().all(|router| router.fib.is_empty()));
    });
}

#[test]
fn the_prune_echo_reaches_a_router_that_missed_the_prune() {
    for_many_seeds(|mut lan| {
        lan.cut_off = Some(2);
        lan.routers[1].leave(SG);
        lan.run(2.9, |_| {});
        lan.cut_off = None;
        lan.run(0.1 + 2.5, |_| {});
        assert!(lan.is_forwarding());
    });
}

#[test]
fn a_restarted_upstream_router_relearns_within_seconds() {
    for_many_seeds(|mut lan| {
        lan.routers[0] = Router::with(Config::default(), lan.now, 999, 1);
        lan.routers[0].rpf = Some(Rpf::Connected { interface: DOWN });
        lan.run(5.0 + 2.5, |_| {});
        assert!(lan.is_forwarding());
    });
}

#[test]
fn a_router_that_is_cut_off_forgets_everything() {
    for_many_seeds(|mut lan| {
        lan.cut_off = Some(0);
        lan.run(210.0, |_| {});
        lan.routers[0].assert_idle();
        assert!(!lan.routers[1].pim.is_neighbor(UP, up(1)));
    });
}
