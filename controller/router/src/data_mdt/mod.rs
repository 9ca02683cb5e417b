//! Data MDTs (draft-rosen-vpn-mcast-07 section 7): trees that reach only the PEs with receivers.
//!
//! A VRF accepts a flow from any tree that ends in it, and the ingress PE sends each packet on
//! exactly one. So a move neither loses nor repeats a packet.

mod cache;
mod configure;
mod join_tlv;
mod pool;
mod primer;
mod recall;
mod sender;

use std::collections::{BTreeMap, BTreeSet};
use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_config::DataMdtTimers;
use mvpn_intent::{Change, FlowId, Subject, TreeId, Tunnel, VrfId};
use mvpn_pim::{InterfaceId, RouteId, SourceGroup};
use mvpn_wire::PGroup;
use prefix_trie::PrefixMap;

pub(crate) use self::cache::Announcement;
use self::cache::Cache;
pub(crate) use self::join_tlv::holds_mdt_tlvs;
pub(crate) use self::primer::is_primer;
use self::sender::{Event, Sender};
use crate::Router;
use crate::interface::MULTICAST_TUNNEL;
use crate::router::Timer;

#[derive(Debug)]
pub(crate) struct DataMdts {
    timers: DataMdtTimers,
    /// The VRFs have equal shares of them, so that none can take another's.
    max_trees: usize,
    /// Whose each configured P-group is, the default groups too.
    owners: PrefixMap<Ipv4Net, VrfId>,
    /// The VRFs that join no Data MDT outside their own ranges.
    confined: BTreeSet<VrfId>,
    /// Of the VRFs that have a pool.
    pub(crate) senders: BTreeMap<VrfId, Sender>,
    /// The trees that they root.
    pub(crate) own_trees: BTreeMap<PGroup, VrfId>,
    /// The groups that a change took from a VRF, until other PEs have forgotten that they were its.
    retired: BTreeMap<PGroup, (VrfId, Instant)>,
    /// While relearning: the trees that were known before, and the others that are wanted.
    recalled: BTreeSet<TreeId>,
    postponed: BTreeSet<TreeId>,
    pub(crate) cache: Cache,
}

impl DataMdts {
    pub(crate) fn new(timers: &DataMdtTimers, max_trees: usize) -> Self {
        Self {
            timers: timers.clone(),
            max_trees,
            owners: PrefixMap::new(),
            confined: BTreeSet::new(),
            senders: BTreeMap::new(),
            own_trees: BTreeMap::new(),
            retired: BTreeMap::new(),
            recalled: BTreeSet::new(),
            postponed: BTreeSet::new(),
            cache: Cache::default(),
        }
    }

    /// The VRF that the configuration gives a group to.
    pub(crate) fn vrf_of(&self, group: PGroup) -> Option<VrfId> {
        self.owners.get_lpm(&group.0.into()).map(|(_, &vrf)| vrf)
    }

    pub(crate) fn group_of(&self, vrf: VrfId, flow: SourceGroup) -> Option<PGroup> {
        self.senders.get(&vrf)?.group_of(flow)
    }
}

impl Router {
    fn with_sender(&mut self, vrf: VrfId, act: impl FnOnce(&mut Sender)) {
        if let Some(sender) = self.data_mdts.senders.get_mut(&vrf) {
            act(sender);
            self.touched.insert(vrf);
        }
    }

    /// Follows a change in a VRF's multicast route.
    pub(crate) fn review_data_mdts(
        &mut self,
        now: Instant,
        vrf: VrfId,
        route: RouteId,
        enters_tunnel: bool,
    ) {
        let announced: Vec<_> = self.data_mdts.cache.of_route(vrf, route).collect();
        for key in announced {
            let is_wanted = self.wants_announced(key);
            self.data_mdts.cache.set_wanted(key, is_wanted);
            // Its packets would have shown us that another PE forwards it too (RFC 7761 section 4.6).
            if enters_tunnel {
                self.with_pim(vrf, |pim, _| {
                    pim.handle_rival(now, MULTICAST_TUNNEL, key.flow)
                });
            }
        }
        match route.source_group() {
            Some(sg) if enters_tunnel => self.with_sender(vrf, |sender| sender.add_flow(now, sg)),
            Some(sg) => self.with_sender(vrf, |sender| sender.remove_flow(now, sg)),
            None => {}
        }
    }

    pub(crate) fn set_data_branches(&mut self, group: PGroup, branches: &[InterfaceId]) {
        if let Some(&vrf) = self.data_mdts.own_trees.get(&group) {
            self.with_sender(vrf, |sender| {
                sender.set_branches(group, !branches.is_empty())
            });
        }
    }

    pub(crate) fn leave_data_mdt(&mut self, vrf: VrfId, flow: SourceGroup) {
        self.with_sender(vrf, |sender| sender.hold_back(flow));
    }

    pub(crate) fn vacate_data_mdt(&mut self, group: PGroup) {
        if let Some(&vrf) = self.data_mdts.own_trees.get(&group) {
            self.with_sender(vrf, |sender| {
                let flows = sender.bindings().filter(|(_, it)| it.group == group);
                for flow in Vec::from_iter(flows.map(|(flow, _)| flow)) {
                    sender.hold_back(flow);
                }
            });
        }
    }

    pub(crate) fn announce_data_mdts(&mut self, now: Instant, vrf: VrfId) {
        self.with_sender(vrf, |sender| sender.announce_all(now));
    }

    pub(crate) fn forget_data_mdts(&mut self, vrf: VrfId, root: Ipv4Addr) {
        self.data_mdts.cache.forget_root(vrf, root);
        self.touched.insert(vrf);
    }

    pub(crate) fn run_sender_timers(&mut self, now: Instant, vrf: VrfId) {
        self.with_sender(vrf, |sender| sender.handle_timeout(now));
    }

    pub(crate) fn expire_data_mdts(&mut self, now: Instant) {
        self.data_mdts.cache.handle_timeout(now);
        self.touched.insert(VrfId::GLOBAL);
    }

    /// Asks for each Default MDT's count, and for those of the flows that have left it.
    pub(crate) fn request_rates(&mut self, now: Instant) {
        let mut subjects = Vec::new();
        for (&vrf, sender) in &self.data_mdts.senders {
            subjects.extend(self.default_tunnel(vrf).map(Subject::Tunnel));
            subjects.extend(
                sender
                    .bindings()
                    .map(|(sg, _)| self.subject_of(vrf, sg.into())),
            );
        }
        if !subjects.is_empty() {
            self.request_readings(now, subjects);
            self.timers.set(
                Timer::Rates,
                Some(now + self.data_mdts.timers.rate_interval),
            );
        }
    }

    pub(crate) fn measure_rate(&mut self, now: Instant, subject: Subject, bytes: u64) {
        match subject {
            Subject::Flow(FlowId {
                vrf,
                source: Some(source),
                group,
            }) => {
                let sg = SourceGroup::new(source, group);
                self.with_sender(vrf, |sender| sender.read_flow(now, sg, bytes));
            }
            Subject::Tunnel(Tunnel::Tree(group)) => {
                let Some(vrf) = self.domains.get(&group).map(|domain| domain.vrf) else {
                    return;
                };
                let mut flows = Vec::new();
                self.with_sender(vrf, |sender| flows = sender.read_default_mdt(now, bytes));
                let subjects = flows.into_iter().map(|sg| self.subject_of(vrf, sg.into()));
                self.request_readings(now, subjects.collect());
            }
            _ => {}
        }
    }

    pub(crate) fn follow_data_mdts(&mut self, now: Instant, vrf: VrfId) {
        self.note_announcements();
        while let Some((tree, leaf)) = self.data_mdts.cache.poll_leaf() {
            let leaf = leaf.filter(|_| !self.must_postpone(tree));
            let leaf = self.admit_tree(tree, leaf);
            if self.aggregates.leaves.is_joined(tree) {
                continue;
            }
            let route = RouteId::new(tree.root, tree.group.0);
            self.with_pim(VrfId::GLOBAL, |pim, routes| {
                pim.leave(now, route);
                if let Some(Err(error)) = leaf.map(|_| pim.join(now, route, routes)) {
                    tracing::warn!(?tree, %error, "cannot join a Data MDT");
                }
            });
        }
        self.timers
            .set(Timer::Announcements, self.data_mdts.cache.poll_timeout());

        let Some(sender) = self.data_mdts.senders.get_mut(&vrf) else {
            return;
        };
        let (may_pack, events) = (
            sender.packs(),
            Vec::from_iter(from_fn(|| sender.poll_event())),
        );
        self.timers.set(Timer::Sender(vrf), sender.poll_timeout());
        for event in events {
            match event {
                Event::TreeStarts(group) => self.start_data_tree(now, vrf, group),
                Event::TreeEnds(group) => self.end_data_tree(now, group),
                Event::Moves(sg) => self.move_flow(vrf, sg),
                Event::Prime(group) => self.send_primer(group),
                Event::Announce(flows) => self.send_join_tlvs(vrf, &flows, may_pack),
            }
        }
    }

    fn move_flow(&mut self, vrf: VrfId, sg: SourceGroup) {
        self.note_data_mdt(vrf, sg);
        let group = self.data_mdts.group_of(vrf, sg);
        self.note_in(vrf, |_| {
            let event =
                |state| crate::Event::new(crate::EventKind::DataMdt, state).with_route(sg.into());
            match group {
                Some(group) => event("sending").with_detail(format!("on {group}")),
                None => event("returned"),
            }
        });
        self.reprogram_flow(vrf, sg.into());
    }

    fn start_data_tree(&mut self, now: Instant, vrf: VrfId, group: PGroup) {
        self.data_mdts.own_trees.insert(group, vrf);
        self.data_mdts.retired.remove(&group);
        self.note_data_tree(group);
        let own = SourceGroup::new(self.address, group.0);
        let mut forwarding = None;
        self.with_pim(VrfId::GLOBAL, |pim, routes| {
            if let Err(error) = pim.originate(now, own, routes) {
                tracing::warn!(%group, %error, "cannot start a Data MDT");
            }
            forwarding = pim.forwarding(own);
        });
        // Receivers may still be joined from the group's last use, so PIM may have no news.
        self.program_tree(now, own.into(), forwarding);
    }

    fn end_data_tree(&mut self, now: Instant, group: PGroup) {
        self.data_mdts.own_trees.remove(&group);
        self.note_data_tree(group);
        let own = SourceGroup::new(self.address, group.0);
        self.with_pim(VrfId::GLOBAL, |pim, _| pim.stop_originating(now, own));
        self.program_tree(now, own.into(), None);
        self.changes
            .push_back(Change::Remove(Subject::Tunnel(Tunnel::Tree(group))));
    }

    fn wants_announced(
        &self,
        Announcement {
            vrf, flow, root, ..
        }: Announcement,
    ) -> bool {
        let migrating = self
            .member(vrf, root)
            .filter(|_| self.hears_over_mdt(vrf, root));
        let mut links = migrating
            .map(|it| it.interface)
            .into_iter()
            .chain([MULTICAST_TUNNEL]);
        self.vrfs
            .get(&vrf)
            .is_some_and(|vrf| links.any(|link| vrf.pim.wants_from(link, flow)))
    }

    pub(crate) fn provider_rp(&self, group: PGroup) -> Option<mvpn_rp::Rp> {
        self.vrfs.get(&VrfId::GLOBAL)?.rps.mapping().rp(group.0)
    }
}
