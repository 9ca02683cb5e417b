//! What the VPLS family has of its own (RFC 4761 section 3.2).

use std::fmt;

use super::ExtendedCommunity;
use crate::reader::{Malformed, Reader};

/// The NLRI of RFC 6074 section 3.2.2 shares the family, and is told by its length (section 7).
const AUTO_DISCOVERY_LEN: u16 = 12;
const LAYER2_INFO: [u8; 2] = [0x80, 0x0a];
const CONTROL_WORD: u8 = 0x02;
const SEQUENCED: u8 = 0x01;

/// How a PE wants its pseudowires (RFC 4761 section 3.2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layer2Info {
    /// What they carry.
    pub encapsulation: u8,
    /// Whether frames sent to the PE must have a control word.
    pub control_word: bool,
    /// Whether they must have sequence numbers.
    pub sequenced: bool,
    /// The layer-2 MTU.
    pub mtu: u16,
}

impl Layer2Info {
    /// The encapsulation of VPLS.
    pub const VPLS: u8 = 19;

    /// Other flags and the reserved octets are ignored.
    pub(super) fn from_octets(octets: [u8; 8]) -> Option<Self> {
        let [kind, subkind, encapsulation, flags, high, low, _, _] = octets;
        ([kind, subkind] == LAYER2_INFO).then_some(Self {
            encapsulation,
            control_word: flags & CONTROL_WORD != 0,
            sequenced: flags & SEQUENCED != 0,
            mtu: u16::from_be_bytes([high, low]),
        })
    }
}

impl From<Layer2Info> for ExtendedCommunity {
    fn from(info: Layer2Info) -> Self {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let flags = flag(info.control_word, CONTROL_WORD) | flag(info.sequenced, SEQUENCED);
        let ([kind, subkind], [high, low]) = (LAYER2_INFO, info.mtu.to_be_bytes());
        Self([kind, subkind, info.encapsulation, flags, high, low, 0, 0])
    }
}

impl fmt::Display for Layer2Info {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "layer2:{}:{}", self.encapsulation, self.mtu)?;
        if self.control_word {
            out.write_str(":control_word")?;
        }
        if self.sequenced {
            out.write_str(":sequenced")?;
        }
        Ok(())
    }
}

/// The family's routes, less those that only discover PEs for LDP.
pub(super) fn without_auto_discovery(field: &[u8]) -> Result<Vec<u8>, Malformed> {
    let (mut reader, mut kept) = (Reader::new(field), Vec::new());
    while !reader.is_empty() {
        let len = reader.u16("VPLS NLRI length")?;
        let value = reader.take(len.into(), "VPLS NLRI")?;
        if len != AUTO_DISCOVERY_LEN {
            kept.extend(len.to_be_bytes());
            kept.extend(value);
        }
    }
    Ok(kept)
}
