//! Each P-group must have one use (draft-rosen-vpn-mcast-07 section 5.11).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_wire::auto_rp;

use super::{Faults, Place};
use crate::Config;

const LINK_LOCAL_GROUPS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 24);
/// Of one list.
pub(super) const MAX_RANGES: usize = 128;

pub(super) fn require_groups(place: Place, range: Ipv4Net, faults: &mut Faults) -> bool {
    if !range.network().is_multicast() || range.prefix_len() < 4 {
        faults.add(place, format!("{range} is not a range of multicast groups"));
        return false;
    }
    require_network(place, range, faults)
}

pub(super) fn require_network(place: Place, range: Ipv4Net, faults: &mut Faults) -> bool {
    let network = range.trunc();
    if range != network {
        faults.add(place, format!("{range} has host bits set; write {network}"));
    }
    range == network
}

/// The groups that the configuration gives to multicast outside any VPN.
pub(super) fn global_uses(config: &Config) -> Uses {
    let mut uses = Uses::default();
    uses.add(LINK_LOCAL_GROUPS, "a link-local group".to_owned());
    for group in [auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP] {
        uses.add(group.into(), "a group of Auto-RP".to_owned());
    }
    for map in &config.multicast.ssm_maps {
        uses.add(map.groups, "a group of the global ssm-map".to_owned());
    }
    for link in config.interfaces.iter().filter(|link| link.vrf.is_none()) {
        for join in &link.static_joins {
            uses.add(
                join.group.into(),
                format!("a static join of interface {}", link.name),
            );
        }
    }
    uses
}

/// What each range of groups is for, in words.
#[derive(Default)]
pub(super) struct Uses(BTreeMap<Ipv4Net, String>);

impl Uses {
    pub(super) fn add(&mut self, range: Ipv4Net, purpose: String) {
        self.0.entry(range.trunc()).or_insert(purpose);
    }

    /// Two prefixes overlap only if one holds the other.
    pub(super) fn overlapping(&self, range: Ipv4Net) -> Option<&String> {
        let mut wider = std::iter::successors(Some(range), Ipv4Net::supernet);
        let narrower = || self.0.range(range..=range.broadcast().into()).next();
        wider
            .find_map(|prefix| self.0.get(&prefix))
            .or_else(|| Some(narrower()?.1))
    }
}
