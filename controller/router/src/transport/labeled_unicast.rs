//! IPv4 labelled unicast (RFC 8277), which joins the PEs of two ASes (RFC 4364 section 10 c).

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_bgp::{EXPLICIT_NULL, IMPLICIT_NULL, LocalRoute, Nlri, Path};
use mvpn_intent::LabelAction;
use mvpn_wire::Label;

use super::LabelOwner;
use crate::restart::Purpose;
use crate::{Interface, NextHop, RouteAction, Router, Tunnel, VrfId};

impl Router {
    pub(super) fn set_networks(&mut self, now: Instant, wanted: &BTreeSet<Ipv4Addr>) {
        let route_globally = LabelAction::Route(VrfId::GLOBAL);
        self.bind_label(EXPLICIT_NULL, route_globally, LabelOwner::Reserved);
        let held = BTreeSet::from_iter(self.transport.networks.keys().copied());
        for &address in held.symmetric_difference(wanted) {
            match self.transport.networks.remove(&address) {
                Some(label) => self.end_network(now, address, label),
                None => self.start_network(now, address),
            }
        }
        // Which routes the router knows better than depends on its networks and its links.
        let routes = self.bgp.iter().flat_map(|speaker| speaker.routes());
        let routes = routes.filter_map(|route| match route.nlri {
            Nlri::LabeledUnicast { prefix } if route.best => Some((prefix, route.path.clone())),
            _ => None,
        });
        for (prefix, path) in Vec::from_iter(routes) {
            self.follow_labeled_route(now, prefix, Some(path));
        }
    }

    fn start_network(&mut self, now: Instant, address: Ipv4Addr) {
        // Not by its place in the file: after an edit, a stale label would lead to another PE.
        let Some(label) = self.take_own_label(now, Purpose::Network(address)) else {
            return tracing::warn!(%address, "no dynamic label is free for a network");
        };
        self.transport.networks.insert(address, label);
        if address == self.address {
            // The switch looks up one label only, so a VRF's must arrive on top.
            self.originate(LocalRoute::labeled_unicast(
                address.into(),
                IMPLICIT_NULL,
                address,
            ));
        }
    }

    fn end_network(&mut self, now: Instant, address: Ipv4Addr, label: Label) {
        self.unbind_label(label);
        self.withdraw(Nlri::LabeledUnicast {
            prefix: address.into(),
        });
        self.give_back_own_label(now, Purpose::Network(address), label);
    }

    /// Advertises `address`, if it is one of `networks`, for as long as it is reachable.
    pub(super) fn advertise_network(&mut self, address: Ipv4Addr, is_reachable: bool) {
        let label = self.transport.networks.get(&address);
        let Some(&label) = label.filter(|_| address != self.address) else {
            return;
        };
        let prefix = address.into();
        if is_reachable {
            let action = LabelAction::Pop(Tunnel::Endpoint(address));
            self.bind_label(label, action, LabelOwner::Network);
            self.originate(LocalRoute::labeled_unicast(prefix, label, self.address));
        } else {
            self.unbind_label(label);
            self.withdraw(Nlri::LabeledUnicast { prefix });
        }
    }

    pub(crate) fn follow_labeled_route(
        &mut self,
        now: Instant,
        prefix: Ipv4Net,
        path: Option<Path>,
    ) {
        let path = path.filter(|path| !self.knows_better(prefix, path));
        self.edit_route(now, VrfId::GLOBAL, prefix, |candidates| {
            candidates.labeled = path;
        });
    }

    /// Being longer, such a route would hide one that the router depends on: to a neighbour, to
    /// the route's own next hop, or to a PE that two border routers would send each other.
    fn knows_better(&self, prefix: Ipv4Net, path: &Path) -> bool {
        let is_host = prefix.prefix_len() == 32;
        self.core_link_holding(prefix).is_some()
            || prefix == path.next_hop.into()
            || (is_host && self.transport.networks.contains_key(&prefix.addr()))
    }

    /// What becomes of an IP packet that follows a labelled-unicast route.
    pub(crate) fn labeled_action(&self, path: &Path) -> RouteAction {
        let address = path.next_hop;
        let tunnel = Tunnel::Endpoint(address);
        match path.label {
            Some(IMPLICIT_NULL) => match self.core_link_holding(address.into()) {
                Some(link) => RouteAction::Forward(NextHop {
                    interface: link.id,
                    address,
                }),
                // A tunnel carries only labelled packets, and this label means the same.
                None => RouteAction::Encapsulate(tunnel, EXPLICIT_NULL),
            },
            Some(label) => RouteAction::Encapsulate(tunnel, label),
            None => RouteAction::Discard,
        }
    }

    fn core_link_holding(&self, prefix: Ipv4Net) -> Option<&Interface> {
        let core = &self.vrfs.get(&VrfId::GLOBAL)?.interfaces;
        let mut links = core.iter().filter_map(|id| self.interfaces.get(id));
        links.find(|link| link.address.contains(&prefix))
    }
}
