//! The things that a switch holds, and the updates that change them.

use std::collections::BTreeSet;

use mvpn_p4runtime::proto::v1::entity::Entity as Kind;
use mvpn_p4runtime::proto::v1::update::Type;
use mvpn_p4runtime::{ActionCall, EncodedUpdate, EntryKey, MulticastGroup, Replica, Update};

use crate::pipeline::Tier;

/// A switch keeps rates in units of its own, and reads them back rounded.
const RATE_ERROR_PERCENT: u64 = 1;

/// Identifies an object in the switch. Keys sort in the order of writing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Group(u32),
    Meter(u16),
    Entry(Tier, EntryKey),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    /// In ascending order.
    Replicas(Box<[Replica]>),
    /// A meter's cell always exists, so one update serves and none deletes it.
    Rates(Box<Update>),
    Action(ActionCall),
}

pub(crate) type Object = (Key, Value);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Insert,
    Modify,
    Delete,
}

impl Key {
    pub(super) fn tier(&self) -> Tier {
        match self {
            Self::Group(_) | Self::Meter(_) => Tier::Resources,
            Self::Entry(tier, _) => *tier,
        }
    }

    pub(super) fn is_meter(&self) -> bool {
        matches!(self, Self::Meter(_))
    }

    pub(super) fn update(
        &self,
        operation: Operation,
        value: Option<&Value>,
    ) -> Option<EncodedUpdate> {
        use Operation::{Delete, Insert, Modify};
        Some(match (operation, self, value) {
            (Delete, Self::Entry(_, entry), _) => entry.encode(Type::Delete, None),
            (Insert, Self::Entry(_, entry), Some(Value::Action(action))) => {
                entry.encode(Type::Insert, Some(action))
            }
            (Modify, Self::Entry(_, entry), Some(Value::Action(action))) => {
                entry.encode(Type::Modify, Some(action))
            }
            (Delete, &Self::Group(id), _) => MulticastGroup::delete(id).into(),
            (_, &Self::Group(id), Some(Value::Replicas(replicas))) => {
                let replicas = replicas.iter().copied().collect();
                let group = MulticastGroup { id, replicas };
                match operation {
                    Insert => group.insert().into(),
                    _ => group.modify().into(),
                }
            }
            (_, Self::Meter(_), Some(Value::Rates(update))) => Update::clone(update).into(),
            _ => return None,
        })
    }
}

impl Value {
    pub(crate) fn of_group(replicas: BTreeSet<Replica>) -> Self {
        Self::Replicas(replicas.into_iter().collect())
    }

    /// Whether a switch that reports `found` holds this.
    pub(super) fn is_met_by(&self, found: &Self) -> bool {
        let is_close = |(ours, theirs): (i64, i64)| {
            ours.abs_diff(theirs) <= ours.unsigned_abs().div_ceil(100) * RATE_ERROR_PERCENT
        };
        match self.rates().zip(found.rates()) {
            Some((ours, theirs)) => ours.into_iter().zip(theirs).all(is_close),
            None => self == found,
        }
    }

    fn rates(&self) -> Option<[i64; 4]> {
        let Self::Rates(update) = self else {
            return None;
        };
        let Kind::MeterEntry(cell) = update.entity.as_ref()?.entity.as_ref()? else {
            return None;
        };
        cell.config.map(|it| [it.cir, it.cburst, it.pir, it.pburst])
    }
}
