//! What only a PE should send, as a site could write it.

use std::net::Ipv4Addr;

use mvpn_wire::frame::{Gre, Ipv4, Mpls, Udp, ether_type, protocol};
use mvpn_wire::pim::ALL_PIM_ROUTERS;
use mvpn_wire::{Label, PGroup, mdt};

use super::{Culprit, hello};

pub(crate) struct Forgery {
    /// What the innermost packet claims to be from.
    pub(crate) source: Ipv4Addr,
    pub(crate) cargo: Cargo,
    pub(crate) label: Option<Label>,
    pub(crate) wrapping: Wrapping,
}

#[derive(Clone, Copy)]
pub(crate) enum Cargo {
    DataTo(Ipv4Addr),
    Hello,
    /// A customer's source and group, and the provider's group.
    JoinTlv([Ipv4Addr; 3]),
}

/// Each tunnel has its source and its destination.
#[derive(Clone, Copy)]
pub(crate) enum Wrapping {
    None,
    Gre([Ipv4Addr; 2]),
    IpInIp([Ipv4Addr; 2]),
}

impl Forgery {
    pub(crate) fn frame(&self, culprit: &Culprit) -> Vec<u8> {
        let (destination, packet) = self.packet(culprit);
        let (kind, payload) = match self.label {
            None => (ether_type::IPV4, packet),
            Some(label) => {
                let stack = Mpls {
                    label,
                    traffic_class: 0,
                    bottom_of_stack: true,
                    ttl: u8::MAX,
                    payload: &packet,
                };
                (ether_type::MPLS, stack.encode())
            }
        };
        let ([from, to], protocol, payload) = match (self.wrapping, self.label) {
            (Wrapping::None, None) => return culprit.ip_frame(destination, &payload),
            (Wrapping::None, Some(_)) => return culprit.frame(culprit.router_mac, kind, &payload),
            (Wrapping::Gre(ends), _) => (ends, protocol::GRE, Gre::new(kind, &payload).encode()),
            (Wrapping::IpInIp(ends), _) => (ends, protocol::IPV4, payload),
        };
        culprit.ip_frame(to, &Ipv4::new(from, to, protocol, &payload).encode())
    }

    fn packet(&self, culprit: &Culprit) -> (Ipv4Addr, Vec<u8>) {
        match self.cargo {
            Cargo::DataTo(to) => (to, culprit.datagram(self.source, to)),
            Cargo::Hello => (ALL_PIM_ROUTERS, hello(self.source, 0)),
            Cargo::JoinTlv([source, group, p_group]) => {
                let udp = Udp {
                    source_port: mdt::PORT,
                    destination_port: mdt::PORT,
                    payload: &mdt::encode_join(source, group, PGroup(p_group)),
                };
                let udp = udp.encode(self.source, ALL_PIM_ROUTERS);
                let packet = Ipv4::link_local(self.source, ALL_PIM_ROUTERS, protocol::UDP, &udp);
                (ALL_PIM_ROUTERS, packet.encode())
            }
        }
    }
}
