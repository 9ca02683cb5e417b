//! A routing table with its PIM instance: the provider's, or one VPN's.

use std::net::Ipv4Addr;

use mvpn_pim::{Instance, InterfaceId, Mrib, Rpf};
use mvpn_wire::PGroup;

use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured, Rib};

#[derive(Debug)]
pub(crate) struct Vrf {
    pub(crate) name: String,
    pub(crate) interfaces: Vec<InterfaceId>,
    pub(crate) default_group: Option<PGroup>,
    pub(crate) rib: Rib,
    pub(crate) pim: Instance,
}

/// draft-rosen-vpn-mcast-07 section 6.2. In a VRF without an MDT, PIM has no such interface as the
/// tunnel, and so no way to a remote source.
impl Mrib for Rib {
    fn rpf(&self, source: Ipv4Addr) -> Option<Rpf> {
        Some(match self.longest_match(source)? {
            Best::Configured(Configured::Local) => Rpf::Local,
            Best::Configured(Configured::Connected(interface)) => Rpf::Connected { interface },
            Best::Vpn(path) => Rpf::Via {
                interface: MULTICAST_TUNNEL,
                next_hop: path.originating_pe(),
            },
            through_gateway => {
                let gateway = through_gateway.gateway()?;
                Rpf::Via {
                    interface: gateway.interface,
                    next_hop: gateway.address,
                }
            }
        })
    }
}
