//! The reasons for which the router drops a packet.

use mvpn_wire::Malformed;

/// Why a frame got no further than the router's door. PIM and IGMP have reasons of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Discard {
    Malformed,
    /// The switch's account of it does not fit the configuration.
    WrongContext,
    /// A protocol that the router does not run there.
    UnsupportedProtocol,
    /// Link-local packets and pings are not reassembled.
    Fragment,
    /// It overlaps another, or has an impossible length.
    BadFragment,
    /// For a tunnel or a site, with DF set.
    TooLong,
    TtlExpired,
    Martian,
    IpOptions,
    UnknownLabel,
    /// Out of a tunnel, for no site of this router.
    NoSiteRoute,
    OutOfSequence,
    WrongEncapsulation,
    /// An IGMP join for a P-group, in the global table.
    ProviderGroup,
    MalformedJoinTlv,
    /// A Join TLV that is not its sender's own, on a Default MDT.
    MisplacedJoinTlv,
    /// A Join TLV that names a group which is not its VPN's.
    ForeignDataMdt,
    DataMdtLimit,
    /// Labelled multicast, or a Join/Prune over TCP, from a PE that is no member of the VPN.
    UnknownSender,
    /// A route that names no VPN or several.
    AmbiguousMvpnRoute,
    /// A route that is neither a membership nor a binding to a known kind of tree.
    UnusableMvpnRoute,
    PeLimit,
    /// A route that names two VPLS instances.
    AmbiguousVplsRoute,
    MacLimit,
    /// Another PE's join, in a VPLS instance.
    SnoopingLimit,
    /// A Register for a shared aggregate tree, which only the switch opens.
    AggregateRegister,
    /// For a connected host whose MAC address was not known.
    AwaitingArp,
    HostLimit,
    /// A route, not a frame, that a VRF has no room for.
    SiteRouteLimit,
    /// A route to addresses that no site can have.
    MartianSiteRoute,
}

impl From<Malformed> for Discard {
    fn from(cause: Malformed) -> Self {
        tracing::debug!(%cause, "dropped a malformed packet");
        Self::Malformed
    }
}
