//! The state of one group on one interface (RFC 3376 sections 6.2 to 6.6 and 7.3.2).
//!
//! The RFC's sets are not stored apart. In EXCLUDE (X,Y), X is the sources whose timer runs and
//! Y the others; in INCLUDE (A) every timer runs.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use mvpn_wire::igmp::{Query, RecordType};

use super::querier::Querier;
use super::{Record, Update};
use crate::context::Context;
use crate::timers::{Deadline, IgmpTimer, Time, Timer};
use crate::view::{FilterMode, Membership};
use crate::{Address, Discard, IgmpVersion, SourceGroup};

/// What a group's machine needs from its interface, and what it hands back.
pub(super) struct Scope<'a> {
    pub(super) cx: &'a mut Context,
    pub(super) querier: &'a Querier,
    pub(super) source_count: &'a mut usize,
    pub(super) update: Update,
}

impl Scope<'_> {
    fn group_timer(&self) -> Timer {
        self.querier.timer_name(IgmpTimer::Group(self.update.group))
    }

    fn source_timer(&self, source: Address) -> Timer {
        self.querier.timer_name(IgmpTimer::Source(SourceGroup::new(
            source,
            self.update.group,
        )))
    }

    fn retransmit_timer(&self) -> Timer {
        self.querier
            .timer_name(IgmpTimer::Retransmit(self.update.group))
    }

    fn gmi(&self) -> Time {
        self.cx.now + self.querier.group_membership_interval()
    }

    fn lmqt(&self) -> Time {
        self.cx.now + self.querier.last_member_query_time()
    }

    /// Whether it is for us to send a specific query that needs `version`.
    fn may_query(&self, version: IgmpVersion) -> bool {
        self.querier.is_elected() && self.querier.config.version >= version
    }
}

#[derive(Debug, Default)]
pub(crate) struct Source {
    pub(crate) timer: Deadline,
    /// A host asked for this source by name. X also holds sources that a host is about to
    /// exclude, and those must not pull a tree.
    requested: bool,
}

#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) created: Time,
    pub(crate) last_reporter: Address,
    /// Runs exactly in EXCLUDE mode.
    pub(crate) timer: Deadline,
    sources: BTreeMap<Address, Source>,
    v1_host_present_until: Time,
    v2_host_present_until: Time,
    retransmit_timer: Deadline,
    group_queries_left: u8,
    source_queries_left: BTreeMap<Address, u8>,
}

impl Group {
    pub(super) fn new(created: Time, last_reporter: Address) -> Self {
        Self {
            created,
            last_reporter,
            timer: Deadline::default(),
            sources: BTreeMap::new(),
            v1_host_present_until: Time::START,
            v2_host_present_until: Time::START,
            retransmit_timer: Deadline::default(),
            group_queries_left: 0,
            source_queries_left: BTreeMap::new(),
        }
    }

    pub(crate) fn mode(&self) -> FilterMode {
        if self.timer.is_running() {
            FilterMode::Exclude
        } else {
            FilterMode::Include
        }
    }

    /// The Group Compatibility Mode, which is never newer than the interface's version.
    pub(crate) fn compatibility(&self, now: Time, configured: IgmpVersion) -> IgmpVersion {
        if now < self.v1_host_present_until {
            IgmpVersion::V1
        } else if now < self.v2_host_present_until {
            configured.min(IgmpVersion::V2)
        } else {
            configured
        }
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = (Address, &Source)> {
        self.sources
            .iter()
            .map(|(&address, source)| (address, source))
    }

    /// The forwarding suggestion of section 6.3.
    pub(crate) fn membership(&self, source: Address) -> Option<Membership> {
        match (self.mode(), self.sources.get(&source)) {
            (FilterMode::Include, listed) => listed.map(|_| Membership::Source),
            (FilterMode::Exclude, Some(source)) if !source.timer.is_running() => None,
            (FilterMode::Exclude, Some(source)) if source.requested => Some(Membership::Source),
            (FilterMode::Exclude, _) => Some(Membership::AnySource),
        }
    }

    /// When the membership of a wanted source ends, unless a report comes.
    pub(crate) fn wanted_until(&self, source: Address) -> Time {
        self.sources
            .get(&source)
            .map_or(&self.timer, |source| &source.timer)
            .at()
    }

    /// How many sources a record of this kind goes through, beside those that it lists.
    pub(super) fn sources_visited_by(&self, kind: RecordType) -> usize {
        match kind {
            RecordType::IsInclude | RecordType::Allow | RecordType::Unknown(_) => 0,
            RecordType::Block => self.source_queries_left.len(),
            RecordType::ToInclude | RecordType::IsExclude | RecordType::ToExclude => {
                self.sources.len()
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.mode() == FilterMode::Include && self.sources.is_empty()
    }

    /// Stops every timer, which leaves the group empty.
    pub(super) fn clear(&mut self, scope: &mut Scope<'_>) {
        self.delete_sources(scope, |_, _| true);
        scope.cx.timers.stop(scope.group_timer(), &mut self.timer);
        scope
            .cx
            .timers
            .stop(scope.retransmit_timer(), &mut self.retransmit_timer);
    }

    /// The tables of sections 6.4.1 and 6.4.2. Each arm is the rows of both filter modes.
    pub(super) fn receive(&mut self, scope: &mut Scope<'_>, record: Record<'_>) {
        let compatible = self.for_older_hosts(scope, record);
        let Some(listed) = scope.cx.counters.tally(compatible) else {
            return;
        };
        self.last_reporter = record.reporter;
        let is_exclude = self.mode() == FilterMode::Exclude;
        let mut has_new_queries = false;
        match record.kind {
            RecordType::IsInclude | RecordType::Allow => self.request_sources(scope, &listed),
            RecordType::ToInclude => {
                self.request_sources(scope, &listed);
                let unlisted = self
                    .sources
                    .keys()
                    .filter(|source| !listed.contains(source));
                has_new_queries = self.plan_source_queries(scope, &unlisted.copied().collect());
                has_new_queries |= is_exclude && self.plan_group_queries(scope);
            }
            RecordType::Block => {
                if is_exclude {
                    self.add_missing_sources(scope, &listed, self.timer.at());
                }
                has_new_queries = self.plan_source_queries(scope, &listed);
            }
            RecordType::IsExclude => {
                let new_sources_until = if is_exclude { scope.gmi() } else { Time::NEVER };
                self.exclude(scope, &listed, new_sources_until);
            }
            RecordType::ToExclude => {
                // In INCLUDE mode the group timer is stopped, which gives (B-A)=0.
                self.exclude(scope, &listed, self.timer.at());
                has_new_queries = self.plan_source_queries(scope, &listed);
            }
            RecordType::Unknown(_) => {}
        }
        if has_new_queries {
            self.send_queries(scope);
        }
    }

    /// Section 7.3.2: notes an older host, and gives the sources of `record` that then count.
    fn for_older_hosts(
        &mut self,
        scope: &Scope<'_>,
        record: Record<'_>,
    ) -> Result<BTreeSet<Address>, Discard> {
        match (record.kind, record.version) {
            (RecordType::IsExclude, IgmpVersion::V1) => self.v1_host_present_until = scope.gmi(),
            (RecordType::IsExclude, IgmpVersion::V2) => self.v2_host_present_until = scope.gmi(),
            _ => {}
        }
        match (
            record.kind,
            self.compatibility(scope.cx.now, scope.querier.config.version),
        ) {
            (RecordType::Block, IgmpVersion::V1 | IgmpVersion::V2)
            | (RecordType::ToInclude, IgmpVersion::V1) => Err(Discard::OlderHostPresent),
            (RecordType::ToExclude, IgmpVersion::V1 | IgmpVersion::V2) => Ok(BTreeSet::new()),
            _ => Ok(record.sources.iter().copied().collect()),
        }
    }

    /// (A)=GMI.
    fn request_sources(&mut self, scope: &mut Scope<'_>, listed: &BTreeSet<Address>) {
        let until = scope.gmi();
        for &address in listed {
            if let Some(source) = self.source_entry(scope, address) {
                source.requested = true;
                scope
                    .cx
                    .timers
                    .set(scope.source_timer(address), &mut source.timer, until);
            }
        }
    }

    /// What IS_EX and TO_EX share: only the listed sources stay, and Group Timer=GMI.
    fn exclude(
        &mut self,
        scope: &mut Scope<'_>,
        listed: &BTreeSet<Address>,
        new_sources_until: Time,
    ) {
        self.delete_sources(scope, |address, _| !listed.contains(&address));
        self.add_missing_sources(scope, listed, new_sources_until);
        scope
            .cx
            .timers
            .set(scope.group_timer(), &mut self.timer, scope.gmi());
    }

    fn add_missing_sources(
        &mut self,
        scope: &mut Scope<'_>,
        listed: &BTreeSet<Address>,
        until: Time,
    ) {
        for &address in listed {
            if !self.sources.contains_key(&address)
                && let Some(source) = self.source_entry(scope, address)
            {
                scope
                    .cx
                    .timers
                    .set(scope.source_timer(address), &mut source.timer, until);
            }
        }
    }

    /// The record of a source that is about to change, created if the limit allows.
    fn source_entry(&mut self, scope: &mut Scope<'_>, address: Address) -> Option<&mut Source> {
        let entry = self.sources.entry(address);
        if let Entry::Vacant(_) = entry {
            let (own, all) = (scope.querier.link.limits, scope.cx.config.limits);
            if *scope.source_count >= own.igmp_sources.unwrap_or(all.igmp_sources)
                || scope.cx.totals.igmp_sources >= all.total_igmp_sources
            {
                scope.cx.counters.discard(Discard::IgmpSourceLimit);
                return None;
            }
            *scope.source_count += 1;
            scope.cx.totals.igmp_sources += 1;
        }
        scope.update.sources.push(address);
        Some(entry.or_default())
    }

    fn delete_sources(
        &mut self,
        scope: &mut Scope<'_>,
        is_doomed: impl Fn(Address, &Source) -> bool,
    ) {
        let doomed = self
            .sources()
            .filter(|&(address, source)| is_doomed(address, source));
        for address in doomed.map(|(address, _)| address).collect::<Vec<_>>() {
            self.delete_source(scope, address);
        }
    }

    fn delete_source(&mut self, scope: &mut Scope<'_>, address: Address) {
        if let Some(mut source) = self.sources.remove(&address) {
            scope
                .cx
                .timers
                .stop(scope.source_timer(address), &mut source.timer);
            self.source_queries_left.remove(&address);
            *scope.source_count -= 1;
            scope.cx.totals.igmp_sources -= 1;
            scope.update.sources.push(address);
        }
    }

    /// Section 6.3: INCLUDE mode forgets the source, EXCLUDE mode moves it to Y. A bridge keeps
    /// no Y.
    pub(super) fn source_timer_expires(&mut self, scope: &mut Scope<'_>, address: Address) {
        if self.mode() == FilterMode::Include || scope.querier.is_bridge() {
            self.delete_source(scope, address);
        } else if let Some(source) = self.sources.get_mut(&address) {
            scope
                .cx
                .timers
                .stop(scope.source_timer(address), &mut source.timer);
            self.source_queries_left.remove(&address);
            scope.update.sources.push(address);
        }
    }

    /// Section 6.5: EXCLUDE (X,Y) becomes INCLUDE (X).
    pub(super) fn group_timer_expires(&mut self, scope: &mut Scope<'_>) {
        scope.cx.timers.stop(scope.group_timer(), &mut self.timer);
        self.group_queries_left = 0;
        self.delete_sources(scope, |_, source| !source.timer.is_running());
        scope.update.sources.extend(self.sources.keys());
    }

    /// Section 6.6.1: lowers timers to the LMQT of the router that sent `query`.
    pub(super) fn hear_query(&mut self, scope: &mut Scope<'_>, query: &Query) {
        let interval = Duration::from_millis(query.max_response_ms.into());
        let lmqt = scope.cx.now + interval * scope.querier.robustness().into();
        if query.sources.is_empty() && self.timer.is_running() && !self.may_be_suppressed(scope) {
            scope
                .cx
                .timers
                .decrease(scope.group_timer(), &mut self.timer, lmqt);
        }
        for &address in &query.sources {
            if let Some(source) = self.sources.get_mut(&address)
                && source.timer.is_running()
            {
                scope
                    .cx
                    .timers
                    .decrease(scope.source_timer(address), &mut source.timer, lmqt);
            }
        }
    }

    /// An older host on a bridge's router port does not answer a query if a host on another port
    /// answers first (RFC 4541 section 2.1.1), so a short silence there proves nothing.
    fn may_be_suppressed(&self, scope: &Scope<'_>) -> bool {
        scope.querier.is_router_port()
            && self.compatibility(scope.cx.now, IgmpVersion::V3) < IgmpVersion::V3
    }

    /// Send Q(G) (section 6.6.3.1). Says whether there is anything to send.
    fn plan_group_queries(&mut self, scope: &mut Scope<'_>) -> bool {
        let may_query = scope.may_query(IgmpVersion::V2) && !self.may_be_suppressed(scope);
        if may_query {
            scope
                .cx
                .timers
                .decrease(scope.group_timer(), &mut self.timer, scope.lmqt());
            self.group_queries_left = scope.querier.robustness();
        }
        may_query
    }

    /// Send Q(G,A) (section 6.6.3.2), for those of `candidates` whose timer runs: this makes the
    /// tables' A*B, A-B, A-Y and X-A. Says whether there is anything new to send.
    fn plan_source_queries(
        &mut self,
        scope: &mut Scope<'_>,
        candidates: &BTreeSet<Address>,
    ) -> bool {
        // Older hosts have the sources of an SSM group by mapping, and answer a query for the group.
        let is_ssm = scope.cx.config.is_ssm(scope.update.group);
        if !scope.may_query(if is_ssm {
            IgmpVersion::V2
        } else {
            IgmpVersion::V3
        }) {
            return false;
        }
        let lmqt = scope.lmqt();
        let mut planned = false;
        for &address in candidates {
            if let Some(source) = self.sources.get_mut(&address)
                && source.timer.is_running()
                && source.timer.at() > lmqt
            {
                scope
                    .cx
                    .timers
                    .set(scope.source_timer(address), &mut source.timer, lmqt);
                self.source_queries_left
                    .insert(address, scope.querier.robustness());
                planned = true;
            }
        }
        planned
    }

    /// Sends one round of the planned queries. A timer that a report has raised again is queried
    /// with the S flag, so that other routers do not lower theirs.
    pub(super) fn send_queries(&mut self, scope: &mut Scope<'_>) {
        let (group, lmqt) = (scope.update.group, scope.lmqt());
        if !scope.querier.is_elected() {
            self.group_queries_left = 0;
            self.source_queries_left.clear();
        }
        if self.group_queries_left > 0 {
            self.group_queries_left -= 1;
            scope
                .querier
                .query_group(scope.cx, group, self.timer.at() > lmqt);
        }

        let is_raised = |address: &Address| {
            self.sources
                .get(address)
                .is_some_and(|source| source.timer.at() > lmqt)
        };
        let (raised, lowered): (Vec<_>, Vec<_>) = self
            .source_queries_left
            .keys()
            .copied()
            .partition(is_raised);
        scope.querier.query_sources(scope.cx, group, &raised, true);
        scope
            .querier
            .query_sources(scope.cx, group, &lowered, false);
        self.source_queries_left.retain(|_, left| {
            *left -= 1;
            *left > 0
        });

        let is_done = self.group_queries_left == 0 && self.source_queries_left.is_empty();
        let next = if is_done {
            Time::NEVER
        } else {
            scope.cx.now + scope.querier.config.last_member_query_interval
        };
        scope
            .cx
            .timers
            .set(scope.retransmit_timer(), &mut self.retransmit_timer, next);
    }
}
