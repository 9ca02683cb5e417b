//! The Graceful Restart Capability (RFC 4724 section 3).

use serde::Serialize;

use super::Family;
use crate::reader::Reader;

const RESTART_STATE: u16 = 0x8000;
const FORWARDING_STATE: u8 = 0x80;
/// As many as fit in a capability.
const MAX_FAMILIES: usize = 63;

/// What a speaker asks of its peer, should their connection break.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct GracefulRestart {
    /// The R bit: the sender has restarted, so its End-of-RIB must not be waited for.
    pub restarted: bool,
    /// The seconds that it may take to come back.
    pub restart_time: u16,
    /// The families whose routes are to be kept meanwhile. With none, it only helps others.
    pub families: Vec<RestartFamily>,
}

/// A family that a speaker can go on forwarding while it restarts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct RestartFamily {
    /// As on the wire.
    pub family: Family,
    /// The F bit: it did so, since its last session.
    pub forwarding_preserved: bool,
}

impl GracefulRestart {
    /// The longest restart time, which has twelve bits.
    pub const MAX_RESTART_TIME: u16 = 0x0fff;

    /// `None` if the length is wrong. Reserved flags are ignored.
    pub(super) fn decode(value: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(value);
        let head = reader.u16("restart time").ok()?;
        let mut families = Vec::new();
        while !reader.is_empty() {
            families.push(RestartFamily {
                family: Family::decode(&mut reader).ok()?,
                forwarding_preserved: reader.u8("family flags").ok()? & FORWARDING_STATE != 0,
            });
        }
        Some(Self {
            restarted: head & RESTART_STATE != 0,
            restart_time: head & Self::MAX_RESTART_TIME,
            families,
        })
    }

    pub(super) fn value(&self) -> Vec<u8> {
        let flags = if self.restarted { RESTART_STATE } else { 0 };
        let head = flags | self.restart_time.min(Self::MAX_RESTART_TIME);
        let mut value = head.to_be_bytes().to_vec();
        for entry in self.families.iter().take(MAX_FAMILIES) {
            value.extend(entry.family.octets());
            value.push(u8::from(entry.forwarding_preserved) * FORWARDING_STATE);
        }
        value
    }
}
