//! The ingress PE's half of section 7.2: which flows of one VRF are on which Data MDT.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::iter::from_fn;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::{Duration, Instant};

use mvpn_config::{DataMdtTimers, DataMdts, Threshold};
use mvpn_pim::SourceGroup;
use mvpn_wire::PGroup;

use super::pool::Pool;
use crate::deadlines::Deadlines;
use crate::gauge::{Gauge, exceeds};
use crate::turns::Turns;

/// Within MDT_DATA_DELAY. A PE that missed them all would lose the flow for an MDT_INTERVAL.
const FIRST_ANNOUNCEMENTS: u32 = 3;
/// Within MDT_DATA_DELAY too. Each can take one more router from the shared tree to the source's.
const PRIMERS: u32 = 12;
/// A thousand a second is well within what a PE's policer lets up.
const BURST_LEN: usize = 100;
const BURST_GAP: Duration = Duration::from_millis(100);
/// Of each burst, so that new flows cannot starve the old.
const ROUTINE_SHARE: usize = BURST_LEN / 2;
const MAX_BINDINGS: usize = 16_384;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Event {
    TreeStarts(PGroup),
    TreeEnds(PGroup),
    /// [`Sender::group_of`] has changed.
    Moves(SourceGroup),
    Announce(Vec<(SourceGroup, PGroup)>),
    /// A flow is about to come, so a tree that is built by data should have some now.
    Prime(PGroup),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Alarm {
    /// MDT_INTERVAL.
    Refresh,
    Burst,
    /// The next part of MDT_DATA_DELAY.
    Delay(SourceGroup),
    Prime(PGroup),
    /// The last receiver of a tree without flows has timed out.
    Idle(PGroup),
}

/// A flow that has been given a group.
#[derive(Debug)]
pub(crate) struct Binding {
    pub(crate) group: PGroup,
    pub(crate) since: Instant,
    /// When its packets left the Default MDT.
    pub(crate) moved: Option<Instant>,
    /// How many of the first announcements have had their part of the delay.
    announcements: u32,
    /// What it adds to its tree's load.
    bits_per_second: u64,
}

#[derive(Debug)]
pub(crate) struct Sender {
    policy: DataMdts,
    timers: DataMdtTimers,
    pub(super) pool: Pool,
    default_mdt: Gauge,
    /// The flows that enter the tunnel and may move.
    flows: BTreeMap<SourceGroup, Gauge>,
    bindings: BTreeMap<SourceGroup, Binding>,
    /// The groups that flows had before a restart.
    recalled: BTreeMap<SourceGroup, PGroup>,
    /// As many as can be announced again before they time out. Others stay on the Default MDT.
    max_bindings: usize,
    /// Waiting for a first announcement, and for a later one.
    urgent: BTreeSet<SourceGroup>,
    routine: Turns<SourceGroup>,
    next_burst: Instant,
    alarms: Deadlines<Alarm>,
    events: VecDeque<Event>,
}

impl Sender {
    pub(super) fn new(
        now: Instant,
        policy: &DataMdts,
        timers: &DataMdtTimers,
        limit: usize,
    ) -> Self {
        let mut alarms = Deadlines::default();
        alarms.set(Alarm::Refresh, Some(now + timers.interval));
        Self {
            policy: policy.clone(),
            timers: timers.clone(),
            pool: Pool::new(policy.pool.clone(), limit),
            default_mdt: Gauge::default(),
            flows: BTreeMap::new(),
            bindings: BTreeMap::new(),
            recalled: BTreeMap::new(),
            max_bindings: max_bindings(timers),
            urgent: BTreeSet::new(),
            routine: Turns::default(),
            next_burst: now,
            alarms,
            events: VecDeque::new(),
        }
    }

    /// Takes new settings, unless they leave out a group that is in use.
    pub(super) fn adjust(
        &mut self,
        now: Instant,
        policy: &DataMdts,
        timers: &DataMdtTimers,
        limit: usize,
    ) -> bool {
        let can = !policy.pool.is_empty() && self.pool.adjust(&policy.pool, limit);
        if can {
            (self.policy, self.timers) = (policy.clone(), timers.clone());
            self.max_bindings = max_bindings(timers);
            self.alarms.hasten(Alarm::Refresh, now + timers.interval);
        }
        can
    }

    /// Puts the flow straight back on this group if it enters the tunnel before [`Self::end_recall`].
    pub(super) fn recall(&mut self, now: Instant, sg: SourceGroup, group: PGroup) {
        if self.pool.take(group) {
            self.events.push_back(Event::TreeStarts(group));
            self.alarms
                .set(Alarm::Idle(group), Some(now + self.timers.timeout));
        }
        self.recalled.insert(sg, group);
    }

    pub(super) fn end_recall(&mut self) {
        self.recalled.clear();
    }

    /// The flow enters the tunnel, now or still.
    pub(super) fn add_flow(&mut self, now: Instant, sg: SourceGroup) {
        if self.policy.threshold_of(sg.source, sg.group) != Threshold::Never {
            self.flows.entry(sg).or_default();
            if self.policy.immediate || self.recalled.contains_key(&sg) {
                self.bind(now, sg);
            }
        } else {
            self.remove_flow(now, sg);
        }
    }

    pub(super) fn remove_flow(&mut self, now: Instant, sg: SourceGroup) {
        self.flows.remove(&sg);
        self.unbind(now, sg);
    }

    /// When the last PE leaves a tree, its flows go back to where any that wants them will be.
    pub(super) fn set_branches(&mut self, group: PGroup, has_branches: bool) {
        let tree = self.pool.tree(group);
        let had_branches =
            tree.is_some_and(|tree| std::mem::replace(&mut tree.has_branches, has_branches));
        if had_branches && !has_branches && !self.policy.immediate {
            for (&sg, binding) in self.bindings.iter_mut().filter(|(_, it)| it.group == group) {
                self.events
                    .extend(binding.moved.take().map(|_| Event::Moves(sg)));
            }
        }
    }

    /// Returns a flow to the Default MDT until its next reading. It keeps its group.
    pub(super) fn hold_back(&mut self, sg: SourceGroup) {
        let moved = self.bindings.get_mut(&sg).and_then(|it| it.moved.take());
        self.events.extend(moved.map(|_| Event::Moves(sg)));
    }

    /// Takes the count of the whole Default MDT, and returns the flows on it that are worth
    /// reading: none while all of them together are below every threshold.
    pub(super) fn read_default_mdt(&mut self, now: Instant, bytes: u64) -> Vec<SourceGroup> {
        let rate = self
            .default_mdt
            .read(now, bytes, self.timers.rate_interval / 2);
        let thresholds = self.policy.rules.iter().map(|rule| rule.threshold);
        let lowest = thresholds.fold(self.policy.threshold, Threshold::min);
        if !rate.is_some_and(|rate| exceeds(rate, lowest)) {
            return Vec::new();
        }
        let unbound = self
            .flows
            .keys()
            .filter(|sg| !self.bindings.contains_key(sg));
        unbound.copied().collect()
    }

    pub(super) fn read_flow(&mut self, now: Instant, sg: SourceGroup, bytes: u64) {
        let gauge = self.flows.get_mut(&sg);
        let shortest = self.timers.rate_interval / 2;
        let Some(rate) = gauge.and_then(|gauge| gauge.read(now, bytes, shortest)) else {
            return;
        };
        let is_held = |binding: &Binding| {
            binding
                .moved
                .is_some_and(|at| now < at + self.timers.holddown)
        };
        if self.policy.immediate || exceeds(rate, self.policy.threshold_of(sg.source, sg.group)) {
            self.bind(now, sg);
            self.move_if_ready(now, sg);
        } else if !self.bindings.get(&sg).is_some_and(is_held) {
            self.unbind(now, sg);
        }
        self.weigh(sg, rate);
    }

    /// For a PE that has missed, or forgotten, the earlier announcements.
    pub(super) fn announce_all(&mut self, now: Instant) {
        self.routine.extend(self.bindings.keys().copied());
        self.schedule_burst(now);
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        while let Some(alarm) = self.alarms.pop_due(now) {
            match alarm {
                Alarm::Refresh => {
                    self.alarms.set(alarm, Some(now + self.timers.interval));
                    self.announce_all(now);
                }
                Alarm::Burst => self.send_burst(now),
                Alarm::Delay(sg) => self.continue_delay(now, sg),
                Alarm::Prime(group) => self.prime(now, group),
                Alarm::Idle(group) => {
                    self.pool.release(group);
                    self.events.push_back(Event::TreeEnds(group));
                }
            }
        }
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.alarms.next()
    }

    pub(super) fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The group that the flow's packets go to, unless that is the default one.
    pub(super) fn group_of(&self, sg: SourceGroup) -> Option<PGroup> {
        let binding = self.bindings.get(&sg)?;
        binding.moved.map(|_| binding.group)
    }

    pub(crate) fn bindings(&self) -> impl Iterator<Item = (SourceGroup, &Binding)> {
        self.bindings_after(None)
    }

    pub(crate) fn bindings_after(
        &self,
        after: Option<SourceGroup>,
    ) -> impl Iterator<Item = (SourceGroup, &Binding)> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        self.bindings
            .range(range)
            .map(|(&sg, binding)| (sg, binding))
    }

    pub(crate) fn bits_per_second(&self, sg: SourceGroup) -> Option<u64> {
        self.flows.get(&sg)?.bits_per_second()
    }

    pub(super) fn packs(&self) -> bool {
        self.policy.pack
    }

    fn bind(&mut self, now: Instant, sg: SourceGroup) {
        if self.bindings.contains_key(&sg) || self.bindings.len() >= self.max_bindings {
            return;
        }
        let former = self.recalled.get(&sg).copied();
        let former = former.filter(|&group| self.pool.tree(group).is_some());
        let fresh = former.is_none().then(|| self.pool.grow(now)).flatten();
        self.events.extend(fresh.map(Event::TreeStarts));
        let Some(group) = former.or(fresh).or_else(|| self.pool.least_loaded()) else {
            return;
        };
        self.alarms.set(Alarm::Idle(group), None);
        if let Some(tree) = self.pool.tree(group) {
            tree.flows += 1;
            tree.primers_left = PRIMERS;
        }
        self.alarms
            .hasten(Alarm::Prime(group), now + self.timers.delay / PRIMERS);
        let moved = (self.policy.immediate || former.is_some()).then_some(now);
        self.events.extend(moved.map(|_| Event::Moves(sg)));
        let binding = Binding {
            group,
            since: now,
            moved,
            announcements: 0,
            bits_per_second: 0,
        };
        self.bindings.insert(sg, binding);
        self.urgent.insert(sg);
        self.schedule_burst(now);
    }

    fn unbind(&mut self, now: Instant, sg: SourceGroup) {
        self.weigh(sg, 0);
        let Some(Binding { group, moved, .. }) = self.bindings.remove(&sg) else {
            return;
        };
        self.events.extend(moved.map(|_| Event::Moves(sg)));
        self.urgent.remove(&sg);
        self.alarms.set(Alarm::Delay(sg), None);
        if let Some(tree) = self.pool.tree(group) {
            tree.flows -= 1;
            let idle_until = (tree.flows == 0).then(|| now + self.timers.timeout);
            self.alarms.set(Alarm::Idle(group), idle_until);
        }
    }

    fn weigh(&mut self, sg: SourceGroup, rate: u64) {
        if let Some(binding) = self.bindings.get_mut(&sg)
            && let Some(tree) = self.pool.tree(binding.group)
        {
            let old = std::mem::replace(&mut binding.bits_per_second, rate);
            tree.bits_per_second = tree
                .bits_per_second
                .saturating_sub(old)
                .saturating_add(rate);
        }
    }

    fn continue_delay(&mut self, now: Instant, sg: SourceGroup) {
        let Some(binding) = self.bindings.get_mut(&sg) else {
            return;
        };
        binding.announcements += 1;
        if binding.announcements < FIRST_ANNOUNCEMENTS {
            self.urgent.insert(sg);
            self.schedule_burst(now);
        } else {
            self.move_if_ready(now, sg);
        }
    }

    fn prime(&mut self, now: Instant, group: PGroup) {
        if let Some(tree) = self.pool.tree(group).filter(|tree| tree.primers_left > 0) {
            tree.primers_left -= 1;
            self.events.push_back(Event::Prime(group));
            self.alarms
                .set(Alarm::Prime(group), Some(now + self.timers.delay / PRIMERS));
        }
    }

    /// Some PE wants the flow. If none has joined its tree, the move would only cut them all off.
    fn move_if_ready(&mut self, now: Instant, sg: SourceGroup) {
        if let Some(binding) = self.bindings.get_mut(&sg)
            && binding.moved.is_none()
            && binding.announcements == FIRST_ANNOUNCEMENTS
            && self
                .pool
                .tree(binding.group)
                .is_some_and(|tree| tree.has_branches)
        {
            binding.moved = Some(now);
            self.events.push_back(Event::Moves(sg));
        }
    }

    fn schedule_burst(&mut self, now: Instant) {
        if !self.urgent.is_empty() || !self.routine.is_empty() {
            self.alarms
                .set(Alarm::Burst, Some(self.next_burst.max(now)));
        }
    }

    fn send_burst(&mut self, now: Instant) {
        let room = BURST_LEN - self.routine.len().min(ROUTINE_SHARE);
        let mut flows: Vec<_> = from_fn(|| self.urgent.pop_first()).take(room).collect();
        // The delay runs from the announcement, however long that has waited.
        for &sg in &flows {
            let next = now + self.timers.delay / FIRST_ANNOUNCEMENTS;
            self.alarms.set(Alarm::Delay(sg), Some(next));
        }
        flows.extend(self.routine.take(BURST_LEN - flows.len()));
        let with_group = |sg| Some((sg, self.bindings.get(&sg)?.group));
        self.events.push_back(Event::Announce(
            flows.into_iter().filter_map(with_group).collect(),
        ));
        self.next_burst = now + BURST_GAP;
        self.schedule_burst(now);
    }
}

fn max_bindings(timers: &DataMdtTimers) -> usize {
    let spare = timers.timeout.saturating_sub(timers.interval);
    let spare_bursts = spare.div_duration_f64(BURST_GAP).max(1.0);
    MAX_BINDINGS.min(spare_bursts as usize * ROUTINE_SHARE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flow_is_announced_again_in_time_whatever_else_comes_and_goes() {
        let (mut policy, mut timers) = (DataMdts::default(), DataMdtTimers::default());
        (policy.pool, policy.immediate) = (vec!["232.9.0.0/30".parse().unwrap()], true);
        (timers.interval, timers.timeout) = (Duration::from_secs(1), Duration::from_secs(5));
        let start = Instant::now();
        let mut sender = Sender::new(start, &policy, &timers, 4);
        let flow = |number: u32| SourceGroup::new(number.into(), [232, 1, 1, 1].into());
        (1000..2900).for_each(|number| sender.add_flow(start, flow(number)));

        let mut heard = BTreeMap::new();
        for tick in 0..300 {
            let now = start + BURST_GAP * tick;
            for number in 0..if tick < 50 { 0 } else { 200 } {
                sender.remove_flow(now, flow(number));
                sender.add_flow(now, flow(number));
            }
            sender.handle_timeout(now);
            while let Some(event) = sender.poll_event() {
                if let Event::Announce(flows) = event {
                    heard.extend(flows.into_iter().map(|(sg, _)| (sg, now)));
                }
            }
            assert!(
                heard
                    .range(flow(1000)..)
                    .all(|(_, &at)| now < at + timers.timeout)
            );
        }
        assert_eq!(
            (heard.range(flow(1000)..).count(), sender.bindings.len()),
            (1900, 2000)
        );
    }
}
