//! Judges requests by a Tofino P4Info and by Stratum's limits.
//!
//! It reads the messages themselves, and shares no handle or constant with the driver.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_p4runtime::proto::config::match_field::MatchType;
use mvpn_p4runtime::proto::config::{self, P4Info, P4NamedType, Preamble, action_ref::Scope};
use mvpn_p4runtime::proto::v1::field_match::FieldMatchType;
use mvpn_p4runtime::proto::v1::packet_replication_engine_entry::Type as EngineEntry;
use mvpn_p4runtime::proto::v1::replica::PortKind;
use mvpn_p4runtime::proto::v1::{self, entity::Entity, table_action, update::Type};

const NO_PORT: u32 = 0;
const CPU_PORT: u32 = 0xffff_fffd;
const MIN_FRAME_LEN: usize = 60;

/// The rule that was broken.
pub(crate) type Verdict<T = ()> = Result<T, &'static str>;

/// The values of an entry's key by field id, each with its prefix length.
type Key = BTreeMap<u32, (u128, i32)>;

#[derive(Clone)]
pub(crate) struct Validator {
    pub(crate) p4info: P4Info,
    /// Those of the chassis configuration.
    ports: BTreeSet<u32>,
    /// By the table's alias.
    pub(crate) entries: BTreeMap<String, BTreeSet<Key>>,
    pub(crate) groups: BTreeSet<u32>,
}

impl Validator {
    pub(crate) fn new(p4info: P4Info, ports: impl IntoIterator<Item = u32>) -> Self {
        Self {
            p4info,
            ports: ports.into_iter().chain([CPU_PORT]).collect(),
            entries: BTreeMap::new(),
            groups: BTreeSet::new(),
        }
    }

    pub(crate) fn write(&mut self, update: &v1::Update) -> Verdict {
        match update.entity.as_ref().and_then(|it| it.entity.as_ref()) {
            Some(Entity::TableEntry(entry)) => self.write_entry(update.r#type(), entry),
            Some(Entity::MeterEntry(cell)) => self.write_meter(update.r#type(), cell),
            Some(Entity::PacketReplicationEngineEntry(v1::PacketReplicationEngineEntry {
                r#type: Some(EngineEntry::MulticastGroupEntry(group)),
            })) => self.write_group(update.r#type(), group),
            _ => Err("kind of entity"),
        }
    }

    pub(crate) fn packet_out(&self, packet: &v1::PacketOut) -> Verdict {
        let mut headers = self.p4info.controller_packet_metadata.iter();
        let header = headers.find(|it| it.preamble.as_ref().unwrap().name == "packet_out");
        let declared = &header.unwrap().metadata;
        require(packet.metadata.len() == declared.len(), "metadata count")?;
        let mut bits_in_chip = 0;
        for field in declared {
            let given = packet.metadata.iter().find(|it| it.metadata_id == field.id);
            let value = number(&given.ok_or("metadata id")?.value, field.bitwidth)?;
            if value != NO_PORT.into() {
                self.translate(value, &field.type_name)?;
            }
            let is_port = self.is_port(&field.type_name);
            bits_in_chip += if is_port { 9 } else { field.bitwidth };
        }
        require(bits_in_chip % 8 == 0, "header of whole bytes")?;
        require(packet.payload.len() >= MIN_FRAME_LEN, "frame length")
    }

    fn write_entry(&mut self, change: Type, entry: &v1::TableEntry) -> Verdict {
        let mut tables = self.p4info.tables.iter();
        let table = tables.find(|it| has_id(&it.preamble, entry.table_id));
        let table = table.ok_or("table id")?;
        let name = table.preamble.as_ref().unwrap().alias.clone();
        require(!table.is_const_table, "const table")?;
        require(!name.starts_with("reserved_"), "reserved table")?;
        require(entry.priority == 0, "priority")?;
        require(!entry.is_default_action, "const default action")?;
        let key = self.key(table, &entry.r#match)?;
        if change != Type::Delete {
            self.action(table, entry.action.as_ref())?;
        }
        let held = self.entries.entry(name).or_default();
        apply(change, held, key)?;
        require(held.len() as i64 <= table.size, "table size")
    }

    fn key(&self, table: &config::Table, given: &[v1::FieldMatch]) -> Verdict<Key> {
        let mut key = Key::new();
        for field in given {
            let declared = table.match_fields.iter().find(|it| it.id == field.field_id);
            let declared = declared.ok_or("field id")?;
            let width = declared.bitwidth;
            let (bytes, prefix_len) = match &field.field_match_type {
                Some(FieldMatchType::Exact(it)) if is(declared, MatchType::Exact) => {
                    (&it.value, width)
                }
                Some(FieldMatchType::Lpm(it)) if is(declared, MatchType::Lpm) => {
                    (&it.value, it.prefix_len)
                }
                _ => return Err("match kind"),
            };
            let value = number(bytes, width)?;
            self.translate(value, &declared.type_name)?;
            require((1..=width).contains(&prefix_len), "prefix length")?;
            require(
                value % (1 << (width - prefix_len)) == 0,
                "bits beyond the prefix",
            )?;
            let is_first = key.insert(field.field_id, (value, prefix_len)).is_none();
            require(is_first, "repeated field")?;
        }
        let mut left_out = table
            .match_fields
            .iter()
            .filter(|it| !key.contains_key(&it.id));
        require(left_out.all(|it| is(it, MatchType::Lpm)), "missing field")?;
        Ok(key)
    }

    fn action(&self, table: &config::Table, given: Option<&v1::TableAction>) -> Verdict {
        let Some(table_action::Type::Action(call)) = given.and_then(|it| it.r#type.as_ref()) else {
            return Err("missing action");
        };
        let allowed = table.action_refs.iter().find(|it| it.id == call.action_id);
        require(
            allowed.ok_or("action id")?.scope() != Scope::DefaultOnly,
            "action scope",
        )?;
        let mut actions = self.p4info.actions.iter();
        let action = actions.find(|it| has_id(&it.preamble, call.action_id));
        let declared = &action.ok_or("action id")?.params;
        require(call.params.len() == declared.len(), "parameter count")?;
        for param in declared {
            let given = call.params.iter().find(|it| it.param_id == param.id);
            let value = number(&given.ok_or("parameter id")?.value, param.bitwidth)?;
            self.translate(value, &param.type_name)?;
        }
        Ok(())
    }

    fn write_meter(&self, change: Type, cell: &v1::MeterEntry) -> Verdict {
        let mut meters = self.p4info.meters.iter();
        let meter = meters.find(|it| has_id(&it.preamble, cell.meter_id));
        let cells = 0..meter.ok_or("meter id")?.size;
        require(change == Type::Modify, "update type")?;
        require(
            cell.index.is_some_and(|it| cells.contains(&it.index)),
            "meter index",
        )?;
        let is_sound =
            |it: v1::MeterConfig| (0..=it.pir).contains(&it.cir) && it.cburst > 0 && it.pburst > 0;
        require(cell.config.is_none_or(is_sound), "meter rates")
    }

    #[allow(deprecated, reason = "Stratum reads only `egress_port`")]
    fn write_group(&mut self, change: Type, group: &v1::MulticastGroupEntry) -> Verdict {
        require((1..=0xffff).contains(&group.multicast_group_id), "group id")?;
        let mut copies = BTreeSet::new();
        for replica in &group.replicas {
            let Some(PortKind::EgressPort(port)) = replica.port_kind else {
                return Err("form of a replica's port");
            };
            require(self.ports.contains(&port), "unknown port")?;
            require(replica.instance <= 0xffff, "replica id")?;
            require(copies.insert((port, replica.instance)), "repeated replica")?;
        }
        apply(change, &mut self.groups, group.multicast_group_id)
    }

    fn is_port(&self, named: &Option<P4NamedType>) -> bool {
        use config::p4_new_type_spec::Representation::TranslatedType;
        let types = &self.p4info.type_info.as_ref().unwrap().new_types;
        let form = named
            .as_ref()
            .and_then(|it| types[&it.name].representation.as_ref());
        matches!(form, Some(TranslatedType(it)) if it.uri == "tna/PortId_t")
    }

    fn translate(&self, value: u128, named: &Option<P4NamedType>) -> Verdict {
        let is_known = u32::try_from(value).is_ok_and(|port| self.ports.contains(&port));
        require(is_known || !self.is_port(named), "unknown port")
    }
}

fn apply<T: Ord>(change: Type, held: &mut BTreeSet<T>, key: T) -> Verdict {
    match change {
        Type::Insert => require(held.insert(key), "already exists"),
        Type::Modify => require(held.contains(&key), "not found"),
        Type::Delete => require(held.remove(&key), "not found"),
        Type::Unspecified => Err("update type"),
    }
}

fn number(bytes: &[u8], width: i32) -> Verdict<u128> {
    require(!matches!(bytes, [] | [0, _, ..]), "canonical bytes")?;
    let bits = 8 * bytes.len() as i32 - bytes[0].leading_zeros() as i32;
    require(bits <= width, "width")?;
    Ok(bytes
        .iter()
        .fold(0, |sum, &byte| sum << 8 | u128::from(byte)))
}

fn is(field: &config::MatchField, kind: MatchType) -> bool {
    field.r#match == Some(config::match_field::Match::MatchType(kind.into()))
}

fn has_id(preamble: &Option<Preamble>, id: u32) -> bool {
    preamble.as_ref().is_some_and(|it| it.id == id)
}

fn require(holds: bool, rule: &'static str) -> Verdict {
    holds.then_some(()).ok_or(rule)
}
