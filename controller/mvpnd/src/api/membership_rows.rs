//! Which PEs are in which multicast VPN, as far as BGP tells.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_api::v1;
use mvpn_bgp::{Nlri, Speaker};
use mvpn_router::Router;
use mvpn_router::view::Table;

pub(super) fn memberships(router: &Router, own_address: Ipv4Addr) -> Vec<v1::Membership> {
    // A VRF that has both kinds of tunnel shows that a default group and a route target are one VPN.
    let now = Instant::now();
    let both_names = |table: Table<'_>| {
        let target = table.aggregate(now)?.route_target;
        Some((table.mdt(now)?.group, target.to_string()))
    };
    let targets: HashMap<_, _> = router.tables().filter_map(both_names).collect();

    let mut rates = BTreeMap::new();
    for nlri in router.bgp().into_iter().flat_map(destinations) {
        if let Nlri::Mdt { pe, group, .. } = nlri {
            let vpn = targets.get(&group).cloned();
            rates.insert((vpn.unwrap_or_else(|| group.to_string()), pe), None);
        }
    }
    for vpn in router.memberships() {
        for pe in vpn.members {
            let kbps = vpn.kbps.filter(|_| pe == own_address);
            rates.insert((vpn.route_target.to_string(), pe), kbps);
        }
    }
    let row = |((vpn, pe), rate_kbps): ((_, Ipv4Addr), _)| v1::Membership {
        vpn,
        pe: pe.to_string(),
        rate_kbps,
    };
    rates.into_iter().map(row).collect()
}

fn destinations(speaker: &Speaker) -> impl Iterator<Item = Nlri> {
    let own = speaker.local_routes().map(|route| route.nlri);
    own.chain(speaker.routes().map(|route| route.nlri))
}
