//! Aggregate trees and their VPNs.

use ipnet::Ipv4Net;
use mvpn_api::v1;
use mvpn_router::view::{AggregateBinding, AggregateMember, AggregateTree, BindingPosition};
use mvpn_router::{Router, TreeId, VrfId};
use mvpn_wire::Label;

use super::{link_name, text};
use crate::api::service::findings::{Message, Row, in_switch};
use crate::api::service::walk::{Look, Steps};

impl Message for v1::AggregateVpn {}
impl Message for v1::AggregateMember {}
impl Message for v1::AggregateBinding {}
in_switch!(v1::AggregateTree, traffic);

pub(crate) fn vpns(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::AggregateVpn>> {
    look.each_table(after, move |table| {
        let row = table.aggregate(look.now).map(|vpn| v1::AggregateVpn {
            vrf: table.name().to_owned(),
            route_target: vpn.route_target.to_string(),
            membership_label: vpn.label.map(Label::value),
            tunnel: vpn.tunnel.to_owned(),
            root: text(vpn.tree.map(|(root, ..)| root)),
            p_group: text(vpn.tree.map(|(_, group, _)| group)),
            upstream_label: vpn.tree.map(|(.., label)| label.value()),
            migrating: vpn.is_migrating,
            members: vpn.members.len() as u64,
        });
        Vec::from_iter(row.map(Row::plain))
    })
}

pub(crate) fn members(
    look: Look<'_>,
    after: Option<VrfId>,
) -> Steps<'_, VrfId, Row<v1::AggregateMember>> {
    look.each_table(after, move |table| {
        let row = |member: AggregateMember| v1::AggregateMember {
            vrf: table.name().to_owned(),
            address: member.address.to_string(),
            membership_label: member.label.value(),
            joins: member.joins.to_owned(),
            interface: member.interface.map(|id| table.interface_name(id)),
            uptime_seconds: member.uptime.as_secs(),
        };
        let members = table
            .aggregate(look.now)
            .into_iter()
            .flat_map(|vpn| vpn.members);
        let admitted = members.filter(|it| look.query.admits_neighbor([it.address]));
        admitted.map(row).map(Row::plain).collect()
    })
}

pub(crate) fn trees(
    look: Look<'_>,
    after: Option<TreeId>,
) -> Steps<'_, TreeId, Row<v1::AggregateTree>> {
    let Look { router, query, .. } = look;
    let tables = router.tables().map(|table| table.id());
    let mut vpns = tables.chain(router.instances().map(|instance| instance.id()));
    let only = query
        .vrf
        .as_ref()
        .map(|_| vpns.find(|&id| query.admits_vrf(router.vpn_name(id))));
    Box::new(router.label_spaces_after(after).map(move |space| {
        // The VPN may have been removed since the last page.
        let trees = match only {
            Some(None) => Vec::new(),
            _ => router.trees_of(space, only.flatten()),
        };
        let admitted = trees
            .into_iter()
            .filter(|it| query.admits_group([it.group.0]) && query.admits_neighbor([it.root]));
        (space, admitted.map(|it| tree(router, it)).collect())
    }))
}

fn tree(router: &Router, tree: AggregateTree) -> Row<v1::AggregateTree> {
    let name = |id| link_name(router, id);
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
    Row::new(tree.subjects, row)
}

pub(crate) fn bindings(
    look: Look<'_>,
    after: Option<BindingPosition>,
) -> Steps<'_, BindingPosition, Row<v1::AggregateBinding>> {
    let steps = look.router.aggregate_bindings_after(look.now, after);
    Box::new(steps.map(move |(key, it)| (key, Vec::from_iter(it.and_then(|it| binding(look, it))))))
}

fn binding(
    Look { router, query, .. }: Look<'_>,
    binding: AggregateBinding,
) -> Option<Row<v1::AggregateBinding>> {
    let vrf = binding.vrf.and_then(|id| router.vpn_name(id));
    let (sources, groups) = binding.flows.unzip();
    let is_admitted = query.admits_vrf(vrf)
        && query.admits_neighbor([binding.root])
        && query.admits_group(groups.into_iter().chain([Ipv4Net::from(binding.group.0)]));
    is_admitted.then(|| {
        Row::plain(v1::AggregateBinding {
            vrf: text(vrf),
            route_target: binding.route_target.to_string(),
            root: binding.root.to_string(),
            p_group: binding.group.to_string(),
            kind: binding.kind.to_owned(),
            upstream_label: binding.label.value(),
            sender: text(binding.sender),
            sources: text(sources),
            groups: text(groups),
            state: binding.state.to_owned(),
            uptime_seconds: binding.uptime.as_secs(),
        })
    })
}
