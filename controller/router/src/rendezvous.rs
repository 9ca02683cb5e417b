//! RP discovery in each routing table, and the mapping that it gives PIM.

use std::collections::BTreeMap;
use std::iter::from_fn;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use mvpn_intent::VrfId;
use mvpn_pim::{Instance, InterfaceId, Message, Packet, Unicast};
use mvpn_rp::{Discovery, Link, Transmit};
use mvpn_wire::frame::INTERNETWORK_CONTROL;
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS};

use crate::aggregate::Member;
use crate::event::{Event, EventKind};
use crate::interface::MULTICAST_TUNNEL;
use crate::multicast::encode;
use crate::rib::Rib;
use crate::router::Timer;
use crate::{Interface, Router};

/// A routing table as discovery sees it. All other PEs are on the multicast tunnel, whether an MDT
/// or their labels reach them.
pub(crate) struct Surroundings<'a> {
    pim: &'a Instance,
    rib: &'a Rib,
    interfaces: &'a BTreeMap<InterfaceId, Interface>,
    members: &'a BTreeMap<Ipv4Addr, Member>,
    address: Ipv4Addr,
    tunnel_mtu: u16,
}

impl mvpn_rp::Table for Surroundings<'_> {
    fn links(&self) -> Vec<Link> {
        let mut tunnel = Link {
            id: MULTICAST_TUNNEL,
            address: self.address,
            mtu: self.tunnel_mtu,
            has_neighbors: false,
            is_bsr_border: false,
        };
        let (mut links, mut has_tunnel) = (Vec::new(), false);
        for interface in self.pim.interfaces() {
            let Some(has_neighbors) = interface.pim.map(|pim| pim.neighbors > 0) else {
                continue;
            };
            if let Some(link) = self.interfaces.get(&interface.id) {
                let (id, address) = (interface.id, interface.address);
                links.push(Link {
                    id,
                    address,
                    mtu: link.mtu,
                    has_neighbors,
                    is_bsr_border: link.is_bsr_border,
                });
            } else {
                has_tunnel = true;
                tunnel.has_neighbors |= has_neighbors;
            }
        }
        has_tunnel
            .then_some(tunnel)
            .into_iter()
            .chain(links)
            .collect()
    }

    fn is_neighbor(&self, interface: InterfaceId, address: Ipv4Addr) -> bool {
        self.pim.is_neighbor(interface, address)
            || (interface == MULTICAST_TUNNEL && self.members.contains_key(&address))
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
                members: &vrf.members,
                address: self.address,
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
            self.note_rps(now, id);
            self.note_in(id, |_| Event::new(EventKind::Rp, "changed"));
            self.with_pim(id, |pim, routes| pim.rps_changed(now, routes));
            // A shared aggregate tree on PIM-SM needs this router to be its RP.
            if id == VrfId::GLOBAL && !self.config.aggregate.shared.vpns.is_empty() {
                self.reconsider_default_trees(now);
            }
        }
        for transmit in transmits {
            match transmit {
                Transmit::LinkLocal {
                    interface,
                    source,
                    message,
                } => {
                    let is_for_members =
                        interface == MULTICAST_TUNNEL && !self.came_from_pe(id, &message);
                    let (destination, message) = (ALL_PIM_ROUTERS, Message::Pim(message));
                    let packet = Packet {
                        interface,
                        source,
                        destination,
                        message,
                    };
                    self.send_link_local(id, &packet);
                    if is_for_members {
                        self.flood_to_members(id, &encode(&packet));
                    }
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
                    if interface == MULTICAST_TUNNEL {
                        self.flood_to_members(id, &packet);
                    }
                    self.send_multicast(id, interface, group, packet);
                }
            }
        }
    }

    /// The PE that a BSR is behind has sent its message to every member itself.
    fn came_from_pe(&self, id: VrfId, message: &pim::Message) -> bool {
        let pim::Message::Bootstrap(pim::Bootstrap {
            bsr: IpAddr::V4(bsr),
            ..
        }) = message
        else {
            return false;
        };
        let rpf = self.vrfs.get(&id).and_then(|vrf| vrf.rib.rpf(*bsr));
        matches!(
            rpf,
            Some(mvpn_pim::Rpf::Via {
                interface: MULTICAST_TUNNEL,
                ..
            })
        )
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
