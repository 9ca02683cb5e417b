//! How each message of the API looks in a table.

use mvpn_api::v1;

use super::cells::{bytes, clock, in_switch, list, packets, pair, tunnels, yes_no};
use crate::table::{Columns, columns, or_dash};

/// Begins the name of a link to one other PE, where a designated router has nothing to do.
const PEER_INTERFACE: &str = "pe/";

columns!(v1::Interface, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.name,
    "STATE" => if row.up { "up" } else { "down" },
    "ADDRESS" => row.address,
    "PORT" => or_dash(&row.port),
    "VLAN" => or_dash(&row.vlan),
    "PIM DR" => or_dash(&row.designated_router),
    "IGMP QUERIER" => or_dash(&row.querier),
    "DESCRIPTION" => row.description,
});

columns!(v1::Route, |row| {
    "VRF" => row.vrf,
    "PREFIX" => row.prefix,
    "PROTOCOL" => row.protocol,
    "NEXT HOP" => or_dash(&row.next_hop),
    "INTERFACE" => or_dash(&row.interface),
    "LABEL" => or_dash(&row.label),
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

columns!(v1::BgpNeighbor, |row| {
    "NEIGHBOR" => row.address,
    "AS" => row.asn,
    "STATE" => row.state,
    "SINCE" => clock(row.state_seconds),
    "FAMILIES" => list(&row.families),
    "PREFIXES IN/OUT" => format!("{}/{}", row.prefixes_received, row.prefixes_sent),
    "MESSAGES IN/OUT" => format!("{}/{}", row.messages_received, row.messages_sent),
    "LAST ERROR" => or_dash(&row.last_error),
});

columns!(v1::BgpRoute, |row| {
    "" => if row.best { ">" } else { "" },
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
});

columns!(v1::PimNeighbor, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "NEIGHBOR" => row.address,
    "UPTIME" => clock(row.uptime_seconds),
    "EXPIRES" => row.expires_seconds.map_or("never".to_owned(), clock),
    "DR PRIORITY" => match row.designated_router && !row.interface.starts_with(PEER_INTERFACE) {
        true => or_dash(&row.dr_priority) + " (DR)",
        false => or_dash(&row.dr_priority),
    },
});

columns!(v1::Rp, |row| {
    "VRF" => row.vrf,
    "GROUPS" => row.groups,
    "RP" => row.address,
    "MODE" => if row.bidir { "bidir" } else { "sparse" },
    "ORIGIN" => row.origin,
    "BSR" => or_dash(&row.bsr),
    "PRIORITY" => or_dash(&row.priority),
    "EXPIRES" => row.expires_seconds.map_or("never".to_owned(), clock),
});

columns!(v1::DesignatedForwarder, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "RP" => row.rp,
    "DF" => or_dash(&row.address) + if row.is_local { " (local)" } else { "" },
});

columns!(v1::IgmpGroup, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "GROUP" => row.group,
    "VERSION" => row.version,
    "UPTIME" => clock(row.uptime_seconds),
    "EXPIRES" => clock(row.expires_seconds),
    "LAST REPORTER" => row.last_reporter,
    "MODE" => row.mode,
    "SOURCES" => list(&row.sources),
});

columns!(v1::Mroute, |row| {
    "VRF" => row.vrf,
    "(SOURCE, GROUP)" => format!("({}, {})", row.source, row.group),
    "UPTIME" => clock(row.uptime_seconds),
    "FLAGS" => list(&row.flags),
    "RP" => or_dash(&row.rp),
    "INCOMING" => mroute_ends(row).0,
    "RPF NEIGHBOR" => or_dash(&row.rpf_neighbor) + &match (&row.proxy, &row.proxy_rd) {
        (Some(proxy), Some(rd)) => format!(" (proxy {proxy}, RD {rd})"),
        (Some(proxy), None) => format!(" (proxy {proxy})"),
        (None, _) => String::new(),
    },
    "OUTGOING" => mroute_ends(row).1,
    "TUNNEL" => tunnels(&row.tunnels),
    "PACKETS" => packets(row.traffic),
    "BYTES" => bytes(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::DataMdt, |row| {
    "VRF" => row.vrf,
    "(SOURCE, GROUP)" => format!("({}, {})", row.source, row.group),
    "(ROOT, DATA GROUP)" => format!("({}, {})", row.root, row.p_group),
    "STATE" => row.state,
    "UPTIME" => clock(row.uptime_seconds),
    "EXPIRES" => or_dash(&row.expires_seconds.map(clock)),
    "KBIT/S" => or_dash(&row.rate_kbps),
    "TREE PACKETS" => packets(row.traffic),
    "IN SWITCH" => yes_no(row.installed),
});

columns!(v1::AggregateVpn, |row| {
    "VRF" => row.vrf,
    "ROUTE TARGET" => row.route_target,
    "MEMBERSHIP LABEL" => or_dash(&row.membership_label),
    "MEMBERS" => row.members,
    "TUNNEL" => row.tunnel.clone() + if row.migrating { " (migrating)" } else { "" },
    "(ROOT, GROUP)" => or_dash(&pair(&row.root, &row.p_group)),
    "UPSTREAM LABEL" => or_dash(&row.upstream_label),
});

columns!(v1::AggregateMember, |row| {
    "VRF" => row.vrf,
    "PE" => row.address,
    "MEMBERSHIP LABEL" => row.membership_label,
    "JOINS BY" => row.joins,
    "INTERFACE" => or_dash(&row.interface),
    "UPTIME" => clock(row.uptime_seconds),
});

columns!(v1::AggregateTree, |row| {
    "(ROOT, GROUP)" => format!("({}, {})", row.root, row.p_group),
    "KIND" => row.kind,
    "USE" => if row.data { "data" } else { "default" },
    "ROLE" => row.role,
    "VPNS" => row.vpns,
    "INCOMING" => or_dash(&row.incoming),
    "OUTGOING" => list(&row.outgoing),
    "PACKETS" => packets(row.traffic),
    "BYTES" => bytes(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

columns!(v1::AggregateBinding, |row| {
    "VRF" => or_dash(&row.vrf),
    "ROUTE TARGET" => row.route_target,
    "(SOURCES, GROUPS)" => pair(&row.sources, &row.groups).as_deref().unwrap_or("all"),
    "(ROOT, GROUP)" => format!("({}, {})", row.root, row.p_group),
    "KIND" => row.kind,
    "UPSTREAM LABEL" => row.upstream_label,
    "SENDER" => or_dash(&row.sender),
    "STATE" => row.state,
    "UPTIME" => clock(row.uptime_seconds),
});

columns!(v1::Drop, |row| {
    "PLACE" => row.place,
    "REASON" => row.reason,
    "PACKETS" => row.packets,
});

columns!(v1::Switch, |row| {
    "SWITCH" => row.address,
    "TARGET" => row.target,
    "CONNECTED" => yes_no(row.connected),
    "INSTALLED" => row.installed,
    "PENDING" => row.pending,
    "REFUSED" => row.refused,
    "LAST ERROR" => or_dash(&row.last_error),
});

/// A line for the tree that we root, then one for each other PE's.
impl Columns for v1::Mdt {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "VRF", "DEFAULT GROUP", "TREE", "ROOT", "DIRECTION", "INTERFACES", "PIM NEIGHBOR", "PACKETS",
        "BYTES", "IN SWITCH",
    ];

    fn lines(&self) -> Vec<Vec<String>> {
        let line =
            |root: &str, direction, interfaces: String, neighbor: &str, traffic, installed| {
                let (packets, bytes) = (packets(traffic), bytes(traffic));
                let tree = [
                    &self.vrf,
                    &self.group,
                    &self.tree,
                    root,
                    direction,
                    &interfaces,
                ];
                let state = [neighbor, &packets, &bytes, yes_no(installed)];
                tree.into_iter().chain(state).map(str::to_owned).collect()
            };
        let own = line(
            &self.source,
            "send",
            list(&self.outgoing),
            "-",
            self.sent,
            self.installed,
        );
        let peers = self.peers.iter().map(|peer| {
            let incoming = or_dash(&peer.incoming);
            let neighbor = &match peer.wrong_encapsulation {
                0 => yes_no(peer.pim_neighbor).to_owned(),
                packets => format!("no: {packets} packets were not {}", self.encapsulation),
            };
            line(
                &peer.address,
                "receive",
                incoming,
                neighbor,
                peer.received,
                peer.installed,
            )
        });
        [own].into_iter().chain(peers).collect()
    }
}

fn label_block(route: &v1::BgpRoute) -> Option<String> {
    let (ve_id, offset, size) = (route.ve_id?, route.block_offset?, route.block_size?);
    Some(format!("ve {ve_id} offset {offset} size {size}"))
}

/// Incoming and outgoing, with the VRF's tunnel at whichever end of a provider tree it is.
fn mroute_ends(route: &v1::Mroute) -> (String, String) {
    let tunnel = route.mdt_vrf.as_ref().map(|vrf| format!("mdt/{vrf}"));
    if route.rooted_here {
        return (or_dash(&tunnel), list(&route.outgoing));
    }
    let outgoing: Vec<_> = route.outgoing.iter().cloned().chain(tunnel).collect();
    (or_dash(&route.incoming), list(&outgoing))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cell<T: Columns>(row: &T, heading: &str) -> String {
        let column = T::HEADINGS.iter().position(|&each| each == heading);
        row.lines()[0][column.unwrap()].clone()
    }

    #[test]
    fn a_routes_copies_are_summed_up_after_its_trees() {
        let shown = |tunnels: &[&str]| {
            let tunnels = tunnels.iter().map(ToString::to_string).collect();
            cell(
                &v1::Mroute {
                    tunnels,
                    ..Default::default()
                },
                "TUNNEL",
            )
        };
        let tree = "(10.0.0.1, 232.1.1.1) label 16";
        assert_eq!(shown(&[]), "-");
        assert_eq!(
            shown(&["copy to 10.0.0.2", tree, "copy to 10.0.0.3"]),
            format!("{tree} and ingress-replication")
        );
    }

    #[test]
    fn a_peer_is_not_marked_as_designated_router() {
        let shown = |interface: &str| {
            let neighbor = v1::PimNeighbor {
                interface: interface.to_owned(),
                designated_router: true,
                ..Default::default()
            };
            cell(&neighbor, "DR PRIORITY")
        };
        assert_eq!(["site0", "pe/10.0.0.2"].map(shown), ["- (DR)", "-"]);
    }
}
