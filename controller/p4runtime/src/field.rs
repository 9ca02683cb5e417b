//! A named integer of fixed width: a match field, an action parameter or packet metadata.

use crate::{ValueError, bytestring};

#[derive(Debug, Clone)]
pub(crate) struct Field {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) width: u32,
}

impl Field {
    pub(crate) fn new(id: u32, name: &str, bitwidth: i32) -> Self {
        Self {
            id,
            name: name.to_owned(),
            width: u32::try_from(bitwidth).unwrap_or(0),
        }
    }

    pub(crate) fn name_and_width(&self) -> (&str, u32) {
        (&self.name, self.width)
    }

    pub(crate) fn holds(&self, value: u128) -> bool {
        u128::BITS - value.leading_zeros() <= self.width
    }

    /// The canonical bytes of `value`. `owner` names the field's table, action or header.
    pub(crate) fn encode(&self, owner: &str, value: u128) -> Result<Vec<u8>, ValueError> {
        let Self { name, width, .. } = self;
        if !self.holds(value) {
            let problem = format!("{value:#x} does not fit the {width} bits of {name}");
            return Err(ValueError::new(owner, problem));
        }
        Ok(bytestring::encode(value))
    }
}

pub(crate) fn check_count(owner: &str, expected: usize, given: usize) -> Result<(), ValueError> {
    if expected != given {
        let problem = format!("takes {expected} values, not {given}");
        return Err(ValueError::new(owner, problem));
    }
    Ok(())
}
