//! The routes of a VRF's own sites: learning them, and advertising them to the other PEs.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::{LocalRoute, Nlri};
use mvpn_config as config;
use mvpn_wire::Label;
use mvpn_wire::bgp::{RouteDistinguisher, RouteTarget};

use crate::limits::Allowance;
use crate::receive::Discard;
use crate::rib::{Best, Configured};
use crate::{IgpRoute, InterfaceId, NextHop, Router, VrfId};

/// What a VRF has that the global table has not.
#[derive(Debug)]
pub(crate) struct Vpn {
    rd: RouteDistinguisher,
    pub(crate) label: Label,
    targets: Vec<RouteTarget>,
    connector: Option<Ipv4Addr>,
    pub(crate) has_namespace: bool,
    pub(crate) learned: LearnedRoutes,
}

impl Vpn {
    fn new(given: &config::Vrf, label: Label, pe: Ipv4Addr) -> Self {
        Self {
            rd: given.rd,
            label,
            targets: given.export.clone(),
            connector: connector(given, pe),
            has_namespace: given.namespace.is_some(),
            learned: LearnedRoutes::default(),
        }
    }
}

/// Only multicast needs to know the PE behind a border router.
fn connector(given: &config::Vrf, pe: Ipv4Addr) -> Option<Ipv4Addr> {
    (given.mdt.is_some() || given.aggregate.is_some()).then_some(pe)
}

/// The account of what a customer's routing protocol has put into a VRF.
#[derive(Debug, Default)]
pub(crate) struct LearnedRoutes {
    routes: HashMap<Ipv4Net, Option<NextHop>>,
    /// How many routes name each gateway.
    gateways: HashMap<NextHop, usize>,
    /// And how many lead out of each interface.
    links: HashMap<InterfaceId, usize>,
}

impl LearnedRoutes {
    pub(crate) fn route_count(&self) -> usize {
        self.routes.len()
    }

    pub(crate) fn route_count_on(&self, interface: InterfaceId) -> usize {
        self.links.get(&interface).copied().unwrap_or(0)
    }

    pub(crate) fn gateway_count(&self) -> usize {
        self.gateways.len()
    }

    /// Replaces the route to `prefix`. If the new one is refused, the old one is gone all the same.
    pub(crate) fn admit(
        &mut self,
        prefix: Ipv4Net,
        route: Option<IgpRoute>,
        allowed: Allowance,
        allowed_on_link: Option<usize>,
    ) -> Result<(), Discard> {
        if let Some(gateway) = self.routes.remove(&prefix).flatten() {
            count_down(&mut self.gateways, gateway);
            count_down(&mut self.links, gateway.interface);
        }
        let Some(IgpRoute { gateway, .. }) = route else {
            return Ok(());
        };
        // RFC 1812 section 5.3.7.
        if matches!(prefix.network().octets(), [127 | 224.., ..]) {
            return Err(Discard::MartianSiteRoute);
        }
        let is_new_gateway = gateway.is_some_and(|gateway| !self.gateways.contains_key(&gateway));
        let on_link = gateway.map_or(0, |gateway| self.route_count_on(gateway.interface));
        if self.routes.len() >= allowed.site_routes
            || allowed_on_link.is_some_and(|limit| on_link >= limit)
            || (is_new_gateway && self.gateways.len() >= allowed.site_gateways)
        {
            return Err(Discard::SiteRouteLimit);
        }
        self.routes.insert(prefix, gateway);
        if let Some(gateway) = gateway {
            *self.gateways.entry(gateway).or_default() += 1;
            *self.links.entry(gateway.interface).or_default() += 1;
        }
        Ok(())
    }
}

fn count_down<K: Eq + Hash>(counts: &mut HashMap<K, usize>, key: K) {
    match counts.get_mut(&key) {
        Some(count @ 2..) => *count -= 1,
        _ => _ = counts.remove(&key),
    }
}

impl Router {
    pub(crate) fn originate(&mut self, route: LocalRoute) {
        let nlri = route.nlri;
        if let Some(Err(error)) = self.bgp.as_mut().map(|speaker| speaker.originate(route)) {
            tracing::error!(?nlri, %error, "cannot advertise a route");
        }
    }

    pub(crate) fn withdraw(&mut self, nlri: Nlri) {
        if let Some(speaker) = &mut self.bgp {
            speaker.withdraw(&nlri);
        }
    }

    /// Advertises the VRF's routes as `given` says, and offers them to its namespace.
    pub(crate) fn set_vpn(&mut self, id: VrfId, given: &config::Vrf, label: Label) {
        let mut vpn = Vpn::new(given, label, self.address);
        vpn.learned = self
            .vpns
            .remove(&id)
            .map(|it| it.learned)
            .unwrap_or_default();
        self.vpns.insert(id, vpn);
        for prefix in self.prefixes_of(id) {
            self.export(id, prefix);
            self.offer(id, prefix, None);
        }
    }

    pub(crate) fn withdraw_all(&mut self, id: VrfId) {
        if let Some(rd) = self.vpns.get(&id).map(|vpn| vpn.rd) {
            for prefix in self.prefixes_of(id) {
                self.withdraw(Nlri::Vpnv4 { rd, prefix });
            }
        }
    }

    /// Advertises `prefix` while the VRF's best route to it is its own (RFC 4364 section 4.3.2).
    pub(crate) fn export(&mut self, id: VrfId, prefix: Ipv4Net) {
        let (Some(vpn), Some(vrf)) = (self.vpns.get(&id), self.vrfs.get(&id)) else {
            return;
        };
        let (rd, pe) = (vpn.rd, self.address);
        match vrf.rib.get(prefix) {
            None | Some(Best::Vpn(_) | Best::Labeled(_) | Best::Configured(Configured::Local)) => {
                self.withdraw(Nlri::Vpnv4 { rd, prefix });
            }
            Some(Best::Configured(_) | Best::Igp(_)) => {
                let targets = vpn.targets.clone();
                self.originate(LocalRoute::vpnv4(
                    rd,
                    prefix,
                    vpn.label,
                    pe,
                    targets,
                    vpn.connector,
                ));
            }
        }
    }
}
