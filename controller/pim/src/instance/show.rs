//! Builds the values of [`view`].

use std::ops::Bound::{Excluded, Unbounded};
use std::time::Instant;

use super::Instance;
use super::macros::Macros;
use crate::igmp::{Group, Igmp};
use crate::interface::PimInterface;
use crate::route::LinkState;
use crate::timers::Time;
use crate::{Address, Counters, InterfaceId, RouteId, Rpf, view};

impl Instance {
    /// Every interface, by id.
    pub fn interfaces(&self) -> impl Iterator<Item = view::Interface> {
        self.interfaces.iter().map(|interface| view::Interface {
            id: interface.link.id,
            address: interface.link.address,
            subnet: interface.link.subnet,
            pim: interface.pim.as_ref().map(|pim| view::PimInterface {
                dr: pim.negotiated.dr,
                dr_priority: pim.config.dr_priority,
                generation_id: pim.generation_id,
                neighbors: pim.neighbors.len(),
            }),
            igmp: interface.igmp.as_ref().map(|igmp| view::IgmpInterface {
                version: igmp.querier.config.version,
                querier: igmp.querier.address(),
                groups: igmp.groups().len(),
            }),
        })
    }

    /// Every PIM neighbour, by interface and address.
    pub fn neighbors(&self, now: Instant) -> impl Iterator<Item = view::Neighbor> {
        let now = self.time(now);
        self.pim_interfaces().flat_map(move |pim| {
            pim.neighbors
                .iter()
                .map(move |(address, neighbor)| view::Neighbor {
                    interface: pim.link.id,
                    address,
                    secondary_addresses: neighbor.secondary_addresses.clone(),
                    uptime: now.since(neighbor.up_since),
                    expires: neighbor.liveness.remaining(now),
                    dr_priority: neighbor.options.dr_priority,
                    generation_id: neighbor.options.generation_id,
                    is_dr: pim.negotiated.dr == address,
                })
        })
    }

    /// Every IGMP group, by interface and address.
    pub fn igmp_groups(&self, now: Instant) -> impl Iterator<Item = view::IgmpGroup> {
        self.igmp_groups_after(now, None)
    }

    /// The same, from after a group on. That group need not exist.
    pub fn igmp_groups_after(
        &self,
        now: Instant,
        after: Option<(InterfaceId, Address)>,
    ) -> impl Iterator<Item = view::IgmpGroup> {
        let now = self.time(now);
        let is_ahead = move |igmp: &&Igmp| after.is_none_or(|(i, _)| i <= igmp.querier.link.id);
        self.igmp_interfaces()
            .filter(is_ahead)
            .flat_map(move |igmp| {
                let after = after.filter(|&(i, _)| i == igmp.querier.link.id);
                igmp.groups_from(after.map_or(Unbounded, |(_, group)| Excluded(group)))
                    .map(move |(address, group)| show_group(now, igmp, address, group))
            })
    }

    /// Every route, by group and source.
    pub fn routes(&self, now: Instant) -> impl Iterator<Item = view::Route> {
        let now = self.time(now);
        self.routes
            .keys()
            .filter_map(move |&id| self.show_route(now, id))
    }

    /// The ids that hold state, in order, from after one on. [`route`](Self::route) has nothing
    /// for a source that is only muted.
    pub fn route_ids_after(&self, after: Option<RouteId>) -> impl Iterator<Item = RouteId> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        self.routes.range(range).map(|(&id, _)| id)
    }

    /// One route.
    pub fn route(&self, now: Instant, id: impl Into<RouteId>) -> Option<view::Route> {
        self.show_route(self.time(now), id.into())
    }

    /// A route that is only muted is no part of any tree.
    fn show_route(&self, now: Time, id: RouteId) -> Option<view::Route> {
        let macros = self.macros(id)?;
        macros.route.has_state().then(|| macros.show(now))
    }

    /// Every DF election, by interface and RPA. An RPA's own link has none.
    pub fn designated_forwarders(&self) -> impl Iterator<Item = view::DesignatedForwarder> {
        self.bidir
            .elections
            .iter()
            .map(|(&(interface, rpa), seat)| view::DesignatedForwarder {
                interface,
                rpa,
                df: seat.election.df(),
                is_df: seat.election.is_df(),
            })
    }

    /// What was sent, received and refused.
    pub fn counters(&self) -> &Counters {
        &self.cx.counters
    }

    /// How much state there is.
    pub fn usage(&self) -> view::Usage {
        view::Usage {
            neighbors: self.pim_interfaces().map(|pim| pim.neighbors.len()).sum(),
            routes: self.routes.len(),
            active_sources: self.active_sources.len(),
            muted_sources: self.muting.muted,
            joins: self.joined.len(),
            lost_asserts: self.lost_asserts.len(),
            elections: self.bidir.elections.len(),
            rpf_sources: self.rpf.len(),
            igmp_groups: self.igmp_interfaces().map(|igmp| igmp.groups().len()).sum(),
            igmp_sources: self.igmp_interfaces().map(Igmp::source_count).sum(),
            timers: self.cx.timers.len(),
        }
    }

    fn pim_interfaces(&self) -> impl Iterator<Item = &PimInterface> {
        self.interfaces
            .iter()
            .filter_map(|interface| interface.pim.as_ref())
    }

    fn igmp_interfaces(&self) -> impl Iterator<Item = &Igmp> {
        self.interfaces
            .iter()
            .filter_map(|interface| interface.igmp.as_deref())
    }
}

impl Macros<'_> {
    fn show(&self, now: Time) -> view::Route {
        let route = self.route;
        let wanting = self.list(Self::inherited_olist_sg).into_iter();
        let links = || route.links().iter();
        view::Route {
            id: self.id,
            rp: route.rp,
            uptime: now.since(route.created),
            incoming: self.incoming(),
            rpf_interface: self.path().interface(),
            vector: self.path().vector,
            upstream: self.show_upstream(now),
            local_interest: route.local_interest || self.has_shared_interest(),
            outgoing: wanting.map(|i| self.show_outgoing(now, i)).collect(),
            spt: route.spt_bit,
            keepalive: route.keepalive_timer.remaining(now),
            register: route.register.as_ref().map(|register| register.state),
            rpt_pruned: route.rpt.is_pruned,
            pruned_interfaces: links()
                .filter(|link| link.is_rpt_pruned())
                .map(|link| link.interface)
                .collect(),
            asserts: links().filter_map(|link| show_assert(now, link)).collect(),
        }
    }

    fn show_upstream(&self, now: Time) -> view::Upstream {
        let joined = self.route.upstream.as_ref();
        match (
            joined.map(|joined| (joined.neighbor, &joined.join_timer)),
            self.path().rpf,
        ) {
            (Some((Some(peer), timer)), _) => view::Upstream::Joined {
                neighbor: peer.address,
                next_join: timer.remaining(now),
            },
            (_, Some(Rpf::Connected { .. })) => view::Upstream::Connected,
            (_, Some(Rpf::Local)) => view::Upstream::Local,
            (_, None) => view::Upstream::NoRoute,
            (Some(_), Some(Rpf::Via { next_hop, .. })) => view::Upstream::NoNeighbor { next_hop },
            (None, Some(Rpf::Via { .. })) => view::Upstream::NotJoined,
        }
    }

    fn show_outgoing(&self, now: Time, i: InterfaceId) -> view::Outgoing {
        let inherited = self
            .star_link(i)
            .join
            .as_ref()
            .filter(|_| self.has_shared_join(i));
        let join = self.route.link(i).join.as_ref().or(inherited);
        let membership = if self.pim_include_sg(i) {
            Some(view::Membership::Source)
        } else {
            self.has_any_source_members(i)
                .then_some(view::Membership::AnySource)
        };
        let joined_until =
            join.map(|join| join.expiry_timer.at().min(join.prune_pending_timer.at()));
        let group = self
            .pim
            .interfaces
            .get(i)
            .and_then(|interface| interface.igmp_group(self.id.group));
        let wanted_until = membership.map(|_| match (group, self.id.source) {
            (Some(group), Some(source)) => group.wanted_until(source),
            (Some(group), None) => group.timer.at(),
            (None, _) => Time::NEVER,
        });
        let end = joined_until
            .max(wanted_until)
            .filter(|&end| end != Time::NEVER);
        view::Outgoing {
            interface: i,
            downstream: join.map(|join| {
                if join.prune_pending_timer.is_running() {
                    view::Downstream::PrunePending
                } else {
                    view::Downstream::Join
                }
            }),
            membership,
            expires: end.map(|end| end.since(now)),
        }
    }
}

fn show_assert(now: Time, link: &LinkState) -> Option<view::Assert> {
    let assert = link.assert.as_ref()?;
    Some(view::Assert {
        interface: link.interface,
        winner: assert.winner.address,
        is_winner: link.has_won(),
        metric: assert.winner.metric,
        expires: assert.timer.at().since(now),
    })
}

fn show_group(now: Time, igmp: &Igmp, address: Address, group: &Group) -> view::IgmpGroup {
    let sources: Vec<_> = group
        .sources()
        .map(|(address, source)| view::IgmpSource {
            address,
            expires: source.timer.remaining(now),
        })
        .collect();
    let longest_source_timer = sources.iter().filter_map(|source| source.expires).max();
    view::IgmpGroup {
        interface: igmp.querier.link.id,
        group: address,
        mode: group.mode(),
        version: group.compatibility(now, igmp.querier.config.version),
        uptime: now.since(group.created),
        expires: group.timer.remaining(now).or(longest_source_timer),
        last_reporter: group.last_reporter,
        sources,
    }
}
