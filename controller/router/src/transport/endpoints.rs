//! The routers that we have unicast tunnels to, and keeping each tunnel on its way.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::Carrier;

use super::way::{Resolution, Way};
use crate::{Change, Intent, NextHop, Router, Subject, Tunnel, TunnelPath};

#[derive(Debug, Default)]
pub(crate) struct Endpoints {
    resolutions: BTreeMap<Ipv4Addr, Resolution>,
    /// Each address that was looked up, with an endpoint that depends on its route.
    dependents: BTreeSet<(Ipv4Addr, Ipv4Addr)>,
    /// Those that the configuration needs, whether or not BGP does.
    kept: BTreeSet<Ipv4Addr>,
    /// The next hops of BGP.
    used: BTreeSet<Ipv4Addr>,
}

impl Endpoints {
    /// The neighbour that the tunnel to `endpoint` leaves by.
    pub(crate) fn neighbor(&self, endpoint: Ipv4Addr) -> Option<NextHop> {
        Some(self.resolutions.get(&endpoint)?.way?.neighbor)
    }

    /// The same, with the headers.
    pub(crate) fn way(&self, endpoint: Ipv4Addr) -> Option<(NextHop, Carrier)> {
        let way = self.resolutions.get(&endpoint)?.way?;
        Some((way.neighbor, way.carrier))
    }

    /// Each endpoint that there is a way to, with the neighbour and the headers.
    pub(crate) fn ways(&self) -> impl Iterator<Item = (Ipv4Addr, NextHop, Carrier)> {
        self.resolutions
            .iter()
            .filter_map(|(&endpoint, resolution)| {
                resolution
                    .way
                    .map(|way| (endpoint, way.neighbor, way.carrier))
            })
    }

    /// Returns the way that it had.
    fn replace(&mut self, endpoint: Ipv4Addr, new: Option<Resolution>) -> Option<Way> {
        let old = self.resolutions.remove(&endpoint).unwrap_or_default();
        for address in old.looked_up {
            self.dependents.remove(&(address, endpoint));
        }
        if let Some(new) = new {
            let pairs = new.looked_up.iter().map(|&address| (address, endpoint));
            self.dependents.extend(pairs);
            self.resolutions.insert(endpoint, new);
        }
        old.way
    }

    fn depending_on(&self, prefix: Ipv4Net) -> BTreeSet<Ipv4Addr> {
        let first = (prefix.network(), Ipv4Addr::UNSPECIFIED);
        let last = (prefix.broadcast(), Ipv4Addr::BROADCAST);
        let pairs = self.dependents.range(first..=last);
        pairs.map(|&(_, endpoint)| endpoint).collect()
    }
}

impl Router {
    /// Also looks again for the way to every endpoint, which the configuration has a part in.
    pub(super) fn keep_endpoints(&mut self, now: Instant, kept: BTreeSet<Ipv4Addr>) {
        let all = &mut self.transport.endpoints;
        let (wanted, former) = (&kept | &all.used, std::mem::replace(&mut all.kept, kept));
        for &endpoint in former.difference(&wanted) {
            self.set_endpoint(now, endpoint, None);
        }
        for endpoint in wanted {
            self.resolve_endpoint(now, endpoint);
        }
    }

    pub(crate) fn use_endpoint(&mut self, now: Instant, endpoint: Ipv4Addr) {
        self.transport.endpoints.used.insert(endpoint);
        self.resolve_endpoint(now, endpoint);
    }

    /// BGP has no more use for a next hop.
    pub(crate) fn release_endpoint(&mut self, now: Instant, endpoint: Ipv4Addr) {
        self.transport.endpoints.used.remove(&endpoint);
        if !self.transport.endpoints.kept.contains(&endpoint) {
            self.set_endpoint(now, endpoint, None);
        }
    }

    /// Looks again for every way that the global route to `prefix` has a part in.
    pub(crate) fn resolve_endpoints(&mut self, now: Instant, prefix: Ipv4Net) {
        for endpoint in self.transport.endpoints.depending_on(prefix) {
            self.resolve_endpoint(now, endpoint);
        }
    }

    fn resolve_endpoint(&mut self, now: Instant, endpoint: Ipv4Addr) {
        let resolution = self.resolve(endpoint);
        let (cost, is_reachable) = (resolution.cost, resolution.way.is_some());
        self.set_endpoint(now, endpoint, Some(resolution));
        self.advertise_network(endpoint, is_reachable);
        if let Some(speaker) = &mut self.bgp {
            speaker.set_next_hop_cost(now, endpoint, cost);
        }
    }

    fn set_endpoint(&mut self, now: Instant, endpoint: Ipv4Addr, resolution: Option<Resolution>) {
        let new = resolution.as_ref().and_then(|resolution| resolution.way);
        let old = self.transport.endpoints.replace(endpoint, resolution);
        if old == new {
            return;
        }
        let neighbor = |way: Option<Way>| way.map(|way| way.neighbor);
        self.arp.repin(now, neighbor(old), neighbor(new));
        let id = Tunnel::Endpoint(endpoint);
        let intent = new.map(|way| Intent::Tunnel {
            id,
            carrier: way.carrier,
            path: TunnelPath::NextHop(way.neighbor),
        });
        self.changes
            .push_back(Change::of(Subject::Tunnel(id), intent));
        self.review_replicas(endpoint.into());
    }
}
