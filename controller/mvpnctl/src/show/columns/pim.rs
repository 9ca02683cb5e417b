//! PIM and IGMP.

use mvpn_api::v1;

use crate::show::cells::{clock, list};
use crate::table::{Columns, columns, or_dash};

/// Begins the name of a link to one other PE, where a designated router has nothing to do.
const PEER_INTERFACE: &str = "pe/";

columns!(v1::PimInterface, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.name,
    "ADDRESS" => row.address,
    "NEIGHBORS" => row.neighbors,
    "DR PRIORITY" => row.dr_priority,
    "DR" => elected(&row.designated_router, &row.address),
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

columns!(v1::PimConnection, |row| {
    "NEIGHBOR" => row.neighbor,
    "STATE" => if row.up { "up" } else { "down" },
    "VPNS" => row.vpns,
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

columns!(v1::Bsr, |row| {
    "VRF" => row.vrf,
    "STATE" => row.state,
    "BSR" => or_dash(&row.address),
    "PRIORITY" => or_dash(&row.priority),
    "HASH MASK" => or_dash(&row.hash_mask_length),
    "TIMER" => or_dash(&row.timer_seconds.map(clock)),
});

columns!(v1::DesignatedForwarder, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.interface,
    "RP" => row.rp,
    "DF" => or_dash(&row.address) + if row.is_local { " (local)" } else { "" },
});

columns!(v1::IgmpInterface, |row| {
    "VRF" => row.vrf,
    "INTERFACE" => row.name,
    "ADDRESS" => row.address,
    "VERSION" => row.version,
    "GROUPS" => row.groups,
    "QUERIER" => elected(&row.querier, &row.address),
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

/// A line for each interface, or one for a route that has none.
impl Columns for v1::PimRoute {
    #[rustfmt::skip]
    const HEADINGS: &[&str] = &[
        "VRF", "(SOURCE, GROUP)", "UPTIME", "UPSTREAM", "RPF INTERFACE", "RPF NEIGHBOR", "NEXT JOIN",
        "DOWNSTREAM", "STATE", "EXPIRES",
    ];

    fn lines(&self) -> Vec<Vec<String>> {
        let line = |link: Option<&v1::PimRouteInterface>| {
            vec![
                self.vrf.clone(),
                format!("({}, {})", self.source, self.group),
                clock(self.uptime_seconds),
                self.upstream.clone(),
                or_dash(&self.rpf_interface),
                or_dash(&self.rpf_neighbor),
                or_dash(&self.next_join_seconds.map(clock)),
                or_dash(&link.map(|link| &link.name)),
                or_dash(&link.map(|link| list(&link.states))),
                or_dash(&link.and_then(|link| link.expires_seconds).map(clock)),
            ]
        };
        match self.interfaces.is_empty() {
            true => vec![line(None)],
            false => self.interfaces.iter().map(Some).map(line).collect(),
        }
    }
}

fn elected(winner: &str, own: &str) -> String {
    winner.to_owned() + if winner == own { " (local)" } else { "" }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::show::columns::cell;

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
