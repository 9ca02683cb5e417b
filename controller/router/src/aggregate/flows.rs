//! The ways by which a flow reaches the PEs that have joined it (section 6.4).

use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{Change, Replica, Subject, Tunnel, VrfId};
use mvpn_pim::{Forwarding, Incoming, RouteId};
use mvpn_wire::bgp::TreeAttribute;

use super::data::rule_for;
use super::offers::{Client, Phase};
use super::vpn::Vpn;
use super::{Leg, Stage, User, Work};
use crate::Router;
use crate::interface::MULTICAST_TUNNEL;

impl Router {
    /// Follows a change in a multicast route. `may_move` says that some PE could have it by a tree.
    pub(crate) fn review_aggregates(
        &mut self,
        now: Instant,
        vrf: VrfId,
        route: RouteId,
        may_move: bool,
    ) {
        self.review_traffic(now, vrf, route, may_move);
        self.review_interest(vrf, route);
    }

    /// The ways of its packets from sites.
    pub(crate) fn legs_for(&self, vrf: VrfId, route: RouteId, forwarding: &Forwarding) -> Vec<Leg> {
        let mdt = self
            .mdt_of(vrf, route)
            .filter(|_| self.enters_mdt(vrf, forwarding));
        let mut legs = Vec::from_iter(mdt.map(Leg::Mdt));
        let Some(vpn) = self.aggregates.vpns.get(&vrf) else {
            return legs;
        };
        let copies = self.joined_pes(forwarding).map(Leg::Pe);
        if forwarding.incoming == Incoming::Bidirectional {
            // Each PE is the DF of some of its links, and would take what a tree brings over them.
            legs.extend(copies);
        } else if self.may_take_tree(vrf, forwarding) {
            legs.extend(self.tree_legs(vpn, Some(route), copies));
        } else if self.is_from_site(forwarding) {
            let pes = self.joined_pes(forwarding);
            legs.extend(
                pes.filter(|&pe| !vpn.migration.shares_mdt(pe, Stage::Joining))
                    .map(Leg::Pe),
            );
        }
        legs
    }

    /// The ways of an instance's multicast to these PEs.
    pub(crate) fn bridged_legs(
        &self,
        instance: VrfId,
        route: Option<RouteId>,
        pes: Vec<Ipv4Addr>,
    ) -> Vec<Leg> {
        let (members, others): (Vec<_>, Vec<_>) = pes
            .into_iter()
            .partition(|&pe| self.joins_trees(instance, pe));
        let vpn = self
            .aggregates
            .vpns
            .get(&instance)
            .filter(|_| !members.is_empty());
        let by_tree =
            vpn.map(|vpn| self.tree_legs(vpn, route, members.into_iter().map(Leg::Pseudowire)));
        by_tree
            .into_iter()
            .flatten()
            .chain(others.into_iter().map(Leg::Pseudowire))
            .collect()
    }

    /// Another vendor's PE has pseudowires, but knows nothing of our trees.
    pub(crate) fn joins_trees(&self, instance: VrfId, pe: Ipv4Addr) -> bool {
        let vpn = self.aggregates.vpns.get(&instance);
        vpn.is_some_and(|vpn| self.aggregates.directory.is_member(vpn.target, pe))
    }

    /// The copies of its packets from other PEs, as where an RP's shared tree turns round at its PE.
    pub(crate) fn onward_replicas(
        &mut self,
        vrf: VrfId,
        route: RouteId,
        forwarding: Option<&Forwarding>,
    ) -> Vec<(Ipv4Addr, Replica)> {
        let from_core =
            forwarding.filter(|it| it.incoming != Incoming::Nothing && !self.is_from_site(it));
        let pes = from_core
            .into_iter()
            .flat_map(|forwarding| self.joined_pes(forwarding));
        // A PE that still takes the flow from anyone has it already.
        let pes: Vec<_> = pes.filter(|&pe| !self.hears_over_mdt(vrf, pe)).collect();
        if let Some(vpn) = self.aggregates.vpns.get_mut(&vrf) {
            match pes.is_empty() {
                true => vpn.relayed.remove(&route),
                false => vpn.relayed.insert(route),
            };
        }
        pes.into_iter()
            .filter_map(|pe| Some((pe, self.replica_for(vrf, pe)?)))
            .collect()
    }

    pub(crate) fn enters_mdt(&self, vrf: VrfId, forwarding: &Forwarding) -> bool {
        let is_joined_there = forwarding.outgoing.contains(&MULTICAST_TUNNEL);
        let Some(migration) = self.aggregates.vpns.get(&vrf).map(|vpn| &vpn.migration) else {
            return is_joined_there;
        };
        let mut pes = self
            .joined_pes(forwarding)
            .filter(|_| self.is_from_site(forwarding));
        (is_joined_there && migration.stage() <= Stage::Joining)
            || pes.any(|pe| migration.shares_mdt(pe, Stage::Joining))
    }

    pub(crate) fn may_take_tree(&self, vrf: VrfId, forwarding: &Forwarding) -> bool {
        let vpn = self.aggregates.vpns.get(&vrf);
        vpn.is_some_and(|vpn| vpn.migration.stage() >= Stage::Sending)
            && self.is_from_site(forwarding)
            && self.joined_pes(forwarding).next().is_some()
    }

    /// The tunnel that has these legs. An MDT alone is a tunnel already.
    pub(crate) fn tunnel_for(&mut self, user: User, vrf: VrfId, legs: Vec<Leg>) -> Option<Tunnel> {
        let old = self.aggregates.fanouts.leave(user);
        self.aggregates.unsettled.extend(old.map(Work::Fanout));
        match legs[..] {
            [] => None,
            [Leg::Mdt(group)] => Some(Tunnel::Tree(group)),
            _ => {
                let (id, is_new) = self.aggregates.fanouts.enter(user, vrf, legs);
                if is_new {
                    self.note_fanout(id);
                    self.program_fanout(id);
                }
                if let Some(old) = old {
                    self.spare_fanout(old, id);
                }
                Some(Tunnel::Fanout(id))
            }
        }
    }

    pub(super) fn sweep_fanout(&mut self, id: u32) {
        let is_spare = self.aggregates.spare_fanouts.contains(&id);
        if !is_spare && self.aggregates.fanouts.remove_if_unused(id) {
            self.note_fanout(id);
            self.changes
                .push_back(Change::Remove(Subject::Tunnel(Tunnel::Fanout(id))));
        }
    }

    fn tree_legs(
        &self,
        vpn: &Vpn,
        route: Option<RouteId>,
        copies: impl Iterator<Item = Leg>,
    ) -> Vec<Leg> {
        let route = route.filter(|it| !vpn.traffic.held_back.contains(it));
        let data_tree = |phase| self.data_leg(vpn, route?, phase);
        let mut legs = match (data_tree(Phase::Active), vpn.default_tree) {
            (Some(leg), _) => vec![leg],
            (None, Some((tree, label))) if tree.root == self.address => {
                vec![Leg::Tree(tree, label)]
            }
            (None, Some((tree, label))) => vec![Leg::Root(tree, label)],
            (None, None) => copies.collect(),
        };
        legs.extend(data_tree(Phase::Overlapping));
        legs
    }

    fn data_leg(&self, vpn: &Vpn, route: RouteId, phase: Phase) -> Option<Leg> {
        let (scope, _) = rule_for(&vpn.settings.data, route.source_group()?)?;
        let offer = self
            .aggregates
            .offers
            .in_phase(Client::Data(vpn.target, scope), phase)?;
        let tree = TreeAttribute {
            is_overlapping: false,
            ..offer.tree
        };
        let reaches = self.aggregates.reaching.contains(&tree.group);
        reaches.then_some(Leg::Tree(tree, offer.key.label))
    }

    fn joined_pes(&self, forwarding: &Forwarding) -> impl Iterator<Item = Ipv4Addr> {
        let outgoing = forwarding.outgoing.iter();
        outgoing.filter_map(|&interface| self.aggregates.pes.address_of(interface))
    }

    fn is_from_site(&self, forwarding: &Forwarding) -> bool {
        matches!(forwarding.incoming, Incoming::Interface(id) if self.interfaces.contains_key(&id))
    }
}
