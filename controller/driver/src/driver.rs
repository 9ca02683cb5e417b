//! The driver's state, and the rounds in which it converges.

use std::collections::BTreeMap;

use mvpn_intent::{Change, Intent, Subject};
use mvpn_p4runtime::{Entity, MulticastGroup, Record, Update, WriteError};

use crate::Program;
use crate::layout::Layout;
use crate::ledger::{Key, Status, Totals, Value};

/// Turns changes of intent into updates for one switch.
///
/// It works in rounds. A round takes all the changes that have come, writes what they need,
/// deletes what they replaced, and only then frees the ids that those used.
#[derive(Debug)]
pub struct Driver {
    pub(crate) layout: Layout,
    /// For the next round: the last word on each subject, with `None` to remove it.
    inbox: BTreeMap<Subject, Option<Intent>>,
    /// Intents that could not be laid out, and why.
    unplaced: BTreeMap<Subject, (Intent, String)>,
}

impl Driver {
    /// A driver for an empty switch.
    pub fn new(program: &Program) -> Self {
        Self {
            layout: Layout::new(program),
            inbox: BTreeMap::new(),
            unplaced: BTreeMap::new(),
        }
    }

    /// Notes a change for the next round.
    pub fn submit(&mut self, change: Change) {
        match change {
            Change::Set(intent) => {
                self.unplaced.remove(&intent.subject());
                self.inbox.insert(intent.subject(), Some(intent));
            }
            Change::Remove(subject) => {
                self.unplaced.remove(&subject);
                // State that comes and goes while the switch is away must leave no trace.
                if self.layout.has(subject) {
                    self.inbox.insert(subject, None);
                } else {
                    self.inbox.remove(&subject);
                }
            }
        }
    }

    /// The next request to write, or `None` when there is nothing to do. Its outcomes go to
    /// [`Self::handle_outcomes`] before this is called again.
    pub fn poll_updates(&mut self) -> Option<Vec<Update>> {
        loop {
            if let Some(updates) = self.layout.ledger.next_batch() {
                return Some(updates);
            }
            if !self.layout.ledger.has_stuck() && self.layout.release_retired() {
                continue;
            }
            if self.inbox.is_empty() {
                return None;
            }
            self.begin_round();
        }
    }

    fn begin_round(&mut self) {
        // Removals go first, as another subject may take over an entry: a port's, for one.
        for (subject, _) in self.inbox.extract_if(.., |_, intent| intent.is_none()) {
            self.layout.remove(subject);
        }
        let intents = std::mem::take(&mut self.inbox).into_values().flatten();
        for intent in intents {
            let subject = intent.subject();
            match self.layout.place(&intent) {
                Ok(()) => _ = self.unplaced.remove(&subject),
                Err(error) => {
                    if self.unplaced.is_empty() {
                        tracing::warn!(?subject, %error, "cannot install; it will be retried");
                    }
                    self.unplaced.insert(subject, (intent, error.to_string()));
                }
            }
        }
    }

    /// Takes the outcome of each update of the last request. An error means that the request
    /// failed as a whole, and [`Self::handle_contents`] must come next.
    pub fn handle_outcomes(
        &mut self,
        outcomes: Vec<Result<(), WriteError>>,
    ) -> Result<(), WriteError> {
        self.layout.ledger.settle(outcomes)
    }

    /// The queries whose answers [`Self::handle_contents`] takes.
    pub fn contents_queries(&self) -> Vec<Entity> {
        let tables = self.layout.pipeline.tables.iter();
        let entries = tables.map(|(table, _)| table.query());
        entries.chain([MulticastGroup::query_all()]).collect()
    }

    /// Takes all that the switch holds. The next updates repair any difference.
    pub fn handle_contents(&mut self, records: Vec<Record>) {
        let tables = &self.layout.pipeline.tables;
        let object = |record| match record {
            Record::Entry { key, action, .. } => {
                let (_, tier) = tables
                    .iter()
                    .find(|(table, _)| table.id() == key.table_id())?;
                Some((Key::Entry(*tier, key), action.map(Value::Action)))
            }
            Record::Group(group) => {
                Some((Key::Group(group.id), Some(Value::Replicas(group.replicas))))
            }
            _ => None,
        };
        self.layout
            .ledger
            .adopt(records.into_iter().filter_map(object));
    }

    /// Whether [`Self::retry`] has anything to try.
    pub fn has_refusals(&self) -> bool {
        !self.unplaced.is_empty() || self.layout.ledger.has_refusals()
    }

    /// Tries again all that was refused, in case there is room now. Call it between rounds.
    pub fn retry(&mut self) {
        self.layout.ledger.retry();
        for (&subject, (intent, _)) in &self.unplaced {
            self.inbox.insert(subject, Some(intent.clone()));
        }
    }

    /// How far the latest intent for `subject` has come, or `None` if there is none.
    pub fn status(&self, subject: Subject) -> Option<Status> {
        if let Some((_, reason)) = self.unplaced.get(&subject) {
            return Some(Status::Refused(reason.clone()));
        }
        match self.inbox.get(&subject) {
            Some(intent) => intent.as_ref().map(|_| Status::Pending),
            None => self.layout.status(subject),
        }
    }

    /// How much is installed. An intent that is not laid out yet counts as one object.
    pub fn totals(&self) -> Totals {
        let mut totals = self.layout.ledger.totals();
        totals.pending += self.inbox.len();
        totals.refused += self.unplaced.len();
        totals
    }
}
