//! The capabilities of an OPEN (RFC 5492 section 4).

use serde::Serialize;

use super::registry::{as_hex, registry};
use super::{Family, GracefulRestart};
use crate::reader::{Malformed, Reader};

registry! {
    /// The type of a capability.
    CapabilityCode(u8) {
        1 MULTIPROTOCOL,
        2 ROUTE_REFRESH,
        3 OUTBOUND_ROUTE_FILTERING,
        5 EXTENDED_NEXT_HOP,
        6 EXTENDED_MESSAGE,
        8 MULTIPLE_LABELS,
        9 ROLE,
        64 GRACEFUL_RESTART,
        65 FOUR_OCTET_AS,
        67 DYNAMIC_CAPABILITY,
        68 MULTISESSION,
        69 ADD_PATH,
        70 ENHANCED_ROUTE_REFRESH,
        71 LONG_LIVED_GRACEFUL_RESTART,
        73 FQDN,
        128 PRESTANDARD_ROUTE_REFRESH,
    }
}

/// Something that a speaker offers to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Capability {
    /// Exchange this family (RFC 4760 section 8).
    Multiprotocol(Family),
    /// Answer ROUTE-REFRESH (RFC 2918 section 2).
    RouteRefresh,
    /// Use four-octet AS numbers, this one being the sender's (RFC 6793 section 3).
    FourOctetAs(u32),
    /// Keep routes across a restart (RFC 4724 section 3).
    GracefulRestart(GracefulRestart),
    /// A capability that this router does not have.
    Other {
        /// Its type.
        code: CapabilityCode,
        /// Its value, of at most 255 octets.
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl Capability {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let code = CapabilityCode(reader.u8("capability code")?);
        let len = reader.u8("capability length")?;
        let value = reader.take(len.into(), "capability")?;
        let four_octets = |field| value.try_into().map_err(|_| Malformed::Invalid(field));
        let other = || Self::Other {
            code,
            value: value.to_vec(),
        };
        Ok(match code {
            CapabilityCode::MULTIPROTOCOL => {
                let octets = four_octets("multiprotocol capability")?;
                Self::Multiprotocol(Family::from_spaced_octets(octets).0)
            }
            CapabilityCode::ROUTE_REFRESH => Self::RouteRefresh,
            CapabilityCode::FOUR_OCTET_AS => {
                Self::FourOctetAs(u32::from_be_bytes(four_octets("4-octet AS capability")?))
            }
            // A session can do without it, so a bad one is only passed over.
            CapabilityCode::GRACEFUL_RESTART => {
                GracefulRestart::decode(value).map_or_else(other, Self::GracefulRestart)
            }
            _ => other(),
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let (code, value): (_, &[u8]) = match self {
            Self::Multiprotocol(family) => {
                (CapabilityCode::MULTIPROTOCOL, &family.spaced_octets(0))
            }
            Self::RouteRefresh => (CapabilityCode::ROUTE_REFRESH, &[]),
            Self::FourOctetAs(asn) => (CapabilityCode::FOUR_OCTET_AS, &asn.to_be_bytes()),
            Self::GracefulRestart(restart) => (CapabilityCode::GRACEFUL_RESTART, &restart.value()),
            Self::Other { code, value } => (*code, value),
        };
        out.extend([code.0, value.len() as u8]);
        out.extend_from_slice(value);
    }
}
