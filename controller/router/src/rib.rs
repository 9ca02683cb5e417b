//! One unicast routing table: every route to each prefix, and the choice among them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::{Path, select_best};
use mvpn_pim::InterfaceId;
use mvpn_wire::bgp::RouteDistinguisher;
use prefix_trie::PrefixMap;

use crate::NextHop;

/// A route of the global table, as the kernel has it from an IGP or from the configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IgpRoute {
    /// The neighbour on a core link. Without one, the switch discards the prefix.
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

/// The route in use. A variant is preferred to those after it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Best<'a> {
    Configured(Configured),
    Igp(IgpRoute),
    Vpn(&'a Path),
}

#[derive(Debug, Default)]
pub(crate) struct Candidates {
    pub(crate) configured: Option<Configured>,
    pub(crate) igp: Option<IgpRoute>,
    /// BGP's best path under each RD. A site with two PEs may be known under two.
    pub(crate) vpn: BTreeMap<RouteDistinguisher, Path>,
}

impl Candidates {
    fn best(&self) -> Option<Best<'_>> {
        let configured = self.configured.map(Best::Configured);
        let vpn = || select_best(&self.vpn).map(|(_, path)| Best::Vpn(path));
        configured.or(self.igp.map(Best::Igp)).or_else(vpn)
    }

    fn is_empty(&self) -> bool {
        self.configured.is_none() && self.igp.is_none() && self.vpn.is_empty()
    }
}

impl Best<'_> {
    /// The neighbour that the route leads through, if it names one.
    pub(crate) fn gateway(self) -> Option<NextHop> {
        match self {
            Self::Configured(Configured::Static(gateway)) => Some(gateway),
            Self::Igp(route) => route.gateway,
            _ => None,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Rib(PrefixMap<Ipv4Net, Candidates>);

impl Rib {
    pub(crate) fn edit(&mut self, prefix: Ipv4Net, edit: impl FnOnce(&mut Candidates)) {
        let candidates = self.0.entry(prefix).or_default();
        edit(candidates);
        if candidates.is_empty() {
            self.0.remove(&prefix);
        }
    }

    pub(crate) fn get(&self, prefix: Ipv4Net) -> Option<Best<'_>> {
        self.0.get(&prefix)?.best()
    }

    pub(crate) fn longest_match(&self, address: Ipv4Addr) -> Option<Best<'_>> {
        self.0.get_lpm(&address.into())?.1.best()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Ipv4Net, Best<'_>)> {
        let all = self.0.iter();
        all.filter_map(|(prefix, candidates)| Some((prefix, candidates.best()?)))
    }
}
