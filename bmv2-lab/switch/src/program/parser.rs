//! The parser's state machine.

use anyhow::{Context, Result, bail, ensure};

use super::expression::Expression;
use super::graph::{Next, NodeNames, refuse_loops};
use super::json::{self, unsupported};
use super::layout::{Field, Header, Phv};
use super::{Primitive, Scope, find};

#[derive(Debug)]
pub(crate) struct Parser {
    pub(crate) start: Next,
    pub(crate) states: Vec<ParseState>,
    /// The program's value of `error.NoError`.
    pub(crate) no_error: u128,
    /// The program's value of `error.PacketTooShort`.
    pub(crate) packet_too_short: u128,
}

#[derive(Debug)]
pub(crate) struct ParseState {
    pub(crate) operations: Vec<ParserOp>,
    transitions: Vec<Transition>,
}

#[derive(Debug)]
pub(crate) enum ParserOp {
    Extract(Header),
    /// Copies bits from the part of the packet that is yet to be parsed.
    Lookahead {
        to: Field,
        offset: u16,
        width: u8,
    },
    Verify {
        condition: Expression,
        error: Expression,
    },
    Run(Primitive),
}

#[derive(Debug)]
struct Transition {
    /// Empty for the default.
    tests: Vec<FieldTest>,
    next: Next,
}

#[derive(Debug)]
struct FieldTest {
    field: Field,
    value: u128,
    mask: u128,
}

impl Parser {
    pub(super) fn load(program: &json::Program, scope: &Scope) -> Result<Self> {
        let [json] = &program.parsers;
        let names = NodeNames::new(json.parse_states.iter().map(|state| &state.name));
        let load_state = |state: &json::ParseState| {
            let loaded = ParseState::load(state, &names, scope);
            loaded.with_context(|| format!("parser state {}", state.name))
        };
        let states: Vec<_> = json
            .parse_states
            .iter()
            .map(load_state)
            .collect::<Result<_>>()?;
        let successors =
            |state: &ParseState| state.transitions.iter().flat_map(|t| t.next).collect();
        refuse_loops(&states.iter().map(successors).collect::<Vec<_>>()).context("parser")?;

        let error = |name| -> Result<u128> {
            let (_, &(_, value)) = find(&program.errors, "error", name, |(name, _)| name)?;
            Ok(value.into())
        };
        Ok(Self {
            start: names.resolve(Some(&json.init_state))?,
            states,
            no_error: error("NoError")?,
            packet_too_short: error("PacketTooShort")?,
        })
    }
}

impl ParseState {
    pub(crate) fn next(&self, phv: &Phv) -> Next {
        let passes = |test: &FieldTest| (phv.get(test.field) ^ test.value) & test.mask == 0;
        let mut transitions = self.transitions.iter();
        transitions
            .find(|transition| transition.tests.iter().all(passes))?
            .next
    }

    fn load(json: &json::ParseState, names: &NodeNames, scope: &Scope) -> Result<Self> {
        let key = json
            .transition_key
            .iter()
            .map(|field| scope.layout.field_operand(field));
        let key: Vec<_> = key.collect::<Result<_>>()?;
        let operations = json.parser_ops.iter().map(|op| ParserOp::load(op, scope));
        let transitions = json
            .transitions
            .iter()
            .map(|t| Transition::load(t, &key, names));
        Ok(Self {
            operations: operations.collect::<Result<_>>()?,
            transitions: transitions.collect::<Result<_>>()?,
        })
    }
}

impl ParserOp {
    fn load(json: &json::Operation, scope: &Scope) -> Result<Self> {
        let value = |operand| Expression::load(operand, scope.layout, 0);
        Ok(match (json.op.as_str(), json.parameters.as_slice()) {
            ("extract", [header]) => Self::Extract(
                scope
                    .layout
                    .packet_header(json::operand(header, "regular")?)?,
            ),
            ("verify", [condition, error]) => Self::Verify {
                condition: value(condition)?,
                error: value(error)?,
            },
            ("set", [to, from]) if from["type"] == "lookahead" => {
                let (offset, width) = json::operand(from, "lookahead")?;
                ensure!(
                    u32::from(width) <= u128::BITS,
                    "a lookahead is wider than 128 bits"
                );
                let to = scope.layout.field_operand(to)?;
                Self::Lookahead { to, offset, width }
            }
            ("set", _) => Self::Run(Primitive::load(json, scope, 0)?),
            ("primitive", [inner]) => Self::Run(Primitive::load(&json::read(inner)?, scope, 0)?),
            (other, _) => bail!(unsupported("parser operation", other)),
        })
    }
}

impl Transition {
    fn load(json: &json::Transition, key: &[Field], names: &NodeNames) -> Result<Self> {
        let tests = match (json.kind.as_deref(), json.value.as_deref()) {
            (Some("default"), _) | (_, Some("default")) => Vec::new(),
            (Some("hexstr") | None, Some(value)) => {
                let masks = match &json.mask {
                    Some(mask) => split(mask, key)?,
                    None => vec![u128::MAX; key.len()],
                };
                let parts = key.iter().zip(split(value, key)?).zip(masks);
                parts
                    .map(|((&field, value), mask)| FieldTest { field, value, mask })
                    .collect()
            }
            (other, _) => bail!(unsupported("transition type", other.unwrap_or_default())),
        };
        let next = names.resolve(json.next_state.as_deref())?;
        Ok(Self { tests, next })
    }
}

/// Splits a constant that joins the fields of a key, each padded to whole bytes.
fn split(constant: &str, key: &[Field]) -> Result<Vec<u128>> {
    ensure!(constant.is_ascii(), "{constant} is not a constant");
    let mut digits = constant.trim_start_matches("0x");
    let mut parts = vec![0; key.len()];
    for (part, field) in parts.iter_mut().zip(key).rev() {
        let digit_count = 2 * field.width.div_ceil(8) as usize;
        let (rest, own) = digits.split_at(digits.len().saturating_sub(digit_count));
        if !own.is_empty() {
            *part = json::hex(own)?;
        }
        digits = rest;
    }
    ensure!(
        digits.bytes().all(|digit| digit == b'0'),
        "{constant} is wider than the key"
    );
    Ok(parts)
}
