//! Neighbours that no protocol instance lists: ARP's, and the ends of PIM over TCP.

use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;

use crate::{Interface, NextHop, Router, Subject};

/// A neighbour that ARP has found, or is looking for.
#[derive(Clone, Copy, Debug)]
pub struct ArpEntry<'a> {
    /// What the switch holds for it.
    pub subject: Subject,
    /// Its address, and the id of its interface.
    pub neighbor: NextHop,
    /// That interface.
    pub interface: &'a Interface,
    /// `None` until it answers.
    pub mac: Option<MacAddr>,
    /// Whether a route or a tunnel leads through it.
    pub is_gateway: bool,
}

/// Another PE that joins are to reach over TCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PimConnection {
    /// Its address.
    pub neighbor: Ipv4Addr,
    /// Whether they do.
    pub is_up: bool,
    /// How many VPNs the two share.
    pub vpns: usize,
}

impl Router {
    /// The ARP cache from after a neighbour on, by interface and address.
    pub fn arp_after(&self, after: Option<NextHop>) -> impl Iterator<Item = ArpEntry<'_>> {
        self.arp.neighbors_after(after).filter_map(|neighbor| {
            Some(ArpEntry {
                subject: Subject::Neighbor(neighbor),
                neighbor,
                interface: self.interfaces.get(&neighbor.interface)?,
                mac: self.arp.mac(neighbor),
                is_gateway: self.arp.is_gateway(neighbor),
            })
        })
    }

    /// By address, from after one on. There are none without refresh reduction.
    pub fn pim_connections_after(
        &self,
        after: Option<Ipv4Addr>,
    ) -> impl Iterator<Item = PimConnection> {
        let peers = self.port.iter().flat_map(|port| port.peers());
        let ahead = peers.filter(move |&peer| Some(peer) > after);
        ahead.map(|neighbor| PimConnection {
            neighbor,
            is_up: self.is_connected_to(neighbor),
            vpns: self.aggregates.pes.vrfs_of(neighbor).count(),
        })
    }
}
