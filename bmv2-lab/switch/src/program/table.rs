//! Tables as the program declares them.

use anyhow::{Context, Result, bail, ensure};

use super::json::{self, unsupported};
use super::layout::{Field, Layout};
use super::{Action, Call};
use crate::bits::mask;

/// Bounds the memory that a controller can fill through one table.
const MAX_SIZE: usize = 1 << 22;

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) name: String,
    pub(crate) key: Vec<KeyField>,
    pub(crate) size: usize,
    /// Indices into the program's actions.
    pub(crate) actions: Vec<usize>,
    pub(crate) default_call: Call,
    /// If there is such a list, even an empty one, the controller cannot change the entries.
    pub(crate) const_entries: Option<Vec<(Key, Call)>>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct KeyField {
    pub(crate) field: Field,
    pub(crate) kind: MatchKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MatchKind {
    Exact,
    Lpm,
    Ternary,
}

/// What identifies an entry. Every kind of match is a value under a mask.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Key {
    /// The highest wins. Zero in a table without ternary fields.
    pub(crate) priority: i32,
    pub(crate) masks: Vec<u128>,
    pub(crate) values: Vec<u128>,
}

impl KeyField {
    pub(crate) fn full_mask(self) -> u128 {
        mask(self.field.width)
    }

    /// `None` if the prefix is longer than the field.
    pub(crate) fn prefix_mask(self, prefix_len: u32) -> Option<u128> {
        Some(self.full_mask() & !mask(self.field.width.checked_sub(prefix_len)?))
    }

    fn load(json: &json::KeyField, layout: &Layout) -> Result<Self> {
        if let Some(mask) = &json.mask {
            bail!(unsupported("key mask", mask));
        }
        let kind = match json.match_type.as_str() {
            "exact" => MatchKind::Exact,
            "lpm" => MatchKind::Lpm,
            "ternary" => MatchKind::Ternary,
            other => bail!(unsupported("match kind", other)),
        };
        let field = layout.field(&json.target)?;
        Ok(Self { field, kind })
    }

    /// The mask and value of this field in a constant entry.
    fn load_match(self, json: &json::Match) -> Result<(u128, u128)> {
        let constant =
            |text: &Option<String>| json::hex(text.as_ref().context("incomplete entry")?);
        let mask = match self.kind {
            MatchKind::Exact => self.full_mask(),
            MatchKind::Lpm => (json.prefix_length.and_then(|len| self.prefix_mask(len)))
                .context("bad prefix length")?,
            MatchKind::Ternary => constant(&json.mask)? & self.full_mask(),
        };
        Ok((mask, constant(&json.key)? & mask))
    }
}

impl Table {
    pub(crate) fn has_priorities(&self) -> bool {
        self.key
            .iter()
            .any(|field| field.kind == MatchKind::Ternary)
    }

    pub(super) fn load(
        json: &json::Table,
        layout: &Layout,
        all_actions: &[Action],
    ) -> Result<Self> {
        ensure!(
            json.implementation == "simple",
            unsupported("table type", &json.implementation)
        );
        ensure!(
            !json.support_timeout,
            unsupported("property", "support_timeout")
        );
        ensure!(json.max_size <= MAX_SIZE, "more than {MAX_SIZE} entries");

        let key = json.key.iter().map(|field| KeyField::load(field, layout));
        let key: Vec<_> = key.collect::<Result<_>>()?;
        let prefixes = key.iter().filter(|field| field.kind == MatchKind::Lpm);
        ensure!(prefixes.count() <= 1, "more than one LPM field");

        let index_of = |&id| {
            let index = all_actions.iter().position(|action| action.id == id);
            index.with_context(|| format!("there is no action {id}"))
        };
        let actions: Vec<_> = json
            .action_ids
            .iter()
            .map(index_of)
            .collect::<Result<_>>()?;
        let own_actions: Vec<_> = actions.iter().map(|&index| &all_actions[index]).collect();
        let default_entry = json.default_entry.as_ref().context("no default action")?;

        let mut table = Self {
            name: json.name.clone(),
            key,
            size: json.max_size,
            actions,
            default_call: load_call(default_entry, &own_actions)?,
            const_entries: None,
        };
        if let Some(entries) = &json.entries {
            let load = |entry: &json::Entry| {
                Ok((
                    table.load_key(entry)?,
                    load_call(&entry.action_entry, &own_actions)?,
                ))
            };
            table.const_entries = Some(entries.iter().map(load).collect::<Result<_>>()?);
        }
        Ok(table)
    }

    fn load_key(&self, json: &json::Entry) -> Result<Key> {
        ensure!(
            json.match_key.len() == self.key.len(),
            "an entry does not fit the key"
        );
        let matches = self.key.iter().zip(&json.match_key);
        let matches = matches.map(|(field, json)| field.load_match(json));
        let (masks, values) = matches.collect::<Result<_>>()?;
        // In the JSON the lowest wins. This is the priority that bmv2 reports for such an entry.
        let inverted = i32::MAX - i32::from(json.priority);
        Ok(Key {
            priority: if self.has_priorities() { inverted } else { 0 },
            masks,
            values,
        })
    }
}

fn load_call(json: &json::Call, actions: &[&Action]) -> Result<Call> {
    let choice = actions
        .iter()
        .position(|action| action.id == json.action_id);
    let choice = choice.with_context(|| format!("action {} is not the table's", json.action_id))?;
    let action = actions[choice];
    ensure!(
        json.action_data.len() == action.parameter_widths.len(),
        "wrong number of arguments for {}",
        action.name
    );
    let arguments = json.action_data.iter().map(|text| json::hex(text));
    Ok(Call {
        choice,
        arguments: arguments.collect::<Result<_>>()?,
    })
}
