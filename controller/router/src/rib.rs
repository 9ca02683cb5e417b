//! One unicast routing table: every route to each prefix, and the choice among them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{Path, select_best};
use mvpn_pim::InterfaceId;
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;
use prefix_trie::PrefixMap;

use crate::NextHop;

/// A route as the kernel has it: from an IGP, a PE-CE protocol or the configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IgpRoute {
    /// The neighbour. Without one, the switch discards the prefix.
    pub gateway: Option<NextHop>,
    /// Its cost, by which BGP breaks ties.
    pub metric: u32,
}

/// A route that follows from the configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Configured {
    /// An address of this router.
    Local,
    Connected(InterfaceId),
    Static(NextHop),
}

impl Configured {
    pub(crate) fn interface(self) -> Option<InterfaceId> {
        match self {
            Self::Local => None,
            Self::Connected(interface) | Self::Static(NextHop { interface, .. }) => Some(interface),
        }
    }
}

impl IgpRoute {
    pub(crate) fn interface(self) -> Option<InterfaceId> {
        self.gateway.map(|gateway| gateway.interface)
    }
}

/// The route in use. A variant is preferred to those after it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Best<'a> {
    Configured(Configured),
    Igp(IgpRoute),
    /// Labelled unicast, which only the global table has.
    Labeled(&'a Path),
    Vpn(&'a Path),
}

#[derive(Debug, Default)]
pub(crate) struct Candidates {
    pub(crate) configured: BTreeSet<Configured>,
    pub(crate) igp: Option<IgpRoute>,
    pub(crate) labeled: Option<Path>,
    /// BGP's best path under each RD. A site with two PEs may be known under two.
    pub(crate) vpn: BTreeMap<RouteDistinguisher, Path>,
    /// The links of these routes that are down.
    down: BTreeSet<InterfaceId>,
    /// When the best of them began to lead where it does.
    since: Option<Instant>,
}

/// Where a route leads. A change of cost, or of any other attribute, leaves it the same.
#[derive(PartialEq, Eq)]
enum Way {
    Configured(Configured),
    Igp(Option<NextHop>),
    Bgp(Ipv4Addr, Option<Label>),
}

impl Candidates {
    pub(crate) fn set_link(&mut self, interface: InterfaceId, is_up: bool) {
        match is_up {
            true => self.down.remove(&interface),
            false => self.down.insert(interface),
        };
    }

    fn best(&self) -> Option<Best<'_>> {
        let vpn = || select_best(&self.vpn).map(|(_, path)| Best::Vpn(path));
        let labeled = self.labeled.as_ref().map(Best::Labeled);
        self.best_interior().or(labeled).or_else(vpn)
    }

    fn way(&self) -> Option<Way> {
        Some(match self.best()? {
            Best::Configured(route) => Way::Configured(route),
            Best::Igp(route) => Way::Igp(route.gateway),
            Best::Labeled(path) | Best::Vpn(path) => Way::Bgp(path.next_hop, path.label),
        })
    }

    fn best_interior(&self) -> Option<Best<'_>> {
        let works = |link: Option<InterfaceId>| link.is_none_or(|link| !self.down.contains(&link));
        let configured = self
            .configured
            .iter()
            .find(|route| works(route.interface()));
        let igp = self.igp.filter(|route| works(route.interface()));
        let configured = configured.copied().map(Best::Configured);
        configured.or(igp.map(Best::Igp))
    }

    fn depends_on(&self, interface: InterfaceId) -> bool {
        let configured = self.configured.iter().map(|route| route.interface());
        let mut links = configured.chain(self.igp.map(IgpRoute::interface));
        links.any(|link| link == Some(interface)) || self.down.contains(&interface)
    }

    fn is_empty(&self) -> bool {
        let has_bgp_route = self.labeled.is_some() || !self.vpn.is_empty();
        self.configured.is_empty() && self.igp.is_none() && !has_bgp_route
    }
}

impl<'a> Best<'a> {
    /// The neighbour that the route leads through, if it names one.
    pub(crate) fn gateway(self) -> Option<NextHop> {
        match self {
            Self::Configured(Configured::Static(gateway)) => Some(gateway),
            Self::Igp(route) => route.gateway,
            _ => None,
        }
    }

    /// The router that a route of BGP's leads through.
    pub(crate) fn bgp_next_hop(self) -> Option<Ipv4Addr> {
        self.path().map(|path| path.next_hop)
    }

    /// The administrative distance that other routers give such a route, and put in their Asserts.
    pub(crate) fn preference(self) -> u32 {
        match self {
            Self::Configured(Configured::Local | Configured::Connected(_)) => 0,
            Self::Configured(Configured::Static(_)) => 1,
            Self::Igp(_) => 110,
            Self::Labeled(_) | Self::Vpn(_) => 200,
        }
    }

    /// The kernel's metric, or the cost of the BGP next hop.
    pub(crate) fn metric(self) -> u32 {
        match self {
            Self::Igp(route) => route.metric,
            _ => self.path().and_then(|path| path.igp_cost).unwrap_or(0),
        }
    }

    pub(crate) fn path(self) -> Option<&'a Path> {
        match self {
            Self::Labeled(path) | Self::Vpn(path) => Some(path),
            Self::Configured(_) | Self::Igp(_) => None,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Rib(PrefixMap<Ipv4Net, Candidates>);

impl Rib {
    /// Returns whether the prefix now leads elsewhere.
    pub(crate) fn edit(
        &mut self,
        now: Instant,
        prefix: Ipv4Net,
        edit: impl FnOnce(&mut Candidates),
    ) -> bool {
        let candidates = self.0.entry(prefix).or_default();
        let old = candidates.way();
        edit(candidates);
        let has_changed = candidates.way() != old;
        if has_changed {
            candidates.since = Some(now);
        }
        if candidates.is_empty() {
            self.0.remove(&prefix);
        }
        has_changed
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn since(&self, prefix: Ipv4Net) -> Option<Instant> {
        self.0.get(&prefix)?.since
    }

    pub(crate) fn prefixes_after(&self, after: Option<Ipv4Net>) -> impl Iterator<Item = Ipv4Net> {
        let all = self
            .0
            .iter_from(&after.unwrap_or_default(), after.is_none());
        all.map(|(prefix, _)| prefix)
    }

    pub(crate) fn get(&self, prefix: Ipv4Net) -> Option<Best<'_>> {
        self.0.get(&prefix)?.best()
    }

    /// The RD of the best VPN route to `prefix`.
    pub(crate) fn distinguisher(&self, prefix: Ipv4Net) -> Option<RouteDistinguisher> {
        select_best(&self.0.get(&prefix)?.vpn).map(|(&rd, _)| rd)
    }

    pub(crate) fn longest_match(&self, address: Ipv4Addr) -> Option<Best<'_>> {
        // A prefix whose routes are all down hides nothing.
        let host = address.into();
        let covering = self.0.cover(&host);
        covering
            .filter_map(|(_, candidates)| candidates.best())
            .last()
    }

    /// The longest match among the routes that are not BGP's.
    pub(crate) fn interior_match(&self, address: Ipv4Addr) -> Option<Best<'_>> {
        let host = address.into();
        let covering = self.0.cover(&host);
        covering
            .filter_map(|(_, candidates)| candidates.best_interior())
            .last()
    }

    /// Every prefix that has a route, usable or not, with the kernel's if it has one.
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = (Ipv4Net, Option<IgpRoute>)> {
        self.0.iter().map(|(prefix, routes)| (prefix, routes.igp))
    }

    /// The prefixes whose best route may change with the state of a link.
    pub(crate) fn through(&self, interface: InterfaceId) -> Vec<Ipv4Net> {
        let all = self.0.iter();
        let affected = all.filter(|(_, candidates)| candidates.depends_on(interface));
        affected.map(|(prefix, _)| prefix).collect()
    }
}
