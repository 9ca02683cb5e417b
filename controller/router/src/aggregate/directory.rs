//! Every membership and binding that BGP tells of, with this router's own.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{Nlri, Path};
use mvpn_intent::{TreeId, UpstreamLabel};
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, TreeAttribute};
use mvpn_wire::{Framing, Label, PGroup};

use super::advert::{Advert, MemberKey};
use super::{BindingKey, Scope, Work, space_of};
use crate::{Router, vpls};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Binding {
    pub(crate) tree: TreeAttribute,
    pub(crate) sender: Option<Ipv4Addr>,
    pub(crate) since: Instant,
}

impl Binding {
    pub(crate) fn upstream_label(&self, key: &BindingKey) -> UpstreamLabel {
        UpstreamLabel {
            space: space_of(self.tree),
            label: key.label,
        }
    }
}

/// It holds other VPNs' bindings too, since they may lay claim to a label that one of ours has.
#[derive(Debug, Default)]
pub(crate) struct Directory {
    members: BTreeMap<RouteTarget, BTreeSet<(Ipv4Addr, Label)>>,
    bindings: BTreeMap<BindingKey, Binding>,
    claims: BTreeMap<(PGroup, Option<Ipv4Addr>, Label), Vec<BindingKey>>,
}

impl Directory {
    pub(crate) fn targets(&self) -> impl Iterator<Item = RouteTarget> {
        self.members.keys().copied()
    }

    /// Each with its membership label.
    pub(crate) fn members(&self, target: RouteTarget) -> BTreeMap<Ipv4Addr, Label> {
        self.members
            .get(&target)
            .into_iter()
            .flatten()
            .copied()
            .collect()
    }

    pub(super) fn is_member(&self, target: RouteTarget, pe: Ipv4Addr) -> bool {
        self.label_of(target, pe).is_some()
    }

    /// One of [`Self::members`].
    pub(super) fn label_of(&self, target: RouteTarget, pe: Ipv4Addr) -> Option<Label> {
        let labels = (pe, Label::from_bits(0))..=(pe, Label::from_bits(u32::MAX));
        let &(_, label) = self.members.get(&target)?.range(labels).next_back()?;
        Some(label)
    }

    /// Whether its members are VPLS instances, as their labels tell, if it has any.
    pub(super) fn is_bridged(&self, target: RouteTarget) -> Option<bool> {
        let first = self.members.get(&target).and_then(BTreeSet::first);
        first.map(|(_, label)| label.framing() != Framing::Ip)
    }

    pub(crate) fn bindings_after(
        &self,
        after: Option<BindingKey>,
    ) -> impl Iterator<Item = (&BindingKey, &Binding)> {
        self.bindings
            .range((after.map_or(Unbounded, Excluded), Unbounded))
    }

    /// The label space that follows `after`, by group and root.
    pub(crate) fn next_space(&self, after: Option<TreeId>) -> Option<TreeId> {
        let last_claim = |it: TreeId| Excluded((it.group, it.root, Label::from_bits(u32::MAX)));
        let mut later = self
            .claims
            .range((after.map_or(Unbounded, last_claim), Unbounded));
        later
            .next()
            .map(|(&(group, root, _), _)| TreeId { root, group })
    }

    pub(crate) fn bindings_on(
        &self,
        TreeId { root, group }: TreeId,
    ) -> impl Iterator<Item = (&BindingKey, &Binding)> {
        let claims = self.claims.range((group, root, Label::from_bits(0))..);
        let claims = claims.take_while(move |(claim, _)| (claim.0, claim.1) == (group, root));
        let keys = claims.flat_map(|(_, keys)| keys);
        keys.filter_map(|key| self.bindings.get_key_value(key))
    }

    pub(super) fn get(&self, key: &BindingKey) -> Option<Binding> {
        self.bindings.get(key).copied()
    }

    /// A VPN's bindings, in the order of their scopes from this one on.
    pub(crate) fn bindings_from(
        &self,
        target: RouteTarget,
        scope: Scope,
    ) -> impl Iterator<Item = (&BindingKey, &Binding)> {
        let first = BindingKey {
            target,
            scope,
            root: Ipv4Addr::UNSPECIFIED,
            label: Label::from_bits(0),
            rd: RouteDistinguisher::ZERO,
        };
        self.bindings
            .range(first..)
            .take_while(move |(key, _)| key.target == target)
    }

    pub(super) fn claimants(&self, label: UpstreamLabel) -> &[BindingKey] {
        self.claims.get(&claim_of(label)).map_or(&[], Vec::as_slice)
    }

    /// The VPN that a label stands for. If two claim it, nothing says which is right.
    pub(crate) fn owner(&self, label: UpstreamLabel) -> Option<RouteTarget> {
        let mut targets = self.claimants(label).iter().map(|key| key.target);
        targets
            .next()
            .filter(|&first| targets.all(|it| it == first))
    }

    pub(crate) fn vpns_on(&self, TreeId { root, group }: TreeId) -> BTreeSet<RouteTarget> {
        let claims = self.claims.range((group, root, Label::from_bits(0))..);
        let claims = claims.take_while(|(claim, _)| (claim.0, claim.1) == (group, root));
        claims
            .flat_map(|(_, keys)| keys)
            .map(|key| key.target)
            .collect()
    }

    /// The labels of all trees with these groups.
    pub(super) fn labels_within(&self, groups: Ipv4Net) -> impl Iterator<Item = UpstreamLabel> {
        let first = (PGroup(groups.network()), None, Label::from_bits(0));
        let claims = self.claims.range(first..).map(|(&claim, _)| claim);
        claims
            .take_while(move |(group, ..)| groups.contains(&group.0))
            .map(|(group, root, label)| UpstreamLabel {
                space: TreeId { root, group },
                label,
            })
    }

    /// Whether any root has an aggregate tree with this group.
    pub(crate) fn has_group(&self, group: PGroup) -> bool {
        let next = self
            .claims
            .range((group, None, Label::from_bits(0))..)
            .next();
        next.is_some_and(|(claim, _)| claim.0 == group)
    }

    fn set_member(&mut self, MemberKey { target, pe, label }: MemberKey, exists: bool) {
        let members = self.members.entry(target).or_default();
        match exists {
            true => members.insert((pe, label)),
            false => members.remove(&(pe, label)),
        };
        if members.is_empty() {
            self.members.remove(&target);
        }
    }

    /// Returns the one that it replaces.
    fn set_binding(&mut self, key: BindingKey, new: Option<Binding>) -> Option<Binding> {
        let old = self.bindings.remove(&key);
        if let Some(claim) = old.map(|old| claim_of(old.upstream_label(&key))) {
            let keys = self.claims.entry(claim).or_default();
            keys.retain(|other| *other != key);
            if keys.is_empty() {
                self.claims.remove(&claim);
            }
        }
        if let Some(mut new) = new {
            let label = new.upstream_label(&key);
            let same_tree = old.filter(|old| old.upstream_label(&key) == label);
            new.since = same_tree.map_or(new.since, |old| old.since);
            self.claims.entry(claim_of(label)).or_default().push(key);
            self.bindings.insert(key, new);
        }
        old
    }
}

fn claim_of(UpstreamLabel { space, label }: UpstreamLabel) -> (PGroup, Option<Ipv4Addr>, Label) {
    (space.group, space.root, label)
}

impl Router {
    pub(crate) fn follow_mvpn_route(
        &mut self,
        now: Instant,
        nlri: Nlri,
        mut old: Option<Path>,
        mut new: Option<Path>,
    ) {
        let is_join = |path: &mut Path| vpls::is_join(nlri, path);
        if let Some(path) = old.take_if(is_join) {
            // If it was refused, that has been counted.
            _ = self.follow_vpls_join(nlri, &path, false);
        }
        if let Some(path) = new.take_if(is_join) {
            let outcome = self.follow_vpls_join(nlri, &path, true);
            self.count(outcome);
        }
        let [old, new] = [old, new].map(|path| Some(Advert::read(nlri, &path?)));
        self.count(new.transpose().map(drop));
        // One in our name is left over from before a restart.
        let [old, new] = [old, new].map(|it| it?.ok().filter(|it| it.origin() != self.address));
        if let Some(old) = old.filter(|&old| new.is_none_or(|new| !old.is_updated_by(new))) {
            self.record(now, old, false);
        }
        if let Some(new) = new {
            self.record(now, new, true);
        }
    }

    pub(super) fn advertise(&mut self, now: Instant, advert: Advert) {
        self.originate(advert.route());
        self.record(now, advert, true);
    }

    pub(super) fn retract(&mut self, now: Instant, advert: Advert) {
        self.withdraw(advert.route().nlri);
        self.record(now, advert, false);
    }

    fn record(&mut self, now: Instant, advert: Advert, exists: bool) {
        match advert {
            Advert::Member(key) => {
                self.aggregates.directory.set_member(key, exists);
                self.aggregates.audiences.clear();
                let vrf = self.aggregates.vrfs.get(&key.target);
                let work = vrf.map(|&vrf| Work::Member(vrf, key.pe));
                self.aggregates.unsettled.extend(work);
                self.reconsider_default_trees(now);
            }
            Advert::Binding { key, tree, sender } => {
                let new = exists.then_some(Binding {
                    tree,
                    sender,
                    since: now,
                });
                let old = self.aggregates.directory.set_binding(key, new);
                for binding in old.iter().chain(&new) {
                    self.unsettle(Work::Label(binding.upstream_label(&key)));
                }
                if key.scope != Scope::Vpn {
                    self.follow_data_binding(now, key);
                    return;
                }
                self.aggregates.audiences.remove(&space_of(tree));
                if old.iter().chain(&new).any(|it| it.tree.is_shared) {
                    self.unsettle_vpn_of(key.target);
                }
            }
        }
    }
}
