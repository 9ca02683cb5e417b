//! Empty packets that go ahead of a flow on a sparse-mode Data MDT.
//!
//! Routers leave a shared tree for the source's own only once they see data (RFC 7761 section
//! 4.2), and may lose the packets that they see meanwhile. These are lost instead of the flow's.

use mvpn_intent::{Transmit, Tunnel};
use mvpn_wire::PGroup;
use mvpn_wire::frame::{Ipv4, Udp, protocol};
use mvpn_wire::pim::ALL_PIM_ROUTERS;

use crate::Router;

/// RFC 863.
const PRIMER: Udp<'static> = Udp {
    source_port: 9,
    destination_port: 9,
    payload: &[],
};

pub(crate) fn is_primer(ip: &Ipv4<'_>) -> bool {
    ip.protocol == protocol::UDP && Udp::decode(ip.payload) == Ok(PRIMER)
}

impl Router {
    pub(super) fn send_primer(&mut self, group: PGroup) {
        if self.provider_rp(group).is_some_and(|rp| !rp.bidir) {
            let udp = PRIMER.encode(self.address, ALL_PIM_ROUTERS);
            let packet =
                Ipv4::link_local(self.address, ALL_PIM_ROUTERS, protocol::UDP, &udp).encode();
            let tunnel = Tunnel::Tree(group);
            self.transmits
                .push_back(Transmit::Tunnelled { tunnel, packet });
        }
    }
}
