//! Legs and point-to-multipoint paths, in terms of interfaces and headers.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_config::MplsTree;
use mvpn_intent::{Carrier, Change, Intent, NextHop, Outer, RelayId, Replica, TreeId, VrfId};
use mvpn_pim::{Incoming, InterfaceId, RouteId};
use mvpn_wire::bgp::{TreeAttribute, TreeKind};
use mvpn_wire::{Framing, Label, PGroup};

use super::fanouts::Hop;
use super::{Leg, space_of};
use crate::Router;

impl Router {
    /// The way to the routers within `prefix` may have changed.
    pub(crate) fn review_replicas(&mut self, prefix: Ipv4Net) {
        for id in self.aggregates.fanouts.towards(prefix) {
            self.program_fanout(id);
        }
        let (all, mut relayed) = (&self.aggregates, Vec::new());
        for vrf in all.pes.within(prefix).flat_map(|pe| all.pes.vrfs_of(pe)) {
            let routes = all.vpns.get(&vrf).into_iter().flat_map(|vpn| &vpn.relayed);
            relayed.extend(routes.map(|&route| (vrf, route)));
        }
        relayed.sort_unstable();
        relayed.dedup();
        for (vrf, route) in relayed {
            self.reprogram_flow(vrf, route);
        }

        let is_affected =
            |tree: &&MplsTree| tree.branches.iter().any(|it| prefix.contains(&it.via));
        let paths = self.config.mpls.trees.iter().filter(is_affected);
        for (root, group) in Vec::from_iter(paths.map(|tree| (tree.root, tree.group))) {
            self.program_path(root, group);
        }
    }

    /// Those of one table that have a copy for a PE.
    pub(crate) fn review_fanouts_of(&mut self, vrf: VrfId, pe: Ipv4Addr) {
        let all = self.aggregates.fanouts.of_vrf(vrf);
        let towards = all.filter(|(_, it)| it.legs.contains(&Leg::Pseudowire(pe)));
        for id in Vec::from_iter(towards.map(|(id, _)| id)) {
            self.program_fanout(id);
        }
    }

    pub(super) fn refresh_fanouts(&mut self, hop: Hop) {
        for id in Vec::from_iter(self.aggregates.fanouts.through(hop)) {
            self.program_fanout(id);
        }
    }

    /// The first upstream label is the tunnel's, so that all VPNs on a tree have the same replicas.
    pub(super) fn program_fanout(&mut self, id: u32) {
        let Some(fanout) = self.aggregates.fanouts.get(id) else {
            return;
        };
        let label = fanout.legs.iter().find_map(|leg| leg.upstream_label());
        let mut replicas = Vec::new();
        for &leg in &fanout.legs {
            let own_label = leg.upstream_label().filter(|&own| Some(own) != label);
            let labelled = |it: Replica| Replica {
                label: it.label.or(own_label),
                control_word: it.control_word
                    || own_label.is_some_and(|it| it.framing() == Framing::ControlWord),
                ..it
            };
            replicas.extend(self.leg_replicas(fanout.vrf, leg).into_iter().map(labelled));
        }
        self.changes.push_back(Change::Set(Intent::Fanout {
            id,
            label,
            replicas,
        }));
    }

    /// This router's hop of a configured path.
    pub(crate) fn program_path(&mut self, root: Ipv4Addr, group: PGroup) {
        if root == self.address {
            return self.review_own_tree(group);
        }
        let Some(path) = self.mpls_tree(root, group) else {
            return tracing::warn!(%root, %group, "no [[mpls.tree]] brings this aggregate tree here");
        };
        if let Some((interface, label)) = self.path_arrival(path) {
            let space = TreeId {
                root: Some(root),
                group,
            };
            self.changes.push_back(Change::Set(Intent::Relay {
                id: RelayId::Switched(interface, label),
                replicas: self.path_replicas(path),
                leaf: Some(space).filter(|&space| self.aggregates.leaves.is_joined(space)),
            }));
        }
    }

    /// Always in GRE, whose source address tells the PE whom the packet is from.
    pub(super) fn replica_for(&self, vrf: VrfId, pe: Ipv4Addr) -> Option<Replica> {
        let replica = self.replica_to(pe, Carrier::Gre(self.outer_to(pe), None))?;
        Some(Replica {
            label: Some(self.member(vrf, pe)?.label),
            ..replica
        })
    }

    /// Of a tree that this router roots.
    pub(super) fn tree_replicas(&self, tree: TreeAttribute) -> Vec<Replica> {
        if tree.kind == TreeKind::Mpls {
            let path = self.mpls_tree(tree.root, tree.group);
            return path
                .map(|path| self.path_replicas(path))
                .unwrap_or_default();
        }
        let carrier = Carrier::Aggregate(
            self.outer_to(tree.group.0),
            self.config.aggregate.gre_protocol,
        );
        down_branches(self.tree_links(tree).1, carrier)
    }

    /// Where a tree arrives at this router, and where it leaves.
    pub(crate) fn tree_links(
        &self,
        tree: TreeAttribute,
    ) -> (Option<InterfaceId>, Vec<InterfaceId>) {
        if tree.kind != TreeKind::Mpls {
            return self.pim_links(space_of(tree));
        }
        let path = self.mpls_tree(tree.root, tree.group);
        let incoming = path.and_then(|path| Some(self.path_arrival(path)?.0));
        let replicas = path.into_iter().flat_map(|path| self.path_replicas(path));
        (
            incoming,
            replicas.map(|replica| replica.interface).collect(),
        )
    }

    pub(crate) fn mpls_tree(&self, root: Ipv4Addr, group: PGroup) -> Option<&MplsTree> {
        let mut trees = self.config.mpls.trees.iter();
        trees.find(|tree| (tree.root, tree.group) == (root, group))
    }

    pub(crate) fn path_arrival(&self, path: &MplsTree) -> Option<(InterfaceId, Label)> {
        let name = path.interface.as_ref()?;
        let link = self.interfaces.values().find(|link| link.name == *name)?;
        Some((link.id, Label::from_bits(path.in_label?)))
    }

    /// The neighbour that plain IP to `address` goes to.
    pub(crate) fn core_neighbor(&self, address: Ipv4Addr) -> Option<NextHop> {
        self.vrfs.get(&VrfId::GLOBAL)?.rib.gateway_to(address)
    }

    fn leg_replicas(&self, vrf: VrfId, leg: Leg) -> Vec<Replica> {
        match leg {
            Leg::Mdt(group) => {
                let (_, branches) = self.pim_links(TreeId {
                    root: Some(self.address),
                    group,
                });
                self.carrier_of(group)
                    .map_or_else(Vec::new, |carrier| down_branches(branches, carrier))
            }
            Leg::Tree(tree, _) => self.tree_replicas(tree),
            Leg::Root(
                TreeAttribute {
                    kind, root, group, ..
                },
                _,
            ) => {
                let protocol = self.config.aggregate.gre_protocol;
                let carrier = match kind {
                    TreeKind::PimSm => Carrier::Register(self.outer_to(group.0), protocol, root),
                    _ => Carrier::Gre(self.outer_to(root), None),
                };
                Vec::from_iter(self.replica_to(root, carrier))
            }
            Leg::Pseudowire(pe) => Vec::from_iter(self.pseudowire_replica(vrf, pe)),
            Leg::Pe(pe) => Vec::from_iter(self.replica_for(vrf, pe)),
        }
    }

    fn path_replicas(&self, path: &MplsTree) -> Vec<Replica> {
        // Any router in between would read the label as one of its own.
        let is_adjacent = |via| self.core_neighbor(via).is_some_and(|it| it.address == via);
        let branches = path
            .branches
            .iter()
            .filter(|branch| is_adjacent(branch.via));
        let replicas = branches.filter_map(|branch| {
            self.replica_to(
                branch.via,
                Carrier::Mpls([Some(Label::from_bits(branch.out_label)), None]),
            )
        });
        replicas.collect()
    }

    fn pim_links(&self, TreeId { root, group }: TreeId) -> (Option<InterfaceId>, Vec<InterfaceId>) {
        let provider = self.vrfs.get(&VrfId::GLOBAL);
        match provider.and_then(|table| table.pim.forwarding(RouteId::new(root, group.0))) {
            Some(forwarding) => match forwarding.incoming {
                Incoming::Interface(incoming) => (Some(incoming), forwarding.outgoing),
                _ => (None, forwarding.outgoing),
            },
            None => (None, Vec::new()),
        }
    }

    fn replica_to(&self, router: Ipv4Addr, carrier: Carrier) -> Option<Replica> {
        let neighbor = self.core_neighbor(router)?;
        Some(Replica {
            interface: neighbor.interface,
            mac: Some(self.arp.mac(neighbor)?),
            carrier,
            label: None,
            control_word: false,
        })
    }

    fn outer_to(&self, destination: Ipv4Addr) -> Outer {
        Outer {
            source: self.address,
            destination,
            ttl: self.tunnel_ttl,
        }
    }
}

fn down_branches(branches: Vec<InterfaceId>, carrier: Carrier) -> Vec<Replica> {
    let replica = |interface| Replica {
        interface,
        mac: None,
        carrier,
        label: None,
        control_word: false,
    };
    branches.into_iter().map(replica).collect()
}
