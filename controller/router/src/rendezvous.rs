//! RP discovery in each routing table, and the mapping that it gives PIM.

use std::collections::BTreeMap;
use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_pim::{Instance, InterfaceId, Message, Packet, Unicast};
use mvpn_rp::{Discovery, Link, Transmit};

use crate::rib::Rib;
use crate::router::Timer;
use crate::{Interface, Router};

pub(crate) const ALL_PIM_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 13);
const INTERNETWORK_CONTROL: u8 = 0xc0;

/// A routing table as discovery sees it.
pub(crate) struct Surroundings<'a> {
    pim: &'a Instance,
    rib: &'a Rib,
    interfaces: &'a BTreeMap<InterfaceId, Interface>,
    tunnel_mtu: u16,
}

impl mvpn_rp::Table for Surroundings<'_> {
    fn links(&self) -> Vec<Link> {
        let links = self.pim.interfaces().filter_map(|interface| {
            let link = self.interfaces.get(&interface.id);
            Some(Link {
                id: interface.id,
                address: interface.address,
                mtu: link.map_or(self.tunnel_mtu, |link| link.mtu),
                has_neighbors: interface.pim?.neighbors > 0,
                is_bsr_border: link.is_some_and(|link| link.is_bsr_border),
            })
        });
        links.collect()
    }

    fn is_neighbor(&self, interface: InterfaceId, address: Ipv4Addr) -> bool {
        self.pim.is_neighbor(interface, address)
    }

    fn rpf(&self, address: Ipv4Addr) -> Option<mvpn_rp::Rpf> {
        let (interface, neighbor) = match self.rib.rpf(address)? {
            mvpn_pim::Rpf::Local => return None,
            mvpn_pim::Rpf::Connected { interface } => (interface, address),
            mvpn_pim::Rpf::Via {
                interface,
                next_hop,
            } => (interface, next_hop),
        };
        // A neighbour speaks from its primary address, whichever one the route names.
        let primary = self.pim.primary_address(interface, neighbor);
        Some(mvpn_rp::Rpf {
            interface,
            neighbor: primary.unwrap_or(neighbor),
        })
    }

    fn is_boundary(&self, interface: InterfaceId, group: Ipv4Addr) -> bool {
        let link = self.interfaces.get(&interface).into_iter();
        let mut ranges = link.flat_map(|link| &link.protocols.boundary);
        ranges.any(|range| range.contains(&group))
    }
}

impl Router {
    /// Acts on a table's RP discovery, and notes that it must be followed.
    pub(crate) fn with_rps(
        &mut self,
        id: VrfId,
        act: impl FnOnce(&mut Discovery, &Surroundings<'_>),
    ) {
        if let Some(vrf) = self.vrfs.get_mut(&id) {
            let _logged_as = tracing::info_span!("rp", vrf = %vrf.name).entered();
            let surroundings = Surroundings {
                pim: &vrf.pim,
                rib: &vrf.rib,
                interfaces: &self.interfaces,
                tunnel_mtu: self.tunnel_mtu,
            };
            act(&mut vrf.rps, &surroundings);
            self.touched.insert(id);
        }
    }

    pub(crate) fn follow_rps(&mut self, now: Instant, id: VrfId) {
        let Some(rps) = self.vrfs.get_mut(&id).map(|vrf| &mut vrf.rps) else {
            return;
        };
        let has_changed = rps.poll_mapping().is_some();
        let transmits: Vec<_> = from_fn(|| rps.poll_transmit()).collect();
        self.timers.set(Timer::Rps(id), rps.poll_timeout());

        if has_changed {
            self.with_pim(id, |pim, routes| pim.rps_changed(now, routes));
        }
        for transmit in transmits {
            match transmit {
                Transmit::LinkLocal {
                    interface,
                    source,
                    message,
                } => {
                    let (destination, message) = (ALL_PIM_ROUTERS, Message::Pim(message));
                    self.send_link_local(
                        id,
                        &Packet {
                            interface,
                            source,
                            destination,
                            message,
                        },
                    );
                }
                Transmit::Unicast {
                    source,
                    destination,
                    message,
                } => {
                    let tos = INTERNETWORK_CONTROL;
                    self.send_unicast(
                        id,
                        &Unicast {
                            source,
                            destination,
                            tos,
                            message,
                        },
                    );
                }
                Transmit::AutoRp {
                    interface,
                    group,
                    packet,
                } => {
                    self.send_multicast(id, interface, group, packet);
                }
            }
        }
    }

    /// Tells a new neighbour of the RPs without waiting for a period (RFC 5059 section 3.5).
    pub(crate) fn introduce_rps(
        &mut self,
        now: Instant,
        id: VrfId,
        interface: InterfaceId,
        is_dr: bool,
    ) {
        let knows_bsr = self
            .vrfs
            .get(&id)
            .is_some_and(|vrf| vrf.rps.bsr(now).elected.is_some());
        if knows_bsr && is_dr {
            // It takes a Bootstrap message only from a neighbour of its own.
            self.with_pim(id, |pim, _| pim.greet(now, interface, None));
        }
        self.with_rps(id, |rps, table| {
            rps.handle_new_neighbor(now, interface, is_dr, table)
        });
    }
}
