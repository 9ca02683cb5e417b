//! Finding the neighbour and the headers by which a labelled packet reaches a router.

use std::net::Ipv4Addr;

use mvpn_bgp::{IMPLICIT_NULL, NextHopCost};
use mvpn_intent::{Carrier, Outer};
use mvpn_wire::Label;

use crate::rib::{Best, Configured, Rib};
use crate::{NextHop, Router, VrfId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Way {
    pub(super) neighbor: NextHop,
    pub(super) carrier: Carrier,
    cost: u32,
}

impl Way {
    /// This way, and then on from its end by that router's `label`.
    fn onward(self, label: Label) -> Option<Self> {
        let carrier = match self.carrier {
            carrier if label == IMPLICIT_NULL => carrier,
            Carrier::Gre(outer, None) => Carrier::Gre(outer, Some(label)),
            Carrier::Mpls([None, None]) => Carrier::Mpls([Some(label), None]),
            Carrier::Mpls([top, None]) => Carrier::Mpls([top, Some(label)]),
            _ => return None,
        };
        Some(Self { carrier, ..self })
    }
}

#[derive(Debug, Default)]
pub(super) struct Resolution {
    /// There is one only if the switch can send by it.
    pub(super) way: Option<Way>,
    pub(super) cost: NextHopCost,
    /// It holds until the route to one of these changes.
    pub(super) looked_up: Vec<Ipv4Addr>,
}

impl Router {
    pub(super) fn resolve(&self, address: Ipv4Addr) -> Resolution {
        let Some(global) = self.vrfs.get(&VrfId::GLOBAL) else {
            return Resolution::default();
        };
        let mut search = Search {
            router: self,
            rib: &global.rib,
            looked_up: Vec::new(),
        };
        let interior = search.interior_way(address);
        let way = search.labeled_way(address).or(interior);
        Resolution {
            way,
            cost: NextHopCost {
                interior: interior.map(|way| way.cost),
                overall: way.map(|way| way.cost),
            },
            looked_up: search.looked_up,
        }
    }
}

struct Search<'a> {
    router: &'a Router,
    rib: &'a Rib,
    looked_up: Vec<Ipv4Addr>,
}

impl Search<'_> {
    /// Only a host route will do (RFC 4364 section 10). The label of a shorter one ends at
    /// whichever router aggregated it, which would read the label beneath as one of its own.
    fn labeled_way(&mut self, address: Ipv4Addr) -> Option<Way> {
        let Best::Labeled(path) = self.rib.get(address.into())? else {
            return None;
        };
        self.interior_way(path.next_hop)?.onward(path.label?)
    }

    fn interior_way(&mut self, address: Ipv4Addr) -> Option<Way> {
        let (gateway, cost) = self.route(address)?;
        let transport = &self.router.transport;
        let (neighbor, carrier) = if transport.adjacent.get_lpm(&address.into()).is_some() {
            // Any router in between would read the label as one of its own.
            let direct = Some(gateway).filter(|gateway| gateway.address == address)?;
            (direct, Carrier::Mpls([None, None]))
        } else if let Some(push) = transport.pushes.get(&address)
            && let Some((via, _)) = self.route(push.via)
            && via.address == push.via
        {
            let label = push.out_label.map(Label::from_bits);
            (via, Carrier::Mpls([label, None]))
        } else {
            let outer = Outer {
                source: self.router.address,
                destination: address,
                ttl: self.router.tunnel_ttl,
            };
            (gateway, Carrier::Gre(outer, None))
        };
        Some(Way {
            neighbor,
            carrier,
            cost,
        })
    }

    /// The neighbour that plain IP goes to, and the cost.
    fn route(&mut self, address: Ipv4Addr) -> Option<(NextHop, u32)> {
        self.looked_up.push(address);
        match self.rib.interior_match(address)? {
            Best::Configured(Configured::Connected(interface)) => {
                Some((NextHop { interface, address }, 0))
            }
            best => Some((best.gateway()?, best.metric())),
        }
    }
}
