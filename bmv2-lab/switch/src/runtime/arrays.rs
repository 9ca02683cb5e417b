//! Reads and writes of indexed counters and meters.

use std::ops::Range;
use std::time::Instant;

use mvpn_p4runtime::MeterConfig;
use mvpn_p4runtime::proto::config::counter_spec::Unit;
use mvpn_p4runtime::proto::v1::{self, entity::Entity};
use tonic::Status;

use super::pipeline::Change;
use super::{Pipeline, Result, invalid};
use crate::state::{Counter, Meter};

impl Pipeline {
    pub(super) fn write_counter(
        &mut self,
        change: Result<Change>,
        message: &v1::CounterEntry,
    ) -> Result {
        let &(array, unit) = self.bindings.counters.get(message.counter_id)?;
        let cells = &mut self.state.externs.counters[array];
        let index = written_index(message.index)?;
        let (data, unit) = written_counter(change?, message.data, unit)?;
        set_counter(cells.get_mut(index).ok_or_else(out_of_range)?, data, unit);
        Ok(())
    }

    pub(super) fn read_counters(&self, query: &v1::CounterEntry) -> Result<Vec<Entity>> {
        let mut found = Vec::new();
        for (counter_id, &(array, _)) in self.bindings.counters.select(query.counter_id)? {
            let cells = &self.state.externs.counters[array];
            found.extend(queried_range(query.index, cells.len())?.map(|index| {
                Entity::CounterEntry(v1::CounterEntry {
                    counter_id,
                    index: encode_index(index),
                    data: Some(cells[index].into()),
                })
            }));
        }
        Ok(found)
    }

    pub(super) fn write_meter(
        &mut self,
        change: Result<Change>,
        message: &v1::MeterEntry,
    ) -> Result {
        let cells = &mut self.state.externs.meters[*self.bindings.meters.get(message.meter_id)?];
        let index = written_index(message.index)?;
        if change? != Change::Modify {
            return invalid("a meter can only be modified");
        }
        let config = message.config.map(checked_rates).transpose()?.flatten();
        let meter = config.map(|config| Box::new(Meter::new(config, Instant::now())));
        *cells.get_mut(index).ok_or_else(out_of_range)? = meter;
        Ok(())
    }

    pub(super) fn read_meters(&self, query: &v1::MeterEntry) -> Result<Vec<Entity>> {
        let mut found = Vec::new();
        for (meter_id, &array) in self.bindings.meters.select(query.meter_id)? {
            let cells = &self.state.externs.meters[array];
            found.extend(queried_range(query.index, cells.len())?.map(|index| {
                Entity::MeterEntry(v1::MeterEntry {
                    meter_id,
                    index: encode_index(index),
                    config: cells[index].as_ref().map(|meter| meter.config),
                    counter_data: None,
                })
            }));
        }
        Ok(found)
    }
}

/// bmv2 counts and reports both units, but a write sets only the one that P4Info declares.
pub(super) fn set_counter(counter: &mut Counter, data: v1::CounterData, unit: Unit) {
    if unit != Unit::Bytes {
        counter.packets = data.packet_count;
    }
    if unit != Unit::Packets {
        counter.bytes = data.byte_count;
    }
}

/// What an update writes, and in which unit. In bmv2, deleting a counter clears all of it.
pub(super) fn written_counter(
    change: Change,
    data: Option<v1::CounterData>,
    unit: Unit,
) -> Result<(v1::CounterData, Unit)> {
    match change {
        Change::Insert => invalid("a counter cannot be inserted"),
        Change::Modify => Ok((data.unwrap_or_default(), unit)),
        Change::Delete => Ok((v1::CounterData::default(), Unit::Both)),
    }
}

/// `None` for the rates that stand for no limit at all.
fn checked_rates(config: MeterConfig) -> Result<Option<MeterConfig>> {
    let values = [config.cir, config.cburst, config.pir, config.pburst];
    if values.iter().any(|&value| value < -1) {
        return invalid("a rate or burst is negative");
    }
    if config.cburst.max(config.pburst) > u32::MAX.into() {
        return Err(Status::unimplemented("a burst exceeds 32 bits"));
    }
    if config.cir.cast_unsigned() > config.pir.cast_unsigned() {
        return Err(Status::unknown("the committed rate exceeds the peak rate"));
    }
    Ok((values != [-1; 4]).then_some(MeterConfig {
        eburst: 0,
        ..config
    }))
}

fn written_index(index: Option<v1::Index>) -> Result<usize> {
    decode_index(index.ok_or_else(|| Status::unimplemented("a write needs an index"))?)
}

fn queried_range(index: Option<v1::Index>, len: usize) -> Result<Range<usize>> {
    match index.map(decode_index).transpose()? {
        None => Ok(0..len),
        Some(index) if index < len => Ok(index..index + 1),
        Some(_) => Err(out_of_range()),
    }
}

fn decode_index(index: v1::Index) -> Result<usize> {
    index
        .index
        .try_into()
        .or_else(|_| invalid("the index is negative"))
}

fn encode_index(index: usize) -> Option<v1::Index> {
    Some(v1::Index {
        index: index as i64,
    })
}

fn out_of_range() -> Status {
    Status::unknown("the index is out of range")
}

impl From<Counter> for v1::CounterData {
    fn from(counter: Counter) -> Self {
        Self {
            packet_count: counter.packets,
            byte_count: counter.bytes,
        }
    }
}
