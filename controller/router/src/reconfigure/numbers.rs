//! Giving things numbers that outlast changes to the configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Instant;

/// A number that has lost its owner rests before another gets it: the switch, packets in flight
/// and other routers may still know it by its old meaning. Its owner may have it back at once.
#[derive(Clone, Debug)]
pub(super) struct Numbers<K> {
    range: RangeInclusive<u32>,
    held: BTreeMap<K, u32>,
    /// Each with its last owner and, once that is known, the end of its rest.
    resting: BTreeMap<u32, (K, Option<Instant>)>,
    /// Those of both maps.
    taken: BTreeSet<u32>,
    last_given: u32,
}

impl<K: Clone + Ord> Numbers<K> {
    pub(super) fn new(range: RangeInclusive<u32>) -> Self {
        Self {
            last_given: *range.end(),
            range,
            held: BTreeMap::new(),
            resting: BTreeMap::new(),
            taken: BTreeSet::new(),
        }
    }

    pub(super) fn get(&self, owner: &K) -> Option<u32> {
        self.held.get(owner).copied()
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(&K, u32) -> bool) {
        let lost = self
            .held
            .extract_if(.., |owner, number| !keeps(owner, *number));
        self.resting
            .extend(lost.map(|(owner, number)| (number, (owner, None))));
    }

    /// The number that it has or had, or else the `preferred` one, or else the next.
    pub(super) fn give(&mut self, owner: K, preferred: Option<u32>) -> Option<u32> {
        if let Some(number) = self.get(&owner) {
            return Some(number);
        }
        let mut resting = self.resting.iter();
        let former = resting.find_map(|(&number, (it, _))| (*it == owner).then_some(number));
        let onward = (self.last_given..=*self.range.end()).skip(1);
        let mut others = preferred
            .into_iter()
            .chain(onward)
            .chain(self.range.clone());
        let is_free = |number: &u32| self.range.contains(number) && !self.taken.contains(number);
        let number = former.or_else(|| others.find(is_free))?;
        self.last_given = number;
        self.hold(owner, number);
        Some(number)
    }

    /// Gives exactly this number to an owner that has no other, or tells who stands in the way.
    /// It may take over a resting one from a `predecessor`.
    pub(super) fn claim(
        &mut self,
        owner: K,
        number: u32,
        is_predecessor: impl Fn(&K) -> bool,
    ) -> Result<(), K> {
        let rival = match self.resting.get(&number) {
            Some((former, _)) => Some(former).filter(|it| !is_predecessor(it)),
            None if self.get(&owner) == Some(number) || !self.taken.contains(&number) => None,
            None => (self.held.iter()).find_map(|(it, &held)| (held == number).then_some(it)),
        };
        match rival.filter(|&it| *it != owner) {
            Some(rival) => return Err(rival.clone()),
            None => self.hold(owner, number),
        }
        Ok(())
    }

    /// Starts the rests that have not begun, ends those that are over, and says when the next is.
    pub(super) fn rest(&mut self, now: Instant, until: Instant) -> Option<Instant> {
        let is_over =
            |_: &u32, (_, end): &mut (K, Option<Instant>)| *end.get_or_insert(until) <= now;
        for (number, _) in self.resting.extract_if(.., is_over) {
            self.taken.remove(&number);
        }
        self.resting.values().filter_map(|&(_, end)| end).min()
    }

    /// Every number, with its owner and whether it is held and not resting.
    pub(super) fn notes(&self) -> impl Iterator<Item = (u32, (K, bool))> {
        let held = self
            .held
            .iter()
            .map(|(owner, &number)| (number, (owner.clone(), true)));
        let resting = self.resting.iter();
        held.chain(resting.map(|(&number, (owner, _))| (number, (owner.clone(), false))))
    }

    /// Takes [`Self::notes`] back. Each rest starts again.
    pub(super) fn recall(&mut self, notes: Vec<(u32, (K, bool))>) {
        for (number, (owner, is_held)) in notes {
            if !self.range.contains(&number) || !self.taken.insert(number) {
                continue;
            }
            if is_held && !self.held.contains_key(&owner) {
                self.held.insert(owner, number);
            } else {
                self.resting.insert(number, (owner, None));
            }
        }
    }

    fn hold(&mut self, owner: K, number: u32) {
        self.resting.remove(&number);
        self.taken.insert(number);
        self.held.insert(owner, number);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_number_goes_to_another_only_after_its_rest_but_back_to_its_owner_at_once() {
        let (mut numbers, now) = (Numbers::new(1..=3), Instant::now());
        let end = now + Duration::from_secs(300);
        assert_eq!(
            ['a', 'b'].map(|it| numbers.give(it, None)),
            [Some(1), Some(2)]
        );
        numbers.retain(|_, _| false);
        assert_eq!(numbers.rest(now, end), Some(end));
        assert_eq!(
            ['c', 'd', 'b'].map(|it| numbers.give(it, Some(1))),
            [Some(3), None, Some(2)]
        );
        assert_eq!(numbers.claim('d', 1, |_| false), Err('a'));
        assert_eq!(numbers.claim('d', 2, |_| true), Err('b'));
        assert_eq!(numbers.rest(end, end), None);
        assert_eq!(numbers.give('d', None), Some(1));
    }
}
