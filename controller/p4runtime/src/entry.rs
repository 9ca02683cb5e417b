//! The two halves of a table entry, in a normal form.
//!
//! A switch may return fields in any order and with padded values. Both halves are therefore kept
//! sorted and canonical: equal entries are equal whoever built them.

use std::fmt;

use prost::Message;

use crate::bytestring::canonicalise;
use crate::encoded::{Writer, decode_own};
use crate::packed::Packed;
use crate::proto::v1;
use crate::proto::v1::entity::Entity::TableEntry as TableEntity;
use crate::proto::v1::field_match::FieldMatchType;
use crate::proto::v1::update::Type;
use crate::{EncodedUpdate, Entity, Update};

/// The numbers of fields in p4runtime.proto, as `MESSAGE_FIELD`.
mod field {
    pub(super) const UPDATE_TYPE: u32 = 1;
    pub(super) const UPDATE_ENTITY: u32 = 2;
    pub(super) const ENTITY_TABLE_ENTRY: u32 = 2;
    pub(super) const ENTRY_TABLE_ID: u32 = 1;
    pub(super) const ENTRY_MATCH: u32 = 2;
    pub(super) const ENTRY_ACTION: u32 = 3;
    pub(super) const MATCH_FIELD_ID: u32 = 1;
    pub(super) const MATCH_EXACT: u32 = 2;
    pub(super) const EXACT_VALUE: u32 = 1;
    pub(super) const TABLE_ACTION_ACTION: u32 = 1;
    pub(super) const ACTION_ID: u32 = 1;
    pub(super) const ACTION_PARAMS: u32 = 4;
    pub(super) const PARAM_ID: u32 = 2;
    pub(super) const PARAM_VALUE: u32 = 3;
}

/// The id of a table or an action, and the rest of its message. Whatever can be packed is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Form {
    Packed(u32, Packed),
    Serialised(u32, Box<[u8]>),
}

impl Form {
    fn new(id: u32, packed: Option<Packed>, rest: &impl Message) -> Self {
        match packed {
            Some(packed) => Self::Packed(id, packed),
            None => Self::Serialised(id, rest.encode_to_vec().into()),
        }
    }

    fn id(&self) -> u32 {
        let (Self::Packed(id, _) | Self::Serialised(id, _)) = self;
        *id
    }

    fn write(&self, out: &mut Writer, id_field: u32, value: impl Fn(&mut Writer, u32, &[u8])) {
        out.number(id_field, self.id());
        match self {
            Self::Packed(_, packed) => packed.for_each(|id, bytes| value(out, id, bytes)),
            Self::Serialised(_, rest) => out.0.extend_from_slice(rest),
        }
    }
}

/// What identifies an entry: its table, match fields and priority.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryKey(Form);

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
        let exact = key
            .r#match
            .iter()
            .filter_map(|it| match &it.field_match_type {
                Some(FieldMatchType::Exact(exact)) => Some((it.field_id, &exact.value)),
                _ => None,
            });
        let is_plain = exact.clone().count() == key.r#match.len()
            && (key.priority, key.is_default_action) == (0, false);
        let packed = is_plain.then(|| Packed::new(exact)).flatten();
        Self(Form::new(entry.table_id, packed, &key))
    }

    /// The same, for exact matches alone.
    pub(crate) fn exact(table_id: u32, fields: Packed) -> Self {
        Self(Form::Packed(table_id, fields))
    }

    /// The [`id`](crate::Table::id) of the entry's table.
    pub fn table_id(&self) -> u32 {
        self.0.id()
    }

    /// The update that adds the entry.
    pub fn insert(&self, action: &ActionCall) -> Update {
        self.encode(Type::Insert, Some(action)).decode()
    }

    /// The update that changes the entry's action.
    pub fn modify(&self, action: &ActionCall) -> Update {
        self.encode(Type::Modify, Some(action)).decode()
    }

    /// The update that removes the entry.
    pub fn delete(&self) -> Update {
        self.encode(Type::Delete, None).decode()
    }

    /// Any of those three, for a caller that has many.
    pub fn encode(&self, kind: Type, action: Option<&ActionCall>) -> EncodedUpdate {
        let entry = |out: &mut Writer| {
            self.write(out);
            if let Some(action) = action {
                out.message(field::ENTRY_ACTION, |out| {
                    out.message(field::TABLE_ACTION_ACTION, |out| action.write(out));
                });
            }
        };
        EncodedUpdate::new(|out| {
            out.number(field::UPDATE_TYPE, kind as u32);
            out.message(field::UPDATE_ENTITY, |out| {
                out.message(field::ENTITY_TABLE_ENTRY, entry);
            });
        })
    }

    /// The query for this one entry.
    pub fn query(&self) -> Entity {
        TableEntity(self.to_proto()).into()
    }

    /// The key as a message, for requests that this crate does not build.
    pub fn to_proto(&self) -> v1::TableEntry {
        let mut out = Writer::default();
        self.write(&mut out);
        decode_own(&out.0)
    }

    fn write(&self, out: &mut Writer) {
        self.0.write(out, field::ENTRY_TABLE_ID, |out, id, value| {
            out.message(field::ENTRY_MATCH, |out| {
                out.number(field::MATCH_FIELD_ID, id);
                out.message(field::MATCH_EXACT, |out| {
                    out.bytes(field::EXACT_VALUE, value)
                });
            });
        });
    }
}

/// An action with its arguments.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionCall(Form);

impl ActionCall {
    /// The normal form of an action.
    pub(crate) fn new(mut action: v1::Action) -> Self {
        action.params.sort_by_key(|param| param.param_id);
        for param in &mut action.params {
            canonicalise(&mut param.value);
        }
        let id = std::mem::take(&mut action.action_id);
        let packed = Packed::new(action.params.iter().map(|it| (it.param_id, &it.value)));
        Self(Form::new(id, packed, &action))
    }

    /// The same, for arguments that are packed already.
    pub(crate) fn packed(action_id: u32, arguments: Packed) -> Self {
        Self(Form::Packed(action_id, arguments))
    }

    pub(crate) fn to_proto(&self) -> v1::Action {
        let mut out = Writer::default();
        self.write(&mut out);
        decode_own(&out.0)
    }

    fn write(&self, out: &mut Writer) {
        self.0.write(out, field::ACTION_ID, |out, id, value| {
            out.message(field::ACTION_PARAMS, |out| {
                out.number(field::PARAM_ID, id);
                out.bytes(field::PARAM_VALUE, value);
            });
        });
    }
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

    fn entry(fields: &[(u32, &[u8])]) -> v1::TableEntry {
        let exact = |&(field_id, value): &(u32, &[u8])| v1::FieldMatch {
            field_id,
            field_match_type: Some(FieldMatchType::Exact(v1::field_match::Exact {
                value: value.to_vec(),
            })),
        };
        v1::TableEntry {
            table_id: 0x0200_0001,
            r#match: fields.iter().map(exact).collect(),
            ..Default::default()
        }
    }

    fn action(params: &[(u32, &[u8])]) -> v1::Action {
        let param = |&(param_id, value): &(u32, &[u8])| v1::action::Param {
            param_id,
            value: value.to_vec(),
        };
        v1::Action {
            action_id: 0x0100_0001,
            params: params.iter().map(param).collect(),
        }
    }

    fn key(fields: &[(u32, &[u8])]) -> EntryKey {
        EntryKey::new(entry(fields))
    }

    fn call(params: &[(u32, &[u8])]) -> ActionCall {
        ActionCall::new(action(params))
    }

    /// The generated decoder is the judge, on both sides of each bound of packing.
    #[test]
    fn updates_of_any_size_are_what_the_generated_messages_would_be() {
        for id in [0, 1, 14, 15, 300] {
            for len in (0..20).chain([100, 127, 128, 20_000]) {
                let values: &[(u32, &[u8])] = &[(id, &vec![0xa5; len]), (id + 1, &[7])];
                let r#type = Some(v1::table_action::Type::Action(action(values)));
                let expected = v1::TableEntry {
                    action: Some(v1::TableAction { r#type }),
                    ..entry(values)
                };
                let expected = Update::new(Type::Modify, TableEntity(expected));
                assert_eq!(key(values).modify(&call(values)), expected);
            }
        }
    }

    #[test]
    fn a_key_is_the_same_from_integers_as_from_a_switch() {
        let packed = Packed::of_integers([(2, 0x0700), (1, 0)].map(Some).into_iter()).unwrap();
        let read = key(&[(1, &[0, 0]), (2, &[0, 7, 0])]);
        assert_eq!(EntryKey::exact(read.table_id(), packed), read);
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
