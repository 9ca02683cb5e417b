//! Keys and action calls, from and to their messages.

use mvpn_p4runtime::bytestring;
use mvpn_p4runtime::proto::config::action_ref::Scope;
use mvpn_p4runtime::proto::v1::field_match::{Exact, FieldMatchType, Lpm, Ternary};
use mvpn_p4runtime::proto::v1::{self, table_action};
use tonic::Status;

use super::binding::TableBinding;
use super::{Result, invalid};
use crate::bits::mask;
use crate::program::{Call, Key, KeyField, MatchKind};

/// Reads a value of at most `width` bits. Like bmv2, takes an empty string for zero.
pub(super) fn decode_value(bytes: &[u8], width: u32) -> Result<u128> {
    match bytestring::decode(bytes) {
        Some(value) if value <= mask(width) => Ok(value),
        None if bytes.is_empty() => Ok(0),
        _ => invalid("a value is too wide"),
    }
}

impl TableBinding {
    /// `None` stands for the default entry.
    pub(super) fn decode_key(&self, entry: &v1::TableEntry) -> Result<Option<Key>> {
        if entry.is_default_action {
            if !entry.r#match.is_empty() || entry.priority != 0 {
                return invalid("the default entry has no key");
            }
            return Ok(None);
        }
        let mut unused = entry.r#match.len();
        let matches = self.fields.iter().map(|&(id, field)| {
            match entry.r#match.iter().find(|given| given.field_id == id) {
                Some(given) => {
                    unused -= 1;
                    decode_match(field, given)
                }
                None if field.kind == MatchKind::Exact => invalid("an exact field is missing"),
                None => Ok((0, 0)),
            }
        });
        let (masks, values) = matches.collect::<Result<_>>()?;
        if unused > 0 {
            return invalid("a match field is unknown or repeated");
        }
        match (self.has_priorities, entry.priority) {
            (true, ..=0) => invalid("the entry needs a positive priority"),
            (false, 1..) => invalid("the entry takes no priority"),
            (_, priority) => Ok(Some(Key {
                priority: priority.max(0),
                masks,
                values,
            })),
        }
    }

    pub(super) fn encode_key(&self, key: Option<&Key>) -> v1::TableEntry {
        let mut entry = v1::TableEntry {
            table_id: self.id,
            is_default_action: key.is_none(),
            ..Default::default()
        };
        if let Some(key) = key {
            let matches = self.fields.iter().zip(key.masks.iter().zip(&key.values));
            entry.priority = key.priority;
            entry.r#match = matches
                .filter(|(_, (mask, _))| **mask != 0)
                .map(|(&(field_id, field), (&mask, &value))| v1::FieldMatch {
                    field_id,
                    field_match_type: Some(encode_match(field.kind, mask, value)),
                })
                .collect();
        }
        entry
    }

    pub(super) fn decode_call(&self, action: &v1::TableAction, is_default: bool) -> Result<Call> {
        let Some(table_action::Type::Action(action)) = &action.r#type else {
            return invalid("the table takes only direct actions");
        };
        let Some(choice) = self
            .actions
            .iter()
            .position(|own| own.id == action.action_id)
        else {
            return invalid("the action is not one of the table's");
        };
        let binding = &self.actions[choice];
        let forbidden = if is_default {
            Scope::TableOnly
        } else {
            Scope::DefaultOnly
        };
        if binding.scope == forbidden {
            return Err(Status::permission_denied("the action is out of its scope"));
        }
        if action.params.len() != binding.parameters.len() {
            return invalid("wrong number of parameters");
        }
        let arguments = binding.parameters.iter().map(|&(id, width)| {
            match action.params.iter().find(|given| given.param_id == id) {
                Some(given) => decode_value(&given.value, width),
                None => invalid("a parameter is missing"),
            }
        });
        let arguments = arguments.collect::<Result<_>>()?;
        Ok(Call { choice, arguments })
    }

    pub(super) fn encode_call(&self, call: &Call) -> v1::TableAction {
        let binding = &self.actions[call.choice];
        let params = binding.parameters.iter().zip(&call.arguments);
        let params = params.map(|(&(param_id, _), &value)| v1::action::Param {
            param_id,
            value: bytestring::encode(value),
        });
        v1::TableAction {
            r#type: Some(table_action::Type::Action(v1::Action {
                action_id: binding.id,
                params: params.collect(),
            })),
        }
    }
}

/// Returns a mask and a value.
fn decode_match(key: KeyField, given: &v1::FieldMatch) -> Result<(u128, u128)> {
    let decode = |bytes| decode_value(bytes, key.field.width);
    let (mask, value) = match (key.kind, &given.field_match_type) {
        (MatchKind::Exact, Some(FieldMatchType::Exact(exact))) => {
            (key.full_mask(), decode(&exact.value)?)
        }
        (MatchKind::Lpm, Some(FieldMatchType::Lpm(lpm))) => {
            match key.prefix_mask(lpm.prefix_len.cast_unsigned()) {
                Some(mask) => (mask, decode(&lpm.value)?),
                None => return invalid("the prefix length is out of range"),
            }
        }
        (MatchKind::Ternary, Some(FieldMatchType::Ternary(ternary))) => {
            (decode(&ternary.mask)?, decode(&ternary.value)?)
        }
        _ => return invalid("wrong kind of match"),
    };
    if mask == 0 {
        return invalid("a match on no bits must be left out");
    }
    if value & !mask != 0 {
        return invalid("the value has bits outside its prefix or mask");
    }
    Ok((mask, value))
}

fn encode_match(kind: MatchKind, mask: u128, value: u128) -> FieldMatchType {
    let value = bytestring::encode(value);
    match kind {
        MatchKind::Exact => FieldMatchType::Exact(Exact { value }),
        MatchKind::Lpm => FieldMatchType::Lpm(Lpm {
            value,
            prefix_len: mask.count_ones().cast_signed(),
        }),
        MatchKind::Ternary => FieldMatchType::Ternary(Ternary {
            value,
            mask: bytestring::encode(mask),
        }),
    }
}
