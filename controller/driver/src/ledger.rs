//! What the switch should hold beside what it does hold, and the updates between the two.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use mvpn_p4runtime::{
    ActionCall, Code, Counts, EntryKey, MAX_BATCH_LEN, MulticastGroup, Replica, Update, WriteError,
};

use crate::occupancy::Occupancy;
use crate::pipeline::Tier;

/// Identifies an object in the switch. Keys sort in the order of writing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Group(u32),
    Meter(u16),
    Entry(Tier, EntryKey),
}

impl Key {
    fn tier(&self) -> Tier {
        match self {
            Self::Group(_) | Self::Meter(_) => Tier::Resources,
            Self::Entry(tier, _) => *tier,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Replicas(BTreeSet<Replica>),
    /// A meter's cell always exists, so one update serves and none deletes it.
    Rates(Box<Update>),
    Action(ActionCall),
}

pub(crate) type Object = (Key, Value);

/// How far something has come on its way into the switch. Worse sorts later.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// The switch has confirmed it.
    Installed,
    /// It has yet to be written.
    Pending,
    /// It could not be written, for this reason, and will be tried again.
    Refused(String),
}

/// How many entries, groups and meters have each [`Status`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "named after the statuses")]
pub struct Totals {
    pub installed: usize,
    pub pending: usize,
    pub refused: usize,
}

/// What the switch holds under a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Held {
    #[default]
    Nothing,
    SomethingElse,
    Desired,
}

#[derive(Debug, Default)]
struct Slot {
    desired: Option<Value>,
    held: Held,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operation {
    Insert,
    Modify,
    Delete,
}

/// One batch is in flight at a time, and nothing is set or unset until its outcome is in.
#[derive(Debug)]
pub(crate) struct Ledger {
    pub(crate) occupancy: Occupancy,
    slots: HashMap<Key, Slot>,
    /// How many slots hold what is desired.
    installed: usize,
    to_write: BTreeSet<Key>,
    to_delete: BTreeSet<Key>,
    in_flight: Vec<(Key, Operation)>,
    refused: BTreeMap<Key, String>,
    /// Objects that the switch would not delete. They may name any id.
    stuck: BTreeSet<Key>,
    /// What entries had counted when an operator cleared them. A new entry counts from zero.
    pub(crate) cleared: HashMap<EntryKey, Counts>,
}

impl Ledger {
    pub(crate) fn new(occupancy: Occupancy) -> Self {
        Self {
            occupancy,
            slots: HashMap::new(),
            installed: 0,
            to_write: BTreeSet::new(),
            to_delete: BTreeSet::new(),
            in_flight: Vec::new(),
            refused: BTreeMap::new(),
            stuck: BTreeSet::new(),
            cleared: HashMap::new(),
        }
    }

    pub(crate) fn set(&mut self, (key, value): Object) {
        let slot = self.slots.entry(key.clone()).or_default();
        if slot.desired.as_ref() != Some(&value) {
            slot.desired = Some(value);
            self.outdate(key);
        }
    }

    pub(crate) fn unset(&mut self, key: Key) {
        if let Some(slot) = self.slots.get_mut(&key) {
            slot.desired = None;
            self.outdate(key);
        }
    }

    fn outdate(&mut self, key: Key) {
        let slot = self.slots.entry(key.clone()).or_default();
        if slot.held == Held::Desired {
            slot.held = Held::SomethingElse;
            self.installed -= 1;
        }
        self.refused.remove(&key);
        self.schedule(key);
    }

    /// Puts `key` in the one queue that its slot calls for.
    fn schedule(&mut self, key: Key) {
        self.to_write.remove(&key);
        self.to_delete.remove(&key);
        self.stuck.remove(&key);
        let Some(slot) = self.slots.get(&key) else {
            return;
        };
        match (&slot.desired, slot.held) {
            (Some(_), Held::Desired) => {}
            (Some(_), _) => {
                self.to_write.insert(key);
            }
            (None, held) if held == Held::Nothing || matches!(key, Key::Meter(_)) => {
                self.slots.remove(&key);
            }
            (None, _) => {
                self.to_delete.insert(key);
            }
        }
    }

    /// The next updates: writes from the first tier on, then deletes from the last tier back.
    ///
    /// A switch may reorder a batch, so each holds one tier.
    pub(crate) fn next_batch(&mut self) -> Option<Vec<Update>> {
        while !self.to_write.is_empty() || !self.to_delete.is_empty() {
            let updates = self.take_batch();
            if !updates.is_empty() {
                return Some(updates);
            }
        }
        None
    }

    /// Empty if no table had room for what was next.
    fn take_batch(&mut self) -> Vec<Update> {
        let deleting = self.to_write.is_empty();
        let keys = if deleting {
            one_tier(self.to_delete.iter().rev())
        } else {
            one_tier(self.to_write.iter())
        };
        let mut updates = Vec::new();
        for key in keys {
            self.to_write.remove(&key);
            self.to_delete.remove(&key);
            let Some(slot) = self.slots.get(&key) else {
                continue;
            };
            let operation = match slot.held {
                _ if deleting => Operation::Delete,
                Held::Nothing => Operation::Insert,
                _ => Operation::Modify,
            };
            if operation == Operation::Insert
                && let Err(reason) = self.occupancy.reserve(&key)
            {
                self.refuse(key, reason);
            } else if let Some(update) = update(&key, slot.desired.as_ref(), operation) {
                updates.push(update);
                self.in_flight.push((key, operation));
            }
        }
        updates
    }

    fn refuse(&mut self, key: Key, reason: String) {
        if self.refused.is_empty() {
            tracing::warn!(reason, "entries are refused; they will be retried");
        }
        self.refused.insert(key, reason);
    }

    /// Takes the outcomes of the batch in flight. After an error, only [`Self::adopt`] can tell
    /// what the switch holds.
    pub(crate) fn settle(
        &mut self,
        outcomes: Vec<Result<(), WriteError>>,
    ) -> Result<(), WriteError> {
        for ((key, operation), outcome) in std::mem::take(&mut self.in_flight)
            .into_iter()
            .zip(outcomes)
        {
            let rejection = match outcome {
                Ok(()) => None,
                Err(WriteError::Rejected { code, message }) => Some((code, message)),
                Err(error) => return Err(error),
            };
            self.settle_one(key, operation, rejection);
        }
        Ok(())
    }

    fn settle_one(&mut self, key: Key, operation: Operation, rejection: Option<(Code, String)>) {
        if let (Operation::Insert | Operation::Delete, Key::Entry(_, entry)) = (operation, &key) {
            self.cleared.remove(entry);
        }
        let Some(slot) = self.slots.get_mut(&key) else {
            return;
        };
        match (operation, rejection) {
            (Operation::Delete, None | Some((Code::NotFound, _))) => {
                slot.held = Held::Nothing;
                self.occupancy.release(&key);
                if slot.desired.is_none() {
                    self.slots.remove(&key);
                }
            }
            (Operation::Delete, Some(_)) => {
                self.stuck.insert(key);
            }
            (_, None) => {
                slot.held = Held::Desired;
                self.installed += 1;
                self.refused.remove(&key);
            }
            (_, Some((code, message))) => {
                // What stays in the switch would name ids that are about to be given to others.
                let lingers = operation == Operation::Modify || code == Code::AlreadyExists;
                if lingers && !matches!(key, Key::Meter(_)) {
                    slot.held = Held::SomethingElse;
                    self.to_delete.insert(key.clone());
                } else {
                    self.occupancy.release(&key);
                }
                self.refuse(key, format!("the switch answered {code:?}: {message}"));
            }
        }
    }

    /// Starts again from what the switch was read to hold. `None` is a value that is not ours.
    pub(crate) fn adopt(&mut self, found: impl IntoIterator<Item = (Key, Option<Value>)>) {
        self.in_flight.clear();
        self.refused.clear();
        for slot in self.slots.values_mut() {
            slot.held = Held::Nothing;
        }
        for (key, value) in found {
            let slot = self.slots.entry(key).or_default();
            let is_desired = value.is_some() && value == slot.desired;
            slot.held = if is_desired {
                Held::Desired
            } else {
                Held::SomethingElse
            };
        }
        let is_installed = |slot: &&Slot| slot.held == Held::Desired;
        self.installed = self.slots.values().filter(is_installed).count();
        let slots = self.slots.iter();
        let held = slots.filter(|(_, slot)| slot.held != Held::Nothing);
        self.occupancy.recount(held.map(|(key, _)| key));
        for key in self.slots.keys().cloned().collect::<Vec<_>>() {
            self.schedule(key);
        }
    }

    pub(crate) fn retry(&mut self) {
        let keys: Vec<_> = self.refused.keys().chain(&self.stuck).cloned().collect();
        keys.into_iter().for_each(|key| self.schedule(key));
    }

    pub(crate) fn has_refusals(&self) -> bool {
        !self.refused.is_empty() || self.has_stuck()
    }

    pub(crate) fn has_stuck(&self) -> bool {
        !self.stuck.is_empty()
    }

    pub(crate) fn status(&self, key: &Key) -> Status {
        match (self.refused.get(key), self.slots.get(key)) {
            (Some(reason), _) => Status::Refused(reason.clone()),
            (None, Some(slot)) if slot.held == Held::Desired => Status::Installed,
            (None, _) => Status::Pending,
        }
    }

    pub(crate) fn totals(&self) -> Totals {
        let (installed, refused) = (self.installed, self.refused.len());
        Totals {
            installed,
            pending: self.slots.len().saturating_sub(installed + refused),
            refused,
        }
    }
}

fn one_tier<'a>(keys: impl Iterator<Item = &'a Key>) -> Vec<Key> {
    let mut tier = None;
    let same_tier = keys.take_while(|key| *tier.get_or_insert(key.tier()) == key.tier());
    same_tier.take(MAX_BATCH_LEN).cloned().collect()
}

fn update(key: &Key, value: Option<&Value>, operation: Operation) -> Option<Update> {
    use Operation::{Delete, Insert, Modify};
    Some(match (operation, key, value) {
        (Delete, Key::Entry(_, entry), _) => entry.delete(),
        (Insert, Key::Entry(_, entry), Some(Value::Action(action))) => entry.insert(action),
        (Modify, Key::Entry(_, entry), Some(Value::Action(action))) => entry.modify(action),
        (Delete, &Key::Group(id), _) => MulticastGroup::delete(id),
        (_, &Key::Group(id), Some(Value::Replicas(replicas))) => {
            let replicas = replicas.clone();
            let group = MulticastGroup { id, replicas };
            if operation == Insert {
                group.insert()
            } else {
                group.modify()
            }
        }
        (_, Key::Meter(_), Some(Value::Rates(update))) => Update::clone(update),
        _ => return None,
    })
}
