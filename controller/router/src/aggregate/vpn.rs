//! A VRF's own membership, and the tree that its packets take unless they have a data tree.

use std::collections::BTreeSet;
use std::time::Instant;

use mvpn_config::{self as config, AggregateTunnel, VrfAggregate};
use mvpn_intent::{Change, Intent, LabelAction, Subject, VrfId};
use mvpn_pim::RouteId;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, TreeAttribute};
use mvpn_wire::{Framing, Label};

use super::advert::{Advert, MemberKey};
use super::data::Traffic;
use super::migration::Migration;
use super::offers::{Client, Phase};
use super::{Alarm, Scope, Work};
use crate::Router;
use crate::event::{Event, EventKind};
use crate::greeting::Greeting;
use crate::restart::Purpose;
use crate::transport::LabelOwner;

#[derive(Debug)]
pub(crate) struct Vpn {
    pub(crate) target: RouteTarget,
    pub(super) rd: RouteDistinguisher,
    pub(super) settings: VrfAggregate,
    /// Whether it is a VPLS instance, which finds its PEs and their joins in its own way.
    pub(super) is_bridge: bool,
    /// Our membership label, while the membership is advertised.
    pub(crate) label: Option<Label>,
    /// Without one, each PE gets a copy.
    pub(crate) default_tree: Option<(TreeAttribute, Label)>,
    pub(crate) migration: Migration,
    pub(super) greeting: Greeting,
    pub(super) traffic: Traffic,
    /// The routes that pass packets from one PE on to others.
    pub(super) relayed: BTreeSet<RouteId>,
}

impl Vpn {
    fn new(target: RouteTarget, rd: RouteDistinguisher, settings: VrfAggregate) -> Self {
        Self {
            target,
            rd,
            settings,
            is_bridge: false,
            label: None,
            default_tree: None,
            migration: Migration::new(false),
            greeting: Greeting::default(),
            traffic: Traffic::default(),
            relayed: BTreeSet::new(),
        }
    }

    fn set_settings(&mut self, settings: VrfAggregate) {
        if self.settings.data != settings.data {
            self.traffic = Traffic::default();
        }
        self.settings = settings;
    }

    /// Whether a label is for frames if this is an instance, and for packets if it is a VRF.
    pub(super) fn can_carry(&self, label: Label) -> bool {
        self.is_bridge == (label.framing() != Framing::Ip)
    }
}

impl Router {
    /// Begins or changes a VRF's part in a multicast VPN, if it has one. `is_live` says that its
    /// MDT may already have traffic.
    pub(crate) fn configure_aggregate(
        &mut self,
        now: Instant,
        vrf: VrfId,
        given: &config::Vrf,
        is_live: bool,
    ) {
        if let (Some(target), Some(settings)) = (given.aggregate_target(), &given.aggregate) {
            let vpn = self.aggregates.vpns.entry(vrf).or_insert_with(|| Vpn {
                migration: Migration::new(is_live),
                ..Vpn::new(target, given.rd, settings.clone())
            });
            vpn.set_settings(settings.clone());
            self.open_vpn(now, vrf, target);
        }
        self.follow_all_flows(now, vrf);
        if given.aggregate.is_some() {
            self.reconsider_all(now);
        }
    }

    /// Every instance receives on trees. Its membership route says so, to the roots of trees.
    pub(crate) fn configure_bridge_trees(
        &mut self,
        now: Instant,
        instance: VrfId,
        given: &config::Vpls,
    ) {
        let (target, pe) = (given.route_target, self.address);
        let settings = given
            .aggregate
            .clone()
            .unwrap_or_else(VrfAggregate::replicating);
        if let Some(vpn) = self.aggregates.vpns.get_mut(&instance) {
            vpn.set_settings(settings);
            self.reconsider_all(now);
            return self.open_vpn(now, instance, target);
        }
        let label = self
            .vpls
            .bridges
            .get(&instance)
            .and_then(|it| it.membership_label());
        let vpn = Vpn {
            is_bridge: true,
            label,
            ..Vpn::new(target, given.rd, settings)
        };
        self.aggregates.vpns.insert(instance, vpn);
        self.open_vpn(now, instance, target);
        if let Some(label) = label {
            self.advertise(now, Advert::Member(MemberKey { target, pe, label }));
        }
    }

    fn open_vpn(&mut self, now: Instant, vrf: VrfId, target: RouteTarget) {
        if self.aggregates.vrfs.is_empty() {
            let (address, is_own) = (self.address, true);
            self.changes
                .push_back(Change::Set(Intent::Sender { address, is_own }));
        }
        self.aggregates.vrfs.insert(target, vrf);
        self.settle_vpn(now, vrf);
        self.hasten_alarm(Alarm::Rates, now);
    }

    /// The router's `[aggregate]` table has changed.
    pub(crate) fn follow_aggregate_settings(&mut self, now: Instant) {
        let all = &self.aggregates;
        let fanouts = all.vpns.keys().flat_map(|&vrf| all.fanouts.of_vrf(vrf));
        for id in Vec::from_iter(fanouts.map(|(id, _)| id)) {
            self.program_fanout(id);
        }
        let all = &mut self.aggregates;
        all.unsettled
            .extend(all.reaching.iter().copied().map(Work::Tree));
        self.reconsider_all(now);
    }

    pub(crate) fn end_aggregate(&mut self, now: Instant, vrf: VrfId) {
        self.set_membership(now, vrf, false);
        self.settle_members(now, vrf);
        if let Some(vpn) = self.aggregates.vpns.remove(&vrf) {
            self.aggregates.vrfs.remove(&vpn.target);
            self.reconsider_all(now);
            self.follow_all_bindings(now, vpn.target);
            if self.aggregates.vrfs.is_empty() {
                self.changes
                    .push_back(Change::Remove(Subject::Sender(self.address)));
            }
        }
        self.end_overlaps(vrf);
    }

    /// Something that its membership depends on has changed: a site's link, or its MDT.
    pub(crate) fn review_membership(&mut self, vrf: VrfId) {
        if self.aggregates.vpns.contains_key(&vrf) {
            self.unsettle(Work::Vpn(vrf));
        }
    }

    /// The switch can no longer be written, or heard. It may well go on forwarding, so the
    /// memberships last for as long as a neighbour would wait for a hello.
    pub fn handle_switch_lost(&mut self, now: Instant) {
        self.note_plain(EventKind::Switch, "down");
        self.interrupt_relearning();
        self.hasten_alarm(
            Alarm::Stranded,
            now + self.config.pim.hello_interval * 7 / 2,
        );
    }

    pub(crate) fn set_stranded(&mut self, is_stranded: bool) {
        self.set_alarm(Alarm::Stranded, None);
        let all = &mut self.aggregates;
        if std::mem::replace(&mut all.is_stranded, is_stranded) != is_stranded {
            all.unsettled
                .extend(all.vpns.keys().copied().map(Work::Vpn));
        }
    }

    pub(super) fn settle_vpn(&mut self, now: Instant, vrf: VrfId) {
        self.set_alarm(Alarm::Vpn(vrf), None);
        let is_bridge = self.is_bridge(vrf);
        if !is_bridge {
            self.set_membership(now, vrf, self.is_working(vrf));
        }
        let has_migrated = self.settle_members(now, vrf);
        let default_tree = self.choose_default_tree(now, vrf);
        let Some(vpn) = self.aggregates.vpns.get_mut(&vrf) else {
            return;
        };
        let has_moved = std::mem::replace(&mut vpn.default_tree, default_tree) != default_tree;
        if has_moved {
            let tree = default_tree.map(|(tree, _)| (tree.root, tree.group.0));
            tracing::info!(vpn = %vpn.target, ?tree, "changed the default tree");
            self.note_in_vpn(vrf, || {
                let tunnel = tree.map(|(root, group)| format!("to ({root}, {group})"));
                let tunnel = tunnel.unwrap_or_else(|| "to ingress-replication".to_owned());
                Event::new(EventKind::Aggregate, "moved").with_detail(tunnel)
            });
        }
        if is_bridge {
            self.unsettle_bridge(vrf);
        } else if has_moved || has_migrated {
            self.follow_all_flows(now, vrf);
        }
    }

    /// Section 9. An instance that has lost all of its sites can neither send nor receive. One on
    /// an MDT stays a member, or it would take the whole VPN back there.
    fn is_working(&self, vrf: VrfId) -> bool {
        self.vrfs.get(&vrf).is_some_and(|table| {
            let mut links = table
                .interfaces
                .iter()
                .filter_map(|id| self.interfaces.get(id));
            !self.aggregates.is_stranded
                && (table.default_group.is_some() || links.any(|link| link.is_up))
        })
    }

    fn set_membership(&mut self, now: Instant, vrf: VrfId, is_member: bool) {
        let Some(vpn) = self
            .aggregates
            .vpns
            .get(&vrf)
            .filter(|_| self.bgp.is_some())
        else {
            return;
        };
        let (target, pe) = (vpn.target, self.address);
        let advert = |label| Advert::Member(MemberKey { target, pe, label });
        let label = match (vpn.label, is_member) {
            (None, true) => {
                let Some(label) = self.take_own_label(now, Purpose::Membership(target)) else {
                    tracing::warn!(vpn = %target, "no dynamic label is free for a membership");
                    let retry = now + self.config.data_mdt.interval;
                    return self.hasten_alarm(Alarm::Vpn(vrf), retry);
                };
                self.bind_label(label, LabelAction::Multicast(vrf), LabelOwner::Membership);
                self.advertise(now, advert(label));
                Some(label)
            }
            (Some(label), false) => {
                self.give_back_own_label(now, Purpose::Membership(target), label);
                self.unbind_label(label);
                self.retract(now, advert(label));
                None
            }
            _ => return,
        };
        (self.aggregates.vpns.entry(vrf)).and_modify(|vpn| vpn.label = label);
        self.follow_all_bindings(now, target);
    }

    pub(crate) fn follow_all_bindings(&mut self, now: Instant, target: RouteTarget) {
        let bindings = self.aggregates.directory.bindings_from(target, Scope::Vpn);
        for (key, binding) in Vec::from_iter(bindings.map(|(&key, &binding)| (key, binding))) {
            self.unsettle(Work::Label(binding.upstream_label(&key)));
            if key.scope != Scope::Vpn {
                self.follow_data_binding(now, key);
            }
        }
    }

    fn choose_default_tree(&mut self, now: Instant, vrf: VrfId) -> Option<(TreeAttribute, Label)> {
        let vpn = self.aggregates.vpns.get(&vrf)?;
        let chosen = match vpn.settings.tunnel {
            AggregateTunnel::IngressReplication => None,
            AggregateTunnel::SharedTree => self.choose_shared_tree(now, vrf, vpn.target),
            AggregateTunnel::SourceTree => {
                let offer = self
                    .aggregates
                    .offers
                    .in_phase(Client::Vpn(vpn.target), Phase::Active);
                offer.map(|offer| (offer.tree, offer.key.label))
            }
        };
        // Some PE wants the packets. If none has joined our tree, it would only cut them all off.
        let reaching = &self.aggregates.reaching;
        chosen.filter(|(tree, _)| tree.root != self.address || reaching.contains(&tree.group))
    }

    /// The latest that the other PEs have had time to join.
    fn choose_shared_tree(
        &mut self,
        now: Instant,
        vrf: VrfId,
        target: RouteTarget,
    ) -> Option<(TreeAttribute, Label)> {
        let bindings = self.aggregates.directory.bindings_from(target, Scope::Vpn);
        let offers = bindings
            .take_while(|(key, _)| key.scope == Scope::Vpn)
            .filter(|(key, _)| {
                self.aggregates
                    .vpns
                    .get(&vrf)
                    .is_some_and(|vpn| vpn.can_carry(key.label))
            })
            .filter(|(_, it)| it.tree.is_shared && it.sender.is_none_or(|pe| pe == self.address))
            .map(|(key, it)| (it.since + self.config.data_mdt.delay, it.tree, key.label));
        let (ready, coming): (Vec<_>, Vec<_>) = offers.partition(|&(starts, ..)| starts <= now);
        if let Some((starts, ..)) = coming.into_iter().min() {
            self.hasten_alarm(Alarm::Vpn(vrf), starts);
        }
        ready
            .into_iter()
            .max()
            .map(|(_, tree, label)| (tree, label))
    }
}
