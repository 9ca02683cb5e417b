//! The configured limits on a table's own state, with the defaults for those that are not.

use mvpn_config::{self as config, Config, VrfLimits};
use mvpn_intent::PuntRates;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    pub(crate) pim: mvpn_pim::Limits,
    /// Few, as every other PE of the VPN must hold them too.
    pub(crate) site_routes: usize,
    /// A gateway holds one of the switch's next hops for as long as a route names it.
    pub(crate) site_gateways: usize,
    pub(crate) announcements: usize,
}

/// An interface's. Where it has none, only its table's holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkAllowance {
    pub(crate) pim: mvpn_pim::InterfaceLimits,
    pub(crate) site_routes: Option<usize>,
    pub(crate) arp_hosts: usize,
}

impl Allowance {
    pub(super) fn of_provider() -> Self {
        Self {
            pim: mvpn_pim::Limits::default(),
            site_routes: 0,
            site_gateways: 0,
            announcements: 0,
        }
    }

    pub(super) fn of_vrf(given: &VrfLimits) -> Self {
        let igmp_groups = count(given.igmp_groups).unwrap_or(131_072);
        let igmp_sources = count(given.igmp_sources).unwrap_or(262_144);
        Self {
            pim: mvpn_pim::Limits {
                routes: count(given.multicast_routes).unwrap_or(131_072),
                active_sources: count(given.active_sources).unwrap_or(65_536),
                igmp_groups,
                igmp_sources,
                total_neighbors: count(given.pim_neighbors).unwrap_or(8192),
                total_igmp_groups: igmp_groups,
                total_igmp_sources: igmp_sources,
                ..Default::default()
            },
            site_routes: count(given.site_routes).unwrap_or(1024),
            site_gateways: count(given.site_gateways).unwrap_or(64),
            announcements: count(given.data_mdt_announcements).unwrap_or(131_072),
        }
    }
}

impl LinkAllowance {
    pub(crate) fn new(interface: &config::Interface, config: &Config) -> Self {
        let (given, usual_neighbors) = match interface.vrf {
            Some(_) => (interface.limits.or(config.limits.interface), Some(256)),
            None => (interface.limits, None),
        };
        Self {
            pim: mvpn_pim::InterfaceLimits {
                routes: count(given.multicast_routes),
                neighbors: count(given.pim_neighbors).or(usual_neighbors),
                igmp_groups: count(given.igmp_groups),
                igmp_sources: count(given.igmp_sources),
            },
            site_routes: count(given.site_routes),
            arp_hosts: count(given.arp_hosts).unwrap_or(1024),
        }
    }
}

pub(super) fn punt_rates(given: config::Punts, usual: PuntRates) -> PuntRates {
    PuntRates {
        arp: given.arp.unwrap_or(usual.arp),
        igmp: given.igmp.unwrap_or(usual.igmp),
        pim: given.pim.unwrap_or(usual.pim),
        host: given.host.unwrap_or(usual.host),
        glean: given.glean.unwrap_or(usual.glean),
        tunnel: given.tunnel.unwrap_or(usual.tunnel),
        signal: given.signal.unwrap_or(usual.signal),
        wrong_interface: given.wrong_interface.unwrap_or(usual.wrong_interface),
        register: given.register.unwrap_or(usual.register),
        oversize: given.oversize.unwrap_or(usual.oversize),
        unopened: given.unopened.unwrap_or(usual.unopened),
    }
}

pub(super) fn count(given: Option<u32>) -> Option<usize> {
    given.map(|count| count as usize)
}
