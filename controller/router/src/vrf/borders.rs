//! The border routers by which provider trees leave the AS (draft-rosen-vpn-mcast-07 section 5.6).
//!
//! Core routers have no route to a PE of another AS, so a join towards one names the BGP next hop
//! in a vector: that of a labelled-unicast route (RFC 5496) or, where the PE has no unicast route
//! at all, that of an MDT-SAFI route (RFC 6037 section 4.6).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::{Path, select_best};
use mvpn_pim::Vector;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use super::Vrf;
use crate::rib::{Best, Configured, Rib};
use crate::{Router, VrfId};

/// BGP's best MDT-SAFI paths, by PE. Every tree of a PE can use any of them, which is how its Data
/// MDTs, which have no routes, find their way.
#[derive(Debug, Default)]
pub(crate) struct MdtRoutes(BTreeMap<Ipv4Addr, BTreeMap<(RouteDistinguisher, PGroup), Path>>);

impl MdtRoutes {
    fn set(&mut self, pe: Ipv4Addr, key: (RouteDistinguisher, PGroup), path: Option<&Path>) {
        let paths = self.0.entry(pe).or_default();
        match path {
            Some(path) => paths.insert(key, path.clone()),
            None => paths.remove(&key),
        };
        if paths.is_empty() {
            self.0.remove(&pe);
        }
    }

    /// See [`mvpn_pim::Mrib::vector`]. An MDT-SAFI route ranks as a host route of the lowest
    /// preference: a default route in the IGP does not hide it.
    pub(super) fn vector(
        &self,
        rib: &Rib,
        root: Ipv4Addr,
        rd: Option<RouteDistinguisher>,
    ) -> Option<Vector> {
        if let Some(wanted) = rd {
            return self.best(root, |rd, _| rd == wanted);
        }
        let unicast = rib.longest_match(root);
        let labeled = unicast.and_then(Best::bgp_next_hop);
        let labeled = labeled.map(|proxy| Vector { proxy, rd: None });
        let is_on_link = matches!(unicast, Some(Best::Configured(Configured::Connected(_))));
        if is_on_link || rib.get(root.into()).is_some() {
            return labeled;
        }
        let names_border =
            |path: &Path| path.next_hop != root && path.attributes.as_path.hops() > 0;
        self.best(root, |_, path| names_border(path)).or(labeled)
    }

    fn best(
        &self,
        pe: Ipv4Addr,
        is_eligible: impl Fn(RouteDistinguisher, &Path) -> bool,
    ) -> Option<Vector> {
        let paths = self.0.get(&pe)?.iter().map(|(&(rd, _), path)| (rd, path));
        let (rd, path) = select_best(paths.filter(|&(rd, path)| is_eligible(rd, path)))?;
        Some(Vector {
            proxy: path.next_hop,
            rd: Some(rd),
        })
    }
}

impl Vrf {
    /// A PE's best MDT-SAFI paths, whether or not they are of our VPNs.
    pub(crate) fn mdt_routes_of(
        &self,
        pe: Ipv4Addr,
    ) -> impl Iterator<Item = (RouteDistinguisher, PGroup, &Path)> {
        let paths = self.mdt_routes.0.get(&pe).into_iter().flatten();
        paths.map(|(&(rd, group), path)| (rd, group, path))
    }
}

impl Router {
    /// Follows an MDT-SAFI route for the sake of trees, whether or not it is of one of our VPNs.
    pub(crate) fn route_trees_of(
        &mut self,
        now: Instant,
        rd: RouteDistinguisher,
        pe: Ipv4Addr,
        group: PGroup,
        path: Option<&Path>,
    ) {
        if let Some(global) = self.vrfs.get_mut(&VrfId::GLOBAL) {
            global.mdt_routes.set(pe, (rd, group), path);
        }
        self.with_pim(VrfId::GLOBAL, |pim, routes| {
            pim.routes_changed(now, pe.into(), routes)
        });
    }
}
