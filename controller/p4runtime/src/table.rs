//! Handles for tables and actions.

use crate::field::{Field, check_count};
use crate::packed::Packed;
use crate::proto::v1::entity::Entity::TableEntry as TableEntity;
use crate::proto::v1::field_match::{Exact, FieldMatchType, Lpm, Ternary};
use crate::proto::v1::{self, action::Param};
use crate::{ActionCall, Entity, EntryKey, ValueError, bytestring};

/// How a table compares one field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MatchKind {
    /// All bits.
    Exact,
    /// The longest prefix wins.
    Lpm,
    /// The bits under a mask; the highest priority wins.
    Ternary,
}

/// What an entry requires of one field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Match {
    /// This value. On an LPM or ternary field, it stands for the full prefix or mask.
    Exact(u128),
    /// A prefix.
    Lpm {
        /// Has no bit set beyond the prefix.
        value: u128,
        /// In bits.
        prefix_len: u32,
    },
    /// The bits under a mask.
    Ternary {
        /// Has no bit set outside the mask.
        value: u128,
        /// The bits that count.
        mask: u128,
    },
    /// Any value of an LPM or ternary field.
    Any,
}

/// A table. Its fields are in the order in which they were resolved.
#[derive(Debug, Clone, Default)]
pub struct Table {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) fields: Vec<(Field, MatchKind)>,
}

impl Table {
    /// The id in P4Info, by which keys that were read back name their table.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// The name by which the table was resolved.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many entries the table holds.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The name and width of each match field.
    pub fn widths(&self) -> impl Iterator<Item = (&str, u32)> {
        self.fields.iter().map(|(field, _)| field.name_and_width())
    }

    /// The key of an entry in a table without ternary fields.
    pub fn key(&self, matches: &[Match]) -> Result<EntryKey, ValueError> {
        match self.pack(matches) {
            Some(fields) => Ok(EntryKey::exact(self.id, fields)),
            None => self.key_with_priority(matches, 0),
        }
    }

    /// A short cut for most keys, which needs no allocation.
    fn pack(&self, matches: &[Match]) -> Option<Packed> {
        let value = |((field, kind), wanted): (&(Field, MatchKind), &Match)| match (kind, *wanted) {
            (MatchKind::Exact, Match::Exact(value)) if field.holds(value) => {
                Some((field.id, value))
            }
            _ => None,
        };
        let values = self.fields.iter().zip(matches).map(value);
        (matches.len() == self.fields.len()).then(|| Packed::of_integers(values))?
    }

    /// The key of an entry in a table with ternary fields. Priorities start at 1; the highest wins.
    pub fn key_with_priority(
        &self,
        matches: &[Match],
        priority: i32,
    ) -> Result<EntryKey, ValueError> {
        check_count(&self.name, self.fields.len(), matches.len())?;
        let ternary = self
            .fields
            .iter()
            .any(|(_, kind)| *kind == MatchKind::Ternary);
        if ternary && priority <= 0 {
            return Err(ValueError::new(&self.name, "needs a positive priority"));
        }
        if !ternary && priority != 0 {
            return Err(ValueError::new(&self.name, "takes no priority"));
        }
        let mut entry = v1::TableEntry {
            priority,
            ..self.wildcard()
        };
        for ((field, kind), &wanted) in self.fields.iter().zip(matches) {
            if let Some(encoded) = self.encode_match(field, *kind, wanted)? {
                entry.r#match.push(v1::FieldMatch {
                    field_id: field.id,
                    field_match_type: Some(encoded),
                });
            }
        }
        Ok(EntryKey::new(entry))
    }

    /// The key of the default entry, which can only be modified and read.
    pub fn default_key(&self) -> EntryKey {
        EntryKey::new(v1::TableEntry {
            is_default_action: true,
            ..self.wildcard()
        })
    }

    /// The query for all entries.
    pub fn query(&self) -> Entity {
        TableEntity(self.wildcard()).into()
    }

    /// The query for all entries of all tables, constant ones included.
    pub fn query_all() -> Entity {
        TableEntity(v1::TableEntry::default()).into()
    }

    /// The fields of a key, unless it belongs to another table.
    pub fn matches(&self, key: &EntryKey) -> Option<Vec<Match>> {
        if key.table_id() != self.id {
            return None;
        }
        let given = key.to_proto().r#match;
        let decode = |(field, _): &(Field, MatchKind)| match given
            .iter()
            .find(|given| given.field_id == field.id)
        {
            Some(given) => decode_match(given.field_match_type.as_ref()?),
            None => Some(Match::Any),
        };
        self.fields.iter().map(decode).collect()
    }

    fn wildcard(&self) -> v1::TableEntry {
        v1::TableEntry {
            table_id: self.id,
            ..Default::default()
        }
    }

    /// Returns `None` for a match on no bits, which P4Runtime requires to be left out.
    fn encode_match(
        &self,
        field: &Field,
        kind: MatchKind,
        wanted: Match,
    ) -> Result<Option<FieldMatchType>, ValueError> {
        let bytes = |value| field.encode(&self.name, value);
        let lpm = |value, prefix_len: u32| {
            let (value, prefix_len) = (bytes(value)?, prefix_len as i32);
            Ok((prefix_len != 0).then_some(FieldMatchType::Lpm(Lpm { value, prefix_len })))
        };
        let ternary = |value, bits: u128| {
            let (value, mask) = (bytes(value)?, bytes(bits)?);
            Ok((bits != 0).then_some(FieldMatchType::Ternary(Ternary { value, mask })))
        };
        match (kind, wanted) {
            (MatchKind::Exact, Match::Exact(value)) => {
                let value = bytes(value)?;
                Ok(Some(FieldMatchType::Exact(Exact { value })))
            }
            (MatchKind::Lpm, Match::Exact(value)) => lpm(value, field.width),
            (MatchKind::Lpm, Match::Lpm { value, prefix_len })
                if prefix_len <= field.width && value & low_bits(field.width - prefix_len) == 0 =>
            {
                lpm(value, prefix_len)
            }
            (MatchKind::Ternary, Match::Exact(value)) => ternary(value, low_bits(field.width)),
            (MatchKind::Ternary, Match::Ternary { value, mask }) if value & !mask == 0 => {
                ternary(value, mask)
            }
            (MatchKind::Lpm | MatchKind::Ternary, Match::Any) => Ok(None),
            _ => {
                let Field { name, width, .. } = field;
                let problem = format!("{name} ({kind:?}, {width} bits) cannot match {wanted:?}");
                Err(ValueError::new(&self.name, problem))
            }
        }
    }
}

fn low_bits(count: u32) -> u128 {
    !u128::MAX.unbounded_shl(count)
}

fn decode_match(given: &FieldMatchType) -> Option<Match> {
    Some(match given {
        FieldMatchType::Exact(exact) => Match::Exact(bytestring::decode(&exact.value)?),
        FieldMatchType::Lpm(lpm) => Match::Lpm {
            value: bytestring::decode(&lpm.value)?,
            prefix_len: lpm.prefix_len.try_into().ok()?,
        },
        FieldMatchType::Ternary(ternary) => Match::Ternary {
            value: bytestring::decode(&ternary.value)?,
            mask: bytestring::decode(&ternary.mask)?,
        },
        _ => return None,
    })
}

/// An action. Its parameters are in the order in which they were resolved.
#[derive(Debug, Clone, Default)]
pub struct Action {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) params: Vec<Field>,
}

impl Action {
    /// The name and width of each parameter.
    pub fn widths(&self) -> impl Iterator<Item = (&str, u32)> {
        self.params.iter().map(Field::name_and_width)
    }

    /// The action with these arguments.
    pub fn call(&self, arguments: &[u128]) -> Result<ActionCall, ValueError> {
        check_count(&self.name, self.params.len(), arguments.len())?;
        let values = self.params.iter().zip(arguments);
        let values = values.map(|(param, &value)| param.holds(value).then_some((param.id, value)));
        if let Some(arguments) = Packed::of_integers(values) {
            return Ok(ActionCall::packed(self.id, arguments));
        }
        let encode = |(param, &value): (&Field, &u128)| {
            Ok(Param {
                param_id: param.id,
                value: param.encode(&self.name, value)?,
            })
        };
        let params = self.params.iter().zip(arguments).map(encode);
        Ok(ActionCall::new(v1::Action {
            action_id: self.id,
            params: params.collect::<Result<_, _>>()?,
        }))
    }

    /// The arguments of a call, unless it calls another action.
    pub fn arguments(&self, call: &ActionCall) -> Option<Vec<u128>> {
        let call = Some(call.to_proto()).filter(|call| call.action_id == self.id)?;
        let decode = |param: &Field| {
            let given = call
                .params
                .iter()
                .find(|given| given.param_id == param.id)?;
            bytestring::decode(&given.value)
        };
        self.params.iter().map(decode).collect()
    }
}
