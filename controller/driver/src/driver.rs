//! The driver's state, and the rounds in which it converges.

use std::collections::BTreeSet;

use mvpn_collections::DenseMap;
use mvpn_intent::{Change, Intent, Subject};
use mvpn_p4runtime::{EncodedUpdate, Entity, MulticastGroup, Record, Update, WriteError};

use crate::layout::Layout;
use crate::ledger::{Key, Step, Value};
use crate::pipeline::Pipeline;
use crate::restart::Tenure;
use crate::round::Round;
use crate::waiting::Waiting;
use crate::{Program, Refusal, Status, Totals};

/// Turns changes of intent into updates for one switch.
///
/// It works in rounds. A round takes all the changes that have come, writes what they need,
/// deletes what they replaced, and only then frees the ids that those used.
#[derive(Debug)]
pub struct Driver {
    pub(crate) layout: Layout,
    pub(crate) tenure: Tenure,
    /// For the next round: the last word on each subject, with `None` to remove it.
    pub(crate) inbox: DenseMap<Subject, Option<Intent>>,
    pub(crate) round: Round,
    pub(crate) waiting: Waiting,
    pub(crate) to_report: BTreeSet<Subject>,
    pub(crate) is_probe_due: bool,
}

impl Driver {
    /// A driver for an empty switch.
    pub fn new(program: &Program) -> Self {
        Self {
            layout: Layout::new(program),
            tenure: Tenure::new(program),
            inbox: DenseMap::default(),
            round: Round::default(),
            waiting: Waiting::default(),
            to_report: BTreeSet::new(),
            is_probe_due: false,
        }
    }

    /// Notes a change for the next round.
    pub fn submit(&mut self, change: Change) {
        let (subject, intent) = match change {
            Change::Set(intent) => (intent.subject(), Some(intent)),
            Change::Remove(subject) => (subject, None),
        };
        self.waiting.remove(subject);
        self.to_report.remove(&subject);
        // State that comes and goes while the switch is away must leave no trace.
        if intent.is_some() || self.layout.has(subject) {
            self.inbox.insert(subject, intent);
        } else {
            self.inbox.swap_remove(&subject);
        }
    }

    /// The next request to write, or `None` when there is nothing to do. Its outcomes go to
    /// [`Self::handle_outcomes`] before this is called again.
    pub fn poll_updates(&mut self) -> Option<Vec<Update>> {
        Some(
            self.poll_encoded()?
                .iter()
                .map(EncodedUpdate::decode)
                .collect(),
        )
    }

    /// The same, as it goes on the wire.
    pub fn poll_encoded(&mut self) -> Option<Vec<EncodedUpdate>> {
        loop {
            if let Some(updates) = self.next_batch() {
                return Some(updates);
            }
            self.commit_round();
            if !self.layout.ledger.has_stuck() && self.layout.release_retired() {
                continue;
            }
            // What has waited gets new room first, but takes turns with what is new.
            let was_wave = self.end_round();
            if (!was_wave || self.inbox.is_empty()) && self.begin_wave() {
                continue;
            }
            if self.inbox.is_empty() && !self.advance_phase() {
                return None;
            }
            self.begin_round();
        }
    }

    /// One more request, while others are in flight: more of the tier that they write.
    pub(crate) fn poll_companion(&mut self) -> Option<Vec<EncodedUpdate>> {
        let step = self.layout.ledger.next_step();
        let is_same = matches!(step, Step::Write(_)) && self.round.is_at(step);
        let updates = is_same.then(|| self.layout.ledger.take_batch())?;
        (!updates.is_empty()).then_some(updates)
    }

    fn next_batch(&mut self) -> Option<Vec<EncodedUpdate>> {
        while !self.is_frozen() {
            let step = self.layout.ledger.next_step();
            if self.prepare_step(step) {
                continue;
            }
            if step == Step::Done {
                break;
            }
            let updates = self.layout.ledger.take_batch();
            if !updates.is_empty() {
                return Some(updates);
            }
        }
        None
    }

    /// Takes the outcome of each update of the last request. An error means that the request
    /// failed as a whole, and [`Self::handle_contents`] must come next.
    pub fn handle_outcomes(
        &mut self,
        outcomes: Vec<Result<(), WriteError>>,
    ) -> Result<(), WriteError> {
        self.layout.ledger.settle(outcomes)
    }

    /// The queries for all entries and groups, whose answers [`Self::handle_contents`] takes.
    pub fn contents_queries(&self) -> Vec<Entity> {
        let tables = self.layout.pipeline.tables.iter();
        let entries = tables.map(|(table, _)| table.query());
        entries.chain([MulticastGroup::query_all()]).collect()
    }

    /// It takes this one's too. Without them, it writes every policer again.
    pub fn policer_query(&self) -> Entity {
        self.layout.pipeline.punt_meter.query()
    }

    /// Takes all that the switch holds. The next updates repair any difference.
    pub fn handle_contents(&mut self, records: Vec<Record>) {
        let pipeline = &self.layout.pipeline;
        let objects = records.into_iter().filter_map(|it| object(pipeline, it));
        self.layout.ledger.adopt(objects);
    }

    /// Whether [`Self::retry`] has anything to try.
    pub fn has_refusals(&self) -> bool {
        !self.waiting.backlog.is_empty() || self.layout.ledger.has_refusals()
    }

    /// Tries some of what was refused, and goes on for as long as that succeeds. It is for faults
    /// that pass: room that the driver makes itself is used without it.
    pub fn retry(&mut self) {
        self.is_probe_due = true;
    }

    /// The flows and tunnels whose latest change has been refused since the last call.
    pub fn poll_refused(&mut self) -> Vec<Subject> {
        Vec::from_iter(std::mem::take(&mut self.to_report))
    }

    /// How far the latest intent for `subject` has come, or `None` if there is none.
    pub fn status(&self, subject: Subject) -> Option<Status> {
        if let Some(intent) = self.inbox.get(&subject) {
            return intent.as_ref().map(|_| Status::Pending);
        }
        let refusal = self.waiting.backlog.get(&subject);
        match refusal.or_else(|| self.missing_tunnel(subject)) {
            Some(refusal) => Some(Status::Refused(refusal.clone())),
            None => self.layout.status(subject),
        }
    }

    /// How much is installed. An intent that is not laid out yet counts as one object.
    pub fn totals(&self) -> Totals {
        let mut totals = self.layout.ledger.totals();
        totals.pending += self.inbox.len();
        totals.refused += self.waiting.backlog.len();
        totals
    }

    /// One reason why something is refused, if anything is.
    pub(crate) fn any_refusal(&self) -> Option<&Refusal> {
        let refusal = self.waiting.backlog.first();
        refusal.or_else(|| self.layout.ledger.first_refusal())
    }
}

/// A record as the ledger has it. `None` is a value that is not ours.
pub(crate) fn object(pipeline: &Pipeline, record: Record) -> Option<(Key, Option<Value>)> {
    match record {
        Record::Entry { key, action, .. } => {
            let mut tables = pipeline.tables.iter();
            let (_, tier) = tables.find(|(table, _)| table.id() == key.table_id())?;
            Some((Key::Entry(*tier, key), action.map(Value::Action)))
        }
        Record::Group(group) => Some((Key::Group(group.id), Some(Value::of_group(group.replicas)))),
        Record::Meter { id, index, config } if id == pipeline.punt_meter.id() => {
            let update = pipeline.punt_meter.configure(index, config).ok()?;
            let rates = config.map(|_| Value::Rates(update.into()));
            Some((Key::Meter(index.try_into().ok()?), rates))
        }
        _ => None,
    }
}
