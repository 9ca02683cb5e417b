//! Unicast routes and labels.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_pim::InterfaceId;
use mvpn_wire::Label;

use super::Table;
use crate::Subject;
use crate::rib::{Best, Configured};

/// The best unicast route to a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// What the switch holds for it.
    pub subject: Subject,
    /// The destination.
    pub prefix: Ipv4Net,
    /// `local`, `connected`, `static`, `kernel` or `bgp`.
    pub protocol: &'static str,
    /// The gateway, or the PE at the end of the tunnel.
    pub next_hop: Option<Ipv4Addr>,
    /// The interface that packets leave by.
    pub interface: Option<InterfaceId>,
    /// The far PE's label.
    pub label: Option<Label>,
}

impl<'a> Table<'a> {
    /// Its unicast routes, by prefix.
    pub fn routes(&self) -> impl Iterator<Item = Route> + use<'a> {
        let Self { router, id, vrf } = *self;
        vrf.rib.iter().map(move |(prefix, best)| {
            let gateway = best.gateway();
            let mut route = Route {
                subject: Subject::Route(id, prefix),
                prefix,
                protocol: protocol(best),
                next_hop: gateway.map(|gateway| gateway.address),
                interface: gateway.map(|gateway| gateway.interface),
                label: None,
            };
            match best {
                Best::Configured(Configured::Connected(link)) => route.interface = Some(link),
                Best::Vpn(path) => {
                    let way_out = router
                        .transport
                        .endpoints
                        .get(&path.next_hop)
                        .copied()
                        .flatten();
                    route.next_hop = Some(path.next_hop);
                    route.interface = way_out.map(|gateway| gateway.interface);
                    route.label = path.label;
                }
                _ => {}
            }
            route
        })
    }
}

fn protocol(best: Best<'_>) -> &'static str {
    match best {
        Best::Configured(Configured::Local) => "local",
        Best::Configured(Configured::Connected(_)) => "connected",
        Best::Configured(Configured::Static(_)) => "static",
        Best::Igp(_) => "kernel",
        Best::Vpn(_) => "bgp",
    }
}
