//! A loaded program with its state, as P4Runtime sees it.

use anyhow::Context;
use mvpn_p4runtime::proto::v1::entity::Entity;
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_p4runtime::proto::v1::{self, packet_replication_engine_entry::Type as EngineEntry};
use tonic::Status;

use super::binding::Bindings;
use super::packet_io::ControllerHeader;
use super::{Result, groups, invalid};
use crate::program::Program;
use crate::state::{GroupLimits, State};

pub(crate) struct Pipeline {
    pub(crate) program: Program,
    pub(crate) state: State,
    pub(crate) packet_in: ControllerHeader,
    pub(crate) packet_out: ControllerHeader,
    pub(super) bindings: Bindings,
    pub(super) config: v1::ForwardingPipelineConfig,
}

/// The type of an update that has one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Insert,
    Modify,
    Delete,
}

impl Pipeline {
    pub(crate) fn load(
        config: v1::ForwardingPipelineConfig,
        limits: GroupLimits,
    ) -> anyhow::Result<Self> {
        let p4info = config.p4info.as_ref().context("there is no P4Info")?;
        let program = Program::load(&config.p4_device_config)?;
        Ok(Self {
            state: State::new(&program, limits),
            packet_in: ControllerHeader::load(p4info, "packet_in")?,
            packet_out: ControllerHeader::load(p4info, "packet_out")?,
            bindings: Bindings::new(p4info, &program).context("the P4Info is not the program's")?,
            program,
            config,
        })
    }

    pub(crate) fn write(&mut self, update: &v1::Update) -> Result {
        let entity = contents(update.entity.as_ref())?;
        // bmv2 finds fault with an id or an index before it looks at the type.
        let change = match update.r#type() {
            Type::Insert => Ok(Change::Insert),
            Type::Modify => Ok(Change::Modify),
            Type::Delete => Ok(Change::Delete),
            Type::Unspecified => invalid("the update has no type"),
        };
        match entity {
            Entity::TableEntry(entry) => self.write_entry(change?, entry),
            Entity::DirectCounterEntry(entry) => self.write_direct_counter(change, entry),
            Entity::CounterEntry(entry) => self.write_counter(change, entry),
            Entity::MeterEntry(entry) => self.write_meter(change, entry),
            Entity::PacketReplicationEngineEntry(entry) => {
                groups::write(&mut self.state.groups, change, multicast_group(entry)?)
            }
            _ => Err(unsupported_entity()),
        }
    }

    pub(crate) fn read(&self, query: &v1::Entity) -> Result<Vec<Entity>> {
        match contents(Some(query))? {
            Entity::TableEntry(query) => self.read_entries(query),
            Entity::DirectCounterEntry(query) => self.read_direct_counters(query),
            Entity::CounterEntry(query) => self.read_counters(query),
            Entity::MeterEntry(query) => self.read_meters(query),
            Entity::PacketReplicationEngineEntry(query) => {
                groups::read(&self.state.groups, multicast_group(query)?)
            }
            _ => Err(unsupported_entity()),
        }
    }
}

fn contents(entity: Option<&v1::Entity>) -> Result<&Entity> {
    let contents = entity.and_then(|entity| entity.entity.as_ref());
    contents.ok_or_else(|| Status::unknown("the entity is empty"))
}

fn multicast_group(entry: &v1::PacketReplicationEngineEntry) -> Result<&v1::MulticastGroupEntry> {
    match &entry.r#type {
        Some(EngineEntry::MulticastGroupEntry(group)) => Ok(group),
        Some(EngineEntry::CloneSessionEntry(_)) => Err(unsupported_entity()),
        None => invalid("the replication entry is empty"),
    }
}

fn unsupported_entity() -> Status {
    Status::unimplemented("this kind of entity is not supported")
}
