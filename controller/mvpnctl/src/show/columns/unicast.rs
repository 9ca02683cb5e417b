//! Unicast routes, BGP and labels.

use mvpn_api::v1;

use crate::show::cells::{bit_rate, bytes, clock, in_switch, list, packet_rate, packets, yes_no};
use crate::table::{columns, or_dash};

columns!(v1::ArpEntry, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "ADDRESS" => row.address,
    "MAC" => or_dash(&row.mac),
    "GATEWAY" => yes_no(row.gateway),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::Route, |row| {
    "VRF" => row.vrf,
    "PREFIX" => row.prefix,
    "PROTOCOL" => row.protocol,
    "NEXT HOP" => or_dash(&row.next_hop),
    "INTERFACE" => or_dash(&row.interface),
    "LABEL" => or_dash(&row.label),
    "UPTIME" => clock(row.uptime_seconds),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::Label, |row| {
    "IN LABEL" => row.in_label,
    "OWNER" => row.owner,
    "ACTION" => row.action,
    "VRF" => or_dash(&row.vrf),
    "OUT LABEL" => or_dash(&row.out_label),
    "NEXT HOP" => or_dash(&row.next_hop),
    "INTERFACE" => or_dash(&row.interface),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::UnicastTunnel, |row| {
    "ENDPOINT" => row.endpoint,
    "GRE TO" => or_dash(&row.gre_to),
    "LABELS" => list(&Vec::from_iter(row.labels.iter().map(u32::to_string))),
    "NEXT HOP" => row.next_hop,
    "INTERFACE" => row.interface,
    "PACKETS" => packets(row.traffic),
    "BYTES" => bytes(row.traffic),
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::BgpNeighbor, |row| {
    "NEIGHBOR" => row.address,
    "AS" => row.asn,
    "STATE" => match row.graceful_restart.as_str() {
        "restarting" => format!("{} (restarting, {} stale)", row.state, row.prefixes_stale),
        "awaited" => format!("{} (awaited)", row.state),
        _ => row.state.clone(),
    },
    "SINCE" => clock(row.state_seconds),
    "FAMILIES" => list(&row.families),
    "PREFIXES IN/OUT" => format!("{}/{}", row.prefixes_received, row.prefixes_sent),
    "MESSAGES IN/OUT" => format!("{}/{}", row.messages_received, row.messages_sent),
    "LAST ERROR" => or_dash(&row.last_error),
});

columns!(v1::BgpRoute, |row| {
    "" => match (row.best, row.stale) {
        (true, true) => ">S",
        (true, false) => ">",
        (false, true) => " S",
        (false, false) => "",
    },
    "FAMILY" => row.family,
    "RD" => row.rd,
    "DESTINATION" => match (&row.pe, &row.group, &row.sources, &row.groups) {
        (Some(source), Some(group), ..) | (.., Some(source), Some(group)) => {
            format!("({source}, {group})")
        }
        (Some(pe), ..) => pe.clone(),
        _ => label_block(row).unwrap_or_else(|| or_dash(&row.prefix)),
    },
    "NEXT HOP" => row.next_hop,
    "LABEL" => or_dash(&row.label),
    "CONNECTOR" => or_dash(&row.connector),
    "FROM" => row.neighbor.as_deref().unwrap_or("local"),
    "ROUTE TARGETS" => list(&row.route_targets),
    "TREE" => or_dash(&row.tree),
    "VRFS" => list(&row.vrfs),
    "IN SWITCH" => or_dash(&row.installed.map(|installed| in_switch(installed, &row.reason))),
});

fn label_block(route: &v1::BgpRoute) -> Option<String> {
    let (ve_id, offset, size) = (route.ve_id?, route.block_offset?, route.block_size?);
    Some(format!("ve {ve_id} offset {offset} size {size}"))
}
