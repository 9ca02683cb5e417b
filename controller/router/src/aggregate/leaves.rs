//! The egress PE's label spaces, and the trees that it joins for them (section 6.5.4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::{Change, Demux, Intent, Subject, TreeId, TreeRole, UpstreamLabel, VrfId};
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::bgp::{TreeAttribute, TreeKind};
use mvpn_wire::{Label, PGroup};

use super::{Scope, space_of};
use crate::Router;

#[derive(Debug, Default)]
pub(crate) struct Leaves {
    taken: BTreeMap<UpstreamLabel, Demux>,
    /// The trees that have any of those.
    joined: BTreeMap<TreeId, TreeAttribute>,
}

impl Leaves {
    pub(crate) fn demux(&self, label: UpstreamLabel) -> Option<Demux> {
        self.taken.get(&label).copied()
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

    fn has_labels(&self, space: TreeId) -> bool {
        let label = Label::from_bits(0);
        let next = self.taken.range(UpstreamLabel { space, label }..).next();
        next.is_some_and(|(label, _)| label.space == space)
    }
}

impl Router {
    pub(super) fn settle_label(&mut self, now: Instant, label: UpstreamLabel) {
        let (meaning, space) = (self.meaning_of(label), label.space);
        let leaves = &mut self.aggregates.leaves;
        let demux = meaning.map(|(demux, _)| demux);
        let old = match demux {
            Some(demux) => leaves.taken.insert(label, demux),
            None => leaves.taken.remove(&label),
        };
        if old == demux {
            return;
        }
        let intent = demux.map(|demux| Intent::UpstreamLabel(label, demux));
        self.changes
            .push_back(Change::of(Subject::UpstreamLabel(label), intent));

        let changed_tree = match meaning {
            Some((_, tree)) if !leaves.is_joined(space) => {
                Some(*leaves.joined.entry(space).or_insert(tree))
            }
            None if !leaves.has_labels(space) => leaves.joined.remove(&space),
            _ => None,
        };
        if space.root == Some(self.address) {
            self.program_relay(label.label);
        }
        if let Some(tree) = changed_tree {
            self.follow_leaf(now, tree);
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
        all.vpns.get(&vrf)?.label?;
        let mut claimants = all.directory.claimants(label).iter();
        let key = claimants.find(|key| key.scope == Scope::Vpn || all.interest.is_wanted(key))?;
        let binding = all.directory.get(key)?;
        let tree = binding.tree;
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
            let is_joined = self.aggregates.leaves.is_joined(space);
            self.with_pim(VrfId::GLOBAL, |pim, routes| {
                pim.leave(now, route);
                if let Some(Err(error)) = is_joined.then(|| pim.join(now, route, routes)) {
                    tracing::warn!(?space, %error, "cannot join an aggregate tree");
                }
            });
        }
    }
}
