//! BGP's state as API messages.

use mvpn_api::v1;
use mvpn_bgp::{Family, LocalRoute, NeighborStatus, Nlri, RouteStatus, Speaker};
use mvpn_wire::Label;
use mvpn_wire::bgp::{RouteDistinguisher, TreeAttribute};

pub(super) fn neighbors(speaker: &Speaker, config: &mvpn_config::Bgp) -> Vec<v1::BgpNeighbor> {
    let row = |status: NeighborStatus| {
        let configured = config
            .neighbors
            .iter()
            .find(|given| given.address == status.address);
        v1::BgpNeighbor {
            address: status.address.to_string(),
            asn: status.asn,
            state: status.state.to_string().to_lowercase(),
            state_seconds: status.since.elapsed().as_secs(),
            router_id: status.remote_id.map(|id| id.to_string()),
            families: status.families.iter().copied().map(family_name).collect(),
            prefixes_received: status.prefixes_received as u64,
            prefixes_sent: status.prefixes_sent as u64,
            messages_received: status.received.total(),
            messages_sent: status.sent.total(),
            last_error: status.last_error.map(|error| error.to_string()),
            description: configured
                .map(|given| given.description.clone())
                .unwrap_or_default(),
        }
    };
    speaker.neighbors().map(row).collect()
}

pub(super) fn routes(speaker: &Speaker) -> Vec<v1::BgpRoute> {
    let own = speaker
        .local_routes()
        .map(|route| (route.nlri, own_route(route)));
    let learned = speaker
        .routes()
        .map(|route| (route.nlri, learned_route(route)));
    let mut rows: Vec<_> = own.chain(learned).collect();
    rows.sort_by_key(|(nlri, _)| *nlri);
    rows.into_iter().map(|(_, row)| row).collect()
}

fn own_route(route: &LocalRoute) -> v1::BgpRoute {
    v1::BgpRoute {
        next_hop: route.next_hop.to_string(),
        route_targets: route
            .route_targets
            .iter()
            .map(ToString::to_string)
            .collect(),
        connector: route.connector.map(|address| address.to_string()),
        best: true,
        tree: route.tree.map(tree_name),
        mtu: route.layer2_info.map(|info| info.mtu.into()),
        control_word: route.layer2_info.map(|info| info.control_word),
        ..destination(route.nlri, route.label)
    }
}

fn learned_route(
    RouteStatus {
        nlri, path, best, ..
    }: RouteStatus<'_>,
) -> v1::BgpRoute {
    let attributes = &path.attributes;
    v1::BgpRoute {
        next_hop: path.next_hop.to_string(),
        route_targets: attributes
            .route_targets()
            .map(|target| target.to_string())
            .collect(),
        connector: attributes
            .connector
            .map(|connector| connector.address().to_string()),
        neighbor: Some(path.source.neighbor.to_string()),
        best,
        tree: attributes.tree.map(tree_name),
        mtu: attributes.layer2_info().map(|info| info.mtu.into()),
        control_word: attributes.layer2_info().map(|info| info.control_word),
        ..destination(nlri, path.label)
    }
}

/// As the configuration spells it.
fn family_name(family: Family) -> String {
    family.to_string().replace('_', "-")
}

fn tree_name(tree: TreeAttribute) -> String {
    let kind = tree.kind.to_string().replace('_', "-");
    let shared = if tree.is_shared { " shared" } else { "" };
    let overlapping = if tree.is_overlapping {
        " overlapping"
    } else {
        ""
    };
    format!(
        "{kind} ({}, {}){shared}{overlapping}",
        tree.root, tree.group
    )
}

fn destination(nlri: Nlri, label: Option<Label>) -> v1::BgpRoute {
    let mut row = v1::BgpRoute {
        family: family_name(nlri.family()),
        rd: nlri.rd().map(|rd| rd.to_string()).unwrap_or_default(),
        label: label.map(Label::value),
        ..Default::default()
    };
    match nlri {
        Nlri::Vpnv4 { prefix, .. }
        | Nlri::Ipv4Unicast { prefix }
        | Nlri::LabeledUnicast { prefix } => row.prefix = Some(prefix.to_string()),
        Nlri::Mdt { pe, group, .. } => {
            (row.pe, row.group) = (Some(pe.to_string()), Some(group.to_string()))
        }
        Nlri::Vpls {
            ve_id,
            offset,
            size,
            ..
        } => {
            row.ve_id = Some(ve_id.into());
            (row.block_offset, row.block_size) = (Some(offset.into()), Some(size.into()));
        }
        Nlri::Mvpn {
            label,
            rd,
            sources,
            groups,
        } => {
            row.label = Some(label.value());
            if rd == RouteDistinguisher::ZERO && sources.prefix_len() == 32 {
                row.pe = Some(sources.addr().to_string());
            } else {
                (row.sources, row.groups) = (Some(sources.to_string()), Some(groups.to_string()));
            }
        }
    }
    row
}
