//! The egress PE's label spaces, and the trees that it joins for them (section 6.5.4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_config::Mdt;
use mvpn_intent::{Change, Demux, Intent, Subject, TreeId, TreeRole, UpstreamLabel, VrfId};
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::bgp::{TreeAttribute, TreeKind};
use mvpn_wire::{Label, PGroup};

use super::{Scope, Work, space_of};
use crate::Router;

#[derive(Debug, Default)]
pub(crate) struct Leaves {
    taken: BTreeMap<UpstreamLabel, (Demux, TreeAttribute)>,
    /// The trees that have any of those.
    joined: BTreeMap<TreeId, TreeAttribute>,
}

impl Leaves {
    pub(crate) fn demux(&self, label: UpstreamLabel) -> Option<Demux> {
        self.taken.get(&label).map(|&(demux, _)| demux)
    }

    pub(crate) fn is_joined(&self, space: TreeId) -> bool {
        self.joined.contains_key(&space)
    }

    /// The label space of the packets that match a route of the provider's PIM.
    pub(crate) fn space_for(&self, tree: TreeId) -> Option<TreeId> {
        let is_pim_tree = |space: &TreeId| {
            self.joined
                .get(space)
                .is_some_and(|it| it.kind != TreeKind::Mpls)
        };
        [tree, TreeId { root: None, ..tree }]
            .into_iter()
            .find(is_pim_tree)
    }

    /// Its labels may disagree while its root changes its kind. The lowest decides.
    fn tree_of(&self, space: TreeId) -> Option<TreeAttribute> {
        let label = Label::from_bits(0);
        let (first, &(_, tree)) = self.taken.range(UpstreamLabel { space, label }..).next()?;
        (first.space == space).then_some(tree)
    }
}

impl Router {
    pub(super) fn settle_label(&mut self, now: Instant, label: UpstreamLabel) {
        let (meaning, space) = (self.meaning_of(label), label.space);
        let leaves = &mut self.aggregates.leaves;
        let old = match meaning {
            Some(meaning) => leaves.taken.insert(label, meaning),
            None => leaves.taken.remove(&label),
        };
        let (before, after) = (leaves.joined.get(&space).copied(), leaves.tree_of(space));
        let [old, demux] = [old, meaning].map(|it| it.map(|(demux, _)| demux));
        if old != demux {
            let intent = demux.map(|demux| Intent::UpstreamLabel(label, demux));
            self.changes
                .push_back(Change::of(Subject::UpstreamLabel(label), intent));
            if space.root == Some(self.address) {
                self.program_relay(label.label);
            }
        }

        let way = |tree: TreeAttribute| (tree.kind, tree.root);
        if before.map(way) == after.map(way) {
            return;
        }
        if let Some(tree) = self.aggregates.leaves.joined.remove(&space) {
            self.follow_leaf(now, tree);
        }
        if let Some(tree) = after {
            self.aggregates.leaves.joined.insert(space, tree);
            self.follow_leaf(now, tree);
        }
    }

    /// An MDT has come or gone, and no aggregate tree may have its groups.
    pub(crate) fn review_trees_beside(&mut self, mdt: &Mdt) {
        let all = &mut self.aggregates;
        for groups in mdt.groups() {
            all.unsettled
                .extend(all.directory.labels_within(groups).map(Work::Label));
        }
    }

    /// Such a packet would make PIM leave for the source's tree, which section 11.2 forbids.
    pub(crate) fn came_down_shared_aggregate(
        &self,
        interface: InterfaceId,
        group: Ipv4Addr,
    ) -> bool {
        let tree = self.aggregates.leaves.joined.get(&TreeId {
            root: None,
            group: PGroup(group),
        });
        tree.is_some_and(|&tree| self.tree_links(tree).0 == Some(interface))
    }

    fn meaning_of(&self, label: UpstreamLabel) -> Option<(Demux, TreeAttribute)> {
        let all = &self.aggregates;
        let &vrf = all.vrfs.get(&all.directory.owner(label)?)?;
        all.vpns
            .get(&vrf)
            .filter(|vpn| vpn.can_carry(label.label))?
            .label?;
        let mut claimants = all.directory.claimants(label).iter();
        let key = claimants.find(|key| key.scope == Scope::Vpn || all.interest.is_wanted(key))?;
        let binding = all.directory.get(key)?;
        let tree = binding.tree;
        // A tree reaches all members, also those with another MTU or at the same site.
        if let Some(bridge) = self.vpls.bridges.get(&vrf)
            && let Some(pe) = binding.sender.or((!tree.is_shared).then_some(tree.root))
            && pe != self.address
            && !bridge.has_pseudowire_to(pe)
        {
            return None;
        }
        let demux = Demux {
            vrf,
            sender: binding
                .sender
                .or((tree.kind == TreeKind::Mpls).then_some(tree.root)),
            tree: if key.scope == Scope::Vpn {
                TreeRole::Default
            } else {
                TreeRole::Data
            },
        };
        let has_only_ours = tree.root == self.address && !tree.is_shared;
        let is_an_mdt = self.data_mdts.vrf_of(tree.group).is_some();
        (!has_only_ours && !is_an_mdt).then_some((demux, tree))
    }

    fn follow_leaf(&mut self, now: Instant, tree: TreeAttribute) {
        let space = space_of(tree);
        let route = RouteId::new(space.root, space.group.0);
        if tree.kind == TreeKind::Mpls {
            self.program_path(tree.root, tree.group);
        } else if tree.root == self.address {
            self.review_own_tree(tree.group);
        } else {
            // An MDT that has taken over the group has the same join.
            let domain = self.domains.get(&space.group);
            let is_joined = self.aggregates.leaves.is_joined(space)
                || domain.is_some_and(|it| match space.root {
                    Some(root) => it.peers.contains_key(&root),
                    None => it.is_shared,
                });
            self.with_pim(VrfId::GLOBAL, |pim, routes| {
                pim.leave(now, route);
                if let Some(Err(error)) = is_joined.then(|| pim.join(now, route, routes)) {
                    tracing::warn!(?space, %error, "cannot join an aggregate tree");
                }
            });
        }
    }
}
