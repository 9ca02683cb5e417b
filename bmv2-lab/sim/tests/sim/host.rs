//! A host that answers ARP and IGMPv3 queries, and keeps the datagrams that reach its link.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use mvpn_wire::frame::{Arp, ArpOperation, Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::{ALL_IGMPV3_ROUTERS, GroupRecord, RecordType};
use mvpn_wire::{MacAddr, igmp};

use crate::scenario;

/// A source, or any, and a group.
pub(crate) type Channel = (Option<Ipv4Addr>, Ipv4Addr);

pub(crate) struct Host {
    pub(crate) spec: scenario::Host,
    pub(crate) mac: MacAddr,
    pub(crate) channels: BTreeSet<Channel>,
    /// The name of the sender of each datagram, whether or not it was wanted.
    pub(crate) received: Vec<String>,
}

impl Host {
    pub(crate) fn address(&self) -> Ipv4Addr {
        self.spec.address.addr()
    }

    /// Returns the frames to answer with.
    pub(crate) fn receive(&mut self, frame: &[u8]) -> Vec<Vec<u8>> {
        let frame = Ethernet::decode(frame).unwrap();
        let is_for_another = frame.destination.is_unicast() && frame.destination != self.mac;
        if frame.vlan != self.spec.vlan || is_for_another {
            return Vec::new();
        }
        if frame.ether_type == ether_type::ARP {
            let arp = Arp::decode(frame.payload).unwrap();
            let is_asked = arp.operation == ArpOperation::Request && arp.target == self.address();
            let reply = self.frame(
                arp.sender_mac,
                ether_type::ARP,
                &arp.reply(self.mac).encode(),
            );
            return is_asked.then_some(reply).into_iter().collect();
        }
        let packet = Ipv4::decode(frame.payload).unwrap();
        match packet.protocol {
            protocol::IGMP => {
                let report = |&channel: &Channel| match channel.0 {
                    Some(_) => self.report(RecordType::IsInclude, channel),
                    None => self.report(RecordType::IsExclude, channel),
                };
                return self.channels.iter().map(report).collect();
            }
            protocol::UDP => self
                .received
                .push(String::from_utf8_lossy(packet.payload).into()),
            other => assert_eq!(other, protocol::PIM, "{} got a tunnel", self.spec.name),
        }
        Vec::new()
    }

    pub(crate) fn report(&self, kind: RecordType, (source, group): Channel) -> Vec<u8> {
        let records = vec![GroupRecord {
            kind,
            group,
            sources: Vec::from_iter(source),
        }];
        let report = igmp::Message::V3Report { records }.encode();
        let packet = Ipv4::link_local(self.address(), ALL_IGMPV3_ROUTERS, protocol::IGMP, &report);
        self.frame(
            MacAddr::of_group(ALL_IGMPV3_ROUTERS),
            ether_type::IPV4,
            &packet.encode(),
        )
    }

    pub(crate) fn datagram(&self, mac: MacAddr, destination: Ipv4Addr) -> Vec<u8> {
        let packet = Ipv4::new(
            self.address(),
            destination,
            protocol::UDP,
            self.spec.name.as_bytes(),
        );
        self.frame(mac, ether_type::IPV4, &packet.encode())
    }

    fn frame(&self, destination: MacAddr, ether_type: u16, payload: &[u8]) -> Vec<u8> {
        let (source, vlan) = (self.mac, self.spec.vlan);
        Ethernet {
            destination,
            source,
            vlan,
            ether_type,
            payload,
        }
        .encode()
    }
}
