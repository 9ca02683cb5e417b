//! What the owner decides. The defaults are those of the RFCs.

use std::time::Duration;

use mvpn_wire::pim::HOLDTIME_FOREVER;

use crate::address::{IP_HEADER_LEN, MIN_MTU, SSM_RANGE};
use crate::{Address, IgmpVersion, Prefix, RouteId};

/// The settings of an instance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// The groups that can be joined only by source (RFC 4604).
    pub ssm_ranges: Vec<Prefix>,
    /// The sources that stand in for an any-source join of such a group.
    pub ssm_mappings: Vec<SsmMapping>,
    /// When to leave the shared tree as a last-hop router.
    pub spt_switchover: SptSwitchover,
    /// Whether to accept join attributes (RFC 5384). They let any neighbour choose the way that a
    /// tree takes, so they are for routers under one administration.
    pub join_attributes: bool,
    /// Keepalive_Period.
    pub keepalive_period: Duration,
    /// Register_Suppression_Time.
    pub register_suppression_time: Duration,
    /// Register_Probe_Time.
    pub register_probe_time: Duration,
    /// Assert_Time.
    pub assert_time: Duration,
    /// Bounds on the state that the network can create.
    pub limits: Limits,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            ssm_ranges: vec![SSM_RANGE],
            ssm_mappings: Vec::new(),
            spt_switchover: SptSwitchover::Immediate,
            join_attributes: false,
            keepalive_period: Duration::from_secs(210),
            register_suppression_time: Duration::from_secs(60),
            register_probe_time: Duration::from_secs(5),
            assert_time: Duration::from_secs(180),
            limits: Limits::default(),
        }
    }
}

impl Config {
    pub(crate) fn is_ssm(&self, group: Address) -> bool {
        self.ssm_ranges.iter().any(|range| range.contains(&group))
    }

    /// What an any-source join of an SSM group stands for. The longest prefix decides.
    pub(crate) fn mapped_sources(&self, group: Address) -> &[Address] {
        let mappings = self.ssm_mappings.iter();
        mappings
            .filter(|mapping| mapping.groups.contains(&group))
            .max_by_key(|mapping| mapping.groups.prefix_len())
            .map_or(&[], |mapping| &mapping.sources)
    }

    /// RP_Keepalive_Period.
    pub(crate) fn rp_keepalive_period(&self) -> Duration {
        self.register_suppression_time * 3 + self.register_probe_time
    }

    /// How long an Assert winner is silent: Assert_Time less Assert_Override_Interval, which
    /// shrinks if Assert_Time is very short.
    pub(crate) fn assert_refresh_time(&self) -> Duration {
        self.assert_time - Duration::from_secs(3).min(self.assert_time / 3)
    }

    /// Brings every value into the range that the timers can hold.
    pub(crate) fn clamped(self) -> Self {
        let time =
            |time: Duration| time.clamp(Duration::from_millis(10), Duration::from_secs(65_535));
        let register_suppression_time = time(self.register_suppression_time);
        Self {
            keepalive_period: time(self.keepalive_period),
            register_suppression_time,
            // Section 4.11: the Register-Stop Timer must not start out negative.
            register_probe_time: time(self.register_probe_time)
                .min(register_suppression_time * 2 / 5),
            assert_time: time(self.assert_time),
            ..self
        }
    }
}

/// Sources for hosts that cannot name any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SsmMapping {
    /// Groups within an SSM range.
    pub groups: Prefix,
    /// What a join of any of them stands for.
    pub sources: Vec<Address>,
}

/// SwitchToSptDesired(S,G) at a last-hop router (RFC 7761 section 4.2.1). An RP always switches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SptSwitchover {
    /// At a source's first packet.
    Immediate,
    /// Stay on the shared tree.
    Never,
}

/// At a limit, what exists is kept and refreshed, and what is new is counted and refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// (S,G) and (*,G) routes in the instance.
    pub routes: usize,
    /// Those of them that data or Registers keep alive, so that senders cannot crowd out joins.
    pub active_sources: usize,
    /// Those that exist so that the switch stops sampling a source.
    pub muted_sources: usize,
    /// RPAs, each of which has a DF election on every interface.
    pub rpas: usize,
    /// PIM neighbours on one interface.
    pub neighbors: usize,
    /// Secondary addresses of one neighbour.
    pub secondary_addresses: usize,
    /// IGMP groups on one interface.
    pub igmp_groups: usize,
    /// IGMP source records on one interface, over all its groups.
    pub igmp_sources: usize,
    /// Neighbours that send hellos, on all interfaces together.
    pub total_neighbors: usize,
    /// IGMP groups on all interfaces together.
    pub total_igmp_groups: usize,
    /// IGMP source records on all interfaces together.
    pub total_igmp_sources: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            routes: 1 << 20,
            active_sources: 1 << 16,
            muted_sources: 1024,
            rpas: 256,
            neighbors: 4096,
            secondary_addresses: 256,
            igmp_groups: 1 << 17,
            igmp_sources: 1 << 18,
            total_neighbors: usize::MAX,
            total_igmp_groups: usize::MAX,
            total_igmp_sources: usize::MAX,
        }
    }
}

/// Those of one interface, in place of what [`Limits`] has for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InterfaceLimits {
    /// The routes for which it has a join, a prune or members. Only one with a subnet is held to it.
    pub routes: Option<usize>,
    /// PIM neighbours.
    pub neighbors: Option<usize>,
    /// IGMP groups.
    pub igmp_groups: Option<usize>,
    /// IGMP source records, over all its groups.
    pub igmp_sources: Option<usize>,
}

/// The settings of an interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceConfig {
    /// What log lines call it.
    pub name: String,
    /// The primary address, from which all messages are sent.
    pub address: Address,
    /// The subnet that senders must be in. A multicast tunnel has none, and admits any sender.
    pub subnet: Option<Prefix>,
    /// The largest IP packet that the link carries.
    pub mtu: u16,
    /// `None` turns PIM off. The router then acts as the link's DR.
    pub pim: Option<PimConfig>,
    /// `None` turns IGMP off.
    pub igmp: Option<IgmpConfig>,
    /// Memberships that need no host. Like a host's, they are served by the link's DR or DF.
    pub static_joins: Vec<RouteId>,
    /// The groups that cross the interface in neither direction.
    pub boundary: Vec<Prefix>,
    /// Makes the link point-to-point, to this router, which is known by other means than hellos.
    /// It is a neighbour for as long as the interface exists. There are no Asserts and no hosts:
    /// `subnet`, `igmp` and `static_joins` are ignored, and PIM is always on.
    pub peer: Option<Address>,
    /// Bounds on what its hosts and routers can create.
    pub limits: InterfaceLimits,
}

impl InterfaceConfig {
    /// An interface with Ethernet's MTU that runs PIM but not IGMP.
    pub fn new(address: Address, subnet: Option<Prefix>) -> Self {
        Self {
            name: address.to_string(),
            address,
            subnet,
            mtu: 1500,
            pim: Some(PimConfig::default()),
            igmp: None,
            static_joins: Vec::new(),
            boundary: Vec::new(),
            peer: None,
            limits: InterfaceLimits::default(),
        }
    }

    /// Takes from a peer interface what only a LAN has.
    pub(crate) fn normalized(self) -> Self {
        if self.peer.is_none() {
            return self;
        }
        Self {
            subnet: None,
            pim: Some(self.pim.unwrap_or_default()),
            igmp: None,
            static_joins: Vec::new(),
            ..self
        }
    }

    /// The room in one packet after an IP header without options.
    pub(crate) fn max_payload(&self) -> usize {
        usize::from(self.mtu.max(MIN_MTU)) - IP_HEADER_LEN
    }
}

/// PIM on one interface (RFC 7761 section 4.11).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PimConfig {
    /// The highest priority wins the DR election.
    pub dr_priority: u32,
    /// Our other addresses on the link, which neighbours may have as next hops.
    pub secondary_addresses: Vec<Address>,
    /// Hello_Period.
    pub hello_period: Duration,
    /// The holdtime of our hellos, rounded up to seconds; `None` for 3.5 periods.
    pub hello_holdtime: Option<Duration>,
    /// Triggered_Hello_Delay.
    pub triggered_hello_delay: Duration,
    /// t_periodic.
    pub join_prune_period: Duration,
    /// Propagation_Delay(I).
    pub propagation_delay: Duration,
    /// Override_Interval(I).
    pub override_interval: Duration,
}

impl Default for PimConfig {
    fn default() -> Self {
        Self {
            dr_priority: 1,
            secondary_addresses: Vec::new(),
            hello_period: Duration::from_secs(30),
            hello_holdtime: None,
            triggered_hello_delay: Duration::from_secs(5),
            join_prune_period: Duration::from_secs(60),
            propagation_delay: Self::PROPAGATION_DELAY_DEFAULT,
            override_interval: Self::T_OVERRIDE_DEFAULT,
        }
    }
}

impl PimConfig {
    pub(crate) const PROPAGATION_DELAY_DEFAULT: Duration = Duration::from_millis(500);
    pub(crate) const T_OVERRIDE_DEFAULT: Duration = Duration::from_millis(2500);
    pub(crate) const DEFAULT_HELLO_HOLDTIME: u16 = 105;

    pub(crate) fn hello_holdtime_secs(&self) -> u16 {
        holdtime_secs(self.hello_holdtime, self.hello_period)
    }

    pub(crate) fn join_prune_holdtime_secs(&self) -> u16 {
        holdtime_secs(None, self.join_prune_period)
    }

    /// Brings every value into the range that the timers and the wire can hold.
    pub(crate) fn clamped(self) -> Self {
        const LONGEST_PERIOD: Duration = Duration::from_secs((HOLDTIME_FOREVER as u64 - 1) * 2 / 7);
        let period = |period: Duration| period.clamp(Duration::from_millis(10), LONGEST_PERIOD);
        Self {
            hello_period: period(self.hello_period),
            join_prune_period: period(self.join_prune_period),
            triggered_hello_delay: self.triggered_hello_delay.min(LONGEST_PERIOD),
            propagation_delay: self.propagation_delay.min(Duration::from_millis(0x7fff)),
            override_interval: self.override_interval.min(Duration::from_millis(0xffff)),
            ..self
        }
    }
}

fn holdtime_secs(configured: Option<Duration>, period: Duration) -> u16 {
    let holdtime = configured.unwrap_or(period * 7 / 2);
    holdtime
        .as_millis()
        .div_ceil(1000)
        .clamp(1, HOLDTIME_FOREVER.into()) as u16
}

/// IGMP on one interface (RFC 3376 section 8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IgmpConfig {
    /// The version of our queries: that of the oldest router on the link (section 7.3.1).
    pub version: IgmpVersion,
    /// The Robustness Variable, which is also the Startup and Last Member Query Count.
    pub robustness: u8,
    /// The Query Interval. The Startup Query Interval is a quarter of it.
    pub query_interval: Duration,
    /// The Query Response Interval. The wire counts it in tenths of a second.
    pub query_response_interval: Duration,
    /// The Last Member Query Interval. The wire counts it in tenths of a second.
    pub last_member_query_interval: Duration,
}

impl Default for IgmpConfig {
    fn default() -> Self {
        Self {
            version: IgmpVersion::V3,
            robustness: 2,
            query_interval: Duration::from_secs(125),
            query_response_interval: Duration::from_secs(10),
            last_member_query_interval: Duration::from_secs(1),
        }
    }
}

impl IgmpConfig {
    /// Brings every value into the range that the timers and the wire can hold.
    pub(crate) fn clamped(self) -> Self {
        const TENTH: Duration = Duration::from_millis(100);
        const LARGEST_CODE_VALUE: u32 = 31_744;
        let response = |interval: Duration| interval.clamp(TENTH, TENTH * LARGEST_CODE_VALUE);
        Self {
            version: self.version,
            robustness: self.robustness.max(1),
            query_interval: self
                .query_interval
                .clamp(TENTH, Duration::from_secs(LARGEST_CODE_VALUE.into())),
            query_response_interval: match self.version {
                // A version 1 query cannot say otherwise (RFC 1112 appendix I).
                IgmpVersion::V1 => Duration::from_secs(10),
                _ => response(self.query_response_interval),
            },
            last_member_query_interval: response(self.last_member_query_interval),
        }
    }
}
