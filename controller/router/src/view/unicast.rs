//! Unicast routes and labels.

use std::iter::successors;
use std::net::Ipv4Addr;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_intent::{Carrier, LabelAction};
use mvpn_pim::InterfaceId;
use mvpn_wire::Label;

use super::Table;
use crate::rib::{Best, Configured};
use crate::transport::{LabelOwner, TransitLabel};
use crate::{NextHop, Router, Subject, Tunnel, VrfId};

/// The best unicast route to a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The destination.
    pub prefix: Ipv4Net,
    /// `local`, `connected`, `static`, `kernel` or `bgp`.
    pub protocol: &'static str,
    /// The gateway, or the router at the end of the tunnel.
    pub next_hop: Option<Ipv4Addr>,
    /// The interface that packets leave by.
    pub interface: Option<InterfaceId>,
    /// The BGP next hop's label.
    pub label: Option<Label>,
    /// When it began to lead there.
    pub since: Instant,
}

/// One of this router's labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LocalLabel {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The label that packets arrive with.
    pub in_label: Label,
    /// `vrf`, `reserved`, `static`, `network`, `bgp`, `membership` or `pseudowire`.
    pub owner: &'static str,
    /// `route`, `multicast`, `bridge`, `swap` or `pop`.
    pub action: &'static str,
    /// The table that they are routed in.
    pub vrf: Option<VrfId>,
    /// The label that it is swapped for.
    pub out_label: Option<Label>,
    /// The router that they are sent or tunnelled to.
    pub next_hop: Option<Ipv4Addr>,
    /// The interface that they leave by, while there is a way to that router.
    pub interface: Option<InterfaceId>,
}

/// The way by which labelled packets reach another router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnicastTunnel {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The router.
    pub endpoint: Ipv4Addr,
    /// The neighbour that it leaves by.
    pub via: NextHop,
    /// Where its GRE ends, if it has any.
    pub gre_to: Option<Ipv4Addr>,
    /// The labels above a packet's own, outermost first.
    pub labels: Vec<Label>,
}

impl Router {
    /// Its tunnels to BGP's next hops and to the neighbours of `[mpls]`, by endpoint.
    pub fn unicast_tunnels(&self) -> impl Iterator<Item = UnicastTunnel> {
        let ways = self.transport.endpoints.ways();
        ways.map(|(endpoint, via, carrier)| {
            let (gre_to, labels) = match carrier {
                Carrier::Gre(outer, label) => (Some(outer.destination), [label, None]),
                Carrier::Mpls(labels) => (None, labels),
                Carrier::Multicast(..) | Carrier::Aggregate(..) | Carrier::Register(..) => {
                    (None, [None, None])
                }
            };
            UnicastTunnel {
                subject: Subject::Tunnel(Tunnel::Endpoint(endpoint)),
                endpoint,
                via,
                gre_to,
                labels: labels.into_iter().flatten().collect(),
            }
        })
    }

    /// The VRFs' labels, then its others, each in ascending order.
    pub fn labels(&self) -> impl Iterator<Item = LocalLabel> {
        self.vrf_labels().chain(self.other_labels_after(None))
    }

    /// The VRFs' labels.
    pub fn vrf_labels(&self) -> impl Iterator<Item = LocalLabel> {
        let vpns = self.vpns.iter();
        vpns.map(|(&id, vpn)| self.local_label(vpn.label, LabelAction::Route(id), "vrf"))
    }

    /// Its other labels in ascending order, from after one on.
    pub fn other_labels_after(&self, after: Option<Label>) -> impl Iterator<Item = LocalLabel> {
        let transit = |(&label, &TransitLabel { action, owner })| {
            let owner = match owner {
                LabelOwner::Reserved => "reserved",
                LabelOwner::Static => "static",
                LabelOwner::Network => "network",
                LabelOwner::Bgp => "bgp",
                LabelOwner::Membership => "membership",
                LabelOwner::Pseudowire => "pseudowire",
            };
            self.local_label(label, action, owner)
        };
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        self.transport.labels.range(range).map(transit)
    }

    fn local_label(&self, label: Label, action: LabelAction, owner: &'static str) -> LocalLabel {
        let (action, vrf, tunnel, out_label) = match action {
            LabelAction::Route(vrf) => ("route", Some(vrf), None, None),
            LabelAction::Multicast(vrf) => ("multicast", Some(vrf), None, None),
            LabelAction::Bridge(instance, pe) => {
                ("bridge", Some(instance), Some(Tunnel::Endpoint(pe)), None)
            }
            LabelAction::Swap(tunnel, label) => ("swap", None, Some(tunnel), Some(label)),
            LabelAction::Pop(tunnel) => ("pop", None, Some(tunnel), None),
        };
        let next_hop = match tunnel {
            Some(Tunnel::Endpoint(address)) => Some(address),
            _ => None,
        };
        LocalLabel {
            subject: Subject::Label(label),
            in_label: label,
            owner,
            action,
            vrf,
            out_label,
            next_hop,
            interface: next_hop.and_then(|address| self.interface_towards(address)),
        }
    }

    fn interface_towards(&self, endpoint: Ipv4Addr) -> Option<InterfaceId> {
        Some(self.transport.endpoints.neighbor(endpoint)?.interface)
    }
}

impl<'a> Table<'a> {
    /// Its unicast routes, by prefix.
    pub fn routes(&self) -> impl Iterator<Item = Route> + use<'a> {
        let table = *self;
        let prefixes = self.prefixes_after(None);
        prefixes.filter_map(move |prefix| table.route(prefix))
    }

    /// Its prefixes in order, from after one on. That one need not exist.
    pub fn prefixes_after(
        &self,
        after: Option<Ipv4Net>,
    ) -> impl Iterator<Item = Ipv4Net> + use<'a> {
        self.vrf.rib.prefixes_after(after)
    }

    /// The route that packets to `address` take.
    pub fn route_to(&self, address: Ipv4Addr) -> Option<Route> {
        let mut covering = successors(Some(Ipv4Net::from(address)), Ipv4Net::supernet);
        covering.find_map(|prefix| self.route(prefix))
    }

    /// The route to exactly this prefix. There is none while its links are down.
    pub fn route(&self, prefix: Ipv4Net) -> Option<Route> {
        let best = self.vrf.rib.get(prefix)?;
        let gateway = best.gateway();
        let mut route = Route {
            subject: Subject::Route(self.id, prefix),
            prefix,
            protocol: protocol(best),
            next_hop: gateway.map(|gateway| gateway.address),
            interface: gateway.map(|gateway| gateway.interface),
            label: None,
            since: self.vrf.rib.since(prefix)?,
        };
        match best {
            Best::Configured(Configured::Connected(link)) => route.interface = Some(link),
            Best::Igp(_) if self.is_static(&route) => route.protocol = "static",
            Best::Labeled(path) | Best::Vpn(path) => {
                route.next_hop = best.bgp_next_hop();
                route.interface = self.router.interface_towards(path.next_hop);
                route.label = path.label;
            }
            _ => {}
        }
        Some(route)
    }

    /// The global table's static routes come to it by way of the kernel.
    fn is_static(&self, route: &Route) -> bool {
        let mut global = self
            .router
            .config
            .routes
            .iter()
            .filter(|it| it.vrf.is_none());
        self.id == VrfId::GLOBAL
            && global.any(|it| (it.prefix, Some(it.via)) == (route.prefix, route.next_hop))
    }
}

fn protocol(best: Best<'_>) -> &'static str {
    match best {
        Best::Configured(Configured::Local) => "local",
        Best::Configured(Configured::Connected(_)) => "connected",
        Best::Configured(Configured::Static(_)) => "static",
        Best::Igp(_) => "kernel",
        Best::Labeled(_) | Best::Vpn(_) => "bgp",
    }
}
