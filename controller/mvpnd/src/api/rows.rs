//! One routing table's state as API messages. What only the switch knows is left unset.

use std::collections::HashMap;
use std::time::Instant;

use mvpn_api::v1;
use mvpn_pim::view::{self as pim, FilterMode, Register, Upstream};
use mvpn_pim::{IgmpVersion, Incoming, InterfaceId};
use mvpn_router::view::{LocalLabel, Route, Table};
use mvpn_router::{Router, Subject, VrfId};
use mvpn_rp::view::{GroupMapping, Origin};

pub(super) fn interfaces(table: Table<'_>, _: Instant) -> Vec<v1::Interface> {
    let describe = |id: InterfaceId| {
        let link = table.interface(id);
        let attachment = link.map(|link| link.attachment);
        v1::Interface {
            vrf: table.name().to_owned(),
            name: table.interface_name(id),
            address: link
                .map(|link| link.address.to_string())
                .unwrap_or_default(),
            port: attachment.map(|at| at.port),
            vlan: attachment.and_then(|at| at.vlan).map(u32::from),
            mac: attachment.map(|at| at.mac.to_string()),
            description: link
                .map(|link| link.description.clone())
                .unwrap_or_default(),
            ..Default::default()
        }
    };
    let up = table.pim().interfaces().map(|interface| {
        let mut row = describe(interface.id);
        if table.interface(interface.id).is_none() {
            row.address = format!("{}/32", interface.address);
        }
        row.designated_router = interface.pim.map(|pim| pim.dr.to_string());
        row.querier = interface.igmp.map(|igmp| igmp.querier.to_string());
        row.up = true;
        row
    });
    let down = table.down_interfaces().map(|link| describe(link.id));
    up.chain(down).collect()
}

pub(super) fn routes(table: Table<'_>, _: Instant) -> Vec<(Subject, v1::Route)> {
    let row = |route: Route| v1::Route {
        vrf: table.name().to_owned(),
        prefix: route.prefix.to_string(),
        protocol: route.protocol.to_owned(),
        next_hop: route.next_hop.map(|address| address.to_string()),
        interface: route.interface.map(|id| table.interface_name(id)),
        label: route.label.map(|label| label.value()),
        ..Default::default()
    };
    table
        .routes()
        .map(|route| (route.subject, row(route)))
        .collect()
}

pub(super) fn labels(router: &Router) -> Vec<(Subject, v1::Label)> {
    let vrfs: HashMap<_, _> = vpn_names(router).collect();
    let links: HashMap<_, _> = router
        .interfaces()
        .map(|link| (link.id, &link.name))
        .collect();
    let row = |label: LocalLabel| v1::Label {
        in_label: label.in_label.value(),
        owner: label.owner.to_owned(),
        action: label.action.to_owned(),
        vrf: label.vrf.and_then(|id| Some(vrfs.get(&id)?.to_string())),
        out_label: label.out_label.map(|label| label.value()),
        next_hop: label.next_hop.map(|address| address.to_string()),
        interface: label
            .interface
            .and_then(|id| Some(links.get(&id)?.to_string())),
        ..Default::default()
    };
    router
        .labels()
        .map(|label| (label.subject, row(label)))
        .collect()
}

pub(super) fn pim_neighbors(table: Table<'_>, now: Instant) -> Vec<v1::PimNeighbor> {
    let row = |neighbor: pim::Neighbor| v1::PimNeighbor {
        vrf: table.name().to_owned(),
        interface: table.interface_name(neighbor.interface),
        address: neighbor.address.to_string(),
        uptime_seconds: neighbor.uptime.as_secs(),
        expires_seconds: neighbor.expires.map(|left| left.as_secs()),
        dr_priority: neighbor.dr_priority,
        designated_router: neighbor.is_dr,
    };
    table.pim().neighbors(now).map(row).collect()
}

pub(super) fn igmp_groups(table: Table<'_>, now: Instant) -> Vec<v1::IgmpGroup> {
    let row = |group: pim::IgmpGroup| {
        let is_include = group.mode == FilterMode::Include;
        // RFC 3376 section 6.2.3: an excluded source is one whose timer does not run.
        let sources = group
            .sources
            .iter()
            .filter(|source| source.expires.is_some() == is_include);
        let timers = group
            .sources
            .iter()
            .map(|source| source.expires)
            .chain([group.expires]);
        v1::IgmpGroup {
            vrf: table.name().to_owned(),
            interface: table.interface_name(group.interface),
            group: group.group.to_string(),
            mode: if is_include { "include" } else { "exclude" }.to_owned(),
            sources: sources.map(|source| source.address.to_string()).collect(),
            version: match group.version {
                IgmpVersion::V1 => 1,
                IgmpVersion::V2 => 2,
                IgmpVersion::V3 => 3,
            },
            uptime_seconds: group.uptime.as_secs(),
            expires_seconds: timers.flatten().max().unwrap_or_default().as_secs(),
            last_reporter: group.last_reporter.to_string(),
        }
    };
    table.pim().igmp_groups(now).map(row).collect()
}

pub(super) fn mroutes(table: Table<'_>, now: Instant) -> Vec<(Subject, v1::Mroute)> {
    let row = |route: &pim::Route| v1::Mroute {
        vrf: table.name().to_owned(),
        source: route
            .id
            .source
            .map_or("*".to_owned(), |source| source.to_string()),
        group: route.id.group.to_string(),
        uptime_seconds: route.uptime.as_secs(),
        incoming: incoming(route).map(|id| table.interface_name(id)),
        rpf_neighbor: match route.upstream {
            Upstream::Joined { neighbor, .. } => Some(neighbor.to_string()),
            _ => None,
        },
        outgoing: names(table, outgoing(route)),
        rooted_here: route.incoming == Incoming::Local,
        mdt_vrf: table.mdt_vrf(route.id).map(str::to_owned),
        rp: route.rp.map(|rp| rp.address.to_string()),
        flags: flags(route),
        tunnels: table.aggregate_tunnel(route.id),
        proxy: route.vector.map(|vector| vector.proxy.to_string()),
        proxy_rd: route.vector.and_then(|vector| Some(vector.rd?.to_string())),
        reason: (route.upstream == Upstream::NoRoute).then(|| {
            match (route.id.source, route.rp) {
                (Some(_), _) => "no route to the source",
                (None, Some(_)) => "no route to the RP",
                (None, None) => "the group has no RP",
            }
            .to_owned()
        }),
        ..Default::default()
    };
    let routes = table.pim().routes(now);
    routes
        .map(|route| (table.subject_of(route.id), row(&route)))
        .collect()
}

fn incoming(route: &pim::Route) -> Option<InterfaceId> {
    match route.incoming {
        Incoming::Interface(id) => Some(id),
        Incoming::Bidirectional => route.rpf_interface,
        Incoming::Local | Incoming::Nothing => None,
    }
}

/// The incoming interface may want the packets too, but gets no copy.
fn outgoing(route: &pim::Route) -> impl Iterator<Item = InterfaceId> {
    let wanting = route.outgoing.iter().map(|outgoing| outgoing.interface);
    wanting.filter(|&id| Some(id) != incoming(route))
}

fn flags(route: &pim::Route) -> Vec<String> {
    let has_assert = |is_won| {
        route
            .asserts
            .iter()
            .any(|assert| assert.is_winner == is_won)
    };
    let flags = [
        ("bidir", route.rp.is_some_and(|rp| rp.bidir)),
        ("spt", route.spt),
        ("registering", route.register == Some(Register::Join)),
        (
            "registered",
            matches!(
                route.register,
                Some(Register::Prune | Register::JoinPending)
            ),
        ),
        ("assert-winner", has_assert(true)),
        ("assert-loser", has_assert(false)),
        ("rpt-pruned", route.rpt_pruned),
    ];
    let set = flags.into_iter().filter(|(_, is_set)| *is_set);
    set.map(|(name, _)| name.to_owned()).collect()
}

pub(super) fn rps(table: Table<'_>, now: Instant) -> Vec<v1::Rp> {
    let bsr = table.rps().bsr(now).elected;
    let row = |mapping: GroupMapping| v1::Rp {
        vrf: table.name().to_owned(),
        groups: mapping.range.to_string(),
        address: mapping.rp.map_or("none".to_owned(), |rp| rp.to_string()),
        bidir: mapping.bidir,
        origin: match mapping.origin {
            Origin::Static => "static",
            Origin::AutoRp => "auto-rp",
            Origin::Bsr => "bsr",
        }
        .to_owned(),
        priority: mapping.priority.map(u32::from),
        expires_seconds: mapping.expires.map(|left| left.as_secs()),
        bsr: bsr
            .filter(|_| mapping.origin == Origin::Bsr)
            .map(|bsr| bsr.address.to_string()),
    };
    table
        .rps()
        .group_mappings(now)
        .into_iter()
        .map(row)
        .collect()
}

pub(super) fn designated_forwarders(table: Table<'_>, _: Instant) -> Vec<v1::DesignatedForwarder> {
    let row = |election: pim::DesignatedForwarder| v1::DesignatedForwarder {
        vrf: table.name().to_owned(),
        interface: table.interface_name(election.interface),
        rp: election.rpa.to_string(),
        address: election.df.map(|df| df.to_string()),
        is_local: election.is_df,
    };
    table.pim().designated_forwarders().map(row).collect()
}

/// Every table and VPLS instance.
pub(super) fn vpn_names(router: &Router) -> impl Iterator<Item = (VrfId, &str)> {
    let tables = router.tables().map(|table| (table.id(), table.name()));
    tables.chain(
        router
            .instances()
            .map(|it| (it.id(), it.settings().name.as_str())),
    )
}

pub(super) fn names(
    table: Table<'_>,
    interfaces: impl Iterator<Item = InterfaceId>,
) -> Vec<String> {
    interfaces.map(|id| table.interface_name(id)).collect()
}
