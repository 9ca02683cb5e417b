//! Reads and writes of table entries and of their direct counters.

#![allow(deprecated, reason = "bmv2 still stores `controller_metadata`")]

use mvpn_p4runtime::proto::config::counter_spec::Unit;
use mvpn_p4runtime::proto::v1::{self, entity::Entity};
use tonic::Status;

use super::arrays::{set_counter, written_counter};
use super::binding::TableBinding;
use super::pipeline::Change;
use super::{Pipeline, Result, invalid};
use crate::program::{Key, Table};
use crate::state::{Counter, Entry, TableState};

impl Pipeline {
    pub(super) fn write_entry(&mut self, change: Change, message: &v1::TableEntry) -> Result {
        let binding = self.bindings.tables.get(message.table_id)?;
        if message.time_since_last_hit.is_some() {
            return invalid("time_since_last_hit cannot be written");
        }
        let mut writer = TableWriter {
            binding,
            table: &self.program.tables[binding.index],
            state: &mut self.state.tables[binding.index],
        };
        match (change, binding.decode_key(message)?) {
            (Change::Insert, Some(key)) => writer.insert(key, message),
            (Change::Modify, Some(key)) => writer.modify(&key, message),
            (Change::Delete, Some(key)) => writer.delete(&key),
            (Change::Modify, None) => writer.set_default(message),
            (_, None) => invalid("the default entry can only be modified"),
        }
    }

    pub(super) fn read_entries(&self, query: &v1::TableEntry) -> Result<Vec<Entity>> {
        if query.time_since_last_hit.is_some() {
            return invalid("entries do not age");
        }
        let mut found = Vec::new();
        for (_, binding) in self.bindings.tables.select(query.table_id)? {
            let with_counter = query.counter_data.is_some() && binding.counter_unit.is_some();
            let encode = |key: Option<&Key>, entry: &Entry| {
                Entity::TableEntry(v1::TableEntry {
                    action: Some(binding.encode_call(&entry.call)),
                    counter_data: (with_counter && key.is_some()).then(|| entry.counter.into()),
                    metadata: entry.annotation.0.clone(),
                    controller_metadata: entry.annotation.1,
                    ..binding.encode_key(key)
                })
            };
            let state = &self.state.tables[binding.index];
            if query.is_default_action {
                found.push(encode(None, &state.default));
            } else if query.r#match.is_empty() {
                found.extend(state.iter().map(|(key, entry)| encode(Some(&key), entry)));
            } else if let Some(key) = binding.decode_key(query)? {
                found.extend(state.get(&key).map(|entry| encode(Some(&key), entry)));
            }
        }
        Ok(found)
    }

    pub(super) fn write_direct_counter(
        &mut self,
        change: Result<Change>,
        message: &v1::DirectCounterEntry,
    ) -> Result {
        let (binding, named) = self.counted_table(message)?;
        let (index, key) = (binding.index, self.counted_entry(binding, named)?);
        let (data, unit) = written_counter(change?, message.data, binding.require_counter()?)?;
        if let Some(entry) = self.state.tables[index].get_mut(&key) {
            set_counter(&mut entry.counter, data, unit);
        }
        Ok(())
    }

    pub(super) fn read_direct_counters(
        &self,
        query: &v1::DirectCounterEntry,
    ) -> Result<Vec<Entity>> {
        if query
            .table_entry
            .as_ref()
            .is_some_and(|named| named.table_id == 0)
        {
            return Err(Status::unimplemented(
                "direct counters are read table by table",
            ));
        }
        let (binding, named) = self.counted_table(query)?;
        let encode = |key: &Key, entry: &Entry| {
            Entity::DirectCounterEntry(v1::DirectCounterEntry {
                table_entry: Some(binding.encode_key(Some(key))),
                data: Some(entry.counter.into()),
            })
        };
        let state = &self.state.tables[binding.index];
        if named.r#match.is_empty() && !named.is_default_action {
            return Ok(state
                .iter()
                .map(|(key, entry)| encode(&key, entry))
                .collect());
        }
        let key = self.counted_entry(binding, named)?;
        Ok(Vec::from_iter(
            state.get(&key).map(|entry| encode(&key, entry)),
        ))
    }

    fn counted_table<'m>(
        &self,
        message: &'m v1::DirectCounterEntry,
    ) -> Result<(&TableBinding, &'m v1::TableEntry)> {
        let Some(named) = &message.table_entry else {
            return invalid("the table entry is missing");
        };
        let binding = self.bindings.tables.get(named.table_id)?;
        binding.require_counter()?;
        Ok((binding, named))
    }

    /// The key of an entry whose counter a request names. bmv2 cannot find constant entries so.
    fn counted_entry(&self, binding: &TableBinding, named: &v1::TableEntry) -> Result<Key> {
        let Some(key) = binding.decode_key(named)? else {
            return Err(Status::unknown("the default entry has no counter"));
        };
        if self.program.tables[binding.index].const_entries.is_some()
            || self.state.tables[binding.index].get(&key).is_none()
        {
            return invalid("no such entry");
        }
        Ok(key)
    }
}

impl TableBinding {
    fn require_counter(&self) -> Result<Unit> {
        self.counter_unit
            .ok_or_else(|| Status::invalid_argument("the table has no direct counter"))
    }

    fn decode_entry(&self, message: &v1::TableEntry) -> Result<Entry> {
        let Some(action) = &message.action else {
            return invalid("the action is missing");
        };
        let call = self.decode_call(action, message.is_default_action)?;
        if message.meter_config.is_some() || message.idle_timeout_ns != 0 {
            return invalid("the table has no direct meter and no idle timeout");
        }
        let mut counter = Counter::default();
        if let Some(data) = message.counter_data {
            set_counter(&mut counter, data, self.require_counter()?);
        }
        Ok(Entry {
            call,
            counter,
            annotation: (message.metadata.clone(), message.controller_metadata),
        })
    }
}

struct TableWriter<'a> {
    binding: &'a TableBinding,
    table: &'a Table,
    state: &'a mut TableState,
}

impl TableWriter<'_> {
    fn insert(&mut self, key: Key, message: &v1::TableEntry) -> Result {
        let entry = self.binding.decode_entry(message)?;
        if self.table.const_entries.is_some() || self.table.key.is_empty() {
            return Err(Status::unknown("the table takes no entries"));
        }
        if self.state.get(&key).is_some() {
            return Err(Status::already_exists("the entry exists"));
        }
        if self.state.len() >= self.table.size {
            return Err(Status::unknown("the table is full"));
        }
        self.state.insert(key, entry);
        Ok(())
    }

    fn modify(&mut self, key: &Key, message: &v1::TableEntry) -> Result {
        let mut entry = self.binding.decode_entry(message)?;
        let written = message.counter_data.zip(self.binding.counter_unit);
        let old = self.changeable(key)?;
        entry.counter = old.counter;
        if let Some((data, unit)) = written {
            set_counter(&mut entry.counter, data, unit);
        }
        *old = entry;
        Ok(())
    }

    fn delete(&mut self, key: &Key) -> Result {
        self.changeable(key)?;
        self.state.remove(key);
        Ok(())
    }

    /// Without an action, restores the program's own default.
    fn set_default(&mut self, message: &v1::TableEntry) -> Result {
        if self.binding.has_const_default {
            return Err(Status::permission_denied("the default action is constant"));
        }
        self.state.default = match message.action {
            Some(_) => self.binding.decode_entry(message)?,
            None => self.table.default_call.clone().into(),
        };
        Ok(())
    }

    fn changeable(&mut self, key: &Key) -> Result<&mut Entry> {
        let entry = self
            .state
            .get_mut(key)
            .filter(|_| self.table.const_entries.is_none());
        entry.ok_or_else(|| Status::not_found("no such entry"))
    }
}
