//! The shape of p4c's output for bmv2, as far as this switch reads it.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
pub(super) struct Program {
    pub(super) header_types: Vec<HeaderType>,
    pub(super) headers: Vec<Header>,
    pub(super) errors: Vec<(String, u32)>,
    pub(super) parsers: [Parser; 1],
    pub(super) deparsers: [Deparser; 1],
    pub(super) counter_arrays: Vec<Counter>,
    pub(super) meter_arrays: Vec<Meter>,
    pub(super) register_arrays: Vec<Register>,
    pub(super) calculations: Vec<Calculation>,
    pub(super) checksums: Vec<Checksum>,
    pub(super) actions: Vec<Action>,
    pub(super) pipelines: Vec<Pipeline>,
    #[serde(flatten)]
    pub(super) other_sections: HashMap<String, Value>,
}

#[derive(Deserialize)]
pub(super) struct HeaderType {
    pub(super) name: String,
    /// Each is a name, a width and perhaps a signedness.
    pub(super) fields: Vec<Vec<Value>>,
}

#[derive(Deserialize)]
pub(super) struct Header {
    pub(super) name: String,
    pub(super) header_type: String,
    pub(super) metadata: bool,
}

/// Anything written as `{"type": ..., "value": ...}`.
#[derive(Deserialize)]
pub(super) struct Operand {
    #[serde(rename = "type")]
    pub(super) kind: String,
    #[serde(default)]
    pub(super) value: Value,
    pub(super) bitwidth: Option<u32>,
}

/// A step of an action or of a parser state.
#[derive(Deserialize)]
pub(super) struct Operation {
    pub(super) op: String,
    pub(super) parameters: Vec<Value>,
}

#[derive(Deserialize)]
pub(super) struct Parser {
    pub(super) init_state: String,
    pub(super) parse_states: Vec<ParseState>,
}

#[derive(Deserialize)]
pub(super) struct ParseState {
    pub(super) name: String,
    pub(super) parser_ops: Vec<Operation>,
    pub(super) transition_key: Vec<Value>,
    pub(super) transitions: Vec<Transition>,
}

#[derive(Deserialize)]
pub(super) struct Transition {
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    pub(super) value: Option<String>,
    pub(super) mask: Option<String>,
    pub(super) next_state: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Deparser {
    pub(super) order: Vec<String>,
    #[serde(default)]
    pub(super) primitives: Vec<Operation>,
}

#[derive(Deserialize)]
pub(super) struct Counter {
    pub(super) name: String,
    pub(super) is_direct: bool,
    #[serde(default)]
    pub(super) size: usize,
}

#[derive(Deserialize)]
pub(super) struct Meter {
    pub(super) name: String,
    pub(super) is_direct: bool,
    #[serde(default)]
    pub(super) size: usize,
    pub(super) rate_count: u32,
    #[serde(rename = "type")]
    pub(super) unit: super::MeterUnit,
}

#[derive(Deserialize)]
pub(super) struct Register {
    pub(super) name: String,
    pub(super) size: usize,
    pub(super) bitwidth: u32,
}

#[derive(Deserialize)]
pub(super) struct Calculation {
    pub(super) name: String,
    pub(super) algo: String,
    pub(super) input: Vec<Operand>,
}

#[derive(Deserialize)]
pub(super) struct Checksum {
    pub(super) name: String,
    pub(super) target: Value,
    pub(super) calculation: String,
    pub(super) verify: bool,
    pub(super) update: bool,
    pub(super) if_cond: Option<Value>,
}

#[derive(Deserialize)]
pub(super) struct Action {
    pub(super) name: String,
    pub(super) id: u32,
    pub(super) runtime_data: Vec<Parameter>,
    pub(super) primitives: Vec<Operation>,
}

#[derive(Deserialize)]
pub(super) struct Parameter {
    pub(super) bitwidth: u32,
}

#[derive(Deserialize)]
pub(super) struct Pipeline {
    pub(super) name: String,
    pub(super) init_table: Option<String>,
    pub(super) tables: Vec<Table>,
    pub(super) conditionals: Vec<Conditional>,
}

#[derive(Deserialize)]
pub(super) struct Table {
    pub(super) name: String,
    #[serde(rename = "type")]
    pub(super) implementation: String,
    pub(super) key: Vec<KeyField>,
    pub(super) max_size: usize,
    pub(super) support_timeout: bool,
    pub(super) action_ids: Vec<u32>,
    pub(super) next_tables: HashMap<String, Option<String>>,
    pub(super) default_entry: Option<Call>,
    pub(super) entries: Option<Vec<Entry>>,
}

#[derive(Deserialize)]
pub(super) struct KeyField {
    pub(super) match_type: String,
    pub(super) target: Value,
    pub(super) mask: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Call {
    pub(super) action_id: u32,
    pub(super) action_data: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct Entry {
    pub(super) match_key: Vec<Match>,
    pub(super) action_entry: Call,
    pub(super) priority: u16,
}

#[derive(Deserialize)]
pub(super) struct Match {
    pub(super) key: Option<String>,
    pub(super) mask: Option<String>,
    pub(super) prefix_length: Option<u32>,
}

#[derive(Deserialize)]
pub(super) struct Conditional {
    pub(super) name: String,
    pub(super) expression: Value,
    pub(super) true_next: Option<String>,
    pub(super) false_next: Option<String>,
}

/// Reads a part of the document whose type depends on its context.
pub(super) fn read<'a, T: Deserialize<'a>>(value: &'a Value) -> Result<T> {
    Ok(T::deserialize(value)?)
}

/// Reads the value of an operand that must be of type `kind`.
pub(super) fn operand<'a, T: Deserialize<'a>>(operand: &'a Value, kind: &str) -> Result<T> {
    let found: &str = read(&operand["type"])?;
    ensure!(found == kind, unsupported("operand type", found));
    read(&operand["value"])
}

pub(super) fn hex(text: &str) -> Result<u128> {
    u128::from_str_radix(text.trim_start_matches("0x"), 16)
        .with_context(|| format!("{text} is not an unsigned constant of up to 128 bits"))
}

/// The error for whatever lies outside the subset.
pub(super) fn unsupported(what: &str, name: &str) -> anyhow::Error {
    anyhow!("{what} `{name}` is not supported")
}
