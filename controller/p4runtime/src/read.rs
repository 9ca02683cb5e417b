//! The results of a read.

use std::time::Duration;

use prost::Message;
use tonic::{Status, Streaming};

use crate::channel::MAX_MESSAGE_LEN;
use crate::client::within;
use crate::proto::v1::entity::Entity as Kind;
use crate::proto::v1::packet_replication_engine_entry::Type as EngineEntry;
use crate::proto::v1::{self, table_action};
use crate::{ActionCall, Counts, Entity, EntryKey, Error, MeterConfig, MulticastGroup};

/// About six times what the largest build of the pipeline holds.
const MAX_RECORDS: usize = 1 << 22;

/// One thing read from the switch, in the normal form that handles build.
#[derive(Debug, Clone, PartialEq)]
pub enum Record {
    /// A table entry.
    Entry {
        /// Its identity.
        key: EntryKey,
        /// `None` if it has no action, or one from an action profile.
        action: Option<ActionCall>,
        /// Its direct counter, if the query asked for that.
        counts: Option<Counts>,
    },
    /// The direct counter of a table entry.
    DirectCounter {
        /// The entry.
        key: EntryKey,
        /// Its counts.
        counts: Counts,
    },
    /// A cell of an indexed counter.
    Counter {
        /// The counter's [`id`](crate::Counter::id).
        id: u32,
        /// The cell.
        index: usize,
        /// Its counts.
        counts: Counts,
    },
    /// A cell of an indexed meter.
    Meter {
        /// The meter's [`id`](crate::Meter::id).
        id: u32,
        /// The cell.
        index: usize,
        /// Its rates, if it has any.
        config: Option<MeterConfig>,
    },
    /// A multicast group.
    Group(MulticastGroup),
    /// An entity of another kind, or one that makes no sense.
    Other(Box<Entity>),
}

impl From<Entity> for Record {
    fn from(entity: Entity) -> Self {
        match entity.entity {
            Some(Kind::TableEntry(mut entry)) => Self::Entry {
                action: entry.action.take().and_then(direct_action),
                counts: entry.counter_data.map(Counts::from),
                key: EntryKey::new(entry),
            },
            Some(Kind::DirectCounterEntry(v1::DirectCounterEntry {
                table_entry: Some(entry),
                data,
            })) => Self::DirectCounter {
                key: EntryKey::new(entry),
                counts: data.unwrap_or_default().into(),
            },
            _ => numbered(&entity).unwrap_or_else(|| Self::Other(Box::new(entity))),
        }
    }
}

fn direct_action(action: v1::TableAction) -> Option<ActionCall> {
    match action.r#type? {
        table_action::Type::Action(action) => Some(ActionCall::new(action)),
        _ => None,
    }
}

/// Reads the entities that a number identifies.
fn numbered(entity: &Entity) -> Option<Record> {
    match entity.entity.as_ref()? {
        Kind::CounterEntry(cell) => Some(Record::Counter {
            id: cell.counter_id,
            index: cell.index?.index.try_into().ok()?,
            counts: cell.data.unwrap_or_default().into(),
        }),
        Kind::MeterEntry(cell) => Some(Record::Meter {
            id: cell.meter_id,
            index: cell.index?.index.try_into().ok()?,
            config: cell.config,
        }),
        Kind::PacketReplicationEngineEntry(entry) => match entry.r#type.as_ref()? {
            EngineEntry::MulticastGroupEntry(group) => {
                MulticastGroup::from_proto(group).map(Record::Group)
            }
            EngineEntry::CloneSessionEntry(_) => None,
        },
        _ => None,
    }
}

/// A read in progress. It holds one of the switch's responses at a time.
#[derive(Debug)]
pub struct Records {
    responses: Streaming<v1::ReadResponse>,
    pending: std::vec::IntoIter<Entity>,
    timeout: Duration,
    received: Received,
}

impl Records {
    pub(crate) fn new(responses: Streaming<v1::ReadResponse>, timeout: Duration) -> Self {
        Self {
            responses,
            pending: Vec::new().into_iter(),
            timeout,
            received: Received::default(),
        }
    }

    /// The next record, or `None` once the read is complete.
    pub async fn next(&mut self) -> Result<Option<Record>, Error> {
        loop {
            if let Some(entity) = self.pending.next() {
                return Ok(Some(entity.into()));
            }
            match within(self.timeout, self.responses.message()).await? {
                Some(response) => {
                    self.received.add(&response)?;
                    self.pending = response.entities.into_iter();
                }
                None => return Ok(None),
            }
        }
    }
}

/// A switch that answers without end would never let a read time out.
#[derive(Debug, Default)]
struct Received {
    records: usize,
    bytes: usize,
}

impl Received {
    fn add(&mut self, response: &v1::ReadResponse) -> Result<(), Status> {
        self.records += response.entities.len().max(1);
        self.bytes += response.encoded_len();
        if self.records > MAX_RECORDS || self.bytes > MAX_MESSAGE_LEN {
            return Err(Status::resource_exhausted(format!(
                "the switch's answer has more than {MAX_RECORDS} entities or {} MiB",
                MAX_MESSAGE_LEN >> 20
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_without_end_is_cut_off() {
        let large = v1::TableEntry {
            metadata: vec![0; 1 << 20],
            ..Default::default()
        };
        let answers = [
            (vec![], MAX_RECORDS),
            (vec![Entity::default(); 1 << 10], MAX_RECORDS >> 10),
            (vec![Kind::TableEntry(large).into()], 255),
        ];
        for (entities, most) in answers {
            let (response, mut received) = (v1::ReadResponse { entities }, Received::default());
            (0..most).for_each(|_| received.add(&response).unwrap());
            let refusal = received.add(&response).unwrap_err();
            assert!(refusal.message().ends_with("4194304 entities or 256 MiB"));
        }
    }
}
