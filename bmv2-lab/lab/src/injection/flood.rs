//! Series of frames that each ask the router for something new, or make no sense.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Arp, Ipv4, checksum, ether_type, protocol};
use mvpn_wire::igmp::{self, ALL_IGMPV3_ROUTERS, GroupRecord, RecordType};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, JoinPrune, Source, SourceKind};
use serde::Deserialize;

use super::{Culprit, hello, pim_packet};
use crate::datagram::mac_of;

const CHANNELS_PER_MESSAGE: u32 = 32;
/// Joins count only from a neighbour, so one frame in this many is a hello.
const HELLO_EVERY: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Noise {
    Reports,
    Joins,
    Hellos,
    Sources,
    Arp,
    Garbage,
}

#[derive(Clone, Debug)]
pub(crate) struct Flood {
    pub(crate) culprit: Culprit,
    pub(crate) noise: Noise,
    pub(crate) gateway: Ipv4Addr,
    /// The source of the channels that it joins.
    pub(crate) source: Ipv4Addr,
    /// Addresses of its subnet that nothing has.
    pub(crate) strangers: Vec<Ipv4Addr>,
}

impl Flood {
    pub(crate) fn frame(&self, number: u32) -> Vec<u8> {
        let (culprit, own) = (&self.culprit, self.culprit.address);
        let turn = (number as usize).checked_rem(self.strangers.len());
        let stranger = turn.map_or(own, |turn| self.strangers[turn]);
        let (destination, packet) = match self.noise {
            Noise::Reports => (ALL_IGMPV3_ROUTERS, self.report(number)),
            Noise::Joins if number.is_multiple_of(HELLO_EVERY) => (ALL_PIM_ROUTERS, hello(own, 0)),
            Noise::Joins => (ALL_PIM_ROUTERS, self.join(number)),
            Noise::Hellos => (ALL_PIM_ROUTERS, hello(stranger, number)),
            Noise::Sources => (
                self.group(number),
                culprit.datagram(stranger, self.group(number)),
            ),
            Noise::Arp => {
                let request = Arp::request(mac_of(stranger), stranger, self.gateway);
                return culprit.frame(MacAddr::BROADCAST, ether_type::ARP, &request.encode());
            }
            Noise::Garbage => return self.garbage(number),
        };
        culprit.ip_frame(destination, &packet)
    }

    /// Each kind of noise has two million groups of its own, in 232.128.0.0/9.
    fn group(&self, number: u32) -> Ipv4Addr {
        let block = match self.noise {
            Noise::Reports => 128,
            Noise::Joins => 160,
            _ => 192,
        };
        Ipv4Addr::from_bits(Ipv4Addr::new(232, block, 0, 0).to_bits() + number % (1 << 21))
    }

    fn groups(&self, number: u32) -> impl Iterator<Item = Ipv4Addr> {
        (0..CHANNELS_PER_MESSAGE).map(move |at| self.group(number * CHANNELS_PER_MESSAGE + at))
    }

    fn report(&self, number: u32) -> Vec<u8> {
        let record = |group| GroupRecord {
            kind: RecordType::Allow,
            group,
            sources: vec![self.source],
        };
        let records = self.groups(number).map(record).collect();
        let report = igmp::Message::V3Report { records }.encode();
        Ipv4::link_local(
            self.culprit.address,
            ALL_IGMPV3_ROUTERS,
            protocol::IGMP,
            &report,
        )
        .encode()
    }

    fn join(&self, number: u32) -> Vec<u8> {
        let set = |group: Ipv4Addr| GroupSet {
            joins: vec![Source {
                address: self.source.into(),
                mask_len: 32,
                kind: SourceKind::SourceGroup,
                attributes: Vec::new(),
            }],
            ..GroupSet::new(group.into())
        };
        let message = JoinPrune {
            upstream_neighbor: self.gateway.into(),
            holdtime: 210,
            groups: self.groups(number).map(set).collect(),
        };
        pim_packet(self.culprit.address, &pim::Message::JoinPrune(message))
    }

    /// In turn at each depth of the parsers. The checksums are right, so that those are reached.
    fn garbage(&self, number: u32) -> Vec<u8> {
        let culprit = &self.culprit;
        let mut bytes = Vec::from_iter((0..6 + number % 200).map(|at| {
            let mut hasher = DefaultHasher::new();
            (number, at).hash(&mut hasher);
            hasher.finish() as u8
        }));
        let (destination, protocol, first) = match number % 6 {
            0 => return culprit.frame(culprit.router_mac, ether_type::IPV4, &bytes),
            1 => return culprit.frame(MacAddr::BROADCAST, ether_type::ARP, &bytes),
            2 => (ALL_IGMPV3_ROUTERS, protocol::IGMP, 0x22),
            // Of any type but hello.
            3 => (ALL_PIM_ROUTERS, protocol::PIM, 0x21 + bytes[0] % 15),
            4 => (self.gateway, protocol::PIM, 0x21 + bytes[0] % 15),
            _ => (self.gateway, protocol::GRE, 0),
        };
        bytes[..4].copy_from_slice(&[first, 0, 0, 0]);
        let sum = checksum(&bytes);
        bytes[2..4].copy_from_slice(&sum.to_be_bytes());
        let packet = Ipv4::link_local(culprit.address, destination, protocol, &bytes);
        culprit.ip_frame(destination, &packet.encode())
    }
}
