//! One part's notes, with the edits that are yet to be stored.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::memory::{Place, json};
use crate::{Edits, Memory, Topic, Unusable};

/// Writing what it says already costs no edit.
#[derive(Debug, Default)]
pub struct Notebook {
    notes: Memory,
    /// Those of the last run, each with whether this one has a use for it.
    inherited: BTreeMap<Place, bool>,
    edits: Edits,
}

impl Notebook {
    /// Reads a topic of the last run, whose notes stand until [`Self::forget_inherited`] even if
    /// they are erased: the switch holds what they tell of until then, and this run may die too.
    pub fn inherit<K: DeserializeOwned, V: DeserializeOwned>(
        &mut self,
        memory: &Memory,
        topic: &Topic<K, V>,
    ) -> Result<Vec<(K, V)>, Unusable> {
        for (place, value) in memory.under(topic.name) {
            self.notes.0.insert(place.clone(), value.clone());
            self.inherited.insert(place.clone(), false);
        }
        memory.read(topic)
    }

    /// Writes a note, in place of any other with that key.
    pub fn put<K: Serialize, V: Serialize>(&mut self, topic: &Topic<K, V>, key: &K, value: &V) {
        self.set(topic, key, Some(value));
    }

    /// Erases a note, if there is one.
    pub fn erase<K: Serialize, V: Serialize>(&mut self, topic: &Topic<K, V>, key: &K) {
        self.set(topic, key, None);
    }

    /// Writes a note or, without a value, erases it.
    pub fn set<K: Serialize, V: Serialize>(
        &mut self,
        topic: &Topic<K, V>,
        key: &K,
        value: Option<&V>,
    ) {
        let (place, value) = ((topic.name.to_owned(), json(key)), value.map(json));
        if let Some(is_used) = self.inherited.get_mut(&place) {
            *is_used = value.is_some();
            if !*is_used {
                return;
            }
        }
        self.edit(place, value);
    }

    /// Makes these the topic's only notes.
    pub fn replace<K: Serialize, V: Serialize>(
        &mut self,
        topic: &Topic<K, V>,
        notes: impl IntoIterator<Item = (K, V)>,
    ) {
        let mut gone = BTreeSet::from_iter(self.notes.under(topic.name).map(|it| it.0.clone()));
        for (key, value) in notes {
            gone.remove(&(topic.name.to_owned(), json(&key)));
            self.put(topic, &key, &value);
        }
        gone.into_iter().for_each(|place| self.edit(place, None));
    }

    /// Erases the inherited notes that this run has not written, or has erased.
    pub fn forget_inherited(&mut self) {
        for (place, is_used) in std::mem::take(&mut self.inherited) {
            if !is_used {
                self.edit(place, None);
            }
        }
    }

    /// What has changed since the last call.
    pub fn take_edits(&mut self) -> Edits {
        std::mem::take(&mut self.edits)
    }

    fn edit(&mut self, place: Place, value: Option<String>) {
        let old = match value.clone() {
            Some(value) => self.notes.0.insert(place.clone(), value),
            None => self.notes.0.remove(&place),
        };
        if old != value {
            self.edits.0.insert(place, value);
        }
    }
}
