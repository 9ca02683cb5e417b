//! The Assert message (RFC 7761 section 4.9.6).

use std::net::IpAddr;

use serde::Serialize;

use super::address::{decode_group, decode_unicast, encode_group, encode_unicast};
use crate::Malformed;
use crate::reader::Reader;

const RPT: u32 = 1 << 31;

/// A router's claim to be the one that forwards onto a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Assert {
    /// The group.
    pub group: IpAddr,
    /// The source. It may be zero in a claim to the shared tree.
    #[serde(rename = "multicast_source")]
    pub source: IpAddr,
    /// The R bit: the claim is to the shared tree, and the metrics are of the route to the RP.
    pub rpt: bool,
    /// The preference of the route's protocol. The field has 31 bits.
    pub metric_preference: u32,
    /// The route's metric.
    pub metric: u32,
}

impl Assert {
    /// The highest preference that the field holds, as an AssertCancel has.
    pub const INFINITE_PREFERENCE: u32 = !RPT;

    pub(super) fn decode(mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let group = decode_group(&mut reader)?;
        let source = decode_unicast(&mut reader, "source address")?;
        let preference = reader.u32("metric preference")?;
        Ok(Self {
            group,
            source,
            rpt: preference & RPT != 0,
            metric_preference: preference & !RPT,
            metric: reader.u32("metric")?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        encode_group(self.group, out);
        encode_unicast(self.source, out);
        let r_bit = if self.rpt { RPT } else { 0 };
        out.extend((r_bit | self.metric_preference.min(Self::INFINITE_PREFERENCE)).to_be_bytes());
        out.extend(self.metric.to_be_bytes());
    }
}
