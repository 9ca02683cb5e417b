//! What the sites of the recording's two PEs send.

use std::net::Ipv4Addr;
use std::sync::LazyLock;

use mvpn_router::Attachment;
use mvpn_wire::frame::{Arp, Ethernet, Ipv4, Udp, ether_type, protocol};
use mvpn_wire::{MacAddr, auto_rp, igmp, pim};

use super::{CONFIGS, Live};
use crate::checksums::mend_frame;
use crate::messages;

/// For each scene, frames with the number of the PE that they arrive at.
pub(super) fn site_frames(vlan: u16) -> [Vec<(usize, Vec<u8>)>; 5] {
    let host = |pe: usize, last| Ipv4Addr::new(192, 168, pe as u8 + 1, last);
    let mac = |pe: usize| MacAddr([2, 0xff, 0, 0, 0, pe as u8]);
    let frame = |pe, destination, ether_type, payload: &[u8]| {
        let (source, vlan) = (mac(pe), Some(vlan));
        let mut frame = Ethernet {
            destination,
            source,
            vlan,
            ether_type,
            payload,
        }
        .encode();
        mend_frame(&mut frame);
        (pe, frame)
    };
    let packet = |pe, ip: Ipv4<'_>| {
        let destination = match ip.destination.is_multicast() {
            true => MacAddr::of_group(ip.destination),
            false => gateway_mac(pe, vlan),
        };
        frame(pe, destination, ether_type::IPV4, &ip.encode())
    };
    let control = |pe, to, protocol, message: &[u8]| {
        packet(pe, Ipv4::link_local(host(pe, 2), to, protocol, message))
    };
    let datagram = |pe, to, port, payload: &[u8]| {
        let udp = Udp {
            source_port: port,
            destination_port: port,
            payload,
        };
        let udp = udp.encode(host(pe, 10), to);
        packet(pe, Ipv4::new(host(pe, 10), to, protocol::UDP, &udp))
    };

    let pim = messages::pim().into_iter().map(|message| {
        let is_unicast = matches!(message[0], 0x21 | 0x22 | 0x28);
        let to = if is_unicast {
            host(0, 1)
        } else {
            pim::ALL_PIM_ROUTERS
        };
        control(0, to, protocol::PIM, &message)
    });
    let igmp = messages::igmp().into_iter();
    let igmp = igmp.map(|message| control(0, igmp::ALL_IGMPV3_ROUTERS, protocol::IGMP, &message));
    let rp_groups = [auto_rp::ANNOUNCE_GROUP, auto_rp::DISCOVERY_GROUP].into_iter();
    let auto_rp = rp_groups.zip(messages::auto_rp());
    let auto_rp = auto_rp.map(|(group, message)| datagram(0, group, auto_rp::PORT, &message));

    let arp = Arp::request(mac(0), host(0, 2), host(0, 1));
    let ping = Ipv4::new(
        host(0, 2),
        host(0, 1),
        protocol::ICMP,
        &[8, 0, 0, 0, 0, 1, 0, 1],
    );
    let unicast = vec![
        frame(0, MacAddr([0xff; 6]), ether_type::ARP, &arp.encode()),
        packet(0, ping),
        datagram(1, host(0, 77), 9, &[]),
    ];

    // The far site listens to a source of the near one. Then both send, once too much for the MTU.
    let groups = [232, 235, 239].map(|first| Ipv4Addr::new(first, 1, 1, 1));
    let report = [
        [0x22, 0, 0, 0],
        [0, 0, 0, 1],
        [5, 0, 0, 1],
        groups[0].octets(),
        host(0, 10).octets(),
    ];
    let mut data = vec![control(
        1,
        igmp::ALL_IGMPV3_ROUTERS,
        protocol::IGMP,
        report.as_flattened(),
    )];
    for pe in [0, 1, 0] {
        data.extend(groups.map(|group| datagram(pe, group, 9, &[])));
        data.push(datagram(pe, groups[0], 9, &[0; 1600]));
    }
    [
        pim.collect(),
        igmp.collect(),
        auto_rp.collect(),
        unicast,
        data,
    ]
}

fn gateway_mac(pe: usize, vlan: u16) -> MacAddr {
    static ROUTERS: LazyLock<[Vec<Attachment>; 2]> = LazyLock::new(|| {
        let attachments = |live: Live| live.router.interfaces().map(|it| it.attachment).collect();
        CONFIGS.each_ref().map(Live::start).map(attachments)
    });
    let own = ROUTERS[pe].iter().find(|it| it.vlan == Some(vlan));
    own.map_or(MacAddr([2, 0xff, 0, 0, 0, 9]), |it| it.mac)
}
