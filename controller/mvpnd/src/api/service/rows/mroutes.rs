//! Multicast routes: as the switch is to forward them, and as PIM holds them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use mvpn_api::v1;
use mvpn_pim::view::{Downstream, Register, Route, Upstream};
use mvpn_pim::{Incoming, InterfaceId, RouteId};
use mvpn_router::view::Table;

use super::{seconds, source_name, text, texts};
use crate::api::service::findings::{Message, Row, in_switch};
use crate::api::service::walk::{Look, Steps, Within};

type Key = Within<RouteId>;

in_switch!(v1::Mroute, traffic);
impl Message for v1::PimRoute {}

pub(crate) fn mroutes(look: Look<'_>, after: Option<Key>) -> Steps<'_, Key, Row<v1::Mroute>> {
    walk(look, after, |table, route| {
        let mut row = Row::new(table.subjects_of(route.id), mroute(table, route));
        if let Some(reason) = super::limits::lack_of_room(table, table.subject_of(route.id)) {
            // What the switch may still hold for it is not what the row says.
            (row.message.reason, row.subjects) = (Some(reason), Vec::new());
        }
        row
    })
}

pub(crate) fn pim_routes(look: Look<'_>, after: Option<Key>) -> Steps<'_, Key, Row<v1::PimRoute>> {
    walk(look, after, |table, route| {
        Row::plain(pim_route(table, route))
    })
}

fn walk<'a, T: 'a>(
    look: Look<'a>,
    after: Option<Key>,
    row: fn(Table<'_>, &Route) -> T,
) -> Steps<'a, Key, T> {
    let Look { query, now, .. } = look;
    look.through_tables(after, move |table, after| {
        table.pim().route_ids_after(after).map(move |id| {
            let route = query.admits_route(id).then(|| table.pim().route(now, id));
            let route = route.flatten().filter(|route| {
                let links = incoming(route).into_iter().chain(outgoing(route));
                let tunnel = table
                    .mdt_vrf(id)
                    .into_iter()
                    .map(|vrf| format!("mdt/{vrf}"));
                query.admits_neighbor(upstream(route).1)
                    && query
                        .admits_interface(links.map(|it| table.interface_name(it)).chain(tunnel))
            });
            (id, Vec::from_iter(route.map(|route| row(table, &route))))
        })
    })
}

fn mroute(table: Table<'_>, route: &Route) -> v1::Mroute {
    let reason = match (route.id.source, route.rp) {
        (Some(_), _) => "no route to the source",
        (None, Some(_)) => "no route to the RP",
        (None, None) => "the group has no RP",
    };
    v1::Mroute {
        vrf: table.name().to_owned(),
        source: source_name(route.id),
        group: route.id.group.to_string(),
        uptime_seconds: route.uptime.as_secs(),
        incoming: incoming(route).map(|id| table.interface_name(id)),
        rpf_neighbor: match route.upstream {
            Upstream::Joined { neighbor, .. } => Some(neighbor.to_string()),
            _ => None,
        },
        outgoing: outgoing(route).map(|id| table.interface_name(id)).collect(),
        rooted_here: route.incoming == Incoming::Local,
        mdt_vrf: text(table.mdt_vrf(route.id)),
        rp: text(route.rp.map(|rp| rp.address)),
        flags: flags(route),
        tunnels: table.aggregate_tunnel(route.id),
        proxy: text(route.vector.map(|vector| vector.proxy)),
        proxy_rd: text(route.vector.and_then(|vector| vector.rd)),
        reason: (route.upstream == Upstream::NoRoute).then(|| reason.to_owned()),
        ..Default::default()
    }
}

fn pim_route(table: Table<'_>, route: &Route) -> v1::PimRoute {
    let (state, neighbor) = upstream(route);
    v1::PimRoute {
        vrf: table.name().to_owned(),
        source: source_name(route.id),
        group: route.id.group.to_string(),
        uptime_seconds: route.uptime.as_secs(),
        upstream: state.to_owned(),
        rpf_interface: route.rpf_interface.map(|id| table.interface_name(id)),
        rpf_neighbor: text(neighbor),
        next_join_seconds: match route.upstream {
            Upstream::Joined { next_join, .. } => seconds(next_join),
            _ => None,
        },
        keepalive_seconds: seconds(route.keepalive),
        interfaces: interfaces(table, route),
    }
}

fn interfaces(table: Table<'_>, route: &Route) -> Vec<v1::PimRouteInterface> {
    let mut all = BTreeMap::<InterfaceId, v1::PimRouteInterface>::new();
    for outgoing in &route.outgoing {
        let row = all.entry(outgoing.interface).or_default();
        let join = outgoing.downstream.map(|state| match state {
            Downstream::Join => "join",
            Downstream::PrunePending => "prune-pending",
        });
        row.states = texts(
            join.into_iter()
                .chain(outgoing.membership.map(|_| "member")),
        );
        row.expires_seconds = seconds(outgoing.expires);
    }
    for &id in &route.pruned_interfaces {
        all.entry(id)
            .or_default()
            .states
            .push("rpt-pruned".to_owned());
    }
    for assert in &route.asserts {
        let row = all.entry(assert.interface).or_default();
        let state = if assert.is_winner {
            "assert-winner"
        } else {
            "assert-loser"
        };
        row.states.push(state.to_owned());
        row.assert_winner = Some(assert.winner.to_string());
    }
    let named = all.into_iter().map(|(id, row)| v1::PimRouteInterface {
        name: table.interface_name(id),
        ..row
    });
    named.collect()
}

fn upstream(route: &Route) -> (&'static str, Option<Ipv4Addr>) {
    match route.upstream {
        Upstream::Joined { neighbor, .. } => ("joined", Some(neighbor)),
        Upstream::NoNeighbor { next_hop } => ("no-neighbor", Some(next_hop)),
        Upstream::Connected => ("connected", None),
        Upstream::Local => ("local", None),
        Upstream::NoRoute => ("no-route", None),
        Upstream::NotJoined => ("not-joined", None),
    }
}

fn incoming(route: &Route) -> Option<InterfaceId> {
    match route.incoming {
        Incoming::Interface(id) => Some(id),
        Incoming::Bidirectional => route.rpf_interface,
        Incoming::Local | Incoming::Nothing => None,
    }
}

/// The incoming interface may want the packets too, but gets no copy.
fn outgoing(route: &Route) -> impl Iterator<Item = InterfaceId> {
    let wanting = route.outgoing.iter().map(|outgoing| outgoing.interface);
    wanting.filter(|&id| Some(id) != incoming(route))
}

fn flags(route: &Route) -> Vec<String> {
    let has_assert = |is_won| route.asserts.iter().any(|it| it.is_winner == is_won);
    let is_stopped = matches!(
        route.register,
        Some(Register::Prune | Register::JoinPending)
    );
    let flags = [
        ("bidir", route.rp.is_some_and(|rp| rp.bidir)),
        ("spt", route.spt),
        ("registering", route.register == Some(Register::Join)),
        ("registered", is_stopped),
        ("assert-winner", has_assert(true)),
        ("assert-loser", has_assert(false)),
        ("rpt-pruned", route.rpt_pruned),
    ];
    texts(
        flags
            .into_iter()
            .filter_map(|(name, is_set)| is_set.then_some(name)),
    )
}
