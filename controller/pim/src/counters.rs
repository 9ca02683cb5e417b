//! What was sent, received and refused.

use std::collections::BTreeMap;

use serde::Serialize;

/// Why a message, or one entry of it, had no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Discard {
    #[error("protocol not enabled on the interface")]
    NotEnabled,
    #[error("sender has our own address")]
    OwnAddress,
    #[error("sender is not a unicast address")]
    InvalidSender,
    #[error("sender is outside the subnet")]
    OffSubnet,
    #[error("not addressed to all PIM routers")]
    WrongDestination,
    #[error("sender is not a PIM neighbor")]
    NotNeighbor,
    #[error("hello, Assert or join to a third router on a point-to-point link")]
    PointToPoint,
    #[error("Join/Prune datagram while there is a connection")]
    DatagramWhileConnected,
    #[error("address of another family")]
    OtherFamily,
    #[error("source is not a unicast host")]
    InvalidSource,
    #[error("group is not one multicast address")]
    InvalidGroup,
    #[error("link-local group")]
    LinkLocalGroup,
    #[error("unsupported PIM message")]
    UnsupportedPim,
    #[error("unsupported IGMP message or record")]
    UnsupportedIgmp,
    #[error("group is behind a boundary")]
    Boundary,
    #[error("not the RP that this router knows")]
    WrongRp,
    #[error("source-specific entry for a bidirectional group")]
    SourceInBidirRange,
    #[error("malformed RPF Vector or MVPN join attribute")]
    InvalidVector,
    #[error("malformed data packet")]
    MalformedData,
    #[error("data packet's TTL has run out")]
    TtlExpired,
    #[error("any-source join in the SSM range")]
    AnySourceInSsmRange,
    #[error("record ignored while older IGMP hosts are present")]
    OlderHostPresent,
    #[error("route limit reached")]
    RouteLimit,
    #[error("the interface's route limit reached")]
    InterfaceRouteLimit,
    #[error("active source limit reached")]
    ActiveSourceLimit,
    #[error("muted source limit reached")]
    MutedSourceLimit,
    #[error("join attributes are too long")]
    AttributeLimit,
    #[error("RPA limit reached")]
    RpaLimit,
    #[error("neighbor limit reached")]
    NeighborLimit,
    #[error("secondary address limit reached")]
    SecondaryAddressLimit,
    #[error("IGMP group limit reached")]
    IgmpGroupLimit,
    #[error("IGMP source limit reached")]
    IgmpSourceLimit,
    #[error("report goes through the same sources too often")]
    IgmpReportLimit,
}

/// Totals since the instance was created.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counters {
    /// PIM messages received, discarded ones included.
    pub pim_received: u64,
    /// PIM messages sent.
    pub pim_sent: u64,
    /// IGMP messages received, discarded ones included.
    pub igmp_received: u64,
    /// IGMP messages sent.
    pub igmp_sent: u64,
    /// Data packets that the switch passed up.
    pub data_received: u64,
    /// Queries heard in a version other than the interface's (RFC 3376 section 7.3.1).
    pub igmp_version_mismatches: u64,
    /// Secondary addresses that one neighbour took from another (RFC 7761 section 4.3.4).
    pub secondary_address_conflicts: u64,
    /// Neighbours that came up without Bidir while there was an RPA (RFC 5015 section 3.2).
    pub neighbors_without_bidir: u64,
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

/// Counts an event and says whether to log it. Logging thins out as the count doubles, so a
/// lasting fault cannot flood the log.
pub(crate) fn count_for_log(counter: &mut u64) -> bool {
    *counter += 1;
    counter.is_power_of_two()
}
