//! A routing table with its multicast protocols: the provider's, or one VPN's.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_pim::{Instance, InterfaceId, Metric, Mrib, Rp, Rpf};
use mvpn_rp::Discovery;
use mvpn_wire::PGroup;

use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured, Rib};
use crate::{Router, VrfId};

#[derive(Debug)]
pub(crate) struct Vrf {
    pub(crate) name: String,
    pub(crate) interfaces: Vec<InterfaceId>,
    pub(crate) default_group: Option<PGroup>,
    pub(crate) rib: Rib,
    pub(crate) pim: Instance,
    pub(crate) rps: Discovery,
}

impl Vrf {
    pub(crate) fn new(name: &str, pim: Instance, rps: Discovery) -> Self {
        Self {
            name: name.to_owned(),
            interfaces: Vec::new(),
            default_group: None,
            rib: Rib::default(),
            pim,
            rps,
        }
    }
}

/// A routing table as PIM sees it.
pub(crate) struct Routes<'a> {
    pub(crate) rib: &'a Rib,
    pub(crate) rps: &'a Discovery,
}

impl Mrib for Routes<'_> {
    fn rpf(&self, address: Ipv4Addr) -> Option<Rpf> {
        self.rib.rpf(address)
    }

    /// The preferences are the administrative distances that other routers put in their Asserts.
    fn metric(&self, address: Ipv4Addr) -> Metric {
        let (preference, metric) = match self.rib.longest_match(address) {
            Some(Best::Configured(Configured::Static(_))) => (1, 0),
            Some(Best::Igp(route)) => (110, route.metric),
            Some(Best::Vpn(path)) => (200, path.igp_cost.unwrap_or_default()),
            Some(Best::Configured(_)) | None => (0, 0),
        };
        Metric { preference, metric }
    }

    fn rp(&self, group: Ipv4Addr) -> Option<Rp> {
        let mvpn_rp::Rp { address, bidir } = self.rps.mapping().rp(group)?;
        Some(Rp { address, bidir })
    }

    fn rp_ranges(&self) -> Vec<(Ipv4Net, Option<Ipv4Addr>)> {
        self.rps.mapping().ranges().collect()
    }
}

impl Rib {
    /// draft-rosen-vpn-mcast-07 section 6.2. In a VRF without an MDT, PIM has no such interface as
    /// the tunnel, and so no way to a remote source.
    pub(crate) fn rpf(&self, source: Ipv4Addr) -> Option<Rpf> {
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

impl Router {
    /// Acts on a PIM instance, and notes that it must be followed.
    pub(crate) fn with_pim(&mut self, id: VrfId, act: impl FnOnce(&mut Instance, &Routes<'_>)) {
        if let Some(vrf) = self.vrfs.get_mut(&id) {
            let _logged_as = tracing::info_span!("pim", vrf = %vrf.name).entered();
            let (rib, rps) = (&vrf.rib, &vrf.rps);
            act(&mut vrf.pim, &Routes { rib, rps });
            self.touched.insert(id);
        }
    }
}
