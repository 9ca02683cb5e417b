//! From the ids of P4Info to the indices of the program, which meet by name.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use mvpn_p4runtime::proto::config::action_ref::Scope;
use mvpn_p4runtime::proto::config::counter_spec::Unit;
use mvpn_p4runtime::proto::config::match_field::{Match, MatchType};
use mvpn_p4runtime::proto::config::{self, P4Info, Preamble};
use tonic::Status;

use crate::program::{KeyField, MatchKind, Program, find};

pub(super) struct Bindings {
    pub(super) tables: ById<TableBinding>,
    pub(super) counters: ById<(usize, Unit)>,
    pub(super) meters: ById<usize>,
}

pub(super) struct ById<T>(BTreeMap<u32, T>);

pub(super) struct TableBinding {
    pub(super) id: u32,
    pub(super) index: usize,
    /// The key's fields with their ids.
    pub(super) fields: Vec<(u32, KeyField)>,
    /// In the order of the table's own list of actions.
    pub(super) actions: Vec<ActionBinding>,
    pub(super) has_priorities: bool,
    pub(super) counter_unit: Option<Unit>,
    pub(super) has_const_default: bool,
}

pub(super) struct ActionBinding {
    pub(super) id: u32,
    pub(super) scope: Scope,
    /// The id and width of each parameter.
    pub(super) parameters: Vec<(u32, u32)>,
}

impl<T> ById<T> {
    pub(super) fn get(&self, id: u32) -> super::Result<&T> {
        self.0
            .get(&id)
            .ok_or_else(|| Status::invalid_argument("unknown P4 id"))
    }

    /// The object that a query names, or all of them for id zero.
    pub(super) fn select(&self, id: u32) -> super::Result<Vec<(u32, &T)>> {
        match id {
            0 => Ok(self.0.iter().map(|(&id, object)| (id, object)).collect()),
            _ => Ok(vec![(id, self.get(id)?)]),
        }
    }
}

impl Bindings {
    pub(super) fn new(p4info: &P4Info, program: &Program) -> Result<Self> {
        let tables = p4info.tables.iter().map(|table| {
            let Preamble { id, name, .. } = preamble(&table.preamble)?;
            let binding = TableBinding::new(table, p4info, program);
            Ok((*id, binding.with_context(|| format!("table {name}"))?))
        });
        let counters = p4info.counters.iter().map(|counter| {
            let Preamble { id, name, .. } = preamble(&counter.preamble)?;
            let (index, _) = find(&program.counters, "counter", name, |c| &c.name)?;
            Ok((*id, (index, counter.spec.unwrap_or_default().unit())))
        });
        let meters = p4info.meters.iter().map(|meter| {
            let Preamble { id, name, .. } = preamble(&meter.preamble)?;
            Ok((*id, find(&program.meters, "meter", name, |m| &m.name)?.0))
        });
        Ok(Self {
            tables: ById(tables.collect::<Result<_>>()?),
            counters: ById(counters.collect::<Result<_>>()?),
            meters: ById(meters.collect::<Result<_>>()?),
        })
    }
}

impl TableBinding {
    fn new(declared: &config::Table, p4info: &P4Info, program: &Program) -> Result<Self> {
        let Preamble { id, name, .. } = preamble(&declared.preamble)?;
        let (index, table) = find(&program.tables, "table", name, |table| &table.name)?;

        ensure!(
            declared.match_fields.len() == table.key.len(),
            "the key differs"
        );
        let mut fields = Vec::new();
        for (field, &key) in declared.match_fields.iter().zip(&table.key) {
            ensure!(describes(field, key), "match field {} differs", field.name);
            fields.push((field.id, key));
        }
        let actions = table.actions.iter().map(|&index| {
            let action = &program.actions[index];
            let binding =
                ActionBinding::new(&action.name, &action.parameter_widths, declared, p4info);
            binding.with_context(|| format!("action {}", action.name))
        });
        Ok(Self {
            id: *id,
            index,
            fields,
            actions: actions.collect::<Result<_>>()?,
            has_priorities: table.has_priorities(),
            counter_unit: p4info
                .direct_counters
                .iter()
                .find(|c| c.direct_table_id == *id)
                .map(|c| c.spec.unwrap_or_default().unit()),
            has_const_default: declared.const_default_action_id != 0,
        })
    }
}

impl ActionBinding {
    fn new(name: &str, widths: &[u32], table: &config::Table, p4info: &P4Info) -> Result<Self> {
        let named = p4info.actions.iter().find_map(|action| {
            let preamble = action
                .preamble
                .as_ref()
                .filter(|preamble| preamble.name == name)?;
            let reference = table.action_refs.iter().find(|r| r.id == preamble.id)?;
            Some((action, reference))
        });
        let (action, reference) = named.context("it is missing")?;
        let parameters: Vec<_> = action
            .params
            .iter()
            .map(|p| (p.id, p.bitwidth as u32))
            .collect();
        ensure!(
            parameters.iter().map(|(_, width)| width).eq(widths),
            "the parameters differ"
        );
        Ok(Self {
            id: reference.id,
            scope: reference.scope(),
            parameters,
        })
    }
}

fn preamble(preamble: &Option<Preamble>) -> Result<&Preamble> {
    preamble.as_ref().context("an object has no name")
}

fn describes(declared: &config::MatchField, key: KeyField) -> bool {
    let kind = match key.kind {
        MatchKind::Exact => MatchType::Exact,
        MatchKind::Lpm => MatchType::Lpm,
        MatchKind::Ternary => MatchType::Ternary,
    };
    declared.r#match == Some(Match::MatchType(kind.into()))
        && u32::try_from(declared.bitwidth) == Ok(key.field.width)
}
