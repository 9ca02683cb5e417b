//! The frames that the other routers and the hosts send.

use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Gre, Ipv4, Udp, ether_type, protocol};
use mvpn_wire::igmp::{self, ALL_IGMPV3_ROUTERS, GroupRecord, RecordType};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, GroupSet, Hello, JoinPrune, Source, SourceKind};

use crate::addresses::{CORE_INTERFACE, CORE_ROUTER, DOWNSTREAM, RECEIVERS_INTERFACE, ROUTER};
use crate::{Flow, Pe, Vpn};

/// As many groups of one source each as 1,500 octets hold.
pub const JOINS_PER_MESSAGE: usize = 73;
/// The length of a frame of [`data`].
pub const DATA_LEN: usize = 128;

/// 3.5 periods (RFC 7761 section 4.11).
const HELLO_HOLDTIME: u16 = 105;
const JOIN_HOLDTIME: u16 = 210;
const DATA_HEADERS_LEN: usize = 14 + 20 + 8;
const DATA_PORT: u16 = 5001;

/// A router's hello on its link.
pub fn hello(sender: Ipv4Addr, vlan: Option<u16>) -> Vec<u8> {
    frame(vlan, ALL_PIM_ROUTERS, &hello_packet(sender))
}

/// A PE's hello on a Default MDT.
pub fn mdt_hello(pe: Pe, vpn: Vpn) -> Vec<u8> {
    on_mdt(pe.address(), vpn, &hello_packet(pe.address()))
}

/// One PE's join there, to another.
pub fn mdt_join(sender: Ipv4Addr, upstream: Ipv4Addr, vpn: Vpn, flow: Flow) -> Vec<u8> {
    let groups = vec![joining(flow.source(), flow.group())];
    on_mdt(sender, vpn, &join_packet(sender, upstream, groups))
}

/// The joins of a VPN's downstream router, in as few messages as hold them.
pub fn joins(vpn: Vpn, flows: impl Iterator<Item = Flow>) -> Vec<Vec<u8>> {
    let sets = flows.map(|flow| joining(flow.source(), flow.group()));
    pack(vpn.vlan(), DOWNSTREAM, RECEIVERS_INTERFACE.addr(), sets)
}

/// Its prunes.
pub fn prunes(vpn: Vpn, flows: impl Iterator<Item = Flow>) -> Vec<Vec<u8>> {
    let sets = flows.map(|flow| GroupSet {
        prunes: vec![Source::new(flow.source().into(), SourceKind::SourceGroup)],
        ..GroupSet::new(flow.group().into())
    });
    pack(vpn.vlan(), DOWNSTREAM, RECEIVERS_INTERFACE.addr(), sets)
}

/// The core router's joins for trees of the PE that is measured.
pub fn provider_joins(groups: impl Iterator<Item = Ipv4Addr>) -> Vec<Vec<u8>> {
    let sets = groups.map(|group| joining(ROUTER, group));
    pack(None, CORE_ROUTER.addr(), CORE_INTERFACE.addr(), sets)
}

/// A host's IGMPv3 join.
pub fn report(vpn: Vpn, flow: Flow) -> Vec<u8> {
    let records = vec![GroupRecord {
        kind: RecordType::Allow,
        group: flow.group(),
        sources: vec![flow.source()],
    }];
    let message = igmp::Message::V3Report { records }.encode();
    let packet = Ipv4::link_local(DOWNSTREAM, ALL_IGMPV3_ROUTERS, protocol::IGMP, &message);
    frame(vpn.vlan(), ALL_IGMPV3_ROUTERS, &packet.encode())
}

/// A datagram of one of the first VPN's flows.
pub fn data(flow: Flow) -> Vec<u8> {
    let (source, group) = (flow.source(), flow.group());
    let datagram = Udp {
        source_port: DATA_PORT,
        destination_port: DATA_PORT,
        payload: &[0; DATA_LEN - DATA_HEADERS_LEN],
    };
    let datagram = datagram.encode(source, group);
    let packet = Ipv4::new(source, group, protocol::UDP, &datagram);
    frame(None, group, &packet.encode())
}

/// The innermost packet of a frame, and the destination of the GRE around it if there is any.
pub fn open(frame: &[u8]) -> Option<(Ipv4<'_>, Option<Ipv4Addr>)> {
    const LABEL_LEN: usize = 4;
    let frame = Ethernet::decode(frame).ok()?;
    let outer = Ipv4::decode(frame.payload).ok();
    let outer = outer.filter(|_| frame.ether_type == ether_type::IPV4)?;
    if outer.protocol != protocol::GRE {
        return Some((outer, None));
    }
    let gre = Gre::decode(outer.payload).ok()?;
    let inner = match gre.protocol {
        ether_type::IPV4 => gre.payload,
        _ => gre.payload.get(LABEL_LEN..)?,
    };
    Some((Ipv4::decode(inner).ok()?, Some(outer.destination)))
}

/// Whether a frame holds the flow's [`data`], in a tunnel or not.
pub fn is_data_of(frame: &[u8], flow: Flow) -> bool {
    open(frame).is_some_and(|(packet, _)| {
        (packet.protocol, packet.source, packet.destination)
            == (protocol::UDP, flow.source(), flow.group())
    })
}

fn hello_packet(sender: Ipv4Addr) -> Vec<u8> {
    // The lowest priority, so that the router that is measured acts on hosts' reports.
    let hello = Hello {
        holdtime: Some(HELLO_HOLDTIME),
        dr_priority: Some(0),
        generation_id: Some(sender.to_bits()),
        ..Hello::default()
    };
    pim_packet(sender, &pim::Message::Hello(hello))
}

fn joining(source: Ipv4Addr, group: Ipv4Addr) -> GroupSet {
    GroupSet {
        joins: vec![Source::new(source.into(), SourceKind::SourceGroup)],
        ..GroupSet::new(group.into())
    }
}

fn pack(
    vlan: Option<u16>,
    sender: Ipv4Addr,
    upstream: Ipv4Addr,
    mut sets: impl Iterator<Item = GroupSet>,
) -> Vec<Vec<u8>> {
    let next = || {
        let groups = Vec::from_iter(sets.by_ref().take(JOINS_PER_MESSAGE));
        let packet = (!groups.is_empty()).then(|| join_packet(sender, upstream, groups))?;
        Some(frame(vlan, ALL_PIM_ROUTERS, &packet))
    };
    std::iter::from_fn(next).collect()
}

fn join_packet(sender: Ipv4Addr, upstream: Ipv4Addr, groups: Vec<GroupSet>) -> Vec<u8> {
    let message = JoinPrune {
        upstream_neighbor: upstream.into(),
        holdtime: JOIN_HOLDTIME,
        groups,
    };
    pim_packet(sender, &pim::Message::JoinPrune(message))
}

fn pim_packet(sender: Ipv4Addr, message: &pim::Message) -> Vec<u8> {
    Ipv4::link_local(sender, ALL_PIM_ROUTERS, protocol::PIM, &message.encode()).encode()
}

fn on_mdt(root: Ipv4Addr, vpn: Vpn, packet: &[u8]) -> Vec<u8> {
    let (gre, group) = (Gre::new(ether_type::IPV4, packet), vpn.default_group().0);
    let outer = Ipv4::new(root, group, protocol::GRE, &gre.encode()).encode();
    frame(None, group, &outer)
}

fn frame(vlan: Option<u16>, group: Ipv4Addr, packet: &[u8]) -> Vec<u8> {
    let frame = Ethernet {
        destination: MacAddr::of_group(group),
        source: MacAddr([2, 0xbe, 0, 0, 0, 1]),
        vlan,
        ether_type: ether_type::IPV4,
        payload: packet,
    };
    frame.encode()
}
