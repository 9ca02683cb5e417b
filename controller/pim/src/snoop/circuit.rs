//! One attachment circuit: the routers on it, and when it is queried.

use std::sync::Arc;
use std::{iter, mem};

use super::SnoopTimer;
use crate::context::Context;
use crate::igmp::{Igmp, Role};
use crate::interface::Link;
use crate::neighbors::Neighbors;
use crate::timers::{Deadline, Time, Timers};
use crate::{Address, IgmpConfig, InterfaceConfig, InterfaceId};

/// What a circuit gets without asking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kind {
    pub(super) is_router_port: bool,
    pub(super) is_greedy: bool,
}

#[derive(Debug)]
pub(super) struct Circuit {
    pub(super) igmp: Igmp,
    pub(super) neighbors: Neighbors,
    pub(super) kind: Kind,
    is_configured_router_port: bool,
    reminder: Deadline,
}

impl Circuit {
    pub(super) fn start(
        cx: &mut Context,
        id: InterfaceId,
        config: IgmpConfig,
        is_router_port: bool,
    ) -> Self {
        let link = Link {
            id,
            name: format!("circuit {}", id.0).into(),
            boundary: Arc::default(),
            address: Address::UNSPECIFIED,
            subnet: None,
            max_payload: InterfaceConfig::new(Address::UNSPECIFIED, None).max_payload(),
            peer: None,
            limits: Default::default(),
        };
        Self {
            neighbors: Neighbors::new(id, link.name.clone()),
            igmp: Igmp::start(cx, link, config, role(is_router_port)),
            kind: Kind {
                is_router_port,
                is_greedy: is_router_port,
            },
            is_configured_router_port: is_router_port,
            reminder: Deadline::default(),
        }
    }

    pub(super) fn stop(mut self, cx: &mut Context, timers: &mut Timers<SnoopTimer>) {
        let reminder = SnoopTimer::Reminder(self.igmp.querier.link.id);
        timers.stop(reminder, &mut self.reminder);
        self.neighbors.clear(cx);
        self.igmp.stop(cx);
    }

    /// The addresses of its PIM routers, each once.
    pub(super) fn addresses(&self) -> impl Iterator<Item = Address> {
        self.neighbors.iter().flat_map(|(primary, neighbor)| {
            let secondaries = neighbor.secondary_addresses.iter().copied();
            iter::once(primary).chain(secondaries.filter(|&it| self.neighbors.get(it).is_none()))
        })
    }

    /// Draws the consequences of an event, and says whether its [`Kind`] has changed.
    pub(super) fn settle(&mut self, cx: &mut Context, timers: &mut Timers<SnoopTimer>) -> bool {
        let (is_configured, has_hellos) =
            (self.is_configured_router_port, self.neighbors.len() > 0);
        let querier = &mut self.igmp.querier;
        querier.set_role(cx, role(is_configured || has_hellos));
        let kind = Kind {
            is_router_port: querier.is_router_port(),
            is_greedy: is_configured || (!querier.is_elected() && !has_hellos),
        };
        let timer = SnoopTimer::Reminder(querier.link.id);
        let next = cx.now + querier.config.query_response_interval;
        if kind.is_router_port && !kind.is_greedy && self.igmp.groups().len() > 0 {
            timers.decrease(timer, &mut self.reminder, next);
        } else {
            timers.stop(timer, &mut self.reminder);
        }
        mem::replace(&mut self.kind, kind) != kind
    }

    /// Queries a router port only when a membership is about to run out. Then either nobody
    /// queries, or its hosts were suppressed by other circuits' reports; and this query brings
    /// none of those. A timer that a leave has lowered has had its queries.
    pub(super) fn remind(&mut self, cx: &mut Context, timers: &mut Timers<SnoopTimer>) {
        let querier = &self.igmp.querier;
        let period = querier.config.query_response_interval;
        let lowered = cx.now + querier.last_member_query_time();
        let is_running_out = |at: Time| lowered < at && at <= lowered + period * 2;
        let is_needed = self.igmp.groups().any(|(_, group)| {
            is_running_out(group.timer.at())
                || group.sources().any(|(_, it)| is_running_out(it.timer.at()))
        });
        if is_needed {
            querier.query_all(cx);
        }
        let timer = SnoopTimer::Reminder(querier.link.id);
        timers.set(timer, &mut self.reminder, cx.now + period);
    }
}

fn role(has_router: bool) -> Role {
    if has_router {
        Role::BridgeBesideRouter
    } else {
        Role::Bridge
    }
}
