//! The entries of a table, and lookup by tuple-space search.
//!
//! Entries with the same priority and masks form a class, which is one hash table. Classes are
//! tried best first. So an exact table takes one probe, and an LPM table one per prefix length.

use std::collections::{BTreeMap, HashMap};

use super::Counter;
use crate::program::{Call, Key, Table};

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub(crate) call: Call,
    pub(crate) counter: Counter,
    /// Kept for the controller: the `metadata` and `controller_metadata` of P4Runtime.
    pub(crate) annotation: (Vec<u8>, u64),
}

impl From<Call> for Entry {
    fn from(call: Call) -> Self {
        Self {
            call,
            counter: Counter::default(),
            annotation: Default::default(),
        }
    }
}

/// A priority and masks. The greatest is the best, because a longer prefix has a greater mask.
type Class = (i32, Vec<u128>);

#[derive(Debug)]
pub(crate) struct TableState {
    pub(crate) default: Entry,
    classes: BTreeMap<Class, HashMap<Vec<u128>, Entry>>,
    len: usize,
    /// Scratch space, to spare each lookup an allocation.
    probe: Vec<u128>,
}

impl TableState {
    pub(crate) fn new(table: &Table) -> Self {
        let mut state = Self {
            default: table.default_call.clone().into(),
            classes: BTreeMap::new(),
            len: 0,
            probe: Vec::new(),
        };
        for (key, call) in table.const_entries.iter().flatten() {
            state.insert(key.clone(), call.clone().into());
        }
        state
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Whether an entry matched, and that entry, now counted, or else the default one.
    pub(crate) fn apply(
        &mut self,
        fields: impl Iterator<Item = u128> + Clone,
        packet_len: usize,
    ) -> (bool, &Call) {
        for ((_, masks), entries) in self.classes.iter_mut().rev() {
            self.probe.clear();
            self.probe
                .extend(fields.clone().zip(masks).map(|(value, mask)| value & mask));
            if let Some(entry) = entries.get_mut(&self.probe) {
                entry.counter.count(packet_len);
                return (true, &entry.call);
            }
        }
        (false, &self.default.call)
    }

    pub(crate) fn get(&self, key: &Key) -> Option<&Entry> {
        self.classes.get(&class_of(key))?.get(&key.values)
    }

    pub(crate) fn get_mut(&mut self, key: &Key) -> Option<&mut Entry> {
        self.classes.get_mut(&class_of(key))?.get_mut(&key.values)
    }

    pub(crate) fn insert(&mut self, key: Key, entry: Entry) {
        let entries = self.classes.entry((key.priority, key.masks)).or_default();
        self.len += usize::from(entries.insert(key.values, entry).is_none());
    }

    pub(crate) fn remove(&mut self, key: &Key) -> Option<Entry> {
        let class = class_of(key);
        let entries = self.classes.get_mut(&class)?;
        let removed = entries.remove(&key.values)?;
        if entries.is_empty() {
            self.classes.remove(&class);
        }
        self.len -= 1;
        Some(removed)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Key, &Entry)> {
        self.classes
            .iter()
            .flat_map(|((priority, masks), entries)| {
                entries.iter().map(|(values, entry)| {
                    let key = Key {
                        priority: *priority,
                        masks: masks.clone(),
                        values: values.clone(),
                    };
                    (key, entry)
                })
            })
    }
}

fn class_of(key: &Key) -> Class {
    (key.priority, key.masks.clone())
}
