//! Small numbers for things that several entries share.

use std::collections::HashMap;
use std::hash::Hash;

use bitvec::vec::BitVec;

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
    /// The id before the first.
    base: u16,
    /// From `base` on.
    taken: BitVec,
    ids: HashMap<T, u16>,
    holders: HashMap<u16, (T, usize)>,
}

impl<T: Clone + Eq + Hash> Ids<T> {
    /// Ids from 1 to `last`. `kind` names them in errors.
    pub(crate) fn new(kind: &'static str, last: u16) -> Self {
        let mut taken = BitVec::repeat(false, usize::from(last) + 1);
        taken.set(NONE.into(), true);
        Self {
            kind,
            base: NONE,
            taken,
            ids: HashMap::new(),
            holders: HashMap::new(),
        }
    }

    /// So many ids that are no interface's.
    pub(crate) fn above_interfaces(kind: &'static str, count: u16) -> Self {
        Self {
            base: LAST_INTERFACE,
            ..Self::new(kind, count.min(ABOVE_INTERFACES))
        }
    }

    pub(crate) fn get(&self, value: &T) -> Option<u16> {
        self.ids.get(value).copied()
    }

    pub(crate) fn value(&self, id: u16) -> Option<&T> {
        self.holders.get(&id).map(|(value, _)| value)
    }

    pub(crate) fn available(&self) -> usize {
        self.taken.len() - 1 - self.ids.len()
    }

    pub(crate) fn usage(&self, resource: Resource) -> Usage {
        Usage {
            resource,
            name: self.kind.to_owned(),
            used: self.ids.len(),
            capacity: self.taken.len() - 1,
        }
    }

    pub(crate) fn hold(&mut self, value: T) -> Result<u16, PlanError> {
        let free = || Some(self.base + u16::try_from(self.taken.first_zero()?).ok()?);
        let id = self.get(&value).or_else(free);
        let id = id.ok_or(PlanError::Exhausted(self.kind))?;
        let (_, holders) = self.holders.entry(id).or_insert_with(|| {
            self.taken.set((id - self.base).into(), true);
            self.ids.insert(value.clone(), id);
            (value, 0)
        });
        *holders += 1;
        Ok(id)
    }

    /// Returns whether that was the last holder.
    pub(crate) fn release(&mut self, id: u16) -> bool {
        let Some((value, holders)) = self.holders.get_mut(&id) else {
            return false;
        };
        *holders -= 1;
        if *holders > 0 {
            return false;
        }
        self.ids.remove(value);
        self.holders.remove(&id);
        self.taken.set((id - self.base).into(), false);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_shared_and_outlives_all_but_its_last_holder() {
        let mut ids = Ids::new("test", 2);
        let held = ["a", "b", "a"].map(|value| ids.hold(value).unwrap());
        assert_eq!(held, [1, 2, 1]);
        assert_eq!(ids.hold("c").unwrap_err().to_string(), "no test id is free");
        assert!(!ids.release(1));
        assert!(ids.hold("c").is_err());
        assert!(ids.release(1));
        assert_eq!((ids.hold("c").unwrap(), ids.get(&"a")), (1, None));
    }
}
