//! Actions and the primitives that they are made of.

use anyhow::{Result, bail, ensure};

use super::checksum::Calculation;
use super::expression::Expression;
use super::json::{self, unsupported};
use super::layout::{Field, Header};
use super::{Scope, find};

#[derive(Debug)]
pub(crate) struct Action {
    pub(super) id: u32,
    pub(crate) name: String,
    pub(crate) parameter_widths: Vec<u32>,
    pub(crate) primitives: Vec<Primitive>,
}

/// One of a table's actions, with an argument for each of its parameters.
#[derive(Debug, Clone)]
pub(crate) struct Call {
    /// An index into the table's own list of actions.
    pub(crate) choice: usize,
    pub(crate) arguments: Box<[u128]>,
}

#[derive(Debug)]
pub(crate) enum Primitive {
    Assign(Field, Expression),
    AddHeader(Header),
    RemoveHeader(Header),
    CopyHeader {
        to: Header,
        from: Header,
    },
    MarkToDrop,
    Exit,
    Count {
        counter: usize,
        index: Expression,
    },
    Meter {
        meter: usize,
        index: Expression,
        colour: Field,
    },
    ReadRegister {
        result: Field,
        register: usize,
        index: Expression,
    },
    WriteRegister {
        register: usize,
        index: Expression,
        value: Expression,
    },
    Hash {
        result: Field,
        base: Expression,
        calculation: Calculation,
        modulus: Expression,
    },
    /// Goes on at a later primitive if the condition is zero: how p4c writes `if` in an action.
    JumpUnless {
        condition: Expression,
        target: usize,
    },
}

impl Action {
    pub(super) fn load(json: &json::Action, scope: &Scope) -> Result<Self> {
        let parameter_widths: Vec<_> = json.runtime_data.iter().map(|p| p.bitwidth).collect();
        ensure!(
            parameter_widths.iter().all(|&width| width <= u128::BITS),
            "a parameter is wider than 128 bits"
        );
        let mut primitives = Vec::new();
        for (position, step) in json.primitives.iter().enumerate() {
            let primitive = Primitive::load(step, scope, parameter_widths.len())?;
            if let Primitive::JumpUnless { target, .. } = primitive {
                ensure!(target > position, "loops are not supported");
            }
            primitives.push(primitive);
        }
        Ok(Self {
            id: json.id,
            name: json.name.clone(),
            parameter_widths,
            primitives,
        })
    }
}

impl Primitive {
    pub(super) fn load(
        json: &json::Operation,
        scope: &Scope,
        argument_count: usize,
    ) -> Result<Self> {
        let field = |operand| scope.layout.field_operand(operand);
        let header = |operand| scope.layout.header(json::operand(operand, "header")?);
        let value = |operand| Expression::load(operand, scope.layout, argument_count);
        let position = |operand| -> Result<usize> {
            Ok(json::hex(json::operand(operand, "hexstr")?)?.try_into()?)
        };
        let register = |operand| -> Result<usize> {
            let name = json::operand(operand, "register_array")?;
            Ok(find(scope.registers, "register", name, |r| &r.name)?.0)
        };
        Ok(match (json.op.as_str(), json.parameters.as_slice()) {
            ("assign" | "set", [to, from]) => Self::Assign(field(to)?, value(from)?),
            ("add_header", [which]) => Self::AddHeader(header(which)?),
            ("remove_header", [which]) => Self::RemoveHeader(header(which)?),
            ("assign_header", [to, from]) => Self::CopyHeader {
                to: header(to)?,
                from: header(from)?,
            },
            ("mark_to_drop", [_]) => Self::MarkToDrop,
            ("exit", []) => Self::Exit,
            ("count", [array, index]) => {
                let name = json::operand(array, "counter_array")?;
                Self::Count {
                    counter: find(scope.counters, "counter", name, |c| &c.name)?.0,
                    index: value(index)?,
                }
            }
            ("execute_meter", [array, index, colour]) => {
                let name = json::operand(array, "meter_array")?;
                Self::Meter {
                    meter: find(scope.meters, "meter", name, |m| &m.name)?.0,
                    index: value(index)?,
                    colour: field(colour)?,
                }
            }
            ("register_read", [result, array, index]) => Self::ReadRegister {
                result: field(result)?,
                register: register(array)?,
                index: value(index)?,
            },
            ("register_write", [array, index, written]) => Self::WriteRegister {
                register: register(array)?,
                index: value(index)?,
                value: value(written)?,
            },
            ("modify_field_with_hash_based_offset", [result, base, calculation, modulus]) => {
                let name = json::operand(calculation, "calculation")?;
                Self::Hash {
                    result: field(result)?,
                    base: value(base)?,
                    calculation: Calculation::load(name, scope)?,
                    modulus: value(modulus)?,
                }
            }
            ("_jump", [target]) => Self::JumpUnless {
                condition: Expression::Constant(0),
                target: position(target)?,
            },
            ("_jump_if_zero", [condition, target]) => Self::JumpUnless {
                condition: value(condition)?,
                target: position(target)?,
            },
            (other, _) => bail!(unsupported("primitive", other)),
        })
    }
}
