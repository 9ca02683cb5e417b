//! The Internet checksum (RFC 1071), for `hash`, `verify_checksum` and `update_checksum`.

use anyhow::{Context, Result, bail, ensure};

use super::expression::Expression;
use super::json::{self, unsupported};
use super::layout::{Field, Header, Phv};
use super::{Scope, find};
use crate::bits::BitWriter;

#[derive(Debug)]
pub(crate) struct Calculation(Vec<Input>);

#[derive(Debug)]
enum Input {
    Field(Field),
    Header(Header),
    Constant { value: u128, width: u32 },
}

impl Calculation {
    /// Whatever belongs to an invalid header is left out of the sum.
    pub(crate) fn compute(&self, phv: &Phv) -> u16 {
        let mut writer = BitWriter::default();
        for input in &self.0 {
            match input {
                Input::Field(field) => {
                    if let Some(value) = phv.get_valid(*field) {
                        writer.write(value, field.width);
                    }
                }
                Input::Header(header) => header.emit(phv, &mut writer),
                Input::Constant { value, width } => writer.write(*value, *width),
            }
        }
        // An odd last byte pairs up with the extra zero; otherwise the zero is left over.
        let bytes = writer.finish(&[0]);
        let words = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&word| u16::from_be_bytes(word));
        !words.fold(0, |sum: u16, word| {
            let (sum, carry) = sum.overflowing_add(word);
            sum + u16::from(carry)
        })
    }

    pub(super) fn load(name: &str, scope: &Scope) -> Result<Self> {
        let (_, json) = find(scope.calculations, "calculation", name, |c| &c.name)?;
        ensure!(
            json.algo == "csum16",
            unsupported("hash algorithm", &json.algo)
        );
        let load_input = |input: &json::Operand| {
            Ok(match input.kind.as_str() {
                "field" => Input::Field(scope.layout.field(&input.value)?),
                "header" => Input::Header(scope.layout.header(json::read(&input.value)?)?),
                "hexstr" => Input::Constant {
                    value: json::hex(json::read(&input.value)?)?,
                    width: (input.bitwidth.filter(|&width| width <= u128::BITS))
                        .context("a hashed constant needs a width of up to 128 bits")?,
                },
                other => bail!(unsupported("hash input", other)),
            })
        };
        json.input
            .iter()
            .map(load_input)
            .collect::<Result<_>>()
            .map(Self)
    }
}

#[derive(Debug)]
pub(crate) struct Checksum {
    condition: Expression,
    target: Field,
    calculation: Calculation,
}

impl Checksum {
    pub(crate) fn is_wrong(&self, phv: &Phv) -> bool {
        self.condition.holds(phv)
            && phv
                .get_valid(self.target)
                .is_some_and(|carried| carried != self.calculation.compute(phv).into())
    }

    pub(crate) fn update(&self, phv: &mut Phv) {
        if self.condition.holds(phv) {
            phv.set(self.target, self.calculation.compute(phv));
        }
    }

    pub(super) fn load(json: &json::Checksum, scope: &Scope) -> Result<Self> {
        let load = || -> Result<Self> {
            Ok(Self {
                condition: match &json.if_cond {
                    Some(condition) => Expression::load(condition, scope.layout, 0)?,
                    None => Expression::Constant(1),
                },
                target: scope.layout.field(&json.target)?,
                calculation: Calculation::load(&json.calculation, scope)?,
            })
        };
        load().with_context(|| format!("checksum {}", json.name))
    }
}
