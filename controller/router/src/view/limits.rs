//! What each table and interface holds, against what it may.

use super::Table;
use crate::limits::Share;
use crate::{Interface, InterfaceId, Router, Subject, VrfId};

/// One limit, and the use that is made of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// Its key in the configuration.
    pub name: &'static str,
    /// Whose it is, if not the whole table's.
    pub interface: Option<InterfaceId>,
    /// What counts against it. This is more than the limit if that has been lowered.
    pub used: usize,
    /// As configured, or the default.
    pub limit: usize,
    /// For something of the switch's, what the other tables have to do with it.
    pub sharing: Option<Sharing>,
}

/// A table's standing in something that all draw on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sharing {
    /// How much is kept for it, whatever the others take.
    pub guaranteed: usize,
    /// How much more it could take now.
    pub room: usize,
    /// How many entries it wants, and has no room for.
    pub waiting: usize,
}

impl Router {
    pub(crate) fn awaited_limit(&self, subject: Subject) -> Option<&'static str> {
        self.quotas.shares.awaited_by(subject).map(Share::name)
    }
}

impl Table<'_> {
    /// The name of the limit that keeps `subject`, or its latest outputs, out of the switch.
    pub fn awaited_limit(&self, subject: Subject) -> Option<&'static str> {
        self.router.awaited_limit(subject)
    }

    /// Its own limits, and then those of each interface.
    pub fn limits(&self) -> Vec<Limit> {
        let (pim, allowed) = (self.pim(), self.router.quotas.allowance(self.id));
        let demand = pim.demand();
        let mut own = vec![
            ("multicast-routes", demand.routes, allowed.pim.routes),
            (
                "active-sources",
                pim.usage().active_sources,
                allowed.pim.active_sources,
            ),
        ];
        if let Some(vpn) = self.router.vpns.get(&self.id) {
            let announced = self.router.data_mdts.cache.len_of(self.id);
            own.extend([
                (
                    "pim-neighbors",
                    demand.neighbors,
                    allowed.pim.total_neighbors,
                ),
                (
                    "igmp-groups",
                    demand.igmp_groups,
                    allowed.pim.total_igmp_groups,
                ),
                (
                    "igmp-sources",
                    demand.igmp_sources,
                    allowed.pim.total_igmp_sources,
                ),
                (
                    "site-routes",
                    vpn.learned.route_count(),
                    allowed.site_routes,
                ),
                (
                    "site-gateways",
                    vpn.learned.gateway_count(),
                    allowed.site_gateways,
                ),
                ("data-mdt-announcements", announced, allowed.announcements),
            ]);
        }
        let own = own.into_iter().map(|it| unshared(None, it));
        let shares = Share::ALL.into_iter();
        let shares = shares.filter(|&it| self.id != VrfId::GLOBAL || it == Share::ArpHosts);
        let links = self
            .vrf
            .interfaces
            .iter()
            .filter_map(|&id| self.interface(id));
        own.chain(shares.map(|share| self.share(share)))
            .chain(links.flat_map(|link| self.limits_on(link)))
            .collect()
    }

    fn share(&self, share: Share) -> Limit {
        let shares = &self.router.quotas.shares;
        let pool = shares.pool(share);
        let account = pool.account(self.id);
        Limit {
            sharing: Some(Sharing {
                guaranteed: pool.guarantee().min(account.limit),
                room: pool.room(self.id),
                waiting: shares.waiting(share, self.id),
            }),
            ..unshared(None, (share.name(), account.used, account.limit))
        }
    }

    fn limits_on(&self, link: &Interface) -> Vec<Limit> {
        let (own, table) = (link.allowance, self.router.quotas.allowance(self.id));
        let demand = self.pim().demand_on(link.id);
        let mut all = vec![
            (
                "multicast-routes",
                demand.routes,
                own.pim.routes.unwrap_or(table.pim.routes),
            ),
            (
                "pim-neighbors",
                demand.neighbors,
                own.pim.neighbors.unwrap_or(table.pim.neighbors),
            ),
            (
                "igmp-groups",
                demand.igmp_groups,
                own.pim.igmp_groups.unwrap_or(table.pim.igmp_groups),
            ),
            (
                "igmp-sources",
                demand.igmp_sources,
                own.pim.igmp_sources.unwrap_or(table.pim.igmp_sources),
            ),
            (
                "arp-hosts",
                self.router.arp.population(link.id),
                own.arp_hosts,
            ),
        ];
        if let Some(vpn) = self.router.vpns.get(&self.id) {
            let limit = own.site_routes.unwrap_or(table.site_routes);
            all.push(("site-routes", vpn.learned.route_count_on(link.id), limit));
        }
        all.into_iter()
            .map(|it| unshared(Some(link.id), it))
            .collect()
    }
}

fn unshared(
    interface: Option<InterfaceId>,
    (name, used, limit): (&'static str, usize, usize),
) -> Limit {
    Limit {
        name,
        interface,
        used,
        limit,
        sharing: None,
    }
}
