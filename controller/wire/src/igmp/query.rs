//! The Membership Query (RFC 3376 sections 4.1 and 7.1).

use std::net::Ipv4Addr;

use serde::Serialize;

use super::{QUERY, Version, decode_sources};
use crate::Malformed;
use crate::reader::Reader;

const SUPPRESS: u8 = 0x08;
const MAX_ROBUSTNESS: u8 = 0x07;
const MS_PER_RESPONSE_UNIT: u32 = 100;

/// A query of any version. Fields that its version lacks are zero or empty.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Query {
    /// Told from the length and the Max Resp Code.
    pub version: Version,
    /// The group asked about; `None` in a General Query.
    pub group: Option<Ipv4Addr>,
    /// The sources asked about.
    pub sources: Vec<Ipv4Addr>,
    /// How long hosts may wait to answer. Encoding rounds down to what the field can say.
    pub max_response_ms: u32,
    /// The S flag: other routers leave their timers alone.
    pub suppress: bool,
    /// The querier's Robustness Variable, or zero.
    pub robustness: u8,
    /// The querier's Query Interval in seconds, or zero. Encoding rounds down.
    pub interval: u32,
}

impl Query {
    pub(super) fn decode(max_resp_code: u8, mut reader: Reader<'_>) -> Result<Self, Malformed> {
        let group = Some(reader.ipv4("group address")?).filter(|group| !group.is_unspecified());
        if reader.is_empty() {
            let is_v1 = max_resp_code == 0;
            return Ok(Self {
                version: if is_v1 { Version::V1 } else { Version::V2 },
                // RFC 1112 appendix I: a version 1 query's group field is ignored.
                group: group.filter(|_| !is_v1),
                sources: Vec::new(),
                max_response_ms: u32::from(max_resp_code) * MS_PER_RESPONSE_UNIT,
                suppress: false,
                robustness: 0,
                interval: 0,
            });
        }
        let [flags, qqic] = reader.array("IGMPv3 query")?;
        let source_count = reader.u16("IGMPv3 query")?;
        Ok(Self {
            version: Version::V3,
            group,
            sources: decode_sources(&mut reader, source_count)?,
            max_response_ms: expand(max_resp_code) * MS_PER_RESPONSE_UNIT,
            suppress: flags & SUPPRESS != 0,
            robustness: flags & MAX_ROBUSTNESS,
            interval: expand(qqic),
        })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let units = self.max_response_ms / MS_PER_RESPONSE_UNIT;
        let max_resp_code = match self.version {
            Version::V1 => 0,
            // Zero would make it a version 1 query.
            Version::V2 => units.clamp(1, u8::MAX.into()) as u8,
            Version::V3 => compress(units),
        };
        let mut out = vec![QUERY, max_resp_code, 0, 0];
        out.extend(self.group.unwrap_or(Ipv4Addr::UNSPECIFIED).octets());
        if self.version == Version::V3 {
            // Section 4.1.6: a value too large for the field is sent as zero.
            let qrv = if self.robustness > MAX_ROBUSTNESS {
                0
            } else {
                self.robustness
            };
            let s_flag = if self.suppress { SUPPRESS } else { 0 };
            out.extend([s_flag | qrv, compress(self.interval)]);
            out.extend((self.sources.len() as u16).to_be_bytes());
            out.extend(self.sources.iter().flat_map(Ipv4Addr::octets));
        }
        out
    }
}

/// The value of a Max Resp Code or QQIC, which from 128 up is floating point (section 4.1.1).
fn expand(code: u8) -> u32 {
    if code < 0x80 {
        return code.into();
    }
    let (exponent, mantissa) = ((code >> 4) & 7, code & 0x0f);
    u32::from(mantissa | 0x10) << (exponent + 3)
}

/// The largest code whose value does not exceed `value`.
fn compress(value: u32) -> u8 {
    if value < 0x80 {
        return value as u8;
    }
    let value = value.min(expand(u8::MAX));
    let exponent = value.ilog2() - 7;
    let mantissa = (value >> (exponent + 3)) & 0x0f;
    (0x80 | exponent << 4 | mantissa) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_round_down() {
        assert_eq!(
            [0x7f, 0x80, 0x8f, 0x90, 0xff].map(expand),
            [127, 128, 248, 256, 31_744]
        );
        for code in 1..=u8::MAX {
            assert_eq!(compress(expand(code)), code);
            assert_eq!(compress(expand(code) - 1), code - 1);
        }
        assert_eq!(compress(u32::MAX), u8::MAX);
    }
}
