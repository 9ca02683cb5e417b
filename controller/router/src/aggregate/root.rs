//! What the root of a tree does: announce its bindings (section 6.5.6), and pass on what other PEs
//! send to a shared one (sections 11.2 and 11.3).

use std::net::IpAddr;
use std::time::Instant;

use mvpn_config::Switchover;
use mvpn_intent::{Change, Intent, RelayId, Subject, TreeId, UpstreamLabel};
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, TreeAttribute, TreeKind};
use mvpn_wire::pim::Register;
use mvpn_wire::{Framing, Label, PGroup};

use super::fanouts::Hop;
use super::offers::{Client, Offer, Phase};
use super::vpn::Vpn;
use super::{Alarm, BindingKey, Scope, Work, space_of};
use crate::Router;

impl Router {
    /// Moves a client to a tree, or off all trees. Returns whether that is a change.
    pub(super) fn place(
        &mut self,
        now: Instant,
        client: Client,
        tree: Option<TreeAttribute>,
    ) -> bool {
        let (offers, fixed) = (&self.aggregates.offers, self.free_fixed_label(client));
        let latest = offers.latest(client);
        let is_there = latest.map(|offer| (offer.tree.group, offer.tree.kind))
            == tree.map(|tree| (tree.group, tree.kind));
        // A shared tree may have been offered before any member told what it is to carry.
        let has_wrong_label = latest.is_some_and(|offer| {
            let configured = self.vpn_of(client).and_then(|vpn| vpn.settings.label);
            let is_fixed = self.aggregates.fixed_labels.contains_key(&offer.key.label);
            self.is_bridged(offer.key.target) == Some(offer.key.label.framing() == Framing::Ip)
                || (is_fixed && configured.is_none())
        });
        if is_there && (tree.is_none() || (fixed.is_none() && !has_wrong_label)) {
            return false;
        }
        let older: Vec<_> = offers.of_client(client).copied().collect();
        let new = tree.and_then(|tree| self.new_offer(now, client, tree, fixed));
        let handover = new.map_or(now, |new| new.starts);
        for offer in older {
            let ends = offer.ends.map_or(handover, |ends| ends.min(handover));
            self.aggregates.offers.put(Offer {
                ends: Some(ends),
                ..offer
            });
        }
        if let Some(offer) = new {
            let before = self.own_tree(offer.tree.group);
            self.aggregates.offers.put(offer);
            self.advertise(now, offer.advert());
            self.program_relay(offer.key.label);
            self.follow_own_tree(offer.tree.group, before);
        }
        self.unsettle(Work::Client(client));
        true
    }

    fn new_offer(
        &mut self,
        now: Instant,
        client: Client,
        mut tree: TreeAttribute,
        fixed: Option<Label>,
    ) -> Option<Offer> {
        let (target, scope, rd) = match client {
            Client::Vpn(target) | Client::Shared(target, _) => {
                (target, Scope::Vpn, RouteDistinguisher::ZERO)
            }
            Client::Data(target, scope) => (target, scope, self.vpn_of(client)?.rd),
        };
        // An egress can choose between a data tree and the default one, for a single flow.
        tree.is_overlapping = matches!(scope, Scope::Flow(_))
            && self.aggregates.offers.latest(client).is_none()
            && self.vpn_of(client)?.settings.data.switchover == Switchover::Overlapping;
        let Some(label) = fixed.or_else(|| self.take_upstream_label(now, target)) else {
            tracing::warn!(vpn = %target, "no dynamic label is free for an aggregate tree");
            return None;
        };
        self.aggregates
            .fixed_labels
            .extend(fixed.map(|label| (label, target)));
        // An egress refuses the default tree for a delay after it hears that the overlap is over.
        let (to_start, to_keep) = if tree.is_overlapping { (2, 4) } else { (1, 0) };
        Some(Offer {
            client,
            key: BindingKey {
                target,
                scope,
                root: self.address,
                label,
                rd,
            },
            tree,
            phase: Phase::Announced,
            starts: now + self.config.data_mdt.delay * to_start,
            ends: None,
            kept_until: now + self.config.data_mdt.delay * to_keep,
        })
    }

    fn take_upstream_label(&mut self, now: Instant, target: RouteTarget) -> Option<Label> {
        match self.is_bridged(target) {
            Some(true) => self.vpls.labels.upstream.take(now),
            _ => self.bgp.as_mut()?.take_label(now),
        }
    }

    fn is_bridged(&self, target: RouteTarget) -> Option<bool> {
        let own = self.aggregates.vrfs.get(&target);
        own.map(|&vrf| self.is_bridge(vrf))
            .or_else(|| self.aggregates.directory.is_bridged(target))
    }

    /// One that has stood for another VPN is never used again, as no pool gives it a rest.
    fn free_fixed_label(&self, client: Client) -> Option<Label> {
        let vpn = self
            .vpn_of(client)
            .filter(|_| matches!(client, Client::Vpn(_)))?;
        let label = Label::from_bits(vpn.settings.label?);
        let owner = self.aggregates.fixed_labels.get(&label);
        let is_free = self.aggregates.offers.by_label(label).is_none()
            && owner.is_none_or(|&owner| owner == vpn.target);
        is_free.then_some(label)
    }

    fn vpn_of(&self, client: Client) -> Option<&Vpn> {
        let (Client::Vpn(target) | Client::Shared(target, _) | Client::Data(target, _)) = client;
        self.aggregates.vpns.get(self.aggregates.vrfs.get(&target)?)
    }

    pub(super) fn settle_client(&mut self, now: Instant, client: Client) {
        let drain = self.config.data_mdt.delay;
        for mut offer in Vec::from_iter(self.aggregates.offers.of_client(client).copied()) {
            if offer.ends.is_some_and(|ends| now >= ends + drain) {
                self.end_offer(now, &offer);
                continue;
            }
            offer.phase = offer.phase_at(now);
            if offer.tree.is_overlapping && offer.phase != Phase::Overlapping {
                offer.tree.is_overlapping = false;
                self.advertise(now, offer.advert());
            }
            self.aggregates.offers.put(offer);
            self.note_offer(offer.key.label);
        }
        let offers = self.aggregates.offers.of_client(client);
        let deadlines = offers.flat_map(|offer| offer.deadlines(drain)).flatten();
        let next = deadlines.filter(|&at| at > now).min();
        self.set_alarm(Alarm::Client(client), next);

        match client {
            Client::Vpn(target) | Client::Shared(target, _) => self.unsettle_vpn_of(target),
            Client::Data(target, scope) => self.program_data_flows(target, scope),
        }
    }

    fn end_offer(&mut self, now: Instant, offer: &Offer) {
        let label = offer.key.label;
        let before = self.own_tree(offer.tree.group);
        self.aggregates.offers.remove(offer);
        self.note_offer(label);
        self.retract(now, offer.advert());
        self.follow_own_tree(offer.tree.group, before);
        if self.aggregates.fixed_labels.contains_key(&label) {
            // Its VPN may be waiting for it.
            self.reconsider_default_trees(now);
        } else if label.framing() != Framing::Ip {
            self.vpls.labels.upstream.give_back(now, label);
        } else if let Some(speaker) = &mut self.bgp {
            speaker.give_back_label(now, label);
        }
        let subject = match (offer.tree.kind, offer.tree.is_shared) {
            (TreeKind::PimSsm, true) => Subject::Relay(RelayId::Tunnelled(self.address, label)),
            (TreeKind::PimSm, _) if self.own_tree(offer.tree.group).is_none() => {
                Subject::Rendezvous(offer.tree.group)
            }
            _ => return,
        };
        self.changes.push_back(Change::Remove(subject));
    }

    /// Only a tree's first and last bindings concern all that is on it.
    fn follow_own_tree(&mut self, group: PGroup, before: Option<TreeAttribute>) {
        if self.own_tree(group) != before {
            self.unsettle(Work::Tree(group));
        }
    }

    /// The branches of a tree may have changed, whether this router roots it or not.
    pub(crate) fn review_own_tree(&mut self, group: PGroup) {
        let all = &self.aggregates;
        if all.offers.on_group(group).next().is_some()
            || all.fanouts.on_tree(group).next().is_some()
        {
            self.unsettle(Work::Tree(group));
        }
    }

    pub(super) fn settle_own_tree(&mut self, group: PGroup) {
        self.refresh_fanouts(Hop::Group(group));
        let tree = self.own_tree(group);
        let reaches = tree.is_some_and(|tree| !self.tree_replicas(tree).is_empty());
        let has_changed = match reaches {
            true => self.aggregates.reaching.insert(group),
            false => self.aggregates.reaching.remove(&group),
        };
        for offer in Vec::from_iter(self.aggregates.offers.on_group(group).copied()) {
            self.program_relay(offer.key.label);
            if has_changed {
                self.unsettle(Work::Client(offer.client));
            }
        }
        if let Some(tree) = tree.filter(|tree| tree.kind == TreeKind::PimSm) {
            self.changes.push_back(Change::Set(Intent::Rendezvous {
                group,
                address: self.address,
                branches: self.tree_links(tree).1,
                is_leaf: self
                    .aggregates
                    .leaves
                    .is_joined(TreeId { root: None, group }),
            }));
        }
    }

    pub(super) fn program_relay(&mut self, label: Label) {
        let offer = self.aggregates.offers.by_label(label);
        if let Some(&Offer { tree, .. }) = offer.filter(|offer| offer.is_relayed()) {
            let space = space_of(tree);
            let demux = self.aggregates.leaves.demux(UpstreamLabel { space, label });
            self.changes.push_back(Change::Set(Intent::Relay {
                id: RelayId::Tunnelled(self.address, label),
                replicas: self.tree_replicas(tree),
                leaf: demux.map(|_| space),
            }));
        }
    }

    /// What takes other PEs' packets onto a shared tree of ours.
    pub(crate) fn relays_onto(&self, tree: TreeAttribute) -> Vec<Subject> {
        if tree.kind == TreeKind::PimSm {
            return vec![Subject::Rendezvous(tree.group)];
        }
        let offers = self.aggregates.offers.on_group(tree.group);
        let relayed = offers.filter(|offer| offer.is_relayed());
        relayed
            .map(|offer| Subject::Relay(RelayId::Tunnelled(self.address, offer.key.label)))
            .collect()
    }

    pub(crate) fn own_tree(&self, group: PGroup) -> Option<TreeAttribute> {
        Some(self.aggregates.offers.on_group(group).next()?.tree)
    }

    /// Such a Register is the switch's to open. PIM would answer it by joining its source.
    pub(crate) fn is_for_shared_tree(&self, register: &Register) -> bool {
        let Some((_, IpAddr::V4(group))) = register.source_and_group() else {
            return false;
        };
        self.config
            .aggregate
            .shared
            .groups()
            .any(|range| range.contains(&group))
    }
}
