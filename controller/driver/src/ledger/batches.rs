//! The requests that bring the switch up to date, and what became of them.

use std::collections::BTreeSet;

use mvpn_p4runtime::{Code, EncodedUpdate, MAX_BATCH_LEN, WriteError};

use super::{Held, Key, Ledger, Operation};
use crate::Refusal;
use crate::occupancy::shortage_for;
use crate::pipeline::Tier;

/// Writes go from the first tier on, and then deletes from the last tier back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Write(Tier),
    Delete,
    Done,
}

impl Ledger {
    pub(crate) fn next_step(&self) -> Step {
        match self.to_write.first() {
            Some(key) => Step::Write(key.tier()),
            None if self.to_delete.is_empty() => Step::Done,
            None => Step::Delete,
        }
    }

    /// The next updates, or none if no table had room for what was next.
    ///
    /// A switch may reorder a batch, so each holds one tier.
    pub(crate) fn take_batch(&mut self) -> Vec<EncodedUpdate> {
        let deleting = self.to_write.is_empty();
        let keys = match deleting {
            true => take_one_tier(&mut self.to_delete, BTreeSet::pop_last),
            false => take_one_tier(&mut self.to_write, BTreeSet::pop_first),
        };
        let mut updates = Vec::with_capacity(keys.len());
        for key in keys {
            self.to_delete.remove(&key);
            let Some(slot) = self.slots.get(&key) else {
                continue;
            };
            let operation = match slot.held {
                _ if deleting => Operation::Delete,
                Held::Nothing if !key.is_meter() => Operation::Insert,
                _ => Operation::Modify,
            };
            if operation == Operation::Insert
                && let Err(refusal) = self.occupancy.reserve(&key)
            {
                self.refuse(key, refusal);
            } else if let Some(update) = key.update(operation, slot.desired.as_ref()) {
                updates.push(update);
                if let Some(inspection) = &mut self.inspection {
                    inspection.written.insert(key.clone());
                }
                self.in_flight.push((key, operation));
            }
        }
        updates
    }

    /// Takes the outcomes of the oldest batch in flight. After an error, only [`Self::adopt`] can tell
    /// what the switch holds, and the batch stays in flight until then.
    pub(crate) fn settle(
        &mut self,
        outcomes: Vec<Result<(), WriteError>>,
    ) -> Result<(), WriteError> {
        let rejections: Vec<_> = outcomes
            .into_iter()
            .map(rejection)
            .collect::<Result<_, _>>()?;
        let len = rejections.len().min(self.in_flight.len());
        let in_flight = Vec::from_iter(self.in_flight.drain(..len));
        for ((key, operation), rejection) in in_flight.into_iter().zip(rejections) {
            self.settle_one(key, operation, rejection);
        }
        Ok(())
    }

    fn settle_one(&mut self, key: Key, operation: Operation, rejection: Option<(Code, String)>) {
        use Operation::{Delete, Insert, Modify};
        if let (Insert | Delete, Key::Entry(_, entry)) = (operation, &key) {
            self.cleared.remove(entry);
        }
        let Some(slot) = self.slots.get_mut(&key) else {
            return;
        };
        let (code, message) = match (operation, rejection) {
            (Delete, None | Some((Code::NotFound, _))) => {
                self.occupancy.release(&key);
                // One that could not be changed waits its turn to be inserted again.
                match slot.desired {
                    Some(_) => slot.held = Held::Nothing,
                    None => self.record(key, Held::Nothing),
                }
                return;
            }
            // It has been in no queue since it was taken.
            (_, None) => {
                self.installed += usize::from(slot.held != Held::Desired);
                slot.held = Held::Desired;
                return self.refused.remove(&key);
            }
            (_, Some(rejection)) => rejection,
        };
        match (operation, code) {
            _ if key.is_meter() => {}
            (Delete, _) => _ = self.stuck.insert(key.clone()),
            (Insert, Code::AlreadyExists) => {
                slot.held = Held::Other(None);
                self.to_delete.insert(key.clone());
            }
            (Insert, _) | (Modify, Code::NotFound) => {
                slot.held = Held::Nothing;
                self.occupancy.release(&key);
            }
            // Unless its intent is taken back, it would name ids that are about to go to others.
            (Modify, _) => _ = self.to_delete.insert(key.clone()),
        }
        // bmv2 has no better code than `Unknown` for a full table, or for a lack of groups.
        let is_full =
            operation == Insert && [Code::ResourceExhausted, Code::Unknown].contains(&code);
        let name = self.occupancy.name_of(&key);
        let refusal = match is_full {
            true => Refusal::new(
                shortage_for(&key),
                format!("the switch has no room in {name} ({code:?}: {message:.200})"),
            ),
            false => Refusal::new(
                None,
                format!("the switch answered {code:?}: {message:.200}"),
            ),
        };
        self.refuse(key, refusal);
    }

    fn refuse(&mut self, key: Key, refusal: Refusal) {
        let gauge = self.occupancy.gauge(refusal.shortage);
        self.refused.add(key, refusal, gauge);
    }
}

/// The switch's objection to one update, unless the connection is at fault.
fn rejection(outcome: Result<(), WriteError>) -> Result<Option<(Code, String)>, WriteError> {
    match outcome {
        Ok(()) => Ok(None),
        Err(WriteError::Rejected { code, message }) => Ok(Some((code, message))),
        // A new connection would get the same answer, and all that follows would never be written.
        Err(WriteError::Refused(mvpn_p4runtime::Error::Status {
            code: code @ (Code::InvalidArgument | Code::Unimplemented),
            message,
        })) => Ok(Some((code, message))),
        Err(error) => Err(error),
    }
}

fn take_one_tier(
    queue: &mut BTreeSet<Key>,
    pop: fn(&mut BTreeSet<Key>) -> Option<Key>,
) -> Vec<Key> {
    let mut keys: Vec<Key> = Vec::with_capacity(queue.len().min(MAX_BATCH_LEN));
    while keys.len() < MAX_BATCH_LEN
        && let Some(key) = pop(queue)
    {
        if keys.first().is_some_and(|first| first.tier() != key.tier()) {
            queue.insert(key);
            break;
        }
        keys.push(key);
    }
    keys
}
