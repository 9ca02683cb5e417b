//! Holding what is read from the switch against the ledger, while writing goes on.

use std::collections::BTreeMap;

use mvpn_collections::HashSet;

use super::{Held, Key, Ledger, Value};
use crate::occupancy::Occupancy;
use crate::{Audit, Drift};

#[derive(Debug)]
pub(super) struct Inspection {
    /// A read may show these from before or after their update, so they are left to the next audit.
    pub(super) written: HashSet<Key>,
    audit: Audit,
}

impl Inspection {
    fn drift(&mut self, key: &Key, occupancy: &Occupancy) -> &mut Drift {
        let place = occupancy.name_of(key);
        tracing::debug!(place, ?key, "the switch differs");
        self.audit.differences.entry(place.to_owned()).or_default()
    }
}

impl Ledger {
    pub(crate) fn begin_inspection(&mut self) {
        self.inspections = self.inspections.wrapping_add(1);
        self.inspection = Some(Inspection {
            written: self.in_flight.iter().map(|(key, _)| key.clone()).collect(),
            audit: Audit {
                checked: 0,
                differences: BTreeMap::new(),
            },
        });
    }

    /// Takes one object that the switch holds, and queues its repair if it needs one.
    pub(crate) fn inspect(&mut self, key: Key, found: Option<Value>) {
        let inspection = self.inspection.as_mut();
        let Some(inspection) = inspection.filter(|it| !it.written.contains(&key)) else {
            return;
        };
        let is_in_use = self
            .slots
            .get(&key)
            .is_some_and(|it| it.held == Held::Desired);
        if key.is_meter() && !is_in_use {
            return;
        }
        inspection.audit.checked += 1;
        let slot = self.slots.entry(key.clone()).or_default();
        slot.inspected = self.inspections;
        let held = Held::of(found, slot.desired.as_ref());
        match (&slot.held, &held) {
            (Held::Other(_), _) | (Held::Desired, Held::Desired) => return,
            (Held::Desired, _) => inspection.drift(&key, &self.occupancy).changed += 1,
            (Held::Nothing, _) => {
                inspection.drift(&key, &self.occupancy).unexpected += 1;
                self.occupancy.add(&key);
            }
        }
        self.record(key, held);
    }

    /// What no read has shown is missing. `None` if the ledger has started again meanwhile.
    pub(crate) fn finish_inspection(&mut self) -> Option<Audit> {
        let mut inspection = self.inspection.take()?;
        let missing = self.slots.iter().filter(|(key, slot)| {
            slot.held == Held::Desired
                && slot.inspected != self.inspections
                && !inspection.written.contains(key)
        });
        for key in Vec::from_iter(missing.map(|(key, _)| key.clone())) {
            inspection.drift(&key, &self.occupancy).missing += 1;
            self.occupancy.release(&key);
            self.record(key, Held::Nothing);
        }
        Some(inspection.audit)
    }

    pub(crate) fn abandon_inspection(&mut self) {
        self.inspection = None;
    }
}
