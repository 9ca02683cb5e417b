//! Reading what the switch has counted for flows, trees and tunnels.

use std::collections::HashMap;

use mvpn_intent::Subject;
use mvpn_p4runtime::{Counts, Entity, EntryKey, Record};

use crate::Driver;

/// A reading that has been asked for.
#[derive(Debug)]
pub struct Reading {
    /// What to read. Whole tables, since asking for an entry that has just gone fails a read.
    pub queries: Vec<Entity>,
    entries: HashMap<EntryKey, Subject>,
}

impl Driver {
    /// Prepares to read the counters of those `subjects` that have any.
    pub fn begin_reading(&self, subjects: &[Subject]) -> Reading {
        let entry =
            |&subject: &Subject| Some((self.layout.counted_entry(subject)?.clone(), subject));
        let entries: HashMap<_, _> = subjects.iter().filter_map(entry).collect();
        let counters = self.layout.pipeline.traffic_counters.iter();
        let wanted =
            counters.filter(|(table, _)| entries.keys().any(|key| key.table_id() == *table));
        let queries = wanted
            .map(|(_, counter)| counter.query_with_entries())
            .collect();
        Reading { queries, entries }
    }

    /// Picks the subjects' counts out of the switch's answer.
    pub fn finish_reading(
        &self,
        reading: &Reading,
        records: Vec<Record>,
    ) -> HashMap<Subject, Counts> {
        let counted = records.into_iter().filter_map(|record| {
            let Record::Entry { key, counts, .. } = record else {
                return None;
            };
            let subject = *reading.entries.get(&key)?;
            // During the read, a tunnel's id may have gone to another.
            let is_current = self.layout.counted_entry(subject) == Some(&key);
            is_current.then_some((subject, self.layout.profile.normalise(counts?)))
        });
        counted.collect()
    }
}
