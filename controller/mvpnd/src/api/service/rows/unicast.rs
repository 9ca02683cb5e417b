//! Unicast routes, and the neighbours, labels and tunnels that they lead through.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_api::v1;
use mvpn_router::NextHop;
use mvpn_router::view::{LocalLabel, Route, Table};
use mvpn_wire::Label;

use super::{link_name, text};
use crate::api::service::findings::{Row, in_switch};
use crate::api::service::query::Destination;
use crate::api::service::walk::{Look, Steps, Within, step};

in_switch!(v1::Route);
in_switch!(v1::ArpEntry);
in_switch!(v1::Label);
in_switch!(v1::UnicastTunnel, traffic);

pub(crate) fn routes(
    look: Look<'_>,
    after: Option<Within<Ipv4Net>>,
) -> Steps<'_, Within<Ipv4Net>, Row<v1::Route>> {
    look.through_tables(after, move |table, after| -> Steps<'_, _, _> {
        let step = move |prefix| {
            let route = table
                .route(prefix)
                .filter(|_| look.query.admits_prefix(Some(prefix)));
            (
                prefix,
                Vec::from_iter(route.and_then(|it| route_row(look, table, it))),
            )
        };
        match look.query.destination {
            Some(Destination::Address(address)) => {
                let taken = table.route_to(address).filter(|_| after.is_none());
                Box::new(taken.into_iter().map(move |route| step(route.prefix)))
            }
            _ => Box::new(table.prefixes_after(after).map(step)),
        }
    })
}

fn route_row(look: Look<'_>, table: Table<'_>, route: Route) -> Option<Row<v1::Route>> {
    let interface = route.interface.map(|id| table.interface_name(id));
    let is_admitted =
        look.query.admits_neighbor(route.next_hop) && look.query.admits_interface(&interface);
    is_admitted.then(|| {
        let row = v1::Route {
            vrf: table.name().to_owned(),
            prefix: route.prefix.to_string(),
            protocol: route.protocol.to_owned(),
            next_hop: text(route.next_hop),
            interface,
            label: route.label.map(Label::value),
            uptime_seconds: (look.now - route.since).as_secs(),
            reason: super::limits::lack_of_room(table, route.subject),
            ..Default::default()
        };
        Row::new([route.subject], row)
    })
}

pub(crate) fn arp(look: Look<'_>, after: Option<NextHop>) -> Steps<'_, NextHop, Row<v1::ArpEntry>> {
    let Look { router, query, .. } = look;
    Box::new(router.arp_after(after).map(move |entry| {
        let vrf = router.vpn_name(entry.interface.attachment.vrf);
        let is_admitted = query.admits_vrf(vrf)
            && query.admits_interface([&entry.interface.name])
            && query.admits_neighbor([entry.neighbor.address]);
        step(entry.neighbor, is_admitted, || {
            let row = v1::ArpEntry {
                vrf: text(vrf).unwrap_or_default(),
                interface: entry.interface.name.clone(),
                address: entry.neighbor.address.to_string(),
                mac: text(entry.mac),
                gateway: entry.is_gateway,
                installed: false,
                reason: entry.mac.is_none().then(|| "no answer".to_owned()),
            };
            Row::new([entry.subject], row)
        })
    }))
}

/// The VRFs' labels are the first step, whose key is `None`.
pub(crate) fn labels(
    look: Look<'_>,
    after: Option<Option<Label>>,
) -> Steps<'_, Option<Label>, Row<v1::Label>> {
    let row = move |label| label_row(look, label);
    let of_vrfs = || (None, look.router.vrf_labels().filter_map(row).collect());
    let others = look.router.other_labels_after(after.flatten());
    let others = others.map(move |label| (Some(label.in_label), Vec::from_iter(row(label))));
    Box::new(after.is_none().then(of_vrfs).into_iter().chain(others))
}

fn label_row(Look { router, query, .. }: Look<'_>, label: LocalLabel) -> Option<Row<v1::Label>> {
    let vrf = label.vrf.and_then(|id| router.vpn_name(id));
    (query.admits_vrf(vrf) && query.admits_neighbor(label.next_hop)).then(|| {
        let row = v1::Label {
            in_label: label.in_label.value(),
            owner: label.owner.to_owned(),
            action: label.action.to_owned(),
            vrf: text(vrf),
            out_label: label.out_label.map(Label::value),
            next_hop: text(label.next_hop),
            interface: label.interface.and_then(|id| link_name(router, id)),
            ..Default::default()
        };
        Row::new([label.subject], row)
    })
}

pub(crate) fn tunnels(
    look: Look<'_>,
    after: Option<Ipv4Addr>,
) -> Steps<'_, Ipv4Addr, Row<v1::UnicastTunnel>> {
    let ahead = look
        .router
        .unicast_tunnels()
        .filter(move |it| Some(it.endpoint) > after);
    Box::new(ahead.map(move |tunnel| {
        let is_admitted = look
            .query
            .admits_neighbor([tunnel.endpoint, tunnel.via.address]);
        step(tunnel.endpoint, is_admitted, || {
            let row = v1::UnicastTunnel {
                endpoint: tunnel.endpoint.to_string(),
                gre_to: text(tunnel.gre_to),
                labels: tunnel.labels.iter().map(|label| label.value()).collect(),
                next_hop: tunnel.via.address.to_string(),
                interface: link_name(look.router, tunnel.via.interface).unwrap_or_default(),
                ..Default::default()
            };
            Row::new([tunnel.subject], row)
        })
    }))
}
