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
    /// The kernel's best route to `prefix` in the global table has changed, or gone.
    pub fn handle_igp_route(&mut self, now: Instant, prefix: Ipv4Net, route: Option<IgpRoute>) {
        self.handle_kernel_route(now, VrfId::GLOBAL, prefix, route);
    }

    /// The kernel's best route to `prefix` has changed, or gone, in the global table or in a VRF's
    /// namespace. A VRF takes only so many, and does not come back to one that it has refused.
    pub fn handle_kernel_route(
        &mut self,
        now: Instant,
        id: VrfId,
        prefix: Ipv4Net,
        route: Option<IgpRoute>,
    ) {
        let prefix = prefix.trunc();
        let link = route.and_then(|route| self.interfaces.get(&route.interface()?));
        // A gateway in another table would lead one VPN's packets into another.
        let is_ours = link.is_some_and(|link| link.attachment.vrf == id);
        let mut route = route.filter(|route| route.gateway.is_none() || is_ours);
        let (allowed, on_link) = (
            self.quotas.allowance(id),
            link.and_then(|it| it.allowance.site_routes),
        );
        if let Some(vpn) = self.vpns.get_mut(&id)
            && let Err(reason) = vpn.learned.admit(prefix, route, allowed, on_link)
        {
            *self.discards.entry(reason).or_default() += 1;
            route = None;
        }
        let state = link.filter(|_| is_ours).map(|link| (link.id, link.is_up));
        self.edit_route(now, id, prefix, |candidates| {
            candidates.igp = route;
            if let Some((interface, is_up)) = state {
                candidates.set_link(interface, is_up);
            }
        });
        self.settle(now);
    }

    pub(crate) fn forget_kernel_routes(
        &mut self,
        now: Instant,
        id: VrfId,
        is_gone: impl Fn(IgpRoute) -> bool,
    ) {
        let all = self
            .vrfs
            .get(&id)
            .into_iter()
            .flat_map(|vrf| vrf.rib.prefixes());
        let gone = all.filter(|(_, route)| route.is_some_and(&is_gone));
        for (prefix, _) in Vec::from_iter(gone) {
            self.handle_kernel_route(now, id, prefix, None);
        }
    }

    pub(crate) fn prefixes_of(&self, id: VrfId) -> Vec<Ipv4Net> {
        let all = self
            .vrfs
            .get(&id)
            .into_iter()
            .flat_map(|vrf| vrf.rib.prefixes());
        all.map(|(prefix, _)| prefix).collect()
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
        let old = vrf.rib.get(prefix);
        let (old_gateway, old_offer) = (old.and_then(Best::gateway), old.and_then(Best::offer));
        let existed = old.is_some();
        let has_changed = vrf.rib.edit(now, prefix, edit);
        let new_gateway = vrf.rib.get(prefix).and_then(Best::gateway);
        self.arp.repin(now, old_gateway, new_gateway);

        // The route may hide connected hosts, or stop hiding them.
        let interfaces = vrf.interfaces.iter();
        let hosts = interfaces.flat_map(|&interface| self.arp.within(interface, prefix));
        let affected: Vec<Ipv4Net> = hosts.map(Ipv4Net::from).chain([prefix]).collect();
        if has_changed {
            self.note_route(id, prefix, existed);
        }
        for prefix in affected {
            self.program_route(id, prefix);
        }
        self.with_pim(id, |pim, rib| pim.routes_changed(now, prefix, rib));
        self.export(id, prefix);
        self.offer(id, prefix, old_offer);
        if id == VrfId::GLOBAL {
            self.resolve_endpoints(now, prefix);
            self.review_replicas(prefix);
        }
    }

    pub(crate) fn follow_arp(&mut self, event: ArpEvent) {
        match event {
            ArpEvent::Probe(neighbor) => self.ask_for_neighbor(neighbor),
            ArpEvent::Changed(neighbor) => self.program_neighbor(neighbor),
            // A site could otherwise leave any number of them behind.
            ArpEvent::Unpinned(neighbor) => {
                let is_host = self.arp.knows(neighbor) && !self.arp.is_gateway(neighbor);
                if is_host && !self.admit_host(neighbor) {
                    self.arp.remove(neighbor);
                }
            }
            ArpEvent::Removed(neighbor) if self.arp.knows(neighbor) => {}
            ArpEvent::Removed(neighbor) => self.quotas.shares.release(Subject::Neighbor(neighbor)),
        }
    }

    fn ask_for_neighbor(&mut self, neighbor: NextHop) {
        if let Some(link) = self.interfaces.get(&neighbor.interface) {
            let request = Arp::request(link.attachment.mac, link.address.addr(), neighbor.address);
            let frame = link.transmit(MacAddr::BROADCAST, ether_type::ARP, &request.encode());
            self.transmits.push_back(frame);
        }
    }

    fn program_neighbor(&mut self, neighbor: NextHop) {
        let Some(interface) = self.interfaces.get(&neighbor.interface) else {
            return;
        };
        let vrf = interface.attachment.vrf;
        self.note_neighbor(neighbor);
        let intent = self
            .arp
            .mac(neighbor)
            .map(|mac| Intent::Neighbor(neighbor, mac));
        self.changes
            .push_back(Change::of(Subject::Neighbor(neighbor), intent));
        self.program_route(vrf, neighbor.address.into());
        if vrf == VrfId::GLOBAL {
            self.review_replicas(match self.arp.is_gateway(neighbor) {
                true => Ipv4Net::default(),
                false => neighbor.address.into(),
            });
        }
    }

    pub(crate) fn program_route(&mut self, id: VrfId, prefix: Ipv4Net) {
        let action = self
            .vrfs
            .get(&id)
            .and_then(|vrf| match vrf.rib.get(prefix) {
                Some(best) => Some(self.action(best)),
                None => self.host_route(vrf, prefix),
            });
        let action = self.admit_route(id, prefix, action);
        let intent = action.map(|action| Intent::Route(id, prefix, action));
        self.changes
            .push_back(Change::of(Subject::Route(id, prefix), intent));
    }

    fn action(&self, best: Best<'_>) -> RouteAction {
        match best {
            Best::Configured(Configured::Local) => RouteAction::Receive,
            Best::Configured(Configured::Connected(_)) => RouteAction::Glean,
            Best::Labeled(path) => self.labeled_action(path),
            Best::Vpn(path) => path.label.map_or(RouteAction::Discard, |label| {
                RouteAction::Encapsulate(Tunnel::Endpoint(path.next_hop), label)
            }),
            Best::Configured(Configured::Static(_)) | Best::Igp(_) => best
                .gateway()
                .map_or(RouteAction::Discard, RouteAction::Forward),
        }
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
