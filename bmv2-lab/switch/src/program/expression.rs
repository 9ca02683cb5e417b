//! Integer and boolean expressions.
//!
//! bmv2 computes with integers of any size, and p4c masks each result to its P4 width. Wrapping
//! 128-bit arithmetic gives the same low bits. Booleans are 0 and 1.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::json::{self, unsupported};
use super::layout::{Field, Layout, Phv};
use crate::bits::mask;

type Operator = fn(u128, u128) -> u128;

#[derive(Debug)]
pub(crate) enum Expression {
    Constant(u128),
    Field(Field),
    Argument(usize),
    Binary(Operator, Box<[Self; 2]>),
    /// A condition, then the values for true and for false.
    Choice(Box<[Self; 3]>),
}

impl Expression {
    pub(crate) fn evaluate(&self, phv: &Phv, arguments: &[u128]) -> u128 {
        let value = |operand: &Self| operand.evaluate(phv, arguments);
        match self {
            Self::Constant(constant) => *constant,
            Self::Field(field) => phv.get(*field),
            Self::Argument(index) => arguments[*index],
            Self::Binary(operator, operands) => operator(value(&operands[0]), value(&operands[1])),
            Self::Choice(operands) if value(&operands[0]) != 0 => value(&operands[1]),
            Self::Choice(operands) => value(&operands[2]),
        }
    }

    /// Evaluates a condition outside any action.
    pub(crate) fn holds(&self, phv: &Phv) -> bool {
        self.evaluate(phv, &[]) != 0
    }

    /// Loads an operand, or the operation inside one. The JSON parser has bounded the nesting.
    pub(super) fn load(json: &Value, layout: &Layout, argument_count: usize) -> Result<Self> {
        let load = |member| Self::load(&json[member], layout, argument_count);
        if let Some(name) = json["op"].as_str() {
            if name == "?" {
                let operands = [load("cond")?, load("left")?, load("right")?];
                return Ok(Self::Choice(operands.into()));
            }
            let operator = operator(name).ok_or_else(|| unsupported("operator", name))?;
            let left = match json["left"] {
                Value::Null => Self::Constant(0),
                _ => load("left")?,
            };
            return Ok(Self::Binary(operator, [left, load("right")?].into()));
        }
        let value = &json["value"];
        Ok(
            match json["type"].as_str().context("an operand has no type")? {
                "expression" => load("value")?,
                "field" => Self::Field(layout.field(value)?),
                "hexstr" => Self::Constant(json::hex(json::read(value)?)?),
                "bool" => Self::Constant(json::read::<bool>(value)?.into()),
                "runtime_data" | "local" => {
                    let index = json::read(value)?;
                    ensure!(index < argument_count, "there is no parameter {index}");
                    Self::Argument(index)
                }
                other => bail!(unsupported("operand type", other)),
            },
        )
    }
}

/// Unary operators take their operand on the right.
fn operator(name: &str) -> Option<Operator> {
    Some(match name {
        "+" => u128::wrapping_add,
        "-" => u128::wrapping_sub,
        "*" => u128::wrapping_mul,
        "<<" => |left, right| left.unbounded_shl(bit_count(right)),
        ">>" => |left, right| left.unbounded_shr(bit_count(right)),
        "&" => |left, right| left & right,
        "|" => |left, right| left | right,
        "^" => |left, right| left ^ right,
        "~" => |_, right| !right,
        "==" => |left, right| (left == right).into(),
        "!=" => |left, right| (left != right).into(),
        "<" => |left, right| (left < right).into(),
        "<=" => |left, right| (left <= right).into(),
        ">" => |left, right| (left > right).into(),
        ">=" => |left, right| (left >= right).into(),
        "and" => |left, right| (left != 0 && right != 0).into(),
        "or" => |left, right| (left != 0 || right != 0).into(),
        "not" => |_, right| (right == 0).into(),
        "d2b" | "b2d" => |_, right| (right != 0).into(),
        // The result of a subtraction that went below zero has its top bit set.
        "usat_cast" => |value, width| match value.cast_signed() {
            ..0 => 0,
            _ => value.min(mask(bit_count(width))),
        },
        _ => return None,
    })
}

fn bit_count(value: u128) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}
