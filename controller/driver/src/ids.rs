//! Small numbers for things that several entries share.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::mem;

use bitvec::vec::BitVec;
use mvpn_collections::HashMap;
use mvpn_memory::{Memory, Notebook, Topic, Unusable};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::PlanError;
use crate::{Resource, Usage};

/// In every id of the pipeline, zero means none.
pub(crate) const NONE: u16 = 0;

/// A sender stands where an interface may in an RPF check, and a replica in a group. Their ids lie
/// above this, and those of interfaces do not.
pub(crate) const LAST_INTERFACE: u16 = 0x7fff;
/// No packet arrives here.
pub(crate) const NOWHERE: u16 = u16::MAX;
/// How many ids lie between those two.
pub(crate) const ABOVE_INTERFACES: u16 = NOWHERE - 1 - LAST_INTERFACE;

/// Gives equal values one id, for as long as anything holds it.
#[derive(Debug)]
pub(crate) struct Ids<T> {
    kind: &'static str,
    topic: Topic<u16, T>,
    /// The id before the first.
    base: u16,
    /// From `base` on.
    taken: BitVec,
    ids: HashMap<T, u16>,
    holders: HashMap<u16, (T, usize)>,
    /// Those of the last run, which keep their values without a holder.
    inherited: BTreeSet<u16>,
    /// Those whose notes are yet to be written, and to be erased.
    given: BTreeSet<u16>,
    freed: BTreeSet<u16>,
}

impl<T: Clone + Eq + Hash> Ids<T> {
    /// Ids from 1 to `last`. `kind` names them in errors, and `topic` in the stored notes.
    pub(crate) fn new(kind: &'static str, topic: &'static str, last: u16) -> Self {
        let mut taken = BitVec::repeat(false, usize::from(last) + 1);
        taken.set(NONE.into(), true);
        Self {
            kind,
            topic: Topic::new(topic),
            base: NONE,
            taken,
            ids: HashMap::default(),
            holders: HashMap::default(),
            inherited: BTreeSet::new(),
            given: BTreeSet::new(),
            freed: BTreeSet::new(),
        }
    }

    /// So many ids that are no interface's.
    pub(crate) fn above_interfaces(kind: &'static str, topic: &'static str, count: u16) -> Self {
        Self {
            base: LAST_INTERFACE,
            ..Self::new(kind, topic, count.min(ABOVE_INTERFACES))
        }
    }

    pub(crate) fn get(&self, value: &T) -> Option<u16> {
        self.ids.get(value).copied()
    }

    pub(crate) fn is_held(&self, value: &T) -> bool {
        self.holders_of(value) > 0
    }

    pub(crate) fn holders_of(&self, value: &T) -> usize {
        let holding = self.get(value).and_then(|id| self.holders.get(&id));
        holding.map_or(0, |&(_, holders)| holders)
    }

    /// Gives the id of `old`, with its holders, to `new`. Returns whether there is one.
    pub(crate) fn rename(&mut self, old: &T, new: T) -> bool {
        let Some(id) = self.ids.remove(old) else {
            return false;
        };
        self.ids.insert(new.clone(), id);
        self.holders.entry(id).and_modify(|it| it.0 = new);
        self.given.insert(id);
        true
    }

    pub(crate) fn value(&self, id: u16) -> Option<&T> {
        self.holders.get(&id).map(|(value, _)| value)
    }

    pub(crate) fn available(&self) -> usize {
        self.taken.len() - 1 - self.holders.len()
    }

    pub(crate) fn usage(&self, resource: Resource) -> Usage {
        Usage {
            resource,
            name: self.kind.to_owned(),
            used: self.holders.len(),
            capacity: self.taken.len() - 1,
        }
    }

    pub(crate) fn hold(&mut self, value: T) -> Result<u16, PlanError> {
        let free = || Some(self.base + u16::try_from(self.taken.first_zero()?).ok()?);
        let id = self.get(&value).or_else(free);
        let id = id.ok_or(PlanError::Exhausted(self.kind))?;
        if !self.holders.contains_key(&id) {
            self.take(id, value);
            self.freed.remove(&id);
            self.given.insert(id);
        }
        self.hold_again(id);
        Ok(id)
    }

    /// Returns whether `id` has a value.
    pub(crate) fn hold_again(&mut self, id: u16) -> bool {
        let holding = self.holders.get_mut(&id);
        holding.map(|(_, holders)| *holders += 1).is_some()
    }

    /// Returns whether that was the last holder.
    pub(crate) fn release(&mut self, id: u16) -> bool {
        let Some((_, holders @ 1..)) = self.holders.get_mut(&id) else {
            return false;
        };
        *holders -= 1;
        let was_last = *holders == 0;
        if was_last && !self.inherited.contains(&id) {
            self.free(id);
        }
        was_last
    }

    fn take(&mut self, id: u16, value: T) {
        self.taken.set((id - self.base).into(), true);
        self.ids.insert(value.clone(), id);
        self.holders.insert(id, (value, 0));
    }

    fn free(&mut self, id: u16) {
        // The last run may have given a value a new id before it erased the old one's note.
        if let Some((value, _)) = self.holders.remove(&id)
            && self.get(&value) == Some(id)
        {
            self.ids.remove(&value);
        }
        self.taken.set((id - self.base).into(), false);
        self.freed.insert(id);
    }
}

/// [`Ids`] of any kind.
pub(crate) trait Pool {
    fn kind(&self) -> &'static str;

    fn used(&self) -> usize;

    /// Reads the last run's notes and, if `adopts`, keeps each id for the value that it had.
    fn inherit(
        &mut self,
        notebook: &mut Notebook,
        memory: &Memory,
        adopts: bool,
    ) -> Result<(), Unusable>;

    /// Frees the inherited ids that nothing holds.
    fn disinherit(&mut self);

    /// Brings the notes up to date. One stands until the switch `is_clean` of its id.
    fn note(&mut self, notebook: &mut Notebook, is_clean: bool);
}

impl<T: Clone + Eq + Hash + Serialize + DeserializeOwned> Pool for Ids<T> {
    fn kind(&self) -> &'static str {
        self.kind
    }

    fn used(&self) -> usize {
        self.holders.len()
    }

    fn inherit(
        &mut self,
        notebook: &mut Notebook,
        memory: &Memory,
        adopts: bool,
    ) -> Result<(), Unusable> {
        let notes = notebook.inherit(memory, &self.topic)?;
        for (id, value) in notes.into_iter().filter(|_| adopts) {
            let place = id.checked_sub(self.base).map(usize::from);
            if place.and_then(|it| self.taken.get(it)).is_none_or(|it| *it) {
                let kind = self.kind;
                return Err(Unusable::because(format!("no {kind} can have id {id}")));
            }
            self.take(id, value);
            self.inherited.insert(id);
            self.given.insert(id);
        }
        Ok(())
    }

    fn disinherit(&mut self) {
        for id in mem::take(&mut self.inherited) {
            if self.holders.get(&id).is_some_and(|it| it.1 == 0) {
                self.free(id);
            }
        }
    }

    fn note(&mut self, notebook: &mut Notebook, is_clean: bool) {
        for id in mem::take(&mut self.given) {
            if let Some(value) = self.value(id) {
                notebook.put(&self.topic, &id, value);
            }
        }
        if is_clean {
            for id in mem::take(&mut self.freed) {
                notebook.erase(&self.topic, &id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_shared_and_outlives_all_but_its_last_holder() {
        let mut ids = Ids::new("test", "test", 2);
        let held = ["a", "b", "a"].map(|value| ids.hold(value).unwrap());
        assert_eq!(held, [1, 2, 1]);
        assert_eq!(ids.hold("c").unwrap_err().to_string(), "no test id is free");
        assert!(!ids.release(1));
        assert!(ids.hold("c").is_err());
        assert!(ids.release(1));
        assert_eq!((ids.hold("c").unwrap(), ids.get(&"a")), (1, None));
    }
}
