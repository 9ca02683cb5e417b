//! Typed notes, filed by topic and key.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Unusable;

const LASTING: &str = "lasting/";

/// A map from `K` to `V`. Its name, and the JSON of both types, are part of the stored format.
#[derive(Debug)]
pub struct Topic<K, V> {
    pub(crate) name: &'static str,
    types: PhantomData<fn(K, V)>,
}

impl<K, V> Topic<K, V> {
    /// One whose name begins with `lasting/` outlives a cold start.
    pub const fn new(name: &'static str) -> Self {
        let types = PhantomData;
        Self { name, types }
    }
}

/// A topic's name, and a key as JSON.
pub(crate) type Place = (String, String);

/// Changes to a [`Memory`], which count all together or not at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Edits(pub(crate) BTreeMap<Place, Option<String>>);

impl Edits {
    /// Whether there is nothing to store.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// All the notes of one router.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Memory(pub(crate) BTreeMap<Place, String>);

impl Memory {
    /// Whether it has no note.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Makes the edits.
    pub fn apply(&mut self, edits: Edits) {
        for (place, value) in edits.0 {
            match value {
                Some(value) => self.0.insert(place, value),
                None => self.0.remove(&place),
            };
        }
    }

    /// What still holds when the switch is programmed anew and the neighbours have forgotten us.
    pub fn lasting(mut self) -> Self {
        self.0.retain(|(topic, _), _| topic.starts_with(LASTING));
        self
    }

    /// Every note of a topic.
    pub fn read<K: DeserializeOwned, V: DeserializeOwned>(
        &self,
        topic: &Topic<K, V>,
    ) -> Result<Vec<(K, V)>, Unusable> {
        let notes = self.under(topic.name).map(|((_, key), value)| {
            Ok((serde_json::from_str(key)?, serde_json::from_str(value)?))
        });
        notes.collect::<serde_json::Result<_>>().map_err(|error| {
            Unusable(format!(
                "a note of its {} cannot be read: {error}",
                topic.name
            ))
        })
    }

    pub(crate) fn under(&self, name: &str) -> impl Iterator<Item = (&Place, &String)> {
        let from = self.0.range((name.to_owned(), String::new())..);
        from.take_while(move |((topic, _), _)| topic == name)
    }
}

/// Only a map whose keys are not strings would fail, and no note has one.
pub(crate) fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
