//! A routing table with its multicast protocols: the provider's, or one VPN's.

mod borders;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_pim::{Instance, InterfaceId, Metric, Mrib, Rp, Rpf, Vector};
use mvpn_rp::Discovery;
use mvpn_wire::PGroup;
use mvpn_wire::bgp::RouteDistinguisher;

use self::borders::MdtRoutes;
use crate::aggregate::Member;
use crate::interface::MULTICAST_TUNNEL;
use crate::rib::{Best, Configured, Rib};
use crate::{NextHop, Router, VrfId};

#[derive(Debug)]
pub(crate) struct Vrf {
    pub(crate) name: String,
    pub(crate) interfaces: Vec<InterfaceId>,
    pub(crate) default_group: Option<PGroup>,
    /// The other PEs that BGP tells of, if it is in an aggregate VPN.
    pub(crate) members: BTreeMap<Ipv4Addr, Member>,
    pub(crate) rib: Rib,
    /// Only the provider's table has any.
    mdt_routes: MdtRoutes,
    pub(crate) pim: Instance,
    pub(crate) rps: Discovery,
}

impl Vrf {
    pub(crate) fn new(name: &str, pim: Instance, rps: Discovery) -> Self {
        Self {
            name: name.to_owned(),
            interfaces: Vec::new(),
            default_group: None,
            members: BTreeMap::new(),
            rib: Rib::default(),
            mdt_routes: MdtRoutes::default(),
            pim,
            rps,
        }
    }
}

/// A routing table as PIM sees it.
pub(crate) struct Routes<'a> {
    rib: &'a Rib,
    rps: &'a Discovery,
    members: &'a BTreeMap<Ipv4Addr, Member>,
    /// `None` in a VRF, whose trees take no vectors.
    mdt_routes: Option<&'a MdtRoutes>,
}

impl Mrib for Routes<'_> {
    fn rpf(&self, address: Ipv4Addr) -> Option<Rpf> {
        let mut rpf = self.rib.rpf(address)?;
        if let Rpf::Via {
            interface,
            next_hop,
        } = &mut rpf
            && *interface == MULTICAST_TUNNEL
            && let Some(member) = self.members.get(next_hop).filter(|it| it.is_direct)
        {
            *interface = member.interface;
        }
        Some(rpf)
    }

    fn metric(&self, address: Ipv4Addr) -> Metric {
        let best = self.rib.longest_match(address);
        best.map_or_else(Metric::default, |best| Metric {
            preference: best.preference(),
            metric: best.metric(),
        })
    }

    fn vector(&self, root: Ipv4Addr, rd: Option<RouteDistinguisher>) -> Option<Vector> {
        self.mdt_routes?.vector(self.rib, root, rd)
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
            best => {
                let gateway = best
                    .gateway()
                    .or_else(|| self.gateway_to(best.bgp_next_hop()?))?;
                Rpf::Via {
                    interface: gateway.interface,
                    next_hop: gateway.address,
                }
            }
        })
    }

    /// The neighbour on the way to a BGP next hop.
    pub(crate) fn gateway_to(&self, address: Ipv4Addr) -> Option<NextHop> {
        match self.interior_match(address)? {
            Best::Configured(Configured::Connected(interface)) => {
                Some(NextHop { interface, address })
            }
            best => best.gateway(),
        }
    }
}

impl Router {
    /// Acts on a PIM instance, and notes that it must be followed.
    pub(crate) fn with_pim(&mut self, id: VrfId, act: impl FnOnce(&mut Instance, &Routes<'_>)) {
        if let Some(vrf) = self.vrfs.get_mut(&id) {
            let _logged_as = tracing::info_span!("pim", vrf = %vrf.name).entered();
            let routes = Routes {
                rib: &vrf.rib,
                rps: &vrf.rps,
                members: &vrf.members,
                mdt_routes: (id == VrfId::GLOBAL).then_some(&vrf.mdt_routes),
            };
            act(&mut vrf.pim, &routes);
            self.touched.insert(id);
        }
    }
}
