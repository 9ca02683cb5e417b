//! The flags, type and length that precede each path attribute (RFC 4271 section 4.3).

use crate::bgp::Recovery;
use crate::bgp::registry::registry;
use crate::reader::{Malformed, Reader};

pub(super) const OPTIONAL: u8 = 0x80;
pub(super) const TRANSITIVE: u8 = 0x40;
pub(super) const PARTIAL: u8 = 0x20;
const EXTENDED_LENGTH: u8 = 0x10;

registry! {
    /// The type of a path attribute.
    AttributeType(u8) {
        0 RESERVED,
        1 ORIGIN,
        2 AS_PATH,
        3 NEXT_HOP,
        4 MULTI_EXIT_DISC,
        5 LOCAL_PREF,
        6 ATOMIC_AGGREGATE,
        7 AGGREGATOR,
        8 COMMUNITIES,
        9 ORIGINATOR_ID,
        10 CLUSTER_LIST,
        14 MP_REACH_NLRI,
        15 MP_UNREACH_NLRI,
        16 EXTENDED_COMMUNITIES,
        17 AS4_PATH,
        18 AS4_AGGREGATOR,
        20 CONNECTOR,
        22 PMSI_TUNNEL,
        23 TUNNEL_ENCAPSULATION,
        25 IPV6_EXTENDED_COMMUNITIES,
        26 AIGP,
        27 PE_DISTINGUISHER_LABELS,
        29 LINK_STATE,
        32 LARGE_COMMUNITIES,
        35 ONLY_TO_CUSTOMER,
        40 PREFIX_SID,
        128 ATTR_SET,
    }
}

impl AttributeType {
    /// The Optional and Transitive bits of an attribute that this router recognizes.
    pub(super) fn category(self) -> Option<u8> {
        match self {
            Self::ORIGIN
            | Self::AS_PATH
            | Self::NEXT_HOP
            | Self::LOCAL_PREF
            | Self::ATOMIC_AGGREGATE => Some(TRANSITIVE),
            Self::MULTI_EXIT_DISC
            | Self::ORIGINATOR_ID
            | Self::CLUSTER_LIST
            | Self::MP_REACH_NLRI
            | Self::MP_UNREACH_NLRI => Some(OPTIONAL),
            Self::AGGREGATOR
            | Self::COMMUNITIES
            | Self::EXTENDED_COMMUNITIES
            | Self::AS4_PATH
            | Self::AS4_AGGREGATOR
            | Self::CONNECTOR => Some(OPTIONAL | TRANSITIVE),
            _ => None,
        }
    }

    /// Only attributes without a say in route selection may be discarded (RFC 7606 sections 2
    /// and 7, RFC 6793 section 6).
    pub(super) fn recovery(self) -> Recovery {
        match self {
            Self::ATOMIC_AGGREGATE
            | Self::AGGREGATOR
            | Self::AS4_PATH
            | Self::AS4_AGGREGATOR
            | Self::CONNECTOR => Recovery::Discard,
            _ => Recovery::TreatAsWithdraw,
        }
    }

    /// RFC 7606 section 3 c, but for the two that RFC 6793 section 6 never lets cost a route.
    pub(super) fn recovery_from_flags(self) -> Recovery {
        match self {
            Self::AS4_PATH | Self::AS4_AGGREGATOR => Recovery::Discard,
            _ => Recovery::TreatAsWithdraw,
        }
    }

    /// Whether the attribute means something only inside an AS (RFC 7606 sections 7.5, 7.9, 7.10).
    pub(super) fn is_internal(self) -> bool {
        [Self::LOCAL_PREF, Self::ORIGINATOR_ID, Self::CLUSTER_LIST].contains(&self)
    }

    pub(super) fn carries_nlri(self) -> bool {
        [Self::MP_REACH_NLRI, Self::MP_UNREACH_NLRI].contains(&self)
    }
}

/// An attribute whose value has not been read.
#[derive(Clone, Copy)]
pub(super) struct RawAttribute<'a> {
    pub(super) flags: u8,
    pub(super) kind: AttributeType,
    pub(super) value: &'a [u8],
}

impl<'a> RawAttribute<'a> {
    pub(super) fn decode(reader: &mut Reader<'a>) -> Result<Self, Malformed> {
        let [flags, kind] = reader.array("attribute header")?;
        let len = match flags & EXTENDED_LENGTH {
            0 => reader.u8("attribute length")?.into(),
            _ => reader.u16("attribute length")?.into(),
        };
        Ok(Self {
            flags,
            kind: AttributeType(kind),
            value: reader.take(len, "attribute")?,
        })
    }

    /// RFC 7606 section 3 c: only the Optional and Transitive bits are checked.
    pub(super) fn check_flags(self) -> Result<(), Malformed> {
        match self.kind.category() == Some(self.flags & (OPTIONAL | TRANSITIVE)) {
            true => Ok(()),
            false => Err(Malformed::Invalid("attribute flags")),
        }
    }

    pub(super) fn to_vec(self) -> Vec<u8> {
        let Self { flags, kind, value } = self;
        let [high, low] = (value.len() as u16).to_be_bytes();
        match high | flags & EXTENDED_LENGTH {
            0 => [&[flags, kind.0, low], value].concat(),
            _ => [&[flags | EXTENDED_LENGTH, kind.0, high, low], value].concat(),
        }
    }
}

/// A value of fixed length.
pub(super) fn exactly<const N: usize>(value: &[u8]) -> Result<[u8; N], Malformed> {
    let wrong_length = Malformed::Invalid("attribute length");
    value.try_into().map_err(|_| wrong_length)
}

/// A value that is one or more items of `N` octets.
pub(super) fn list_of<const N: usize, T: From<[u8; N]>>(value: &[u8]) -> Result<Vec<T>, Malformed> {
    match value.as_chunks() {
        (items @ [_, ..], []) => Ok(items.iter().copied().map(T::from).collect()),
        _ => Err(Malformed::Invalid("attribute length")),
    }
}
