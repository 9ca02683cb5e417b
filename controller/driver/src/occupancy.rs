//! How full the switch's tables are.

use std::collections::HashMap;

use mvpn_p4runtime::Table;

use crate::ledger::Key;
use crate::{Resource, Usage};

/// Counts the entries that are in each table or on their way there.
///
/// A chip's table often takes more than its size, but how many more depends on the keys. Stopping
/// at the size makes every target refuse the same entry, and spares it writes that would fail.
#[derive(Debug)]
pub(crate) struct Occupancy {
    tables: HashMap<u32, (Table, usize)>,
}

impl Occupancy {
    pub(crate) fn new<'a>(tables: impl Iterator<Item = &'a Table>) -> Self {
        let tables = tables.map(|table| (table.id(), (table.clone(), 0)));
        Self {
            tables: tables.collect(),
        }
    }

    /// Takes a place for an object that is about to be inserted, or says why there is none.
    pub(crate) fn reserve(&mut self, key: &Key) -> Result<(), String> {
        match self.table_of(key) {
            Some((table, used)) if *used >= table.size() => {
                let (name, size) = (table.name(), table.size());
                return Err(format!("table {name} is full, with {size} entries"));
            }
            Some((_, used)) => *used += 1,
            None => {}
        }
        Ok(())
    }

    pub(crate) fn release(&mut self, key: &Key) {
        if let Some((_, used)) = self.table_of(key) {
            *used = used.saturating_sub(1);
        }
    }

    /// Starts again from all that the switch holds.
    pub(crate) fn recount<'a>(&mut self, held: impl Iterator<Item = &'a Key>) {
        self.tables.values_mut().for_each(|(_, used)| *used = 0);
        for key in held {
            if let Some((_, used)) = self.table_of(key) {
                *used += 1;
            }
        }
    }

    pub(crate) fn usage(&self) -> impl Iterator<Item = Usage> {
        self.tables.values().map(|(table, used)| Usage {
            resource: Resource::Table,
            name: table.name().to_owned(),
            used: *used,
            capacity: table.size(),
        })
    }

    fn table_of(&mut self, key: &Key) -> Option<&mut (Table, usize)> {
        match key {
            Key::Entry(_, entry) => self.tables.get_mut(&entry.table_id()),
            Key::Group(_) | Key::Meter(_) => None,
        }
    }
}
