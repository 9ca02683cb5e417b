//! Which PEs are in which multicast VPN, as far as BGP tells.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_api::v1;
use mvpn_bgp::{Nlri, Speaker};
use mvpn_router::Router;
use mvpn_router::view::Table;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

pub(crate) fn memberships(router: &Router) -> Vec<v1::Membership> {
    // A VRF that has both kinds of tunnel shows that a default group and a route target are one VPN.
    let now = Instant::now();
    let both_names = |table: Table<'_>| {
        let target = table.aggregate(now)?.route_target;
        Some((table.mdt(now)?.group, target.to_string()))
    };
    let targets: HashMap<_, _> = router.tables().filter_map(both_names).collect();

    let own_address = router.config().router.address;
    let mut rates = BTreeMap::new();
    for nlri in router.bgp().into_iter().flat_map(mdt_destinations) {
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

/// They sort together, so the far more numerous VPNv4 routes are not visited.
fn mdt_destinations(speaker: &Speaker) -> impl Iterator<Item = Nlri> {
    let before_all = Nlri::Mdt {
        rd: RouteDistinguisher::ZERO,
        pe: Ipv4Addr::UNSPECIFIED,
        group: PGroup(Ipv4Addr::UNSPECIFIED),
    };
    let later = speaker.destinations_after(Some(before_all));
    later.take_while(|nlri| matches!(nlri, Nlri::Mdt { .. }))
}
