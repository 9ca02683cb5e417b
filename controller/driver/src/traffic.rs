//! Reading what the switch has counted for flows, trees, tunnels and stations.

use std::collections::HashMap;

use mvpn_intent::Subject;
use mvpn_p4runtime::{Counts, Entity, EntryKey, Record};

use crate::Driver;

/// Up to this many subjects are asked for by key, so that the cost does not grow with the tables.
const MAX_KEYED_READS: usize = 1024;

/// A reading that has been asked for.
#[derive(Debug)]
pub struct Reading {
    /// What to read. If an entry goes before it is read, the whole read may fail.
    pub queries: Vec<Entity>,
    entries: HashMap<EntryKey, Subject>,
}

impl Driver {
    /// Prepares to read the counters of those `subjects` that have any.
    pub fn begin_reading(&self, subjects: &[Subject]) -> Reading {
        let is_keyed = subjects.len() <= MAX_KEYED_READS;
        let entry =
            |&subject: &Subject| Some((self.layout.counted_entry(subject)?.clone(), subject));
        let entries: HashMap<_, _> = subjects
            .iter()
            .filter(|&&subject| !is_keyed || self.stays_in_switch(subject))
            .filter_map(entry)
            .collect();
        let mut queries = Vec::new();
        for (table, counter) in &self.layout.pipeline.traffic_counters {
            let mut keys = entries.keys().filter(|key| key.table_id() == *table);
            if is_keyed {
                queries.extend(keys.map(|key| counter.query_with_entry(key)));
            } else if keys.next().is_some() {
                queries.push(counter.query_with_entries());
            }
        }
        Reading { queries, entries }
    }

    /// Its entry counts also while a change to it is pending, refused or frozen.
    fn stays_in_switch(&self, subject: Subject) -> bool {
        let is_going = matches!(self.inbox.get(&subject), Some(None));
        !is_going && self.layout.intent_in_switch(subject).is_some()
    }

    /// Makes these counts the zero of [`Self::since_cleared`], for as long as their entries last.
    pub fn clear_counts(&mut self, counts: HashMap<Subject, Counts>) {
        for (subject, counts) in counts {
            if let Some(entry) = self.layout.counted_entry(subject).cloned() {
                self.layout.ledger.cleared.insert(entry, counts);
            }
        }
    }

    /// What is left of a subject's counts after what was cleared.
    pub fn since_cleared(&self, subject: Subject, counts: Counts) -> Counts {
        let entry = self.layout.counted_entry(subject);
        let zero = entry.and_then(|entry| self.layout.ledger.cleared.get(entry));
        zero.map_or(counts, |zero| Counts {
            packets: counts.packets.saturating_sub(zero.packets),
            bytes: counts.bytes.saturating_sub(zero.bytes),
        })
    }

    /// The queries whose answers [`Self::count_drops`] takes.
    pub fn drop_queries(&self) -> Vec<Entity> {
        let counters = self.layout.pipeline.drop_counters.iter();
        counters.map(|counter| counter.query()).collect()
    }

    /// How many packets the pipeline has dropped, by the name of the reason.
    pub fn count_drops(&self, records: &[Record]) -> Vec<(String, u64)> {
        let total = |cell: u128| {
            let packets = records.iter().filter_map(|record| match *record {
                Record::Counter { index, counts, .. } if index as u128 == cell => {
                    Some(counts.packets)
                }
                _ => None,
            });
            packets.fold(0, u64::saturating_add)
        };
        let reasons = self.layout.pipeline.drop_reasons.iter();
        reasons
            .map(|(name, cell)| (name.clone(), total(*cell)))
            .collect()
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
