//! What was sent, received and refused.

use std::collections::BTreeMap;

use serde::Serialize;

/// Why a message, or one entry of it, had no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Discard {
    #[error("protocol not enabled")]
    NotEnabled,
    #[error("malformed Auto-RP packet")]
    Malformed,
    #[error("wrong destination address or port")]
    WrongDestination,
    #[error("sender is not a PIM neighbor")]
    NotNeighbor,
    #[error("RPF check failed")]
    RpfFailure,
    #[error("arrived across a border or boundary")]
    Boundary,
    #[error("bootstrap message for a new router, after start-up")]
    NotStarting,
    #[error("bootstrap message for an administrative scope")]
    ScopedZone,
    #[error("bootstrap router has our own address")]
    OwnAddress,
    #[error("bootstrap router is not the preferred one")]
    NotPreferred,
    #[error("not the elected bootstrap router")]
    NotElected,
    #[error("address of another family")]
    OtherFamily,
    #[error("router is not a unicast address")]
    InvalidAddress,
    #[error("range is not multicast")]
    InvalidRange,
    #[error("RP speaks only PIM version 1")]
    PimVersion1,
    #[error("copy of a packet already relayed")]
    Duplicate,
    #[error("packet exceeds a link's MTU")]
    TooBig,
    #[error("relay rate limit reached")]
    RelayLimit,
    #[error("range limit reached")]
    RangeLimit,
    #[error("RP limit reached")]
    RpLimit,
}

/// Totals since the start. What is received includes what is discarded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counters {
    /// Bootstrap fragments received.
    pub bootstraps_received: u64,
    /// Bootstrap fragments sent, on each link.
    pub bootstraps_sent: u64,
    /// Candidate-RP-Advertisements received.
    pub advertisements_received: u64,
    /// Candidate-RP-Advertisements sent.
    pub advertisements_sent: u64,
    /// Auto-RP packets received.
    pub auto_rp_received: u64,
    /// Auto-RP packets sent or relayed, on each link.
    pub auto_rp_sent: u64,
    /// Messages and entries refused, for each reason that has occurred.
    pub discards: BTreeMap<Discard, u64>,
}

impl Counters {
    /// How often `reason` has occurred.
    pub fn discarded(&self, reason: Discard) -> u64 {
        self.discards.get(&reason).copied().unwrap_or(0)
    }

    /// Counts a refusal, and passes anything else on.
    pub(crate) fn tally<T>(&mut self, outcome: Result<T, Discard>) -> Option<T> {
        outcome.map_err(|reason| self.discard(reason)).ok()
    }

    pub(crate) fn discard(&mut self, reason: Discard) {
        *self.discards.entry(reason).or_default() += 1;
    }
}
