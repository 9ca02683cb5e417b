//! What the switch should hold beside what it does hold.

mod batches;
mod inspection;
mod object;

use std::collections::BTreeSet;
use std::mem;

use mvpn_collections::{DenseMap, HashMap, remove_dense};
use mvpn_p4runtime::{ActionCall, Counts, EntryKey};

pub(crate) use self::batches::Step;
use self::inspection::Inspection;
use self::object::Operation;
pub(crate) use self::object::{Key, Object, Value};
use crate::backlog::Backlog;
use crate::occupancy::Occupancy;
use crate::{Refusal, Status, Totals};

/// What the switch holds under a key.
#[derive(Debug, Default, PartialEq)]
enum Held {
    #[default]
    Nothing,
    /// `None` is a value that is not known, or that no intent could have.
    Other(Option<Box<Value>>),
    Desired,
}

#[derive(Debug, Default)]
struct Slot {
    desired: Option<Value>,
    held: Held,
    /// The number of the last audit that found it in the switch.
    inspected: u32,
}

/// Nothing is set or unset while a batch is in flight.
#[derive(Debug)]
pub(crate) struct Ledger {
    pub(crate) occupancy: Occupancy,
    slots: DenseMap<Key, Slot>,
    /// How many slots hold what is desired.
    installed: usize,
    to_write: BTreeSet<Key>,
    to_delete: BTreeSet<Key>,
    /// In the order in which their batches were taken.
    in_flight: Vec<(Key, Operation)>,
    refused: Backlog<Key>,
    /// Objects that the switch would not delete. They may name any id.
    stuck: BTreeSet<Key>,
    /// The audit that is under way, and how many have begun.
    inspection: Option<Inspection>,
    inspections: u32,
    /// What entries had counted when an operator cleared them. A new entry counts from zero.
    pub(crate) cleared: HashMap<EntryKey, Counts>,
}

impl Ledger {
    pub(crate) fn new(occupancy: Occupancy) -> Self {
        Self {
            occupancy,
            slots: DenseMap::default(),
            installed: 0,
            to_write: BTreeSet::new(),
            to_delete: BTreeSet::new(),
            in_flight: Vec::new(),
            refused: Backlog::default(),
            stuck: BTreeSet::new(),
            inspection: None,
            inspections: 0,
            cleared: HashMap::default(),
        }
    }

    pub(crate) fn set(&mut self, (key, value): Object) {
        self.desire(key, Some(value));
    }

    pub(crate) fn unset(&mut self, key: Key) {
        self.desire(key, None);
    }

    /// Going back to what the switch holds costs no update.
    fn desire(&mut self, key: Key, desired: Option<Value>) {
        let slot = self.slots.entry(key.clone()).or_default();
        if desired.is_some() && slot.desired == desired {
            return;
        }
        let former = mem::replace(&mut slot.desired, desired);
        let held = match &mut slot.held {
            Held::Nothing => Held::Nothing,
            Held::Desired => Held::Other(former.map(Box::new)),
            Held::Other(found) => Held::of(found.take().map(|it| *it), slot.desired.as_ref()),
        };
        self.record(key, held);
    }

    fn record(&mut self, key: Key, held: Held) {
        let slot = self.slots.entry(key.clone()).or_default();
        self.installed -= usize::from(slot.held == Held::Desired);
        self.installed += usize::from(held == Held::Desired);
        slot.held = held;
        self.refused.remove(&key);
        self.schedule(key);
    }

    /// Puts `key` in the one queue that its slot calls for.
    fn schedule(&mut self, key: Key) {
        self.to_delete.remove(&key);
        self.stuck.remove(&key);
        let slot = self.slots.get(&key);
        if slot.is_some_and(|it| it.desired.is_some() && it.held != Held::Desired) {
            self.to_write.insert(key);
            return;
        }
        self.to_write.remove(&key);
        match slot.filter(|it| it.desired.is_none()).map(|it| &it.held) {
            Some(Held::Nothing) => _ = remove_dense(&mut self.slots, &key),
            Some(_) if !key.is_meter() => _ = self.to_delete.insert(key),
            _ => {}
        }
    }

    /// Starts again from what the switch was read to hold. `None` is a value that is not ours.
    pub(crate) fn adopt(&mut self, found: impl IntoIterator<Item = (Key, Option<Value>)>) {
        self.in_flight.clear();
        (self.refused, self.inspection) = (Backlog::default(), None);
        for slot in self.slots.values_mut() {
            slot.held = Held::Nothing;
        }
        let is_in_use = |(key, value): &(Key, Option<Value>)| !key.is_meter() || value.is_some();
        for (key, value) in found.into_iter().filter(is_in_use) {
            let slot = self.slots.entry(key).or_default();
            slot.held = Held::of(value, slot.desired.as_ref());
        }
        let is_installed = |slot: &&Slot| slot.held == Held::Desired;
        self.installed = self.slots.values().filter(is_installed).count();
        let slots = self.slots.iter();
        let held = slots.filter(|(_, slot)| slot.held != Held::Nothing);
        self.occupancy.recount(held.map(|(key, _)| key));

        (self.to_write, self.to_delete, self.stuck) = Default::default();
        let slots = self.slots.iter();
        let differing = slots.filter(|(_, slot)| slot.held != Held::Desired);
        for key in Vec::from_iter(differing.map(|(key, _)| key.clone())) {
            self.schedule(key);
        }
    }

    /// Queues the refused objects that are worth another try, and returns whether there are any.
    pub(crate) fn begin_wave(&mut self, is_probe: bool) -> bool {
        let gauge = |shortage| self.occupancy.gauge(shortage);
        let wave = self.refused.begin_wave(is_probe, gauge);
        let has_any = !wave.is_empty();
        wave.into_iter().for_each(|key| self.schedule(key));
        has_any
    }

    pub(crate) fn end_wave(&mut self) {
        self.refused
            .end_wave(|shortage| self.occupancy.gauge(shortage));
    }

    pub(crate) fn has_refusals(&self) -> bool {
        !self.refused.is_empty()
    }

    pub(crate) fn first_refusal(&self) -> Option<&Refusal> {
        self.refused.first()
    }

    pub(crate) fn has_in_flight(&self) -> bool {
        !self.in_flight.is_empty()
    }

    pub(crate) fn has_stuck(&self) -> bool {
        !self.stuck.is_empty()
    }

    /// Whether all that nothing desires has left the switch.
    pub(crate) fn is_clean(&self) -> bool {
        self.next_step() == Step::Done && !self.has_in_flight() && !self.has_stuck()
    }

    /// Whether the switch has the object, with any value.
    pub(crate) fn holds(&self, key: &Key) -> bool {
        let slot = self.slots.get(key);
        slot.is_some_and(|slot| slot.held != Held::Nothing)
    }

    /// What an entry does in the switch, if that is known.
    pub(crate) fn held_action(&self, key: &Key) -> Option<&ActionCall> {
        let slot = self.slots.get(key)?;
        let value = match &slot.held {
            Held::Nothing => None,
            Held::Other(found) => found.as_deref(),
            Held::Desired => slot.desired.as_ref(),
        };
        match value? {
            Value::Action(call) => Some(call),
            _ => None,
        }
    }

    pub(crate) fn is_about_to_write(&self, key: &Key) -> bool {
        self.to_write.contains(key)
    }

    pub(crate) fn status(&self, key: &Key) -> Status {
        match (self.refused.get(key), self.slots.get(key)) {
            (Some(refusal), _) => Status::Refused(refusal.clone()),
            (None, Some(slot)) if slot.held == Held::Desired => Status::Installed,
            (None, _) => Status::Pending,
        }
    }

    pub(crate) fn totals(&self) -> Totals {
        Totals {
            installed: self.installed,
            pending: self.to_write.len() + self.to_delete.len() + self.in_flight.len(),
            refused: self.refused.len(),
        }
    }
}

impl Held {
    fn of(found: Option<Value>, desired: Option<&Value>) -> Self {
        match (desired, &found) {
            (Some(desired), Some(found)) if desired.is_met_by(found) => Self::Desired,
            _ => Self::Other(found.map(Box::new)),
        }
    }
}
