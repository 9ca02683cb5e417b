//! The two halves of a table entry, in a normal form.
//!
//! A switch may return fields in any order and with padded values. Both halves are therefore kept
//! sorted, canonical and serialised: equal entries have equal bytes whoever built them, and each
//! half costs one small allocation.

use std::fmt;

use prost::Message;

use crate::bytestring::canonicalise;
use crate::proto::v1::entity::Entity::TableEntry as TableEntity;
use crate::proto::v1::field_match::FieldMatchType;
use crate::proto::v1::update::Type;
use crate::proto::v1::{self, table_action};
use crate::{Entity, Update};

/// What identifies an entry: its table, match fields and priority.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryKey {
    table_id: u32,
    encoded: Box<[u8]>,
}

impl EntryKey {
    /// The normal form of an entry's key.
    pub(crate) fn new(entry: v1::TableEntry) -> Self {
        let mut key = v1::TableEntry {
            r#match: entry.r#match,
            priority: entry.priority,
            is_default_action: entry.is_default_action,
            ..Default::default()
        };
        key.r#match.sort_by_key(|field| field.field_id);
        key.r#match.iter_mut().for_each(canonicalise_match);
        Self {
            table_id: entry.table_id,
            encoded: key.encode_to_vec().into(),
        }
    }

    /// The [`id`](crate::Table::id) of the entry's table.
    pub fn table_id(&self) -> u32 {
        self.table_id
    }

    /// The update that adds the entry.
    pub fn insert(&self, action: &ActionCall) -> Update {
        self.update(Type::Insert, Some(action))
    }

    /// The update that changes the entry's action.
    pub fn modify(&self, action: &ActionCall) -> Update {
        self.update(Type::Modify, Some(action))
    }

    /// The update that removes the entry.
    pub fn delete(&self) -> Update {
        self.update(Type::Delete, None)
    }

    /// The query for this one entry.
    pub fn query(&self) -> Entity {
        TableEntity(self.to_proto()).into()
    }

    /// The key as a message, for requests that this crate does not build.
    pub fn to_proto(&self) -> v1::TableEntry {
        v1::TableEntry {
            table_id: self.table_id,
            ..decode_own(&self.encoded)
        }
    }

    fn update(&self, kind: Type, action: Option<&ActionCall>) -> Update {
        let action = action.map(|action| v1::TableAction {
            r#type: Some(table_action::Type::Action(action.to_proto())),
        });
        let entry = v1::TableEntry {
            action,
            ..self.to_proto()
        };
        Update::new(kind, TableEntity(entry))
    }
}

/// An action with its arguments.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionCall {
    encoded: Box<[u8]>,
}

impl ActionCall {
    /// The normal form of an action.
    pub(crate) fn new(mut action: v1::Action) -> Self {
        action.params.sort_by_key(|param| param.param_id);
        for param in &mut action.params {
            canonicalise(&mut param.value);
        }
        Self {
            encoded: action.encode_to_vec().into(),
        }
    }

    pub(crate) fn to_proto(&self) -> v1::Action {
        decode_own(&self.encoded)
    }
}

/// Decodes what this module encoded, which cannot fail.
fn decode_own<M: Message + Default>(encoded: &[u8]) -> M {
    M::decode(encoded).unwrap_or_default()
}

fn canonicalise_match(field: &mut v1::FieldMatch) {
    match &mut field.field_match_type {
        Some(FieldMatchType::Exact(exact)) => canonicalise(&mut exact.value),
        Some(FieldMatchType::Lpm(lpm)) => canonicalise(&mut lpm.value),
        Some(FieldMatchType::Optional(optional)) => canonicalise(&mut optional.value),
        Some(FieldMatchType::Ternary(ternary)) => {
            canonicalise(&mut ternary.value);
            canonicalise(&mut ternary.mask);
        }
        Some(FieldMatchType::Range(range)) => {
            canonicalise(&mut range.low);
            canonicalise(&mut range.high);
        }
        Some(FieldMatchType::Other(_)) | None => {}
    }
}

impl fmt::Debug for EntryKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.to_proto();
        f.debug_struct("EntryKey")
            .field("table_id", &key.table_id)
            .field("fields", &key.r#match)
            .field("priority", &key.priority)
            .finish()
    }
}

impl fmt::Debug for ActionCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_proto().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(fields: &[(u32, &[u8])]) -> EntryKey {
        let exact = |&(field_id, value): &(u32, &[u8])| v1::FieldMatch {
            field_id,
            field_match_type: Some(FieldMatchType::Exact(v1::field_match::Exact {
                value: value.to_vec(),
            })),
        };
        EntryKey::new(v1::TableEntry {
            r#match: fields.iter().map(exact).collect(),
            ..Default::default()
        })
    }

    fn call(params: &[(u32, &[u8])]) -> ActionCall {
        let param = |&(param_id, value): &(u32, &[u8])| v1::action::Param {
            param_id,
            value: value.to_vec(),
        };
        ActionCall::new(v1::Action {
            action_id: 1,
            params: params.iter().map(param).collect(),
        })
    }

    #[test]
    fn order_and_padding_make_no_difference() {
        let canonical: &[(u32, &[u8])] = &[(1, &[0]), (2, &[7, 0])];
        let padded: &[(u32, &[u8])] = &[(2, &[0, 0, 7, 0]), (1, &[0, 0])];
        let other: &[(u32, &[u8])] = &[(1, &[0]), (2, &[7])];
        assert_eq!(key(canonical), key(padded));
        assert_ne!(key(canonical), key(other));
        assert_eq!(call(canonical), call(padded));
        assert_ne!(call(canonical), call(other));
    }
}
