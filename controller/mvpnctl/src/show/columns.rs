//! How each message of the API looks in a table.

use mvpn_api::v1;

use super::table::Columns;

/// One line for each message, as `heading => cell` pairs.
macro_rules! columns {
    ($message:ty, |$row:ident| { $($heading:literal => $cell:expr,)* }) => {
        impl Columns for $message {
            const HEADINGS: &[&str] = &[$($heading),*];

            fn lines(&self) -> Vec<Vec<String>> {
                let $row = self;
                vec![vec![$($cell.to_string()),*]]
            }
        }
    };
}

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
    "DESTINATION" => match (&row.pe, &row.group) {
        (Some(pe), Some(group)) => format!("({pe}, {group})"),
        _ => or_dash(&row.prefix),
    },
    "NEXT HOP" => row.next_hop,
    "LABEL" => or_dash(&row.label),
    "CONNECTOR" => or_dash(&row.connector),
    "FROM" => row.neighbor.as_deref().unwrap_or("local"),
    "ROUTE TARGETS" => list(&row.route_targets),
});

columns!(v1::PimNeighbor, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "NEIGHBOR" => row.address,
    "UPTIME" => clock(row.uptime_seconds),
    "EXPIRES" => row.expires_seconds.map_or("never".to_owned(), clock),
    "DR PRIORITY" => or_dash(&row.dr_priority) + if row.designated_router { " (DR)" } else { "" },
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

/// Incoming and outgoing, with the VRF's tunnel at whichever end of a provider tree it is.
fn mroute_ends(route: &v1::Mroute) -> (String, String) {
    let tunnel = route.mdt_vrf.as_ref().map(|vrf| format!("mdt/{vrf}"));
    if route.rooted_here {
        return (or_dash(&tunnel), list(&route.outgoing));
    }
    let outgoing: Vec<_> = route.outgoing.iter().cloned().chain(tunnel).collect();
    (or_dash(&route.incoming), list(&outgoing))
}

fn or_dash(value: &Option<impl ToString>) -> String {
    value.as_ref().map_or("-".to_owned(), ToString::to_string)
}

fn list(items: &[String]) -> String {
    or_dash(&(!items.is_empty()).then(|| items.join(",")))
}

fn yes_no(value: bool) -> &'static str {
    if value { "yes" } else { "no" }
}

fn in_switch(installed: bool, reason: &Option<String>) -> String {
    match reason {
        Some(reason) if !installed => format!("no: {reason}"),
        _ => yes_no(installed).to_owned(),
    }
}

fn packets(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.map(|traffic| traffic.packets))
}

fn bytes(traffic: Option<v1::Traffic>) -> String {
    or_dash(&traffic.map(|traffic| traffic.bytes))
}

/// As routers show it: `01:02:03`, then `2d03h`.
fn clock(seconds: u64) -> String {
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    match days {
        0 => format!("{hours:02}:{:02}:{:02}", minutes % 60, seconds % 60),
        _ => format!("{days}d{:02}h", hours % 24),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_read_as_on_other_routers() {
        let shown = [0, 3723, 86_399, 183_600].map(clock);
        assert_eq!(shown, ["00:00:00", "01:02:03", "23:59:59", "2d03h"]);
    }
}
