//! A bounded queue with a lane for each sender, in which none can delay or displace the others.
//!
//! The lane that has had the least time goes next, so one whose packets are costly gets fewer turns.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use super::urgency::Urgency;

/// For a lane's urgent packets, and again for its others. It holds the joins of 100,000 routes.
const LANE_LEN: usize = 4096;
/// For all lanes together.
const BUDGET: usize = 32 << 20;
/// Charged for each packet beside its length, so that tiny ones cannot outgrow the budget.
const BOOKKEEPING: usize = 128;

#[derive(Debug)]
struct Entry<T> {
    packet: T,
    size: usize,
    is_goodbye: bool,
}

#[derive(Debug)]
struct Lane<T> {
    urgent: VecDeque<Entry<T>>,
    ordinary: VecDeque<Entry<T>>,
    goodbyes: usize,
    size: usize,
    /// On the queue's clock.
    spent: Duration,
    rests_until: Option<Instant>,
}

#[derive(Debug)]
pub(super) struct FairQueue<K, T> {
    /// An empty lane stays until its turn comes, so that a pause forgives it nothing.
    lanes: BTreeMap<K, Lane<T>>,
    turns: BTreeSet<(Duration, K)>,
    /// What the lane that went last had spent. A new lane starts from here.
    clock: Duration,
    size: usize,
    pub(super) dropped: u64,
}

impl<K, T> Default for FairQueue<K, T> {
    fn default() -> Self {
        Self {
            lanes: BTreeMap::new(),
            turns: BTreeSet::new(),
            clock: Duration::ZERO,
            size: 0,
            dropped: 0,
        }
    }
}

impl<K: Copy + Ord, T> FairQueue<K, T> {
    pub(super) fn is_empty(&self) -> bool {
        self.size == 0
    }

    /// A full lane drops the packet. A full queue drops the newest of its longest lane.
    pub(super) fn push(&mut self, key: K, packet: T, len: usize, urgency: Urgency) {
        let lane = self.lanes.entry(key).or_insert_with(|| {
            self.turns.insert((self.clock, key));
            Lane {
                urgent: VecDeque::new(),
                ordinary: VecDeque::new(),
                goodbyes: 0,
                size: 0,
                spent: self.clock,
                rests_until: None,
            }
        });
        let queue = match urgency {
            Urgency::Urgent => &mut lane.urgent,
            Urgency::Hello if lane.goodbyes == 0 => &mut lane.urgent,
            Urgency::Hello | Urgency::Goodbye | Urgency::Ordinary => &mut lane.ordinary,
        };
        if queue.len() >= LANE_LEN {
            self.dropped += 1;
            return;
        }
        let (size, is_goodbye) = (len + BOOKKEEPING, urgency == Urgency::Goodbye);
        queue.push_back(Entry {
            packet,
            size,
            is_goodbye,
        });
        lane.goodbyes += usize::from(is_goodbye);
        lane.size += size;
        self.size += size;
        while self.size > BUDGET
            && let Some((&longest, _)) = self.lanes.iter().max_by_key(|(_, lane)| lane.size)
        {
            self.take(longest, |it| {
                it.ordinary.pop_back().or_else(|| it.urgent.pop_back())
            });
            self.dropped += 1;
        }
    }

    /// The next packet of the lane whose turn it is. Its cost is to be [charged](Self::charge).
    pub(super) fn pop(&mut self, now: Instant) -> Option<(K, T)> {
        loop {
            let is_awake = |key: &K| {
                self.lanes
                    .get(key)
                    .is_some_and(|it| it.rests_until <= Some(now))
            };
            let &(spent, key) = self.turns.iter().find(|(_, key)| is_awake(key))?;
            let next = self.take(key, |it| {
                it.urgent.pop_front().or_else(|| it.ordinary.pop_front())
            });
            if let Some(packet) = next {
                self.clock = self.clock.max(spent);
                return Some((key, packet));
            }
            self.turns.remove(&(spent, key));
            self.lanes.remove(&key);
        }
    }

    /// Out of turn.
    pub(super) fn pop_urgent(&mut self, key: K) -> Option<T> {
        self.take(key, |lane| lane.urgent.pop_front())
    }

    pub(super) fn charge(&mut self, key: K, cost: Duration) {
        if let Some(lane) = self.lanes.get_mut(&key) {
            self.turns.remove(&(lane.spent, key));
            lane.spent += cost;
            self.turns.insert((lane.spent, key));
        }
    }

    /// Passes the lane over until then, even if no other has anything.
    pub(super) fn rest(&mut self, key: K, until: Instant) {
        if let Some(lane) = self.lanes.get_mut(&key) {
            lane.rests_until = Some(until);
        }
    }

    /// When [`Self::pop`], having given nothing, is worth calling again.
    pub(super) fn next_waking(&self) -> Option<Instant> {
        let waiting = self.lanes.values().filter(|lane| lane.size > 0);
        waiting.filter_map(|lane| lane.rests_until).min()
    }

    pub(super) fn drop_all(&mut self) {
        let lens = self
            .lanes
            .values()
            .map(|it| it.urgent.len() + it.ordinary.len());
        *self = Self {
            dropped: self.dropped + lens.sum::<usize>() as u64,
            ..Self::default()
        };
    }

    fn take(&mut self, key: K, choose: impl FnOnce(&mut Lane<T>) -> Option<Entry<T>>) -> Option<T> {
        let lane = self.lanes.get_mut(&key)?;
        let entry = choose(lane)?;
        lane.goodbyes -= usize::from(entry.is_goodbye);
        lane.size -= entry.size;
        self.size -= entry.size;
        Some(entry.packet)
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;

    use super::Urgency::{Goodbye, Hello, Ordinary, Urgent};
    use super::*;

    type Queue = FairQueue<char, usize>;

    fn drain(queue: &mut Queue, micros: impl Fn(char) -> u64) -> Vec<(char, usize)> {
        let next = || {
            let (key, packet) = queue.pop(Instant::now())?;
            queue.charge(key, Duration::from_micros(micros(key)));
            Some((key, packet))
        };
        from_fn(next).collect()
    }

    #[test]
    fn lanes_share_time_and_not_turns() {
        let mut queue = Queue::default();
        for key in "aaabbbbbbb".chars() {
            queue.push(key, 0, 100, Ordinary);
        }
        let served = drain(&mut queue, |key| if key == 'a' { 3 } else { 1 });
        assert_eq!(
            String::from_iter(served.iter().map(|it| it.0)),
            "abbbabbbab"
        );
        assert!(queue.is_empty() && queue.lanes.is_empty() && queue.turns.is_empty());
    }

    #[test]
    fn a_flood_loses_only_its_own_packets_and_not_even_its_hello() {
        let mut queue = Queue::default();
        for number in 1..=10_000 {
            queue.push('a', number, 100, Ordinary);
        }
        queue.push('a', 0, 100, Hello);
        queue.push('b', 7, 100, Ordinary);
        assert_eq!(queue.dropped, 10_000 - LANE_LEN as u64);
        assert_eq!(
            drain(&mut queue, |_| 1)[..3],
            [('a', 0), ('b', 7), ('a', 1)]
        );
    }

    #[test]
    fn many_floods_stay_within_the_budget_and_displace_only_each_other() {
        let mut queue = Queue::default();
        for number in 0..LANE_LEN {
            for key in 'a'..'e' {
                queue.push(key, number, 9000, Urgent);
            }
            assert!(queue.size <= BUDGET);
        }
        for number in 0..100 {
            queue.push('z', number, 9000, Ordinary);
        }
        let served = drain(&mut queue, |_| 1);
        assert_eq!(served.iter().filter(|it| it.0 == 'z').count(), 100);
        assert_eq!(served.len() + queue.dropped as usize, 4 * LANE_LEN + 100);
    }

    #[test]
    fn a_goodbye_overtakes_no_prune_and_no_hello_overtakes_it() {
        let mut queue = Queue::default();
        for (number, urgency) in [Ordinary, Hello, Goodbye, Hello, Urgent]
            .into_iter()
            .enumerate()
        {
            queue.push('a', number, 100, urgency);
        }
        let order = drain(&mut queue, |_| 1).into_iter().map(|it| it.1);
        assert_eq!(Vec::from_iter(order), [1, 4, 0, 2, 3]);
    }

    #[test]
    fn a_resting_lane_is_passed_over_until_it_wakes() {
        let (mut queue, now) = (Queue::default(), Instant::now());
        let later = now + Duration::from_secs(1);
        queue.push('a', 1, 100, Hello);
        queue.push('b', 2, 100, Ordinary);
        queue.rest('a', later);
        assert_eq!([queue.pop(now), queue.pop(now)], [Some(('b', 2)), None]);
        assert_eq!(queue.next_waking(), Some(later));
        assert_eq!(queue.pop(later), Some(('a', 1)));
    }
}
