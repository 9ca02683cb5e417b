//! Builds the values of [`view`].

use std::time::Instant;

use super::Instance;
use crate::igmp::{Group, Igmp};
use crate::interface::PimInterface;
use crate::route::{Outgoing, Route};
use crate::timers::Time;
use crate::{Address, Counters, Rpf, SourceGroup, view};

impl Instance {
    /// Every interface, by id.
    pub fn interfaces(&self) -> impl Iterator<Item = view::Interface> {
        self.interfaces.0.values().map(|interface| view::Interface {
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
        let now = self.time(now);
        self.igmp_interfaces().flat_map(move |igmp| {
            igmp.groups()
                .map(move |(address, group)| show_group(now, igmp, address, group))
        })
    }

    /// Every route, by group and source.
    pub fn routes(&self, now: Instant) -> impl Iterator<Item = view::Route> {
        let now = self.time(now);
        self.routes
            .iter()
            .map(move |(&sg, route)| self.show_route(now, sg, route))
    }

    /// One route.
    pub fn route(&self, now: Instant, sg: SourceGroup) -> Option<view::Route> {
        Some(self.show_route(self.time(now), sg, self.routes.get(&sg)?))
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
            rpf_sources: self.rpf.len(),
            igmp_groups: self.members.len(),
            igmp_sources: self.igmp_interfaces().map(Igmp::source_count).sum(),
            timers: self.cx.timers.len(),
        }
    }

    fn pim_interfaces(&self) -> impl Iterator<Item = &PimInterface> {
        self.interfaces
            .0
            .values()
            .filter_map(|interface| interface.pim.as_ref())
    }

    fn igmp_interfaces(&self) -> impl Iterator<Item = &Igmp> {
        self.interfaces
            .0
            .values()
            .filter_map(|interface| interface.igmp.as_ref())
    }

    fn show_route(&self, now: Time, sg: SourceGroup, route: &Route) -> view::Route {
        let path = self.rpf.path(sg.source);
        let upstream = match (path.upstream, path.rpf) {
            (Some(peer), _) => view::Upstream::Joined {
                neighbor: peer.address,
                next_join: route.join_timer.at().since(now),
            },
            (None, Some(Rpf::Via { next_hop, .. })) => view::Upstream::NoNeighbor { next_hop },
            (None, Some(Rpf::Connected { .. })) => view::Upstream::Connected,
            (None, Some(Rpf::Local)) => view::Upstream::Local,
            (None, None) => view::Upstream::NoRoute,
        };
        let outgoing = route
            .olist()
            .iter()
            .map(|outgoing| self.show_outgoing(now, sg, outgoing));
        view::Route {
            sg,
            uptime: now.since(route.created),
            incoming: path.incoming,
            upstream,
            local_interest: route.local_interest,
            outgoing: outgoing.collect(),
        }
    }

    fn show_outgoing(&self, now: Time, sg: SourceGroup, outgoing: &Outgoing) -> view::Outgoing {
        let state = outgoing.downstream.as_ref();
        let joined_until =
            state.map(|state| state.expiry_timer.at().min(state.prune_pending_timer.at()));
        let members = outgoing
            .membership
            .and(self.interfaces.group(outgoing.interface, sg.group));
        let wanted_until = members.map(|group| group.wanted_until(sg.source));
        let end = joined_until
            .max(wanted_until)
            .filter(|&end| end != Time::NEVER);
        view::Outgoing {
            interface: outgoing.interface,
            downstream: state.map(|state| {
                if state.prune_pending_timer.is_running() {
                    view::Downstream::PrunePending
                } else {
                    view::Downstream::Join
                }
            }),
            membership: outgoing.membership,
            expires: end.map(|end| end.since(now)),
        }
    }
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
