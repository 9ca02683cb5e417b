//! One routing table's state as API messages. What only the switch knows is left unset.

use std::time::Instant;

use mvpn_api::v1;
use mvpn_pim::view::{self as pim, FilterMode, Upstream};
use mvpn_pim::{IgmpVersion, Incoming, InterfaceId};
use mvpn_router::Subject;
use mvpn_router::view::{Mdt, MdtPeer, Route, Table};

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
        source: route.sg.source.to_string(),
        group: route.sg.group.to_string(),
        uptime_seconds: route.uptime.as_secs(),
        incoming: match route.incoming {
            Incoming::Interface(id) => Some(table.interface_name(id)),
            Incoming::Local | Incoming::Unresolved => None,
        },
        rpf_neighbor: match route.upstream {
            Upstream::Joined { neighbor, .. } => Some(neighbor.to_string()),
            _ => None,
        },
        outgoing: names(
            table,
            route.outgoing.iter().map(|outgoing| outgoing.interface),
        ),
        rooted_here: route.incoming == Incoming::Local,
        mdt_vrf: table.mdt_vrf(route.sg).map(str::to_owned),
        reason: (route.incoming == Incoming::Unresolved)
            .then(|| "no route to the source".to_owned()),
        ..Default::default()
    };
    let routes = table.pim().routes(now);
    routes
        .map(|route| (table.subject_of(route.sg), row(&route)))
        .collect()
}

pub(super) fn mdts(table: Table<'_>, _: Instant) -> Vec<(Mdt, v1::Mdt)> {
    let peer = |peer: &MdtPeer| v1::MdtPeer {
        address: peer.address.to_string(),
        incoming: peer.incoming.map(|id| table.interface_name(id)),
        pim_neighbor: peer.is_neighbor,
        ..Default::default()
    };
    let with_row = |mdt: Mdt| {
        let row = v1::Mdt {
            vrf: table.name().to_owned(),
            group: mdt.group.to_string(),
            source: mdt.source.to_string(),
            outgoing: names(table, mdt.branches.iter().copied()),
            peers: mdt.peers.iter().map(peer).collect(),
            ..Default::default()
        };
        (mdt, row)
    };
    table.mdt().into_iter().map(with_row).collect()
}

fn names(table: Table<'_>, interfaces: impl Iterator<Item = InterfaceId>) -> Vec<String> {
    interfaces.map(|id| table.interface_name(id)).collect()
}
