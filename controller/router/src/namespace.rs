//! What the router tells the IP stack of a VRF that has a network namespace, and the provider's
//! own where labelled unicast leads to places that it must reach.

use ipnet::Ipv4Net;
use mvpn_wire::frame::Ipv4;

use crate::receive::Discard;
use crate::rib::{Best, Configured};
use crate::{NextHop, Router, Transmit, VrfId};

/// Something for a VRF's network namespace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ForNamespace {
    /// The route that the router offers to a prefix has changed, or gone.
    Route(Ipv4Net, Option<OfferedRoute>),
    /// A packet from a remote site to one of the VRF's addresses, from the IPv4 header on.
    Packet(Vec<u8>),
}

/// A route of a table that its namespace cannot know by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OfferedRoute {
    /// From the configuration.
    Static(NextHop),
    /// To a remote site, or to another AS by a label. Only the switch can send there.
    Vpn,
}

impl Best<'_> {
    pub(crate) fn offer(self) -> Option<OfferedRoute> {
        match self {
            Self::Configured(Configured::Static(gateway)) => Some(OfferedRoute::Static(gateway)),
            Self::Labeled(_) | Self::Vpn(_) => Some(OfferedRoute::Vpn),
            Self::Configured(_) | Self::Igp(_) => None,
        }
    }
}

impl Router {
    /// Has the switch route a packet that a namespace sends by an [`OfferedRoute::Vpn`].
    pub fn handle_host_packet(&mut self, vrf: VrfId, packet: Vec<u8>) {
        if self.has_namespace(vrf) {
            self.transmits.push_back(Transmit::Routed { vrf, packet });
        }
    }

    /// The next route or packet for a VRF's network namespace.
    pub fn poll_namespace(&mut self) -> Option<(VrfId, ForNamespace)> {
        self.for_namespaces.pop_front()
    }

    /// Tells the VRF's namespace, if it has one, of a change to the route that was offered.
    pub(crate) fn offer(&mut self, id: VrfId, prefix: Ipv4Net, old: Option<OfferedRoute>) {
        let new = self.best_route(id, prefix).and_then(Best::offer);
        if new != old && self.has_namespace(id) {
            self.for_namespaces
                .push_back((id, ForNamespace::Route(prefix, new)));
        }
    }

    /// Delivers a packet that came out of a tunnel.
    pub(crate) fn pass_to_namespace(&mut self, id: VrfId, ip: &Ipv4<'_>) -> Result<(), Discard> {
        let route = self.best_route(id, ip.destination.into());
        if !matches!(route, Some(Best::Configured(Configured::Local))) {
            return Err(Discard::WrongContext);
        }
        if !self.has_namespace(id) {
            return Err(Discard::UnsupportedProtocol);
        }
        self.for_namespaces
            .push_back((id, ForNamespace::Packet(ip.encode())));
        Ok(())
    }

    fn best_route(&self, id: VrfId, prefix: Ipv4Net) -> Option<Best<'_>> {
        self.vrfs.get(&id)?.rib.get(prefix)
    }

    fn has_namespace(&self, id: VrfId) -> bool {
        match self.vpns.get(&id) {
            Some(vpn) => vpn.has_namespace,
            None => id == VrfId::GLOBAL && self.transport.speaks_labeled_unicast,
        }
    }
}
