//! Giving out labels so that an old meaning is never taken for a new one.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

use mvpn_wire::Label;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const MIN_REST_TIME: Duration = Duration::from_secs(300);

/// A range of labels, each of which rests between two uses.
#[derive(Debug)]
pub struct LabelPool {
    never_used: [Range<u32>; 2],
    /// Those within that which were taken out of turn.
    reserved: BTreeSet<u32>,
    /// A peer that missed the withdrawal uses the label until its HoldTimer expires, or our
    /// restart time after that, and its packets must not reach another VPN meanwhile.
    rest_time: Duration,
    /// Each with the end of its rest, the earliest first.
    resting: VecDeque<(Instant, Label)>,
}

impl LabelPool {
    /// It starts at a random place, as peers may still hold the labels of the last run.
    /// `hold_time` is the longest hold time or restart time that any session may have.
    pub fn new(range: Range<u32>, hold_time: Duration, seed: u64) -> Self {
        let start = match range.is_empty() {
            true => range.start,
            false => SmallRng::seed_from_u64(seed).random_range(range.clone()),
        };
        Self {
            never_used: [start..range.end, range.start..start],
            reserved: BTreeSet::new(),
            rest_time: Self::rest_time(hold_time),
            resting: VecDeque::new(),
        }
    }

    /// How long a label rests, if no session has a longer hold time.
    pub fn rest_time(hold_time: Duration) -> Duration {
        MIN_REST_TIME.max(hold_time.saturating_mul(2))
    }

    /// From now on a session may have this hold time. Older ones may keep theirs.
    pub fn allow_for(&mut self, hold_time: Duration) {
        self.rest_time = self.rest_time.max(Self::rest_time(hold_time));
    }

    /// A label that was never used, or else one that has rested.
    pub fn take(&mut self, now: Instant) -> Option<Label> {
        let mut never_used = self.never_used.iter_mut().flatten();
        if let Some(bits) = never_used.find(|bits| !self.reserved.remove(bits)) {
            return Some(Label::from_bits(bits));
        }
        self.next_rested().filter(|&at| at <= now)?;
        self.resting.pop_front().map(|(_, label)| label)
    }

    /// Takes this very label, as one that the last run gave out. `false` if it is outside the
    /// range, or has been taken before.
    pub fn reserve(&mut self, label: Label) -> bool {
        let bits = label.value();
        self.never_used.iter().any(|range| range.contains(&bits)) && self.reserved.insert(bits)
    }

    /// Lets a label rest. It must be one that was taken, and is given back once.
    pub fn give_back(&mut self, now: Instant, label: Label) {
        self.resting.push_back((now + self.rest_time, label));
    }

    pub(super) fn next_rested(&self) -> Option<Instant> {
        self.resting.front().map(|&(at, _)| at)
    }
}
