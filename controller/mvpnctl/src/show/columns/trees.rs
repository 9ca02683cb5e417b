//! Multicast routes, and the provider's trees that carry them.

use mvpn_api::v1;

use crate::show::cells::{
    bit_rate, bytes, clock, in_switch, list, packet_rate, packets, pair, tunnels, yes_no,
};
use crate::table::{Columns, columns, or_dash};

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
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
    "IN SWITCH" => in_switch(row.installed, &row.reason),
});

/// A line for the tree that we root, then one for each other PE's.
impl Columns for v1::Mdt {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "VRF", "DEFAULT GROUP", "TREE", "ROOT", "DIRECTION", "INTERFACES", "PIM NEIGHBOR", "PACKETS",
        "BYTES", "PACKETS/S", "BITS/S", "IN SWITCH",
    ];

    fn lines(&self) -> Vec<Vec<String>> {
        let line =
            |root: &str, direction, interfaces: String, neighbor: &str, traffic, installed| {
                let (packets, bytes) = (packets(traffic), bytes(traffic));
                let rates = (packet_rate(traffic), bit_rate(traffic));
                let tree = [
                    &self.vrf,
                    &self.group,
                    &self.tree,
                    root,
                    direction,
                    &interfaces,
                ];
                let state = [
                    neighbor,
                    &packets,
                    &bytes,
                    &rates.0,
                    &rates.1,
                    yes_no(installed),
                ];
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

columns!(v1::DataMdt, |row| {
    "VRF" => row.vrf,
    "(SOURCE, GROUP)" => format!("({}, {})", row.source, row.group),
    "(ROOT, DATA GROUP)" => format!("({}, {})", row.root, row.p_group),
    "STATE" => row.state,
    "UPTIME" => clock(row.uptime_seconds),
    "EXPIRES" => or_dash(&row.expires_seconds.map(clock)),
    "FLOW KBIT/S" => or_dash(&row.rate_kbps),
    "TREE PACKETS" => packets(row.traffic),
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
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
    "PACKETS/S" => packet_rate(row.traffic),
    "BITS/S" => bit_rate(row.traffic),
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
    use crate::show::columns::cell;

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
}
