//! What follows from a change of unicast route: forwarding, ARP, RPF and BGP's next hops.

use std::net::Ipv4Addr;
use std::time::Instant;

use ipnet::Ipv4Net;
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Arp, ether_type};

use crate::arp::ArpEvent;
use crate::rib::{Best, Candidates, Configured};
use crate::vrf::Vrf;
use crate::{Change, IgpRoute, Intent, NextHop, RouteAction, Router, Subject, Tunnel, VrfId};

impl Router {
    /// The kernel's best route to `prefix` has changed, or gone.
    pub fn handle_igp_route(&mut self, now: Instant, prefix: Ipv4Net, route: Option<IgpRoute>) {
        self.edit_route(now, VrfId::GLOBAL, prefix.trunc(), |candidates| {
            candidates.igp = route
        });
        self.settle(now);
    }

    /// The only way in which a routing table changes.
    pub(crate) fn edit_route(
        &mut self,
        now: Instant,
        id: VrfId,
        prefix: Ipv4Net,
        edit: impl FnOnce(&mut Candidates),
    ) {
        let Some(vrf) = self.vrfs.get_mut(&id) else {
            return;
        };
        let old_gateway = vrf.rib.get(prefix).and_then(Best::gateway);
        vrf.rib.edit(prefix, edit);
        let new_gateway = vrf.rib.get(prefix).and_then(Best::gateway);
        self.arp.repin(now, old_gateway, new_gateway);

        // The route may hide connected hosts, or stop hiding them.
        let interfaces = vrf.interfaces.iter();
        let hosts = interfaces.flat_map(|&interface| self.arp.within(interface, prefix));
        let affected: Vec<Ipv4Net> = hosts.map(Ipv4Net::from).chain([prefix]).collect();
        for prefix in affected {
            self.program_route(id, prefix);
        }
        self.with_pim(id, |pim, rib| pim.routes_changed(now, prefix, rib));
        if id == VrfId::GLOBAL {
            self.resolve_endpoints(now, prefix);
        }
    }

    pub(crate) fn follow_arp(&mut self, event: ArpEvent) {
        let (ArpEvent::Probe(neighbor) | ArpEvent::Changed(neighbor)) = event;
        let Some(interface) = self.interfaces.get(&neighbor.interface) else {
            return;
        };
        let (own_mac, vrf) = (interface.attachment.mac, interface.attachment.vrf);
        match event {
            ArpEvent::Probe(_) => {
                let request = Arp::request(own_mac, interface.address.addr(), neighbor.address);
                let frame =
                    interface.transmit(MacAddr::BROADCAST, ether_type::ARP, &request.encode());
                self.transmits.push_back(frame);
            }
            ArpEvent::Changed(_) => {
                let intent = self
                    .arp
                    .mac(neighbor)
                    .map(|mac| Intent::Neighbor(neighbor, mac));
                self.changes
                    .push_back(Change::of(Subject::Neighbor(neighbor), intent));
                self.program_route(vrf, neighbor.address.into());
            }
        }
    }

    fn program_route(&mut self, id: VrfId, prefix: Ipv4Net) {
        let action = self
            .vrfs
            .get(&id)
            .and_then(|vrf| match vrf.rib.get(prefix) {
                Some(best) => Some(action(best)),
                None => self.host_route(vrf, prefix),
            });
        let intent = action.map(|action| Intent::Route(id, prefix, action));
        self.changes
            .push_back(Change::of(Subject::Route(id, prefix), intent));
    }

    /// A connected host that ARP has found gets a route of its own, which only the switch has.
    fn host_route(&self, vrf: &Vrf, prefix: Ipv4Net) -> Option<RouteAction> {
        let host = vrf
            .connected_host(prefix.addr())
            .filter(|_| prefix.prefix_len() == 32)?;
        self.arp.mac(host).map(|_| RouteAction::Forward(host))
    }
}

impl Vrf {
    /// `address` as a neighbour, if the best route to it is a connected subnet.
    pub(crate) fn connected_host(&self, address: Ipv4Addr) -> Option<NextHop> {
        match self.rib.longest_match(address)? {
            Best::Configured(Configured::Connected(interface)) => {
                Some(NextHop { interface, address })
            }
            _ => None,
        }
    }
}

fn action(best: Best<'_>) -> RouteAction {
    match best {
        Best::Configured(Configured::Local) => RouteAction::Receive,
        Best::Configured(Configured::Connected(_)) => RouteAction::Glean,
        Best::Vpn(path) => path.label.map_or(RouteAction::Discard, |label| {
            RouteAction::Encapsulate(Tunnel::Endpoint(path.next_hop), label)
        }),
        _ => best
            .gateway()
            .map_or(RouteAction::Discard, RouteAction::Forward),
    }
}
