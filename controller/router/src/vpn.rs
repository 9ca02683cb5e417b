//! VPNv4 (RFC 4364): importing BGP's routes into VRFs, and the tunnels to their next hops.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{Event, Nlri, Path};
use mvpn_intent::{Carrier, Outer};
use mvpn_wire::Label;
use mvpn_wire::bgp::RouteDistinguisher;

use crate::rib::{Best, Configured};
use crate::{Change, Intent, NextHop, Router, Subject, Tunnel, TunnelPath, VrfId};

impl Router {
    pub(crate) fn follow_bgp(&mut self, now: Instant, event: Event) {
        match event {
            Event::NextHopInUse(endpoint) => self.resolve_endpoint(now, endpoint),
            Event::NextHopUnused(endpoint) => {
                self.set_endpoint(now, endpoint, None);
                self.transport.endpoints.remove(&endpoint);
            }
            Event::BestPath { nlri, old, new } => match nlri {
                Nlri::Vpnv4 { rd, prefix } => self.import(now, rd, prefix, old, new),
                Nlri::Mdt { rd, pe, group } => self.discover(now, rd, pe, group, new),
                Nlri::Ipv4Unicast { .. } | Nlri::LabeledUnicast { .. } => {}
            },
        }
    }

    /// The VRFs that import any of the path's route targets (section 4.3.1).
    pub(crate) fn importers_of(&self, path: &Path) -> BTreeSet<VrfId> {
        let targets = path.attributes.route_targets();
        let importers = targets.filter_map(|target| self.importers.get(&target));
        importers.flatten().copied().collect()
    }

    fn import(
        &mut self,
        now: Instant,
        rd: RouteDistinguisher,
        prefix: Ipv4Net,
        old: Option<Path>,
        new: Option<Path>,
    ) {
        // A reserved label names no VRF at the far end.
        let new = new.filter(|path| path.label >= Some(Label::FIRST_UNRESERVED));
        let importers = |path: &Option<Path>| path.as_ref().map(|path| self.importers_of(path));
        let had = importers(&old).unwrap_or_default();
        let has = importers(&new).unwrap_or_default();
        for &vrf in had.union(&has) {
            self.edit_route(now, vrf, prefix, |candidates| {
                match new.as_ref().filter(|_| has.contains(&vrf)) {
                    Some(path) => candidates.vpn.insert(rd, path.clone()),
                    None => candidates.vpn.remove(&rd),
                };
            });
        }
    }

    /// Looks again for the way to each of BGP's next hops within `prefix`.
    pub(crate) fn resolve_endpoints(&mut self, now: Instant, prefix: Ipv4Net) {
        let within = self
            .transport
            .endpoints
            .range(prefix.network()..=prefix.broadcast());
        for endpoint in within.map(|(&endpoint, _)| endpoint).collect::<Vec<_>>() {
            self.resolve_endpoint(now, endpoint);
        }
    }

    /// A next hop counts as reachable only if the switch can send to it.
    fn resolve_endpoint(&mut self, now: Instant, address: Ipv4Addr) {
        let global = self.vrfs.get(&VrfId::GLOBAL);
        let way = match global.and_then(|global| global.rib.longest_match(address)) {
            Some(Best::Configured(Configured::Connected(interface))) => {
                Some((NextHop { interface, address }, 0))
            }
            Some(Best::Igp(route)) => route.gateway.map(|gateway| (gateway, route.metric)),
            _ => None,
        };
        let (next_hop, cost) = way.unzip();
        self.set_endpoint(now, address, next_hop);
        if let Some(speaker) = &mut self.bgp {
            speaker.set_next_hop_cost(address, cost);
        }
    }

    fn set_endpoint(&mut self, now: Instant, endpoint: Ipv4Addr, next_hop: Option<NextHop>) {
        let old = self
            .transport
            .endpoints
            .insert(endpoint, next_hop)
            .flatten();
        self.arp.repin(now, old, next_hop);
        let id = Tunnel::Endpoint(endpoint);
        let intent = next_hop.map(|next_hop| self.tunnel(endpoint, next_hop));
        self.changes
            .push_back(Change::of(Subject::Tunnel(id), intent));
    }

    fn tunnel(&self, destination: Ipv4Addr, next_hop: NextHop) -> Intent {
        let outer = Outer {
            source: self.address,
            destination,
            ttl: self.tunnel_ttl,
        };
        Intent::Tunnel {
            id: Tunnel::Endpoint(destination),
            carrier: Carrier::Gre(outer, None),
            path: TunnelPath::NextHop(next_hop),
        }
    }
}
