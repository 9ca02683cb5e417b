//! Handles for counters and meters.

use crate::proto::v1::entity::Entity as Kind;
use crate::proto::v1::{self, update::Type};
use crate::{Entity, EntryKey, MeterConfig, Update, ValueError};

/// The value of a counter. A switch may leave a unit that the counter does not declare at zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    /// Packets counted.
    pub packets: u64,
    /// Their total length.
    pub bytes: u64,
}

impl From<v1::CounterData> for Counts {
    fn from(data: v1::CounterData) -> Self {
        Self {
            packets: data.packet_count.cast_unsigned(),
            bytes: data.byte_count.cast_unsigned(),
        }
    }
}

/// What indexed counters and meters have in common.
#[derive(Debug, Clone, Default)]
pub(crate) struct Array {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) size: usize,
}

impl Array {
    fn index(&self, index: usize) -> Result<Option<v1::Index>, ValueError> {
        match i64::try_from(index) {
            Ok(signed) if index < self.size => Ok(Some(v1::Index { index: signed })),
            _ => {
                let problem = format!("has {} cells, so no cell {index}", self.size);
                Err(ValueError::new(&self.name, problem))
            }
        }
    }
}

/// An indexed counter.
#[derive(Debug, Clone)]
pub struct Counter(pub(crate) Array);

impl Counter {
    /// The id in P4Info, by which a [`Record`](crate::Record) names its counter.
    pub fn id(&self) -> u32 {
        self.0.id
    }

    /// How many cells it has.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// The query for all cells.
    pub fn query(&self) -> Entity {
        self.entity(None)
    }

    /// The query for one cell.
    pub fn query_cell(&self, index: usize) -> Result<Entity, ValueError> {
        Ok(self.entity(self.0.index(index)?))
    }

    fn entity(&self, index: Option<v1::Index>) -> Entity {
        Entity::from(Kind::CounterEntry(v1::CounterEntry {
            counter_id: self.0.id,
            index,
            data: None,
        }))
    }
}

/// The counter that a table keeps for each of its entries.
#[derive(Debug, Clone)]
pub struct DirectCounter {
    pub(crate) table_id: u32,
}

impl DirectCounter {
    /// The query for all entries of the table, each with its counts.
    pub fn query_with_entries(&self) -> Entity {
        Entity::from(Kind::TableEntry(v1::TableEntry {
            table_id: self.table_id,
            counter_data: Some(v1::CounterData::default()),
            ..Default::default()
        }))
    }

    /// The query for one entry with its counts. On bmv2 a read fails if the entry is not there.
    pub fn query_with_entry(&self, key: &EntryKey) -> Entity {
        Entity::from(Kind::TableEntry(v1::TableEntry {
            counter_data: Some(v1::CounterData::default()),
            ..key.to_proto()
        }))
    }

    /// The query for the counts of all entries. Stratum lacks it: see [`Self::query_with_entries`].
    pub fn query(&self) -> Entity {
        Self::entity(v1::TableEntry {
            table_id: self.table_id,
            ..Default::default()
        })
    }

    /// The query for the counts of one entry.
    pub fn query_entry(&self, key: &EntryKey) -> Entity {
        Self::entity(key.to_proto())
    }

    fn entity(entry: v1::TableEntry) -> Entity {
        Entity::from(Kind::DirectCounterEntry(v1::DirectCounterEntry {
            table_entry: Some(entry),
            data: None,
        }))
    }
}

/// What a meter's rates (per second) and bursts count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MeterUnit {
    /// Packets.
    Packets,
    /// Bytes.
    Bytes,
}

/// An indexed meter.
#[derive(Debug, Clone)]
pub struct Meter(pub(crate) Array);

impl Meter {
    /// The id in P4Info, by which a [`Record`](crate::Record) names its meter.
    pub fn id(&self) -> u32 {
        self.0.id
    }

    /// How many cells it has.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// The update that sets one cell's rates. Without rates, the cell marks every packet green.
    pub fn configure(
        &self,
        index: usize,
        config: Option<MeterConfig>,
    ) -> Result<Update, ValueError> {
        let entity = self.entity(self.0.index(index)?, config);
        Ok(Update::new(Type::Modify, entity))
    }

    /// The query for all cells.
    pub fn query(&self) -> Entity {
        self.entity(None, None)
    }

    /// The query for one cell.
    pub fn query_cell(&self, index: usize) -> Result<Entity, ValueError> {
        Ok(self.entity(self.0.index(index)?, None))
    }

    fn entity(&self, index: Option<v1::Index>, config: Option<MeterConfig>) -> Entity {
        Entity::from(Kind::MeterEntry(v1::MeterEntry {
            meter_id: self.0.id,
            index,
            config,
            counter_data: None,
        }))
    }
}

impl MeterConfig {
    /// Green up to `rate`, with bursts of `burst`, and red beyond: never yellow.
    pub fn policer(rate: u32, burst: u32) -> Self {
        Self {
            cir: rate.into(),
            cburst: burst.into(),
            pir: rate.into(),
            pburst: burst.into(),
            eburst: 0,
        }
    }
}
