//! Aggregate trees, their bindings, and the members of their VPNs.

use std::collections::BTreeMap;
use std::iter::successors;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use ipnet::Ipv4Net;
use mvpn_intent::RelayId;
use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::bgp::{RouteTarget, TreeAttribute, TreeKind};
use mvpn_wire::{Label, PGroup};

use super::Table;
use crate::aggregate::{Binding, BindingKey, Leg, Scope, Stage, space_of};
use crate::{Router, Subject, TreeId, Tunnel, VrfId};

pub(super) const INGRESS_REPLICATION: &str = "ingress-replication";

/// A VRF's multicast VPN.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AggregateVpn {
    /// Its name in BGP.
    pub route_target: RouteTarget,
    /// Our membership label, while the membership is advertised.
    pub label: Option<Label>,
    /// What its packets take: `mdt`, `ingress-replication`, or the kind of a tree.
    pub tunnel: &'static str,
    /// That tree's root and group, and the upstream label.
    pub tree: Option<(Ipv4Addr, PGroup, Label)>,
    /// Whether it has a Default MDT that it has not wholly left.
    pub is_migrating: bool,
    /// The other PEs.
    pub members: Vec<AggregateMember>,
}

/// Another PE of a multicast VPN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AggregateMember {
    /// Its address.
    pub address: Ipv4Addr,
    /// Its membership label.
    pub label: Label,
    /// How our joins reach it: `datagram`, `tcp` or `mdt`.
    pub joins: &'static str,
    /// The core interface towards it.
    pub interface: Option<InterfaceId>,
    /// Since it became a PIM neighbour.
    pub uptime: Duration,
}

/// An aggregate tree that this router roots or has joined.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AggregateTree {
    /// What the switch holds for it here. Their counters add up to the tree's.
    pub subjects: Vec<Subject>,
    /// Its root.
    pub root: Ipv4Addr,
    /// Its group.
    pub group: PGroup,
    /// `source`, `shared-sm`, `shared-ssm` or `mpls`.
    pub kind: &'static str,
    /// Whether it carries chosen flows, and not whole VPNs.
    pub is_data: bool,
    /// `root` or `leaf`.
    pub role: &'static str,
    /// How many VPNs it carries.
    pub vpns: usize,
    /// The core interface that it arrives on.
    pub incoming: Option<InterfaceId>,
    /// Those that it leaves by.
    pub branches: Vec<InterfaceId>,
}

/// A VPN, or some of its flows, on an aggregate tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AggregateBinding {
    /// The VPN.
    pub route_target: RouteTarget,
    /// Its VRF, if it has one here.
    pub vrf: Option<VrfId>,
    /// The tree's root.
    pub root: Ipv4Addr,
    /// Its group.
    pub group: PGroup,
    /// As in [`AggregateTree`].
    pub kind: &'static str,
    /// The upstream label.
    pub label: Label,
    /// The PE that the label is for, on a shared SSM tree.
    pub sender: Option<Ipv4Addr>,
    /// The sources and groups of a data tree's binding.
    pub flows: Option<(Ipv4Net, Ipv4Net)>,
    /// `announced`, `overlapping`, `active` or `retiring` if we are the root; else `joined`,
    /// `cached` or `contested`.
    pub state: &'static str,
    /// Since it was announced or heard.
    pub uptime: Duration,
}

/// A place in the order of bindings.
#[derive(Clone, Copy, Debug)]
pub struct BindingPosition(BindingKey);

/// Any multicast VPN that BGP tells of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership {
    /// Its name in BGP.
    pub route_target: RouteTarget,
    /// Its VRF, if it has one here.
    pub vrf: Option<VrfId>,
    /// Its PEs, which may include this router.
    pub members: Vec<Ipv4Addr>,
    /// What this router's policy reckons that it sends, if it has a VRF or a shared tree here.
    pub kbps: Option<u64>,
}

impl Table<'_> {
    /// Its multicast VPN, if it has an `aggregate` table.
    pub fn aggregate(&self, now: Instant) -> Option<AggregateVpn> {
        let (router, vpn) = (self.router, self.router.aggregates.vpns.get(&self.id)?);
        let is_on_mdt = vpn.migration.stage() <= Stage::Joining;
        let tree = vpn.default_tree.filter(|_| !is_on_mdt);
        let members = self.vrf.members.iter();
        let members = members.map(|(&address, member)| AggregateMember {
            address,
            label: member.label,
            joins: match member.is_direct {
                false => "mdt",
                true if router.is_connected_to(address) => "tcp",
                true => "datagram",
            },
            interface: router.core_neighbor(address).map(|via| via.interface),
            uptime: now - member.since,
        });
        Some(AggregateVpn {
            route_target: vpn.target,
            label: vpn.label,
            tunnel: match tree {
                _ if is_on_mdt => "mdt",
                Some((tree, _)) => kind_name(tree),
                None => INGRESS_REPLICATION,
            },
            tree: tree.map(|(tree, label)| (tree.root, tree.group, label)),
            is_migrating: vpn.migration.stage() != Stage::Aggregate,
            members: members.collect(),
        })
    }

    /// All that the switch holds for one of its routes. The provider's route of an aggregate tree
    /// that starts here has an entry for each way into the tree, and so none while it is idle.
    pub fn subjects_of(&self, route: RouteId) -> Vec<Subject> {
        let subject = self.subject_of(route);
        let rooted = match subject {
            Subject::Tunnel(Tunnel::Tree(group)) => self.router.own_tree(group),
            _ => None,
        };
        rooted.map_or_else(|| vec![subject], |tree| self.router.tree_subjects(tree))
    }

    /// The ways by which one of its routes reaches other PEs, in words, if a label is among them.
    pub fn aggregate_tunnel(&self, route: RouteId) -> Vec<String> {
        describe_legs(self.router.aggregates.fanouts.legs_of(self.id, route))
    }
}

impl Router {
    /// The aggregate trees that it roots or has joined, by root and group.
    pub fn aggregate_trees(&self) -> Vec<AggregateTree> {
        let spaces = self.label_spaces_after(None);
        let mut trees = Vec::from_iter(spaces.flat_map(|space| self.trees_of(space, None)));
        trees.sort_by_key(|tree| (tree.root, tree.group));
        trees
    }

    /// The label spaces of all aggregate trees that BGP tells of, from after one on.
    pub fn label_spaces_after(&self, after: Option<TreeId>) -> impl Iterator<Item = TreeId> {
        let directory = &self.aggregates.directory;
        successors(directory.next_space(after), |&it| {
            directory.next_space(Some(it))
        })
    }

    /// The trees of a label space that it roots or has joined, and that carry `vpn` if one is given.
    pub fn trees_of(&self, space: TreeId, vpn: Option<VrfId>) -> Vec<AggregateTree> {
        let (all, mut trees) = (&self.aggregates, BTreeMap::new());
        for (key, Binding { tree, .. }) in all.directory.bindings_on(space) {
            let is_used = tree.root == self.address || all.leaves.is_joined(space);
            if is_used && (vpn.is_none() || all.vrfs.get(&key.target) == vpn.as_ref()) {
                let view = || self.aggregate_tree(key, *tree);
                trees.entry(tree.root).or_insert_with(view);
            }
        }
        trees.into_values().collect()
    }

    /// Its own bindings, and those of the VPNs that have a VRF here, by VPN.
    pub fn aggregate_bindings(&self, now: Instant) -> impl Iterator<Item = AggregateBinding> {
        let all = self.aggregate_bindings_after(now, None);
        all.filter_map(|(_, binding)| binding)
    }

    /// The same, from after a position on. The positions of other VPNs' bindings come with `None`.
    pub fn aggregate_bindings_after(
        &self,
        now: Instant,
        after: Option<BindingPosition>,
    ) -> impl Iterator<Item = (BindingPosition, Option<AggregateBinding>)> {
        let bindings = self
            .aggregates
            .directory
            .bindings_after(after.map(|it| it.0));
        bindings.map(move |(key, binding)| {
            let vrf = self.aggregates.vrfs.get(&key.target).copied();
            let view = (vrf.is_some() || key.root == self.address).then(|| AggregateBinding {
                route_target: key.target,
                vrf,
                root: key.root,
                group: binding.tree.group,
                kind: kind_name(binding.tree),
                label: key.label,
                sender: binding.sender,
                flows: key.scope.prefixes(),
                state: self.binding_state(key, binding),
                uptime: now - binding.since,
            });
            (BindingPosition(*key), view)
        })
    }

    /// Every multicast VPN that BGP tells of.
    pub fn memberships(&self) -> Vec<Membership> {
        let (all, shared) = (&self.aggregates, &self.config.aggregate.shared.vpns);
        let membership = |route_target| {
            let vrf = all.vrfs.get(&route_target).copied();
            let rooted = shared.iter().find(|vpn| vpn.route_target == route_target);
            Membership {
                route_target,
                vrf,
                members: all.directory.members(route_target).into_keys().collect(),
                kbps: (vrf.map(|vrf| self.vpn_kbps(vrf))).or(rooted.map(|vpn| vpn.rate.into())),
            }
        };
        all.directory.targets().map(membership).collect()
    }

    fn aggregate_tree(&self, key: &BindingKey, tree: TreeAttribute) -> AggregateTree {
        let (all, space) = (&self.aggregates, space_of(tree));
        let is_root = tree.root == self.address;
        let (incoming, branches) = self.tree_links(tree);
        AggregateTree {
            subjects: self.tree_subjects(tree),
            root: tree.root,
            group: tree.group,
            kind: kind_name(tree),
            is_data: key.scope != Scope::Vpn,
            role: if is_root { "root" } else { "leaf" },
            vpns: all.directory.vpns_on(space).len(),
            incoming,
            branches,
        }
    }

    fn tree_subjects(&self, tree: TreeAttribute) -> Vec<Subject> {
        let all = &self.aggregates;
        if tree.root == self.address {
            let sent = all
                .fanouts
                .on_tree(tree.group)
                .map(Tunnel::Fanout)
                .map(Subject::Tunnel);
            return sent.chain(self.relays_onto(tree)).collect();
        }
        let path = self.mpls_tree(tree.root, tree.group);
        match path.and_then(|path| self.path_arrival(path)) {
            Some((interface, label)) => vec![Subject::Relay(RelayId::Switched(interface, label))],
            None => vec![Subject::Tree(space_of(tree))],
        }
    }

    fn binding_state(&self, key: &BindingKey, binding: &Binding) -> &'static str {
        let (all, label) = (&self.aggregates, binding.upstream_label(key));
        match all.offers.by_label(key.label) {
            Some(offer) if key.root == self.address => offer.state(),
            _ if all.leaves.demux(label).is_some() => "joined",
            _ if all.directory.owner(label).is_none() => "contested",
            _ => "cached",
        }
    }
}

pub(super) fn kind_name(tree: TreeAttribute) -> &'static str {
    match tree.kind {
        TreeKind::Mpls => "mpls",
        TreeKind::PimSm => "shared-sm",
        _ if tree.is_shared => "shared-ssm",
        _ => "source",
    }
}

pub(super) fn describe_legs(legs: &[Leg]) -> Vec<String> {
    let describe = |leg: &Leg| match *leg {
        Leg::Mdt(group) => format!("mdt {group}"),
        Leg::Tree(tree, label) | Leg::Root(tree, label) => {
            format!("({}, {}) label {label}", tree.root, tree.group)
        }
        Leg::Pe(address) | Leg::Pseudowire(address) => format!("copy to {address}"),
    };
    legs.iter().map(describe).collect()
}
