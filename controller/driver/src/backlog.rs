//! What was refused, and when it is worth another try.
//!
//! Tries come in waves, from a queue for each thing that is short. A wave is as large as the room
//! that has appeared, and one that meets no refusal is followed by one of twice its size. So the
//! work follows the room, however much waits.

use std::collections::BTreeMap;
use std::hash::Hash;

use mvpn_collections::HashMap;
use mvpn_p4runtime::MAX_BATCH_LEN;

use crate::Refusal;

/// What a timer tries, as a switch may have room that no count of ours shows.
const PROBE_LEN: usize = 64;

/// What there is too little of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shortage {
    /// Places in the table with this id.
    Entries(u32),
    /// The switch's replication groups, or their nodes.
    Groups,
    Ids(&'static str),
}

/// How full something is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gauge {
    pub(crate) used: usize,
    /// No more than this can fit.
    pub(crate) room: usize,
}

impl Gauge {
    pub(crate) const fn of(used: usize) -> Self {
        let room = usize::MAX;
        Self { used, room }
    }
}

#[derive(Debug)]
struct Queue<K> {
    by_ticket: BTreeMap<u64, K>,
    /// The use at which there was no room.
    level: usize,
    /// The size of the last wave, unless something was refused since.
    streak: usize,
    has_grown: bool,
}

#[derive(Debug)]
pub(crate) struct Backlog<K> {
    queues: BTreeMap<Option<Shortage>, Queue<K>>,
    refusals: HashMap<K, (u64, Refusal)>,
    last_ticket: u64,
}

impl<K> Default for Backlog<K> {
    fn default() -> Self {
        Self {
            queues: BTreeMap::new(),
            refusals: HashMap::default(),
            last_ticket: 0,
        }
    }
}

impl<K: Clone + Eq + Hash> Backlog<K> {
    /// Puts `key` at the back of its queue.
    pub(crate) fn add(&mut self, key: K, refusal: Refusal, gauge: Gauge) {
        self.remove(&key);
        self.last_ticket += 1;
        let former = self.queues.remove(&refusal.shortage);
        let mut queue = Queue {
            by_ticket: former.map(|it| it.by_ticket).unwrap_or_default(),
            level: gauge.used,
            streak: 0,
            has_grown: true,
        };
        queue.by_ticket.insert(self.last_ticket, key.clone());
        self.queues.insert(refusal.shortage, queue);
        self.refusals.insert(key, (self.last_ticket, refusal));
    }

    pub(crate) fn remove(&mut self, key: &K) {
        if let Some((ticket, refusal)) = self.refusals.remove(key)
            && let Some(queue) = self.queues.get_mut(&refusal.shortage)
        {
            queue.by_ticket.remove(&ticket);
            if queue.by_ticket.is_empty() {
                self.queues.remove(&refusal.shortage);
            }
        }
    }

    pub(crate) fn get(&self, key: &K) -> Option<&Refusal> {
        self.refusals.get(key).map(|(_, refusal)| refusal)
    }

    pub(crate) fn get_mut(&mut self, key: &K) -> Option<&mut Refusal> {
        self.refusals.get_mut(key).map(|(_, refusal)| refusal)
    }

    pub(crate) fn first(&self) -> Option<&Refusal> {
        self.get(self.queues.values().next()?.by_ticket.values().next()?)
    }

    pub(crate) fn len(&self) -> usize {
        self.refusals.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.refusals.is_empty()
    }

    /// What to try now. Each of them must be removed or added again before [`Self::end_wave`].
    pub(crate) fn begin_wave(
        &mut self,
        is_probe: bool,
        mut gauge: impl FnMut(Option<Shortage>) -> Gauge,
    ) -> Vec<K> {
        let mut wave = Vec::new();
        for (&shortage, queue) in &mut self.queues {
            let Gauge { used, room } = gauge(shortage);
            let least = if is_probe { PROBE_LEN } else { 0 };
            let wanted = (queue.level.saturating_sub(used)).max(2 * queue.streak);
            queue.streak = wanted.clamp(least, MAX_BATCH_LEN).min(room);
            queue.has_grown = false;
            wave.extend(queue.by_ticket.values().take(queue.streak).cloned());
        }
        wave
    }

    /// What a failed try took and gave back again is no new room.
    pub(crate) fn end_wave(&mut self, mut gauge: impl FnMut(Option<Shortage>) -> Gauge) {
        for (&shortage, queue) in self.queues.iter_mut().filter(|(_, it)| it.has_grown) {
            queue.level = gauge(shortage).used;
        }
    }
}
