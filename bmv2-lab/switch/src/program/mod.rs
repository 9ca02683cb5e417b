//! A P4 program, loaded from p4c's JSON.
//!
//! Loading resolves every name to an index, checks every index and rejects loops, so that running
//! the program can neither fail nor go on for ever.

mod action;
mod checksum;
mod control;
mod expression;
mod graph;
mod json;
mod layout;
mod parser;
mod table;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

pub(crate) use self::action::{Action, Call, Primitive};
pub(crate) use self::checksum::Checksum;
pub(crate) use self::control::{Control, Node};
use self::json::unsupported;
use self::layout::Layout;
pub(crate) use self::layout::{Header, Phv, StandardMetadata};
pub(crate) use self::parser::{Parser, ParserOp};
pub(crate) use self::table::{Key, KeyField, MatchKind, Table};

/// Bounds the memory that a program can make the switch allocate for its arrays.
const MAX_CELLS: usize = 1 << 22;

const UNSUPPORTED_SECTIONS: [&str; 7] = [
    "header_stacks",
    "header_unions",
    "header_union_stacks",
    "field_lists",
    "parse_vsets",
    "learn_lists",
    "extern_instances",
];

#[derive(Debug)]
pub(crate) struct Program {
    /// What every packet starts with.
    pub(crate) blank_phv: Phv,
    pub(crate) standard: StandardMetadata,
    pub(crate) parser: Parser,
    pub(crate) verified_checksums: Vec<Checksum>,
    pub(crate) ingress: Control,
    pub(crate) egress: Control,
    pub(crate) updated_checksums: Vec<Checksum>,
    pub(crate) emitted_headers: Vec<Header>,
    pub(crate) actions: Vec<Action>,
    pub(crate) tables: Vec<Table>,
    pub(crate) counters: Vec<CounterArray>,
    pub(crate) meters: Vec<MeterArray>,
    pub(crate) registers: Vec<RegisterArray>,
}

#[derive(Debug)]
pub(crate) struct CounterArray {
    pub(crate) name: String,
    pub(crate) size: usize,
}

#[derive(Debug)]
pub(crate) struct MeterArray {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) unit: MeterUnit,
}

#[derive(Debug)]
pub(crate) struct RegisterArray {
    name: String,
    pub(crate) size: usize,
    pub(crate) width: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MeterUnit {
    Packets,
    Bytes,
}

/// What the steps of actions and parser states can name.
struct Scope<'a> {
    layout: &'a Layout,
    calculations: &'a [json::Calculation],
    counters: &'a [CounterArray],
    meters: &'a [MeterArray],
    registers: &'a [RegisterArray],
}

impl Program {
    pub(crate) fn load(text: &[u8]) -> Result<Self> {
        let json: json::Program = serde_json::from_slice(text).context("not bmv2 JSON")?;
        refuse_unsupported_sections(&json)?;

        let layout = Layout::load(&json)?;
        let counters = load_counters(&json);
        let (meters, registers) = (load_meters(&json)?, load_registers(&json)?);
        let sizes = (counters.iter().map(|array| array.size))
            .chain(meters.iter().map(|array| array.size))
            .chain(registers.iter().map(|array| array.size));
        ensure!(
            sizes.fold(0, usize::saturating_add) <= MAX_CELLS,
            "counters, meters and registers have more than {MAX_CELLS} cells"
        );
        let scope = Scope {
            layout: &layout,
            calculations: &json.calculations,
            counters: &counters,
            meters: &meters,
            registers: &registers,
        };
        let load_action = |action: &json::Action| {
            Action::load(action, &scope).with_context(|| format!("action {}", action.name))
        };
        let actions: Vec<_> = json
            .actions
            .iter()
            .map(load_action)
            .collect::<Result<_>>()?;

        let mut tables = Vec::new();
        let mut load_control = |name| {
            let control = find(&json.pipelines, "pipeline", name, |p| &p.name)?.1;
            Control::load(control, &layout, &actions, &mut tables)
        };
        let load_checksums = |wanted: fn(&&json::Checksum) -> bool| -> Result<Vec<_>> {
            let checksums = json.checksums.iter().filter(wanted);
            checksums
                .map(|checksum| Checksum::load(checksum, &scope))
                .collect()
        };
        Ok(Self {
            blank_phv: layout.blank_phv(),
            standard: StandardMetadata::load(&layout)?,
            parser: Parser::load(&json, &scope)?,
            verified_checksums: load_checksums(|checksum| checksum.verify)?,
            ingress: load_control("ingress")?,
            egress: load_control("egress")?,
            updated_checksums: load_checksums(|checksum| checksum.update)?,
            emitted_headers: load_deparser(&json.deparsers[0], &layout)?,
            actions,
            tables,
            counters,
            meters,
            registers,
        })
    }
}

/// Finds an item, and its index, by name.
pub(crate) fn find<'a, T>(
    items: &'a [T],
    what: &str,
    name: &str,
    name_of: impl Fn(&T) -> &String,
) -> Result<(usize, &'a T)> {
    let mut items = items.iter().enumerate();
    let found = items.find(|(_, item)| name_of(item) == name);
    found.with_context(|| format!("there is no {what} `{name}`"))
}

fn refuse_unsupported_sections(json: &json::Program) -> Result<()> {
    for section in UNSUPPORTED_SECTIONS {
        if let Some(first) = json
            .other_sections
            .get(section)
            .and_then(|list| list.get(0))
        {
            let name = first["name"].as_str().unwrap_or_default();
            bail!(unsupported(&format!("{section}:"), name));
        }
    }
    Ok(())
}

fn load_counters(json: &json::Program) -> Vec<CounterArray> {
    // Direct counters need no array: every table entry counts.
    let indexed = json
        .counter_arrays
        .iter()
        .filter(|counter| !counter.is_direct);
    indexed
        .map(|counter| CounterArray {
            name: counter.name.clone(),
            size: counter.size,
        })
        .collect()
}

fn load_meters(json: &json::Program) -> Result<Vec<MeterArray>> {
    let mut meters = Vec::new();
    for meter in &json.meter_arrays {
        ensure!(!meter.is_direct, unsupported("direct meter", &meter.name));
        ensure!(
            meter.rate_count == 2,
            "meter {} needs two rates",
            meter.name
        );
        meters.push(MeterArray {
            name: meter.name.clone(),
            size: meter.size,
            unit: meter.unit,
        });
    }
    Ok(meters)
}

fn load_registers(json: &json::Program) -> Result<Vec<RegisterArray>> {
    let load = |register: &json::Register| {
        let (name, size, width) = (register.name.clone(), register.size, register.bitwidth);
        ensure!(
            width <= u128::BITS,
            unsupported(&format!("{width}-bit register"), &name)
        );
        Ok(RegisterArray { name, size, width })
    };
    json.register_arrays.iter().map(load).collect()
}

fn load_deparser(json: &json::Deparser, layout: &Layout) -> Result<Vec<Header>> {
    if let Some(primitive) = json.primitives.first() {
        bail!(unsupported("deparser primitive", &primitive.op));
    }
    json.order
        .iter()
        .map(|name| layout.packet_header(name))
        .collect()
}
