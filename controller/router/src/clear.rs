//! Forgetting learned state at an operator's word. What can be asked for again, is.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_pim::{InterfaceId, RouteId};
use mvpn_wire::MacAddr;

use crate::interface::MULTICAST_TUNNEL;
use crate::{NextHop, Router, VrfId};

/// Something that the router has learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Learned {
    /// A PIM neighbour that sends hellos.
    PimNeighbor(VrfId, NextHop),
    /// The joins, prunes, Asserts and source activity of a multicast route.
    Mroute(VrfId, RouteId),
    /// The members of a group on an interface.
    IgmpGroup(VrfId, InterfaceId, Ipv4Addr),
    /// A neighbour's MAC address.
    Arp(NextHop),
    /// Where a VPLS instance has seen a MAC address.
    Station(VrfId, MacAddr),
}

/// The links on which others must be asked for what was forgotten. Gathering them lets a long
/// clear, made in many calls, ask only once.
#[derive(Debug, Default)]
pub struct Relearning {
    routers: BTreeSet<(VrfId, InterfaceId)>,
    hosts: BTreeSet<(VrfId, InterfaceId)>,
}

impl Router {
    /// Forgets each of these. [`Self::relearn`] must follow the last call.
    pub fn clear(&mut self, now: Instant, learned: &[Learned], relearning: &mut Relearning) {
        for &learned in learned {
            match learned {
                Learned::PimNeighbor(vrf, NextHop { interface, address }) => {
                    self.with_pim(vrf, |pim, _| {
                        if pim.clear_neighbor(now, interface, address) {
                            relearning.routers.insert((vrf, interface));
                        }
                    });
                }
                Learned::Mroute(vrf, route) => self.with_pim(vrf, |pim, _| {
                    let links = pim.clear_route(now, route).into_iter();
                    relearning.routers.extend(links.map(|link| (vrf, link)));
                }),
                Learned::IgmpGroup(vrf, interface, group) => {
                    self.with_pim(vrf, |pim, rib| pim.clear_group(now, interface, group, rib));
                    relearning.hosts.insert((vrf, interface));
                }
                Learned::Arp(neighbor) => self.arp.clear(now, neighbor),
                Learned::Station(instance, mac) => self.forget_station(instance, mac),
            }
        }
        self.settle(now);
    }

    /// Asks routers and hosts for what [`Self::clear`] has forgotten.
    pub fn relearn(&mut self, now: Instant, Relearning { routers, hosts }: Relearning) {
        for (vrf, interface) in hosts {
            self.with_pim(vrf, |pim, _| pim.query(now, interface));
        }
        for (vrf, interface) in routers {
            self.with_pim(vrf, |pim, _| pim.solicit(now, interface));
            // The other PEs take the hello for a restart, and forget our Data MDTs.
            let group = self.vrfs.get(&vrf).and_then(|vrf| vrf.default_group);
            if let Some(group) = group.filter(|_| interface == MULTICAST_TUNNEL) {
                self.announce_data_mdts(now, vrf);
                self.start_greeting(now, group, None);
            }
        }
        self.settle(now);
    }
}
