//! The order of the checks: which tree a flow is on, where it comes in and where it leaves.

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_config as config;
use mvpn_intent::{Arrival, RangeId};
use mvpn_pim::view::{Membership, Outgoing, Route, Upstream};
use mvpn_pim::{Forwarding, Incoming, InterfaceId, RouteId, Rpf, SourceGroup};
use mvpn_rp::Rp;
use mvpn_wire::PGroup;

use super::search::Clues;
use super::trace::Blame;
use super::{Code, Stage, Trace};
use crate::flows::for_switch;
use crate::view::Table;
use crate::vrf::Vrf;
use crate::{Router, Subject, VrfId};

pub(super) struct Walk<'a> {
    pub(super) router: &'a Router,
    pub(super) now: Instant,
    pub(super) table: Table<'a>,
    pub(super) vrf: &'a Vrf,
    /// The global table, which may be the same.
    pub(super) core: Table<'a>,
    pub(super) source: Option<Ipv4Addr>,
    pub(super) group: Ipv4Addr,
    pub(super) rp: Option<Rp>,
    /// The (S,G) and the (*,G).
    pub(super) own: Option<Route>,
    pub(super) shared: Option<Route>,
    pub(super) clues: Clues,
    pub(super) trace: Trace,
}

/// A neighbour, or a source or RP on one of our links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    pub(super) interface: InterfaceId,
    pub(super) address: Ipv4Addr,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        router: &'a Router,
        now: Instant,
        name: &str,
        source: Option<Ipv4Addr>,
        group: Ipv4Addr,
    ) -> Option<Self> {
        let table = router.tables().find(|table| table.name() == name)?;
        let vrf = router.vrfs.get(&table.id())?;
        Some(Self {
            router,
            now,
            table,
            vrf,
            core: router.tables().find(|table| table.id() == VrfId::GLOBAL)?,
            source,
            group,
            rp: vrf.rps.mapping().rp(group),
            own: source.and_then(|source| vrf.pim.route(now, SourceGroup::new(source, group))),
            shared: vrf.pim.route(now, RouteId::star(group)),
            clues: Clues::default(),
            trace: Trace::default(),
        })
    }

    pub(super) fn run(mut self, clues: Clues) -> Trace {
        self.clues = clues;
        let root = self.source.filter(|_| self.is_global());
        if let Some(path) = root.and_then(|root| self.router.mpls_tree(root, PGroup(self.group))) {
            self.check_mpls_hop(path);
            return self.trace;
        }
        let (root, route) = self.tree();
        let upstream = root.and_then(|root| self.check_way_to(root, route.as_ref()));
        let arrival = self.arrival(upstream);
        let is_wanted = self.check_receivers(arrival);
        self.check_rp(is_wanted);

        self.check_entry(arrival);
        let from_pes = [upstream, arrival].into_iter().flatten();
        for hop in Vec::from_iter(from_pes.filter(|hop| self.is_tunnel(hop.interface))) {
            self.check_tunnel_from(hop);
        }
        if !self.is_global() {
            self.check_tunnel_out(arrival, upstream, is_wanted);
        }
        self.trace
    }

    pub(super) fn is_global(&self) -> bool {
        self.table.id() == VrfId::GLOBAL
    }

    pub(super) fn is_tunnel(&self, interface: InterfaceId) -> bool {
        self.table.interface(interface).is_none()
    }

    pub(super) fn is_bidir(&self) -> bool {
        self.rp.is_some_and(|rp| rp.bidir)
    }

    pub(super) fn is_ssm(&self) -> bool {
        let global = &self.router.config.multicast;
        let multicast = self.settings().map_or(global, |vrf| &vrf.multicast);
        (multicast.ssm_ranges.iter()).any(|range| range.contains(&self.group))
    }

    pub(super) fn settings(&self) -> Option<&'a config::Vrf> {
        let mut all = self.router.config.vrfs.iter();
        all.find(|vrf| vrf.name == self.vrf.name)
    }

    /// Whether the source is this router, or on one of its links.
    pub(super) fn is_first_hop(&self) -> bool {
        let way = self.source.and_then(|source| self.rpf(source));
        matches!(way, Some(Rpf::Connected { .. } | Rpf::Local))
    }

    pub(super) fn is_rp(&self) -> bool {
        self.rp.and_then(|rp| self.rpf(rp.address)) == Some(Rpf::Local)
    }

    /// The command that asks another router about this flow.
    pub(super) fn command(&self) -> String {
        command(self.table.name(), self.source, self.group)
    }

    /// The root of the tree that the flow comes down, and the route towards it.
    fn tree(&self) -> (Option<Ipv4Addr>, Option<Route>) {
        let is_ours = self.source == Some(self.router.address) && self.is_global();
        match self.rp {
            Some(rp) if !is_ours && (rp.bidir || !self.is_on_source_tree()) => {
                (Some(rp.address), self.shared.clone())
            }
            _ => (self.source, self.own.clone()),
        }
    }

    fn is_on_source_tree(&self) -> bool {
        let has_left_rp = |own: &Route| {
            let is_joined = matches!(own.upstream, Upstream::Joined { .. });
            let by_source = |it: &_| is_by_source(it, self.shared.as_ref());
            own.spt
                || own.outgoing.iter().any(by_source)
                || (is_joined && own.rpf_interface.map(Incoming::Interface) == Some(own.incoming))
        };
        self.source.is_some()
            && (self.is_first_hop() || self.is_rp() || self.own.as_ref().is_some_and(has_left_rp))
    }

    /// Where the source's packets come in. On a bidirectional tree that need not be from the RP.
    fn arrival(&self, upstream: Option<Hop>) -> Option<Hop> {
        let from_source = self.source.filter(|_| self.is_bidir());
        let from_source = from_source.and_then(|source| self.hop_to(source));
        let is_admitted = |hop: &Hop| {
            upstream.is_some_and(|it| it.interface == hop.interface) || self.is_df(hop.interface)
        };
        from_source.filter(is_admitted).or(upstream)
    }

    /// The route that the switch matches the flow's packets with.
    pub(super) fn entry(&self) -> Option<(RouteId, Forwarding)> {
        let ids = [self.source, None].map(|source| RouteId::new(source, self.group));
        let entry = |id| Some((id, for_switch(id, self.vrf.pim.forwarding(id))?));
        ids.into_iter().find_map(entry)
    }

    fn check_entry(&mut self, arrival: Option<Hop>) {
        self.trace.meters.if_silent = self.where_to_look(arrival);
        let is_sparse = self.rp.is_some() && !self.is_bidir();
        let is_awaited = is_sparse && self.own.is_none() && (self.is_first_hop() || self.is_rp());
        if is_awaited && self.source.is_some() {
            let problem = match self.is_first_hop() {
                true => "No packet of the source has been seen, so it has no entry.",
                false => "No Register has told this RP of the source, so it has no entry.",
            };
            let fault = Code::NoTraffic.fault(problem, self.where_to_look(arrival));
            return self.trace.blame(Stage::Counters, Blame::Symptom, fault);
        }
        self.check_admission(arrival);
        let Some((id, forwarding)) = self.entry() else {
            return;
        };
        let subjects = self.subjects_of(id);
        for &subject in &subjects {
            self.trace.need(format!("the entry {id}"), subject);
        }
        let reason = if self.is_global() {
            "provider_rpf"
        } else {
            "customer_rpf"
        };
        let meters = &mut self.trace.meters;
        meters.entries = subjects;
        meters.is_shared = id.source.is_none();
        meters.copies += forwarding.outgoing.len() as u64;
        meters.rpf = arrival.map(|hop| (reason, self.table.interface_name(hop.interface)));
    }

    /// A bidirectional group's packets are let in by a range, whether or not they have an entry.
    fn check_admission(&mut self, arrival: Option<Hop>) {
        let ranges = self.vrf.rps.mapping().ranges().map(|(groups, _)| groups);
        let ranges = ranges.filter(|groups| self.is_bidir() && groups.contains(&self.group));
        if let Some(groups) = ranges.max_by_key(|groups| groups.prefix_len())
            && let Some(link) = arrival.and_then(|hop| self.table.interface(hop.interface))
        {
            let (vrf, arrival) = (self.table.id(), Arrival::Interface(link.id));
            let range = Subject::Range(RangeId {
                vrf,
                arrival,
                groups,
            });
            self.trace
                .need(format!("the range {groups} on {}", link.name), range);
        }
    }

    /// The root of an aggregate tree has no one entry for it.
    fn subjects_of(&self, id: RouteId) -> Vec<Subject> {
        let (router, group) = (self.router, PGroup(id.group));
        let is_ours = self.is_global() && id.source == Some(router.address);
        if is_ours && router.aggregates.directory.has_group(group) {
            let mut trees = router.aggregate_trees().into_iter();
            if let Some(tree) = trees.find(|it| (it.root, it.group) == (router.address, group)) {
                return tree.subjects;
            }
        }
        vec![router.subject_of(self.table.id(), id)]
    }
}

/// Whether an interface of an (S,G) is there for that source, and not only for the (*,G).
pub(super) fn is_by_source(link: &Outgoing, shared: Option<&Route>) -> bool {
    let mut inherited = shared.into_iter().flat_map(|route| &route.outgoing);
    link.membership == Some(Membership::Source)
        || inherited.all(|it| it.interface != link.interface)
}

pub(super) fn command(vrf: &str, source: Option<Ipv4Addr>, group: Ipv4Addr) -> String {
    let source = source.map_or_else(|| "any".to_owned(), |source| source.to_string());
    format!("`mvpnctl explain {vrf} {source} {group}`")
}
