//! The frames that a misbehaving site sends, which no kernel would.

mod flood;
mod forgery;

use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, Hello};

pub(crate) use self::flood::{Flood, Noise};
pub(crate) use self::forgery::{Cargo, Forgery, Wrapping};
use crate::datagram::{Form, MIN_LEN, Stamp, mac_of};

/// The host that the frames are from, whatever they claim.
#[derive(Clone, Debug)]
pub(crate) struct Culprit {
    pub(crate) name: String,
    pub(crate) vpn: String,
    pub(crate) address: Ipv4Addr,
    /// Of the router's interface that they arrive on.
    pub(crate) router_mac: MacAddr,
}

impl Culprit {
    /// It belongs to no stream, but is noticed like any other in a wrong VPN.
    fn datagram(&self, source: Ipv4Addr, destination: Ipv4Addr) -> Vec<u8> {
        let stamp = Stamp {
            vpn: &self.vpn,
            sender: &self.name,
            burst: usize::MAX,
            sequence: 0,
        };
        let form = Form {
            len: Some(2 * MIN_LEN),
            ..Form::default()
        };
        stamp.packet(form, source, destination)
    }

    fn frame(&self, destination: MacAddr, ether_type: u16, payload: &[u8]) -> Vec<u8> {
        let frame = Ethernet {
            destination,
            source: mac_of(self.address),
            vlan: None,
            ether_type,
            payload,
        };
        frame.encode()
    }

    fn ip_frame(&self, destination: Ipv4Addr, packet: &[u8]) -> Vec<u8> {
        let mac = match destination.is_multicast() {
            true => MacAddr::of_group(destination),
            false => self.router_mac,
        };
        self.frame(mac, ether_type::IPV4, packet)
    }
}

/// With the lowest priority, so that the router still serves the LAN's hosts.
fn hello(source: Ipv4Addr, generation_id: u32) -> Vec<u8> {
    let hello = Hello {
        dr_priority: Some(0),
        generation_id: Some(generation_id),
        ..Hello::default()
    };
    pim_packet(source, &pim::Message::Hello(hello))
}

fn pim_packet(source: Ipv4Addr, message: &pim::Message) -> Vec<u8> {
    Ipv4::link_local(source, ALL_PIM_ROUTERS, protocol::PIM, &message.encode()).encode()
}
