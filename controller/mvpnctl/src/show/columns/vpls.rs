//! VPLS.

use mvpn_api::v1;

use crate::show::cells::{
    bit_rate, bytes, clock, in_switch, list, packet_rate, packets, pair, tunnels, yes_no,
};
use crate::table::{columns, or_dash};

columns!(v1::VplsInstance, |row| {
    "INSTANCE" => row.instance,
    "ROUTE TARGET" => row.route_target,
    "VE ID" => row.ve_id,
    "MTU" => row.mtu,
    "CIRCUITS" => row.circuits,
    "PSEUDOWIRES UP" => format!("{}/{}", row.pseudowires_up, row.pseudowires),
    "MACS" => format!("{}/{}{}", row.macs, row.mac_limit, refused(row.macs_refused)),
    "MOVES" => row.mac_moves,
    "SNOOPING" => or_dash(&row.snooping),
    "FLOWS" => format!("{}{}", row.flows, refused(row.joins_refused)),
    "TUNNEL" => match pair(&row.root, &row.p_group).zip(row.upstream_label) {
        Some((tree, label)) => format!("{} {tree} label {label}", row.tunnel),
        None => row.tunnel.clone(),
    },
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::VplsCircuit, |row| {
    "INSTANCE" => row.instance,
    "CIRCUIT" => row.name,
    "PORT" => row.port,
    "VLAN" => row.vlan.map_or("all".to_owned(), |vlan| vlan.to_string()),
    "ROUTER PORT" => yes_no(row.router_port),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
    "DESCRIPTION" => row.description,
});

columns!(v1::VplsPseudowire, |row| {
    "INSTANCE" => row.instance,
    "PE" => row.pe,
    "VE ID" => row.ve_id,
    "STATE" => row.state,
    "SINCE" => clock(row.state_seconds),
    "IN LABEL" => or_dash(&row.in_label),
    "OUT LABEL" => or_dash(&row.out_label),
    "CONTROL WORD OUT" => yes_no(row.control_word),
    "INTERFACE" => or_dash(&row.interface),
});

columns!(v1::VplsMac, |row| {
    "INSTANCE" => row.instance,
    "MAC" => row.mac,
    "PLACE" => row.place,
    "IDLE" => clock(row.idle_seconds),
    "PACKETS" => packets(row.traffic),
    "BYTES" => bytes(row.traffic),
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::VplsFlow, |row| {
    "INSTANCE" => row.instance,
    "(SOURCE, GROUP)" => format!("({}, {})", row.source, row.group),
    "OUTGOING" => list(&row.outgoing),
    "TUNNEL" => tunnels(&row.tunnels),
    "PACKETS" => packets(row.traffic),
    "BYTES" => bytes(row.traffic),
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

fn refused(count: u64) -> String {
    match count {
        0 => String::new(),
        _ => format!(" ({count} refused)"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::show::columns::cell;

    #[test]
    fn an_instance_shows_its_tree_and_only_the_limit_that_it_has_met() {
        let row = v1::VplsInstance {
            macs: 8,
            mac_limit: 8,
            macs_refused: 3,
            flows: 2,
            tunnel: "source".to_owned(),
            root: Some("10.0.0.1".to_owned()),
            p_group: Some("232.1.1.1".to_owned()),
            upstream_label: Some(983_040),
            ..Default::default()
        };
        let shown = ["MACS", "FLOWS", "TUNNEL"].map(|heading| cell(&row, heading));
        let tunnel = "source (10.0.0.1, 232.1.1.1) label 983040";
        assert_eq!(shown, ["8/8 (3 refused)", "2", tunnel]);
    }
}
