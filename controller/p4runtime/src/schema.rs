//! From the names of a P4 program to handles.

use prost::Message;

use crate::field::Field;
use crate::proto::config::match_field::{Match as DeclaredMatch, MatchType};
use crate::proto::config::{self, P4Info, Preamble, meter_spec};
use crate::resource::Array;
use crate::{
    Action, Counter, DirectCounter, MatchKind, Meter, MeterUnit, PacketHeader, SchemaError, Table,
    bytestring,
};

/// In place of a width: accept the program's, as for a port number, which varies by target.
pub const ANY_WIDTH: u32 = 0;

/// The control-plane interface of a P4 program.
#[derive(Debug, Clone)]
pub struct Schema {
    p4info: P4Info,
}

impl From<P4Info> for Schema {
    fn from(p4info: P4Info) -> Self {
        Self { p4info }
    }
}

impl Schema {
    /// Reads a P4Info in protobuf's binary format.
    pub fn decode(p4info: &[u8]) -> Result<Self, SchemaError> {
        Ok(P4Info::decode(p4info)?.into())
    }

    /// The P4Info itself.
    pub fn p4info(&self) -> &P4Info {
        &self.p4info
    }

    /// Returns the handles that `find` asked for, or one error that lists every mismatch.
    pub fn resolve<T>(&self, find: impl FnOnce(&mut Resolver<'_>) -> T) -> Result<T, SchemaError> {
        let mut resolver = Resolver {
            p4info: &self.p4info,
            problems: Vec::new(),
        };
        let handles = find(&mut resolver);
        if resolver.problems.is_empty() {
            Ok(handles)
        } else {
            Err(SchemaError::Mismatch(resolver.problems))
        }
    }
}

/// Looks up objects by alias or full name, within [`Schema::resolve`].
///
/// A lookup that fails notes the problem and returns an empty handle, so that the rest still run.
#[derive(Debug)]
pub struct Resolver<'a> {
    p4info: &'a P4Info,
    problems: Vec<String>,
}

impl Resolver<'_> {
    /// A table, given the name, kind and width of every one of its match fields.
    pub fn table(&mut self, name: &str, fields: &[(&str, MatchKind, u32)]) -> Table {
        let owner = format!("table {name}");
        let Some((id, table)) = self.find(&owner, name, &self.p4info.tables, |t| &t.preamble)
        else {
            return Table::default();
        };
        for declared in &table.match_fields {
            let wanted = fields.iter().find(|(name, ..)| *name == declared.name);
            if let Some((name, kind, _)) = wanted.filter(|w| Some(w.1) != match_kind(declared)) {
                self.problems
                    .push(format!("{owner}: {name} is not matched as {kind:?}"));
            }
        }
        let declared = table.match_fields.iter();
        let declared = declared.map(|field| Field::new(field.id, &field.name, field.bitwidth));
        let wanted: Vec<_> = fields
            .iter()
            .map(|&(name, _, width)| (name, width))
            .collect();
        let found = self.all_fields(&owner, declared.collect(), &wanted);
        Table {
            id,
            name: name.to_owned(),
            size: table.size.try_into().unwrap_or(0),
            fields: found
                .into_iter()
                .zip(fields.iter().map(|field| field.1))
                .collect(),
        }
    }

    /// An action of `table`, given the name and width of every one of its parameters.
    pub fn action(&mut self, table: &Table, name: &str, params: &[(&str, u32)]) -> Action {
        let owner = format!("action {name}");
        let Some((id, action)) = self.find(&owner, name, &self.p4info.actions, |a| &a.preamble)
        else {
            return Action::default();
        };
        let declared_table = self.declaration(table);
        if declared_table.is_some_and(|table| table.action_refs.iter().all(|a| a.id != id)) {
            self.problems
                .push(format!("{owner} is not an action of table {}", table.name));
        }
        let declared = action.params.iter();
        let declared = declared.map(|param| Field::new(param.id, &param.name, param.bitwidth));
        Action {
            id,
            name: name.to_owned(),
            params: self.all_fields(&owner, declared.collect(), params),
        }
    }

    /// The direct counter of `table`.
    pub fn direct_counter(&mut self, table: &Table) -> DirectCounter {
        let mut counters = self.p4info.direct_counters.iter();
        if self.declaration(table).is_some() && !counters.any(|c| c.direct_table_id == table.id) {
            self.problems
                .push(format!("table {} has no direct counter", table.name));
        }
        DirectCounter { table_id: table.id }
    }

    /// An indexed counter.
    pub fn counter(&mut self, name: &str) -> Counter {
        let owner = format!("counter {name}");
        let found = self.find(&owner, name, &self.p4info.counters, |c| &c.preamble);
        Counter(found.map_or_else(Array::default, |(id, counter)| {
            array(id, name, counter.size)
        }))
    }

    /// An indexed meter that measures in `unit`.
    pub fn meter(&mut self, name: &str, unit: MeterUnit) -> Meter {
        let owner = format!("meter {name}");
        let Some((id, meter)) = self.find(&owner, name, &self.p4info.meters, |m| &m.preamble)
        else {
            return Meter(Array::default());
        };
        let wanted = match unit {
            MeterUnit::Packets => meter_spec::Unit::Packets,
            MeterUnit::Bytes => meter_spec::Unit::Bytes,
        };
        if meter.spec.is_none_or(|spec| spec.unit() != wanted) {
            self.problems
                .push(format!("{owner} does not measure {unit:?}"));
        }
        Meter(array(id, name, meter.size))
    }

    /// The header `packet_in` or `packet_out`, given the name and width of the fields of interest.
    pub fn packet_header(&mut self, name: &str, fields: &[(&str, u32)]) -> PacketHeader {
        let owner = format!("controller header {name}");
        let headers = &self.p4info.controller_packet_metadata;
        let Some((_, header)) = self.find(&owner, name, headers, |h| &h.preamble) else {
            return PacketHeader::default();
        };
        let declared = header.metadata.iter();
        let mut declared = declared
            .map(|f| Field::new(f.id, &f.name, f.bitwidth))
            .collect();
        PacketHeader {
            name: name.to_owned(),
            fields: self.take_fields(&owner, &mut declared, fields),
            padding: declared,
        }
    }

    /// The value of a member of a serializable enum.
    pub fn enum_member(&mut self, enum_name: &str, member: &str) -> u128 {
        let types = self.p4info.type_info.as_ref();
        let value = types
            .and_then(|types| types.serializable_enums.get(enum_name))
            .and_then(|declared| declared.members.iter().find(|m| m.name == member))
            .and_then(|member| bytestring::decode(&member.value));
        value.unwrap_or_else(|| {
            self.problems
                .push(format!("enum member {enum_name}.{member} is missing"));
            0
        })
    }

    fn find<'p, T>(
        &mut self,
        owner: &str,
        name: &str,
        objects: &'p [T],
        preamble: impl Fn(&T) -> &Option<Preamble>,
    ) -> Option<(u32, &'p T)> {
        let found = objects.iter().find_map(|object| {
            let preamble = preamble(object).as_ref()?;
            (preamble.name == name || preamble.alias == name).then_some((preamble.id, object))
        });
        if found.is_none() {
            self.problems.push(format!("{owner} is missing"));
        }
        found
    }

    /// `None` for a table whose absence has been reported already.
    fn declaration(&self, table: &Table) -> Option<&config::Table> {
        let mut tables = self.p4info.tables.iter();
        tables.find(|declared| declared.preamble.as_ref().is_some_and(|p| p.id == table.id))
    }

    fn all_fields(
        &mut self,
        owner: &str,
        mut declared: Vec<Field>,
        wanted: &[(&str, u32)],
    ) -> Vec<Field> {
        let fields = self.take_fields(owner, &mut declared, wanted);
        for Field { name, .. } in declared {
            self.problems.push(format!("{owner}: {name} is unexpected"));
        }
        fields
    }

    fn take_fields(
        &mut self,
        owner: &str,
        declared: &mut Vec<Field>,
        wanted: &[(&str, u32)],
    ) -> Vec<Field> {
        let mut fields = Vec::new();
        for &(name, width) in wanted {
            let Some(position) = declared.iter().position(|field| field.name == name) else {
                self.problems.push(format!("{owner}: {name} is missing"));
                continue;
            };
            let field = declared.remove(position);
            if width != ANY_WIDTH && width != field.width {
                let actual = field.width;
                self.problems
                    .push(format!("{owner}: {name} has {actual} bits, not {width}"));
            }
            fields.push(field);
        }
        fields
    }
}

pub(crate) fn match_kind(field: &config::MatchField) -> Option<MatchKind> {
    let Some(DeclaredMatch::MatchType(kind)) = field.r#match else {
        return None;
    };
    match MatchType::try_from(kind).ok()? {
        MatchType::Exact => Some(MatchKind::Exact),
        MatchType::Lpm => Some(MatchKind::Lpm),
        MatchType::Ternary => Some(MatchKind::Ternary),
        _ => None,
    }
}

fn array(id: u32, name: &str, size: i64) -> Array {
    Array {
        id,
        name: name.to_owned(),
        size: size.try_into().unwrap_or(0),
    }
}
