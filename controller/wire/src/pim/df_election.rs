//! The messages that elect a Designated Forwarder (RFC 5015 section 3.7).

use std::net::IpAddr;

use serde::Serialize;

use super::address::{decode_unicast, encode_unicast};
use crate::Malformed;
use crate::reader::Reader;

const OFFER: u8 = 1;
const WINNER: u8 = 2;
const BACKOFF: u8 = 3;
const PASS: u8 = 4;

/// A DF election message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct DfElection {
    /// The RPA whose forwarder is being elected.
    pub rp: IpAddr,
    /// The sender's distance from the RPA.
    #[serde(flatten)]
    pub metric: DfMetric,
    /// What the sender has to say.
    #[serde(flatten)]
    pub subtype: DfSubtype,
}

/// The four messages, with the fields that only some have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "subtype", rename_all = "snake_case")]
pub enum DfSubtype {
    /// The sender would like to be the DF.
    Offer,
    /// The sender is the DF.
    Winner,
    /// The DF has heard a better offer, and will soon yield.
    Backoff {
        /// The best offer so far.
        offering: DfCandidate,
        /// How long routers with worse offers are to keep quiet.
        interval_ms: u16,
    },
    /// The DF yields.
    Pass {
        /// Its successor.
        new_winner: DfCandidate,
    },
}

/// A router that a message speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct DfCandidate {
    /// Its address on the link.
    pub address: IpAddr,
    /// Its distance from the RPA.
    #[serde(flatten)]
    pub metric: DfMetric,
}

/// A distance from an RPA. The shorter sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct DfMetric {
    /// The rank of the protocol that supplied the route.
    #[serde(rename = "metric_preference")]
    pub preference: u32,
    /// The route's cost within that protocol.
    pub metric: u32,
}

impl DfElection {
    /// `flags` is the second octet of the PIM header.
    pub(super) fn decode(flags: u8, mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let rp = decode_unicast(&mut reader, "RP address")?;
        let metric = DfMetric::decode(&mut reader, "sender metric")?;
        let subtype = match flags >> 4 {
            OFFER => DfSubtype::Offer,
            WINNER => DfSubtype::Winner,
            BACKOFF => DfSubtype::Backoff {
                offering: DfCandidate::decode(&mut reader, "offering router")?,
                interval_ms: reader.u16("backoff interval")?,
            },
            PASS => DfSubtype::Pass {
                new_winner: DfCandidate::decode(&mut reader, "new winner")?,
            },
            _ => return Err(Malformed::Invalid("DF election subtype")),
        };
        Ok(Self {
            rp,
            metric,
            subtype,
        })
    }

    /// The second octet of the PIM header.
    pub(super) fn flags(&self) -> u8 {
        let code = match self.subtype {
            DfSubtype::Offer => OFFER,
            DfSubtype::Winner => WINNER,
            DfSubtype::Backoff { .. } => BACKOFF,
            DfSubtype::Pass { .. } => PASS,
        };
        code << 4
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        encode_unicast(self.rp, out);
        self.metric.encode(out);
        match self.subtype {
            DfSubtype::Offer | DfSubtype::Winner => {}
            DfSubtype::Backoff {
                offering,
                interval_ms,
            } => {
                offering.encode(out);
                out.extend(interval_ms.to_be_bytes());
            }
            DfSubtype::Pass { new_winner } => new_winner.encode(out),
        }
    }
}

impl DfCandidate {
    fn decode(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Malformed> {
        Ok(Self {
            address: decode_unicast(reader, field)?,
            metric: DfMetric::decode(reader, field)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        encode_unicast(self.address, out);
        self.metric.encode(out);
    }
}

impl DfMetric {
    /// What a router without a path advertises: the infinite metric of RFC 7761 section 4.6.3.
    pub const INFINITE: Self = Self {
        preference: 0x7fff_ffff,
        metric: u32::MAX,
    };

    /// Whether this stands for no path. The preference may also fill all 32 bits.
    pub fn is_infinite(self) -> bool {
        self >= Self::INFINITE
    }

    fn decode(reader: &mut Reader<'_>, field: &'static str) -> Result<Self, Malformed> {
        Ok(Self {
            preference: reader.u32(field)?,
            metric: reader.u32(field)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.preference.to_be_bytes());
        out.extend(self.metric.to_be_bytes());
    }
}
