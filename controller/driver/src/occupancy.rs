//! How full the switch's tables are.

use mvpn_collections::HashMap;
use mvpn_p4runtime::Table;

use crate::backlog::{Gauge, Shortage};
use crate::ledger::Key;
use crate::{Refusal, Resource, Usage};

/// Counts the entries and groups that are in the switch or on their way there.
///
/// A chip's table often takes more than its size, but how many more depends on the keys. Stopping
/// at the size makes every target refuse the same entry, and spares it writes that would fail.
#[derive(Debug)]
pub(crate) struct Occupancy {
    tables: HashMap<u32, (Table, usize)>,
    /// P4Info does not say how many the switch can have.
    groups: usize,
}

impl Occupancy {
    pub(crate) fn new<'a>(tables: impl Iterator<Item = &'a Table>) -> Self {
        let tables = tables.map(|table| (table.id(), (table.clone(), 0)));
        Self {
            tables: tables.collect(),
            groups: 0,
        }
    }

    /// Takes a place for an object that is about to be inserted, or says why there is none.
    pub(crate) fn reserve(&mut self, key: &Key) -> Result<(), Refusal> {
        if let Some((table, used)) = self.table_of(key)
            && *used >= table.size()
        {
            let (name, size) = (table.name(), table.size());
            let reason = format!("table {name} is full, with {size} entries");
            return Err(Refusal::new(shortage_for(key), reason));
        }
        self.add(key);
        Ok(())
    }

    pub(crate) fn add(&mut self, key: &Key) {
        if let Some(used) = self.count_of(key) {
            *used += 1;
        }
    }

    pub(crate) fn release(&mut self, key: &Key) {
        if let Some(used) = self.count_of(key) {
            *used = used.saturating_sub(1);
        }
    }

    /// Starts again from all that the switch holds.
    pub(crate) fn recount<'a>(&mut self, held: impl Iterator<Item = &'a Key>) {
        self.tables.values_mut().for_each(|(_, used)| *used = 0);
        self.groups = 0;
        held.for_each(|key| self.add(key));
    }

    pub(crate) fn gauge(&self, shortage: Option<Shortage>) -> Gauge {
        match shortage {
            Some(Shortage::Entries(id)) => {
                let table = self.tables.get(&id);
                table.map_or(Gauge::of(0), |(table, used)| Gauge {
                    used: *used,
                    room: table.size().saturating_sub(*used),
                })
            }
            Some(Shortage::Groups) => Gauge::of(self.groups),
            Some(Shortage::Ids(_)) | None => Gauge::of(0),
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

    /// Where an object belongs, for people.
    pub(crate) fn name_of(&self, key: &Key) -> &str {
        match key {
            Key::Group(_) => "replication groups",
            Key::Meter(_) => "policers",
            Key::Entry(..) => self.table_of(key).map_or("", |(table, _)| table.name()),
        }
    }

    fn table_of(&self, key: &Key) -> Option<&(Table, usize)> {
        match key {
            Key::Entry(_, entry) => self.tables.get(&entry.table_id()),
            Key::Group(_) | Key::Meter(_) => None,
        }
    }

    fn count_of(&mut self, key: &Key) -> Option<&mut usize> {
        match key {
            Key::Entry(_, entry) => self.tables.get_mut(&entry.table_id()).map(|it| &mut it.1),
            Key::Group(_) => Some(&mut self.groups),
            Key::Meter(_) => None,
        }
    }
}

/// What is short if there is no room for an object.
pub(crate) fn shortage_for(key: &Key) -> Option<Shortage> {
    match key {
        Key::Entry(_, entry) => Some(Shortage::Entries(entry.table_id())),
        Key::Group(_) => Some(Shortage::Groups),
        Key::Meter(_) => None,
    }
}
