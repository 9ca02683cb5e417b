//! BGP's paths, and what has become of each in this router.

use std::collections::HashMap;

use ipnet::Ipv4Net;
use mvpn_api::v1;
use mvpn_bgp::{LocalRoute, Nlri, RouteStatus};
use mvpn_config::Config;
use mvpn_router::view::Table;
use mvpn_router::{Router, Subject, VrfId};
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget, TreeAttribute};
use mvpn_wire::{Label, PGroup};

use super::bgp::family_name;
use super::{text, texts};
use crate::api::service::findings::{Findings, Message, Row};
use crate::api::service::walk::{Look, Steps};

impl Message for v1::BgpRoute {
    fn complete(&mut self, subjects: &[Subject], findings: &Findings<'_>) {
        if !subjects.is_empty() {
            self.reason = findings.fault(subjects);
            self.installed = Some(self.reason.is_none());
        }
    }
}

/// The VPNs of this router, by what names them in a route.
struct Vpns<'a> {
    by_rd: HashMap<RouteDistinguisher, &'a str>,
    by_group: HashMap<PGroup, &'a str>,
    /// Aggregate VPNs and VPLS instances.
    by_target: HashMap<RouteTarget, &'a str>,
}

impl<'a> Vpns<'a> {
    fn of(config: &'a Config) -> Self {
        let vrfs = || config.vrfs.iter().map(|vrf| (vrf, vrf.name.as_str()));
        let instances = config
            .vpls
            .iter()
            .map(|it| (it.route_target, it.name.as_str()));
        let aggregates = vrfs().filter_map(|(vrf, name)| Some((vrf.aggregate_target()?, name)));
        let mdts = vrfs().filter_map(|(vrf, name)| Some((vrf.mdt.as_ref()?.default_group, name)));
        Self {
            by_rd: vrfs().map(|(vrf, name)| (vrf.rd, name)).collect(),
            by_group: mdts.collect(),
            by_target: aggregates.chain(instances).collect(),
        }
    }

    /// Of any route but a learned unicast one.
    fn named_by(&self, nlri: Nlri, targets: impl Iterator<Item = RouteTarget>) -> Vec<String> {
        match nlri {
            Nlri::Vpnv4 { rd, .. } => texts(self.by_rd.get(&rd)),
            Nlri::Mdt { group, .. } => texts(self.by_group.get(&group)),
            Nlri::Mvpn { .. } | Nlri::Vpls { .. } => {
                texts(targets.filter_map(|it| self.by_target.get(&it)))
            }
            Nlri::Ipv4Unicast { .. } | Nlri::LabeledUnicast { .. } => texts(["global"]),
        }
    }
}

pub(crate) fn routes(look: Look<'_>, after: Option<Nlri>) -> Steps<'_, Nlri, Row<v1::BgpRoute>> {
    let Look { router, query, .. } = look;
    let Some(speaker) = router.bgp() else {
        return Box::new(std::iter::empty());
    };
    let vpns = Vpns::of(router.config());
    Box::new(speaker.destinations_after(after).map(move |nlri| {
        if !query.admits_family(&family_name(nlri.family())) || !query.admits_prefix(prefix(nlri)) {
            return (nlri, Vec::new());
        }
        let (learned, own) = speaker.routes_to(nlri);
        let own =
            own.filter(|it| query.neighbor.is_none() && query.admits_group(groups(nlri, it.tree)));
        let learned = learned.filter(|RouteStatus { path, .. }| {
            query.admits_neighbor([path.source.neighbor])
                && query.admits_group(groups(nlri, path.attributes.tree))
        });
        let own = own
            .into_iter()
            .map(|route| Row::plain(own_route(&vpns, route)));
        let rows = own.chain(learned.map(|route| learned_route(router, &vpns, route)));
        let admitted =
            rows.filter(|it| query.admits_vrf(it.message.vrfs.iter().map(String::as_str)));
        (nlri, admitted.collect())
    }))
}

fn own_route(vpns: &Vpns<'_>, route: &LocalRoute) -> v1::BgpRoute {
    v1::BgpRoute {
        next_hop: route.next_hop.to_string(),
        route_targets: texts(&route.route_targets),
        connector: text(route.connector),
        best: true,
        tree: route.tree.map(tree_name),
        mtu: route.layer2_info.map(|info| info.mtu.into()),
        control_word: route.layer2_info.map(|info| info.control_word),
        vrfs: vpns.named_by(route.nlri, route.route_targets.iter().copied()),
        ..destination(route.nlri, route.label)
    }
}

fn learned_route(router: &Router, vpns: &Vpns<'_>, route: RouteStatus<'_>) -> Row<v1::BgpRoute> {
    let RouteStatus { nlri, path, .. } = route;
    let attributes = &path.attributes;
    let mut row = v1::BgpRoute {
        next_hop: path.next_hop.to_string(),
        route_targets: texts(attributes.route_targets()),
        connector: text(attributes.connector.map(|it| it.address())),
        neighbor: Some(path.source.neighbor.to_string()),
        best: route.best,
        stale: route.stale,
        tree: attributes.tree.map(tree_name),
        mtu: attributes.layer2_info().map(|info| info.mtu.into()),
        control_word: attributes.layer2_info().map(|info| info.control_word),
        vrfs: vpns.named_by(nlri, attributes.route_targets()),
        next_hop_cost: path.igp_cost,
        as_path: Some(attributes.as_path.to_string()),
        local_pref: attributes.local_pref,
        med: attributes.med,
        communities: texts(&attributes.communities),
        originator_id: text(attributes.originator_id),
        cluster_list: texts(&attributes.cluster_list),
        local_label: route.local_label.map(Label::value),
        ..destination(nlri, path.label)
    };
    let (prefix, tables): (_, Vec<Table<'_>>) = match nlri {
        Nlri::Vpnv4 { prefix, .. } => (prefix, router.importers(path).collect()),
        Nlri::LabeledUnicast { prefix } => (prefix, Vec::from_iter(router.table(VrfId::GLOBAL))),
        _ => return Row::plain(row),
    };
    let in_use = tables.iter().filter_map(|table| table.route(prefix));
    let in_use = in_use
        .filter(|it| route.best && (it.next_hop, it.label) == (Some(path.next_hop), path.label));
    let mut subjects = Vec::from_iter(in_use.map(|it| it.subject));
    subjects.extend(route.local_label.map(Subject::Label));
    row.vrfs = texts(tables.iter().map(Table::name));
    row.installed = Some(false);
    let reason = match (path.igp_cost, route.best) {
        (None, _) => "no way to the next hop",
        (_, false) => "not the best path",
        _ if tables.is_empty() => "no VRF imports it",
        _ => "another route is preferred",
    };
    row.reason = subjects.is_empty().then(|| reason.to_owned());
    Row::new(subjects, row)
}

fn prefix(nlri: Nlri) -> Option<Ipv4Net> {
    match nlri {
        Nlri::Vpnv4 { prefix, .. }
        | Nlri::Ipv4Unicast { prefix }
        | Nlri::LabeledUnicast { prefix } => Some(prefix),
        Nlri::Mdt { .. } | Nlri::Mvpn { .. } | Nlri::Vpls { .. } => None,
    }
}

fn groups(nlri: Nlri, tree: Option<TreeAttribute>) -> impl Iterator<Item = Ipv4Net> {
    let own = match nlri {
        Nlri::Mdt { group, .. } => Some(group.0.into()),
        Nlri::Mvpn { groups, .. } => Some(groups),
        _ => None,
    };
    own.into_iter().chain(tree.map(|tree| tree.group.0.into()))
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
        prefix: text(prefix(nlri)),
        ..Default::default()
    };
    match nlri {
        Nlri::Vpnv4 { .. } | Nlri::Ipv4Unicast { .. } | Nlri::LabeledUnicast { .. } => {}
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
