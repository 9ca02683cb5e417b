//! The router, its switch, and their counters.

use mvpn_api::v1;

use crate::show::cells::{clock, in_switch, list, yes_no};
use crate::table::{columns, or_dash};

columns!(v1::System, |row| {
    "VERSION" => row.version,
    "ADDRESS" => row.address,
    "AS" => or_dash(&row.asn),
    "UPTIME" => clock(row.uptime_seconds),
    "ROLE" => row.role,
    "RELEARNING" => yes_no(row.relearning),
});

columns!(v1::Switch, |row| {
    "SWITCH" => row.address,
    "TARGET" => row.target,
    "CONNECTED" => yes_no(row.connected),
    "ELECTION ID" => row.election_id,
    "INSTALLED" => row.installed,
    "PENDING" => row.pending,
    "REFUSED" => row.refused,
    "LAST ERROR" => match &row.last_error {
        Some(error) if row.connected => format!("before this connection: {error}"),
        error => or_dash(error),
    },
});

columns!(v1::SwitchResource, |row| {
    "KIND" => row.kind,
    "RESOURCE" => row.name,
    "USED" => row.used,
    "CAPACITY" => row.capacity,
    "USE" => match row.used.saturating_mul(100).checked_div(row.capacity) {
        Some(percent @ ..100) => format!("{percent}%"),
        _ => "full".to_owned(),
    },
});

columns!(v1::Vrf, |row| {
    "VRF" => row.name,
    "RD" => or_dash(&row.rd),
    "IMPORT" => list(&row.import_targets),
    "EXPORT" => list(&row.export_targets),
    "LABEL" => or_dash(&row.label),
    "MULTICAST" => match (&row.default_group, row.aggregate) {
        (Some(group), true) => format!("mdt {group} and aggregate"),
        (Some(group), false) => format!("mdt {group}"),
        (None, true) => "aggregate".to_owned(),
        (None, false) => "-".to_owned(),
    },
    "INTERFACES" => list(&row.interfaces),
    "PREFIXES" => row.prefixes,
    "MROUTES" => row.mroutes,
    "IN SWITCH" => in_switch(row.installed, &row.reason),
    "DESCRIPTION" => row.description,
});

columns!(v1::Interface, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.name,
    "STATE" => if row.up { "up" } else { "down" },
    "ADDRESS" => row.address,
    "PORT" => or_dash(&row.port),
    "VLAN" => or_dash(&row.vlan),
    "MTU" => or_dash(&row.mtu),
    "PIM DR" => or_dash(&row.designated_router),
    "IGMP QUERIER" => or_dash(&row.querier),
    "DESCRIPTION" => row.description,
});

columns!(v1::Limit, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => or_dash(&row.interface),
    "NAME" => row.name,
    "USED" => row.used,
    "LIMIT" => row.limit,
    "USE" => match row.used.saturating_mul(100).checked_div(row.limit) {
        Some(percent @ ..100) if row.room != Some(0) => format!("{percent}%"),
        _ => "full".to_owned(),
    },
    "GUARANTEED" => or_dash(&row.guaranteed),
    "ROOM" => or_dash(&row.room),
    "WAITING" => or_dash(&row.waiting),
});

columns!(v1::ProtocolCounters, |row| {
    "VRF" => row.vrf,
    "PIM IN/OUT" => format!("{}/{}", row.pim_received, row.pim_sent),
    "IGMP IN/OUT" => format!("{}/{}", row.igmp_received, row.igmp_sent),
    "DATA IN" => row.data_received,
    "DISCARDED" => row.discarded,
});

columns!(v1::Drop, |row| {
    "PLACE" => row.place,
    "REASON" => row.reason,
    "PACKETS" => row.packets,
    "PACKETS/S" => or_dash(&row.packets_per_second),
});
