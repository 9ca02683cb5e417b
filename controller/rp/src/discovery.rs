//! The three sources of mappings behind one interface.

use std::collections::VecDeque;
use std::time::Instant;

use mvpn_wire::pim::{Bootstrap, CandidateRpAdvertisement};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::auto_rp::AutoRp;
use crate::bsr::Bsr;
use crate::context::Context;
use crate::recalled::Recalled;
use crate::rp_set::{Mode, RpSet};
use crate::timers::{Intervals, earliest};
use crate::view::{self, Origin};
use crate::{Address, Arrival, Config, Counters, Discard, InterfaceId, Mapping, Table, Transmit};

/// RP discovery for one routing table.
#[derive(Debug)]
pub struct Discovery {
    cx: Context,
    config: Config,
    static_rps: RpSet,
    bsr: Bsr,
    auto_rp: Option<AutoRp>,
    recalled: Option<Recalled>,
    mapping: Mapping,
    is_mapping_new: bool,
    deadline: Option<Instant>,
}

impl Discovery {
    /// Starts the roles in `config`. The first [`Discovery::poll_mapping`] has the static RPs.
    pub fn new(now: Instant, config: Config, seed: u64) -> Self {
        let cx = Context {
            now,
            intervals: Intervals::new(&config),
            limits: config.limits,
            outbox: VecDeque::new(),
            counters: Counters::default(),
            rng: SmallRng::seed_from_u64(seed),
        };
        let mut discovery = Self {
            static_rps: RpSet::of_static(&config.static_rps),
            bsr: Bsr::new(&cx, &config),
            auto_rp: (config.auto_rp.clone()).map(|roles| AutoRp::new(&cx, roles)),
            config,
            recalled: None,
            mapping: Mapping::default(),
            is_mapping_new: true,
            deadline: None,
            cx,
        };
        discovery.choose_rps();
        discovery.settle(Ok(()));
        discovery
    }

    /// Takes new settings, but for the limits. Only the roles that have changed start again, and
    /// what was learned lasts for its holdtime.
    pub fn reconfigure(&mut self, now: Instant, config: Config, table: &impl Table) {
        let old = std::mem::replace(&mut self.config, config);
        let (cx, new) = (&mut self.cx, &self.config);
        cx.now = now;
        cx.intervals = Intervals::new(new);
        self.static_rps = RpSet::of_static(&new.static_rps);
        self.bsr.reconfigure(cx, table, &old, new);
        if old.auto_rp != new.auto_rp || old.auto_rp_period != new.auto_rp_period {
            let mut former = self.auto_rp.take();
            let announced = |config: &Config| config.auto_rp.clone()?.announce;
            if let Some(former) = former
                .as_mut()
                .filter(|_| announced(&old) != announced(new))
            {
                former.stop_announcing(cx, table);
            }
            let roles = new.auto_rp.clone();
            self.auto_rp = roles.map(|roles| AutoRp::new(cx, roles).succeeding(former));
        }
        self.choose_rps();
        self.settle(Ok(()));
    }

    /// Uses what was learned before a restart, until it is heard again or would have expired.
    pub fn recall(&mut self, now: Instant, mappings: &[view::GroupMapping], hash_mask_len: u8) {
        self.cx.now = now;
        let recalled = Recalled::new(&self.cx, mappings, hash_mask_len);
        self.bsr.inheritance = Some(recalled.bsr.clone());
        self.recalled = Some(recalled);
        self.settle(Ok(()));
    }

    /// The length of the mask that spreads groups over a bootstrap router's RPs.
    pub fn hash_mask_len(&self) -> u8 {
        let recalled = self
            .recalled
            .as_ref()
            .filter(|it| it.bsr.next_expiry().is_some());
        recalled.map_or(self.bsr.hash_mask_len(), |it| it.hash_mask_len)
    }

    /// A Bootstrap message has arrived.
    pub fn handle_bootstrap(
        &mut self,
        now: Instant,
        arrival: Arrival,
        message: &Bootstrap,
        table: &impl Table,
    ) {
        self.cx.now = now;
        self.cx.counters.bootstraps_received += 1;
        let outcome = self
            .bsr
            .receive_bootstrap(&mut self.cx, table, arrival, message);
        self.settle(outcome);
    }

    /// A Candidate-RP-Advertisement has arrived for `destination`, by whatever way.
    pub fn handle_advertisement(
        &mut self,
        now: Instant,
        destination: Address,
        message: &CandidateRpAdvertisement,
    ) {
        self.cx.now = now;
        self.cx.counters.advertisements_received += 1;
        let outcome = self
            .bsr
            .receive_advertisement(&mut self.cx, destination, message);
        self.settle(outcome);
    }

    /// An IP packet for 224.0.1.39 or 224.0.1.40 has arrived. Nothing in it need be checked yet.
    pub fn handle_auto_rp(
        &mut self,
        now: Instant,
        interface: InterfaceId,
        packet: &[u8],
        table: &impl Table,
    ) {
        self.cx.now = now;
        self.cx.counters.auto_rp_received += 1;
        let outcome = match &mut self.auto_rp {
            Some(auto_rp) => auto_rp.receive(&mut self.cx, table, interface, packet),
            None => Err(Discard::NotEnabled),
        };
        self.settle(outcome);
    }

    /// A neighbour has appeared or restarted, and has been sent a hello. `is_dr` is whether this
    /// router is the link's DR if that neighbour is left out (RFC 5059 section 3.5).
    pub fn handle_new_neighbor(
        &mut self,
        now: Instant,
        interface: InterfaceId,
        is_dr: bool,
        table: &impl Table,
    ) {
        self.cx.now = now;
        if is_dr {
            self.bsr.prime_neighbor(&mut self.cx, table, interface);
        }
        if let Some(auto_rp) = &mut self.auto_rp {
            auto_rp.hasten(now);
        }
        self.settle(Ok(()));
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant, table: &impl Table) {
        if self.deadline.is_none_or(|deadline| now < deadline) {
            return;
        }
        self.cx.now = now;
        self.bsr.run_timers(&mut self.cx, table);
        if let Some(auto_rp) = &mut self.auto_rp {
            auto_rp.run_timers(&mut self.cx, table);
        }
        self.settle(Ok(()));
    }

    /// Gives up all roles, so that others take them over soon. The goodbyes must leave before
    /// PIM's own, after which neighbours would refuse them.
    pub fn shut_down(&mut self, now: Instant, table: &impl Table) {
        self.cx.now = now;
        self.bsr.shut_down(&mut self.cx, table);
        if let Some(auto_rp) = &mut self.auto_rp {
            auto_rp.shut_down(&mut self.cx, table);
        }
        self.settle(Ok(()));
    }

    /// The next thing to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.cx.outbox.pop_front()
    }

    /// The mapping, if it has changed since the last call.
    pub fn poll_mapping(&mut self) -> Option<&Mapping> {
        std::mem::take(&mut self.is_mapping_new).then_some(&self.mapping)
    }

    /// When to call [`Discovery::handle_timeout`], which may be at once.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadline
    }

    /// Every group's RP.
    pub fn mapping(&self) -> &Mapping {
        &self.mapping
    }

    /// All that the mapping was chosen from, by range.
    pub fn group_mappings(&self, now: Instant) -> Vec<view::GroupMapping> {
        let mut all = Vec::new();
        for (origin, set) in self.sets() {
            for (range, rps) in set.ranges() {
                all.extend(rps.iter().map(|(&rp, entry)| view::GroupMapping {
                    range,
                    rp: (entry.mode != Mode::Negative).then_some(rp),
                    bidir: entry.mode == Mode::Bidir,
                    origin,
                    priority: entry.priority,
                    expires: entry.expires.map(|at| at.saturating_duration_since(now)),
                }));
            }
        }
        all.sort_by_key(|mapping| mapping.range);
        all
    }

    /// The election of the bootstrap router.
    pub fn bsr(&self, now: Instant) -> view::Bsr {
        self.bsr.view(now)
    }

    /// What was sent, received and refused.
    pub fn counters(&self) -> &Counters {
        &self.cx.counters
    }

    fn sets(&self) -> Vec<(Origin, &RpSet)> {
        let mut sets = vec![(Origin::Bsr, self.bsr.rp_set())];
        sets.extend(
            self.auto_rp
                .iter()
                .map(|auto_rp| (Origin::AutoRp, auto_rp.rp_set())),
        );
        if let Some(recalled) = &self.recalled {
            sets.extend([
                (Origin::Bsr, &recalled.bsr),
                (Origin::AutoRp, &recalled.auto_rp),
            ]);
        }
        sets.push((Origin::Static, &self.static_rps));
        sets
    }

    /// Ends every event.
    fn settle(&mut self, outcome: Result<(), Discard>) {
        if let Err(reason) = outcome {
            // A refused message changes nothing.
            self.cx.counters.discard(reason);
            return;
        }
        let has_auto_rp_changed = self.auto_rp.as_mut().is_some_and(AutoRp::take_changed);
        let (bsr, auto_rp) = (self.bsr.rp_set(), self.auto_rp.as_ref().map(AutoRp::rp_set));
        let recalled = self.recalled.as_mut();
        let has_forgotten = recalled.is_some_and(|it| it.give_way(self.cx.now, bsr, auto_rp));
        self.recalled.take_if(|it| it.deadline().is_none());
        if self.bsr.take_changed() || has_auto_rp_changed || has_forgotten {
            self.choose_rps();
        }
        let auto_rp = self.auto_rp.as_ref().and_then(AutoRp::deadline);
        self.deadline = earliest([
            self.bsr.deadline(),
            auto_rp,
            self.recalled.as_ref().and_then(Recalled::deadline),
        ]);
    }

    fn choose_rps(&mut self) {
        let mapping = Mapping::new(&self.config.ssm_ranges, &self.sets(), self.hash_mask_len());
        self.is_mapping_new |= mapping != self.mapping;
        self.mapping = mapping;
    }
}
