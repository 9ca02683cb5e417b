//! The router side of IGMP on one interface (RFC 3376 sections 6 and 7.3, RFC 4604).

mod group;
mod querier;

use std::collections::BTreeMap;
use std::ops::Bound;

use mvpn_wire::igmp::{Message, Query, RecordType};

pub(crate) use group::Group;
use group::Scope;
use querier::Querier;
pub(crate) use querier::Role;

use crate::address::{check_group, is_unicast};
use crate::context::Context;
use crate::interface::Link;
use crate::timers::IgmpTimer;
use crate::{Address, Discard, Event, IgmpConfig, IgmpVersion};

/// A report may go through its interface's sources once, and this many more. Records that name one
/// large group again and again would otherwise hold up the router for the product of the two.
const SPARE_VISITS: usize = 1 << 16;

/// The sources of one group whose [`Group::membership`] is worth asking again.
#[derive(Debug)]
pub(crate) struct Update {
    pub(crate) group: Address,
    pub(crate) sources: Vec<Address>,
}

/// A group record, or the older message that stands for one (section 7.3.2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<'a> {
    pub(crate) kind: RecordType,
    pub(crate) group: Address,
    pub(crate) sources: &'a [Address],
    pub(crate) version: IgmpVersion,
    pub(crate) reporter: Address,
}

#[derive(Debug)]
pub(crate) struct Igmp {
    pub(crate) querier: Querier,
    groups: BTreeMap<Address, Group>,
    /// Source records over all groups.
    source_count: usize,
}

impl Igmp {
    pub(crate) fn start(cx: &mut Context, link: Link, config: IgmpConfig, role: Role) -> Self {
        Self {
            querier: Querier::start(cx, link, config, role),
            groups: BTreeMap::new(),
            source_count: 0,
        }
    }

    pub(crate) fn stop(mut self, cx: &mut Context) {
        while let Some((&address, _)) = self.groups.first_key_value() {
            self.with_group(cx, address, Group::clear);
        }
        self.querier.stop(cx);
    }

    pub(crate) fn group(&self, address: Address) -> Option<&Group> {
        self.groups.get(&address)
    }

    pub(crate) fn groups(&self) -> impl ExactSizeIterator<Item = (Address, &Group)> {
        self.groups.iter().map(|(&address, group)| (address, group))
    }

    pub(crate) fn groups_from(
        &self,
        first: Bound<Address>,
    ) -> impl Iterator<Item = (Address, &Group)> {
        let groups = self.groups.range((first, Bound::Unbounded));
        groups.map(|(&address, group)| (address, group))
    }

    pub(crate) fn clear_group(&mut self, cx: &mut Context, address: Address) -> Option<Update> {
        self.with_group(cx, address, Group::clear)
    }

    pub(crate) fn source_count(&self) -> usize {
        self.source_count
    }

    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        sender: Address,
        message: &Message,
    ) -> Result<Vec<Update>, Discard> {
        let records = self.read(cx, sender, message)?;
        let mut visits_left = self.source_count + SPARE_VISITS;
        let updates = records.into_iter().filter_map(|record| {
            let group = self.group(record.group);
            let visits = group.map_or(0, |group| group.sources_visited_by(record.kind));
            let left = visits_left.checked_sub(visits);
            visits_left = cx.counters.tally(left.ok_or(Discard::IgmpReportLimit))?;
            let outcome = self.receive_record(cx, record);
            cx.counters.tally(outcome).flatten()
        });
        Ok(updates.collect())
    }

    /// Acts on a query, and gives the records of any other message.
    pub(crate) fn read<'a>(
        &mut self,
        cx: &mut Context,
        sender: Address,
        message: &'a Message,
    ) -> Result<Vec<Record<'a>>, Discard> {
        // Section 4.2.13: a host without an address reports from zero.
        if !sender.is_unspecified() {
            self.querier.link.check_sender(sender)?;
        }
        let older = |kind, &group: &Address, version| {
            vec![Record {
                kind,
                group,
                sources: &[],
                version,
                reporter: sender,
            }]
        };
        let records = match message {
            Message::Query(query) => {
                self.receive_query(cx, sender, query);
                Vec::new()
            }
            Message::V1Report { group } => older(RecordType::IsExclude, group, IgmpVersion::V1),
            Message::V2Report { group } => older(RecordType::IsExclude, group, IgmpVersion::V2),
            Message::Leave { group } => older(RecordType::ToInclude, group, IgmpVersion::V2),
            Message::V3Report { records } => records
                .iter()
                .map(|record| Record {
                    kind: record.kind,
                    group: record.group,
                    sources: &record.sources,
                    version: IgmpVersion::V3,
                    reporter: sender,
                })
                .collect(),
            Message::Other { .. } => return Err(Discard::UnsupportedIgmp),
        };
        Ok(records)
    }

    fn receive_query(&mut self, cx: &mut Context, sender: Address, query: &Query) {
        self.querier.hear(cx, sender, query);
        // Section 6.6.1. The querier has lowered its own timers already.
        if let Some(address) = query.group
            && !query.suppress
            && !self.querier.is_elected()
        {
            self.with_group(cx, address, |group, scope| group.hear_query(scope, query));
        }
    }

    pub(crate) fn receive_record(
        &mut self,
        cx: &mut Context,
        record: Record<'_>,
    ) -> Result<Option<Update>, Discard> {
        check_group(record.group)?;
        self.querier.link.check_boundary(record.group)?;
        if matches!(record.kind, RecordType::Unknown(_)) {
            return Err(Discard::UnsupportedIgmp);
        }
        if !record.sources.iter().all(|&source| is_unicast(source)) {
            return Err(Discard::InvalidSource);
        }
        // RFC 4604 sections 3.1, 3.5 and 3.7.
        let excludes = matches!(record.kind, RecordType::IsExclude | RecordType::ToExclude);
        if cx.config.is_ssm(record.group) && (excludes || record.version < IgmpVersion::V3) {
            return self.receive_mapped(cx, record);
        }

        // A group without a record is in INCLUDE mode with no sources, which leaves do not change.
        let includes = record.kind != RecordType::Block && !record.sources.is_empty();
        if (excludes || includes) && !self.groups.contains_key(&record.group) {
            let (own, all) = (self.querier.link.limits, cx.config.limits);
            if self.groups.len() >= own.igmp_groups.unwrap_or(all.igmp_groups)
                || cx.totals.igmp_groups >= all.total_igmp_groups
            {
                return Err(Discard::IgmpGroupLimit);
            }
            cx.totals.igmp_groups += 1;
            self.groups
                .insert(record.group, Group::new(cx.now, record.reporter));
            cx.note(Event::GroupJoined(self.querier.link.id, record.group));
        }
        Ok(self.with_group(cx, record.group, |group, scope| {
            group.receive(scope, record)
        }))
    }

    /// SSM mapping: an any-source record counts as one that names the configured sources.
    fn receive_mapped(
        &mut self,
        cx: &mut Context,
        record: Record<'_>,
    ) -> Result<Option<Update>, Discard> {
        let mut sources = cx.config.mapped_sources(record.group).to_vec();
        if sources.is_empty() {
            return Err(Discard::AnySourceInSsmRange);
        }
        sources.retain(|source| !record.sources.contains(source));
        let (kind, sources) = match record.kind {
            RecordType::ToInclude => (RecordType::ToInclude, &[][..]),
            _ => (RecordType::IsInclude, &sources[..]),
        };
        self.receive_record(
            cx,
            Record {
                kind,
                sources,
                version: IgmpVersion::V3,
                ..record
            },
        )
    }

    pub(crate) fn timer_expires(&mut self, cx: &mut Context, timer: IgmpTimer) -> Option<Update> {
        match timer {
            IgmpTimer::Querier => {
                self.querier.timer_expires(cx);
                None
            }
            IgmpTimer::Source(sg) => self.with_group(cx, sg.group, |group, scope| {
                group.source_timer_expires(scope, sg.source)
            }),
            IgmpTimer::Group(address) => self.with_group(cx, address, Group::group_timer_expires),
            IgmpTimer::Retransmit(address) => self.with_group(cx, address, Group::send_queries),
        }
    }

    /// Runs one event of a group's machine, and deletes the record if that leaves it empty.
    fn with_group(
        &mut self,
        cx: &mut Context,
        address: Address,
        event: impl FnOnce(&mut Group, &mut Scope<'_>),
    ) -> Option<Update> {
        let group = self.groups.get_mut(&address)?;
        let mut scope = Scope {
            cx,
            querier: &self.querier,
            source_count: &mut self.source_count,
            update: Update {
                group: address,
                sources: Vec::new(),
            },
        };
        event(group, &mut scope);
        if group.is_empty() {
            group.clear(&mut scope);
            self.groups.remove(&address);
            scope.cx.totals.igmp_groups -= 1;
            scope
                .cx
                .note(Event::GroupLeft(self.querier.link.id, address));
        }
        Some(scope.update)
    }
}
