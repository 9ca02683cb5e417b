//! Aggregate trees and their VPNs as API messages. What only the switch knows is left unset.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use mvpn_api::v1;
use mvpn_router::view::{AggregateBinding, AggregateMember, AggregateTree, AggregateVpn, Table};
use mvpn_router::{Router, Subject, Tunnel, VrfId};

use super::rows::vpn_names;

pub(super) fn vpns(table: Table<'_>, now: Instant) -> Vec<v1::AggregateVpn> {
    let row = |vpn: AggregateVpn| v1::AggregateVpn {
        vrf: table.name().to_owned(),
        route_target: vpn.route_target.to_string(),
        membership_label: vpn.label.map(|label| label.value()),
        tunnel: vpn.tunnel.to_owned(),
        root: vpn.tree.map(|(root, ..)| root.to_string()),
        p_group: vpn.tree.map(|(_, group, _)| group.to_string()),
        upstream_label: vpn.tree.map(|(.., label)| label.value()),
        migrating: vpn.is_migrating,
        members: vpn.members.len() as u64,
    };
    table.aggregate(now).into_iter().map(row).collect()
}

pub(super) fn members(table: Table<'_>, now: Instant) -> Vec<v1::AggregateMember> {
    let row = |member: AggregateMember| v1::AggregateMember {
        vrf: table.name().to_owned(),
        address: member.address.to_string(),
        membership_label: member.label.value(),
        joins: member.joins.to_owned(),
        interface: member.interface.map(|id| table.interface_name(id)),
        uptime_seconds: member.uptime.as_secs(),
    };
    let vpn = table.aggregate(now).into_iter();
    vpn.flat_map(|vpn| vpn.members).map(row).collect()
}

/// Each with the subjects that the switch holds for it.
pub(super) fn trees(
    router: &Router,
    only: Option<VrfId>,
) -> Vec<(Vec<Subject>, v1::AggregateTree)> {
    let mut trees = router.aggregate_trees();
    if only.is_some() {
        let bound = bindings_of(router, only).map(|binding| (binding.root, binding.group));
        let bound: HashSet<_> = bound.collect();
        trees.retain(|tree| bound.contains(&(tree.root, tree.group)));
    }
    let links: HashMap<_, _> = router
        .interfaces()
        .map(|link| (link.id, &link.name))
        .collect();
    let name = |id| Some(links.get(&id)?.to_string());
    let with_row = |tree: AggregateTree| {
        let row = v1::AggregateTree {
            root: tree.root.to_string(),
            p_group: tree.group.to_string(),
            kind: tree.kind.to_owned(),
            data: tree.is_data,
            role: tree.role.to_owned(),
            vpns: tree.vpns as u64,
            incoming: tree.incoming.and_then(name),
            outgoing: tree.branches.into_iter().filter_map(name).collect(),
            ..Default::default()
        };
        (tree.subjects, row)
    };
    trees.into_iter().map(with_row).collect()
}

/// For the provider's route of each tree that starts here, what the switch holds in its stead.
pub(super) fn rooted_routes(router: &Router) -> HashMap<Subject, Vec<Subject>> {
    let trees = router.aggregate_trees().into_iter();
    let rooted = trees.filter(|tree| tree.role == "root");
    rooted
        .map(|tree| (Subject::Tunnel(Tunnel::Tree(tree.group)), tree.subjects))
        .collect()
}

pub(super) fn bindings(router: &Router, only: Option<VrfId>) -> Vec<v1::AggregateBinding> {
    let vrfs: HashMap<_, _> = vpn_names(router).collect();
    let row = |binding: AggregateBinding| v1::AggregateBinding {
        vrf: binding.vrf.and_then(|id| Some(vrfs.get(&id)?.to_string())),
        route_target: binding.route_target.to_string(),
        root: binding.root.to_string(),
        p_group: binding.group.to_string(),
        kind: binding.kind.to_owned(),
        upstream_label: binding.label.value(),
        sender: binding.sender.map(|address| address.to_string()),
        sources: binding.flows.map(|(sources, _)| sources.to_string()),
        groups: binding.flows.map(|(_, groups)| groups.to_string()),
        state: binding.state.to_owned(),
        uptime_seconds: binding.uptime.as_secs(),
    };
    bindings_of(router, only).map(row).collect()
}

fn bindings_of(router: &Router, only: Option<VrfId>) -> impl Iterator<Item = AggregateBinding> {
    let all = router.aggregate_bindings(Instant::now());
    all.filter(move |binding| only.is_none() || binding.vrf == only)
}
