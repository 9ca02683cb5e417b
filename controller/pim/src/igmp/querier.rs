//! Querier election, the sending of queries, and the intervals that the querier sets for the
//! whole link (RFC 3376 sections 6.6.2 and 8).

use std::mem;
use std::time::Duration;

use mvpn_wire::igmp::{self, ALL_SYSTEMS, Query};

use crate::address::ADDRESS_LEN;
use crate::context::Context;
use crate::counters::count_for_log;
use crate::interface::Link;
use crate::timers::{Deadline, IgmpTimer, Timer};
use crate::{Address, IgmpConfig, IgmpVersion, Message};

/// The Router Alert option and a version 3 query's fixed fields.
const QUERY_OVERHEAD: usize = 4 + 12;

/// What we are to the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Router,
    /// A snooping bridge, which gives way to any querier (RFC 4541 section 2.1.1).
    Bridge,
    /// One that knows of a router on the link, and so sends no periodic queries: some routers
    /// let the address zero win the election.
    BridgeBesideRouter,
}

#[derive(Debug)]
pub(crate) struct Querier {
    role: Role,
    pub(crate) link: Link,
    pub(crate) config: IgmpConfig,
    /// The router with a lower address that queries in our place.
    other: Option<OtherQuerier>,
    startup_queries_left: u8,
    timer: Deadline,
}

#[derive(Clone, Copy, Debug)]
struct OtherQuerier {
    address: Address,
    robustness: Option<u8>,
    query_interval: Option<Duration>,
}

impl Querier {
    pub(super) fn start(cx: &mut Context, link: Link, config: IgmpConfig, role: Role) -> Self {
        let mut querier = Self {
            role,
            link,
            config,
            other: None,
            startup_queries_left: config.robustness,
            timer: Deadline::default(),
        };
        querier.timer_expires(cx);
        querier
    }

    pub(super) fn stop(mut self, cx: &mut Context) {
        cx.timers
            .stop(self.timer_name(IgmpTimer::Querier), &mut self.timer);
    }

    /// Queries at once, as memberships were timed for the old interval.
    pub(crate) fn set_config(&mut self, cx: &mut Context, config: IgmpConfig) {
        if mem::replace(&mut self.config, config) != config && self.is_elected() {
            self.timer_expires(cx);
        }
    }

    pub(super) fn timer_name(&self, timer: IgmpTimer) -> Timer {
        Timer::Igmp(self.link.id, timer)
    }

    /// A bridge that is left alone with the hosts takes up its queries at once.
    pub(crate) fn set_role(&mut self, cx: &mut Context, role: Role) {
        let former = mem::replace(&mut self.role, role);
        if former != role && role == Role::Bridge && self.is_elected() {
            self.timer_expires(cx);
        }
    }

    pub(super) fn is_bridge(&self) -> bool {
        self.role != Role::Router
    }

    /// Whether we are a bridge and this link has a router, and so gets other links' reports.
    pub(crate) fn is_router_port(&self) -> bool {
        self.role == Role::BridgeBesideRouter || (self.is_bridge() && !self.is_elected())
    }

    /// Whether this router is the link's querier.
    pub(crate) fn is_elected(&self) -> bool {
        self.other.is_none()
    }

    /// The address of the link's querier.
    pub(crate) fn address(&self) -> Address {
        self.other.map_or(self.link.address, |other| other.address)
    }

    /// The Robustness Variable, and so the Last Member Query Count (sections 4.1.6 and 8.9).
    pub(super) fn robustness(&self) -> u8 {
        self.other
            .and_then(|other| other.robustness)
            .unwrap_or(self.config.robustness)
    }

    /// The time in which a member or a querier may lose all but one of its messages.
    fn robust_query_interval(&self) -> Duration {
        let adopted = self.other.and_then(|other| other.query_interval);
        adopted.unwrap_or(self.config.query_interval) * self.robustness().into()
    }

    /// GMI, which is also the Older Host Present Interval (sections 8.4 and 8.13).
    pub(super) fn group_membership_interval(&self) -> Duration {
        self.robust_query_interval() + self.config.query_response_interval
    }

    /// LMQT (section 8.10).
    pub(crate) fn last_member_query_time(&self) -> Duration {
        self.config.last_member_query_interval * self.robustness().into()
    }

    pub(super) fn hear(&mut self, cx: &mut Context, sender: Address, query: &Query) {
        if query.version != self.config.version
            && !self.is_bridge()
            && count_for_log(&mut cx.counters.igmp_version_mismatches)
        {
            let version = query.version as u8;
            tracing::warn!(interface = %self.link.name, %sender, version, "IGMP query of another version");
        }
        // Snooping switches query from zero, and stand in no election (RFC 4541 section 2.1.1).
        if sender.is_unspecified() || (sender > self.link.address && !self.is_bridge()) {
            return;
        }
        self.other = Some(OtherQuerier {
            address: sender,
            robustness: Some(query.robustness).filter(|&value| value > 0),
            query_interval: (query.interval > 0)
                .then(|| Duration::from_secs(query.interval.into())),
        });
        self.startup_queries_left = 0;
        let other_querier_present_interval =
            self.robust_query_interval() + self.config.query_response_interval / 2;
        self.set_timer(cx, other_querier_present_interval);
    }

    /// A General Query is due, or the other querier fell silent: either way we query.
    pub(super) fn timer_expires(&mut self, cx: &mut Context) {
        self.other = None;
        if !self.is_router_port() {
            self.query_all(cx);
        }
        self.startup_queries_left = self.startup_queries_left.saturating_sub(1);
        let interval = self.config.query_interval;
        self.set_timer(
            cx,
            if self.startup_queries_left > 0 {
                interval / 4
            } else {
                interval
            },
        );
    }

    fn set_timer(&mut self, cx: &mut Context, interval: Duration) {
        cx.timers.set(
            self.timer_name(IgmpTimer::Querier),
            &mut self.timer,
            cx.now + interval,
        );
    }

    /// Sends a General Query.
    pub(crate) fn query_all(&self, cx: &mut Context) {
        self.send(cx, None, &[], false);
    }

    /// Sends Q(G). Older versions have no S flag, so there a suppressed query is left out.
    pub(super) fn query_group(&self, cx: &mut Context, group: Address, suppress: bool) {
        if self.config.version == IgmpVersion::V3 || !suppress {
            self.send(cx, Some(group), &[], suppress);
        }
    }

    /// Sends Q(G,A) in as many messages as the MTU needs, and none if A is empty. Older
    /// versions can ask only about the whole group.
    pub(super) fn query_sources(
        &self,
        cx: &mut Context,
        group: Address,
        sources: &[Address],
        suppress: bool,
    ) {
        if self.config.version < IgmpVersion::V3 && !sources.is_empty() {
            return self.query_group(cx, group, suppress);
        }
        for sources in sources.chunks((self.link.max_payload - QUERY_OVERHEAD) / ADDRESS_LEN) {
            self.send(cx, Some(group), sources, suppress);
        }
    }

    fn send(&self, cx: &mut Context, group: Option<Address>, sources: &[Address], suppress: bool) {
        let config = &self.config;
        let max_response = match group {
            Some(_) => config.last_member_query_interval,
            None => config.query_response_interval,
        };
        let is_v3 = config.version == IgmpVersion::V3;
        let query = Query {
            version: config.version,
            group,
            sources: sources.to_vec(),
            max_response_ms: max_response.as_millis() as u32,
            // A bridge asks only one of its links, so silence must not end a router's membership.
            suppress: suppress || (self.is_bridge() && group.is_some()),
            robustness: if is_v3 { config.robustness } else { 0 },
            interval: if is_v3 {
                config.query_interval.as_millis().div_ceil(1000) as u32
            } else {
                0
            },
        };
        self.link.send(
            cx,
            group.unwrap_or(ALL_SYSTEMS),
            Message::Igmp(igmp::Message::Query(query)),
        );
    }
}
