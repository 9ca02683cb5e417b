//! VPLS, frame by frame, with the default timers.

mod bridging;
mod changes;
mod restarts;
mod signalling;
mod snooping;
mod trees;

use std::fmt::Write;
use std::net::Ipv4Addr;

use mvpn_router::view::Instance;
use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::{self, GroupRecord, RecordType};

use super::name_of;
use crate::network::Network;

/// A PE and a port: 10 and 11 are green's, and 20 is grey's.
type Site = (usize, u32);

const GREEN: [Site; 6] = [(1, 10), (1, 11), (2, 10), (2, 11), (3, 10), (3, 11)];
const SOURCE: Ipv4Addr = Ipv4Addr::new(192, 168, 0, 110);
const GROUP: Ipv4Addr = Ipv4Addr::new(232, 1, 1, 1);
const NOWHERE: [Site; 0] = [];
/// Port 11 has a VLAN, and the others are circuits as a whole.
const VLAN: u16 = 30;

/// `pe1` to `pe3` around `p`, each with the instances green and grey. `edit` sees each router's file.
fn start_with(in_instances: &str, edit: impl Fn(usize, String) -> String) -> Network {
    let mut text = "host = []\n".to_owned();
    for router in 0..=3 {
        let config = edit(router, config(router, in_instances));
        writeln!(
            text,
            "[[router]]\nname = '{}'\nconfig = \"\"\"\n{config}\"\"\"",
            name_of(router)
        )
        .unwrap();
        if router > 0 {
            writeln!(
                text,
                "[[link]]\nends = ['p:{router}', 'pe{router}:{router}']"
            )
            .unwrap();
        }
    }
    let mut network = Network::start(&text, 1);
    network.run_igp();
    network.run_for(80.0);
    network
}

fn start(in_instances: &str) -> Network {
    start_with(in_instances, |_, config| config)
}

fn config(router: usize, in_instances: &str) -> String {
    let loopback = |router| format!("10.255.0.{}", if router == 0 { 100 } else { router });
    let mut text = format!("version = 1\nrouter.address = '{}'\n", loopback(router));
    text += "[aggregate]\npool = ['232.100.0.0/28']\ndata-pool = ['232.101.0.0/28']\n";
    text += "refresh-reduction = true\n[bgp]\nasn = 65000\n";
    for pe in (1..=3).filter(|&pe| router == 0 || router == pe) {
        let (peer, host) = if router == 0 { (pe, 1) } else { (0, 2) };
        let link =
            format!("name = 'core{pe}'\nport = {pe}\naddress = '10.0.{pe}.{host}/24'\nmtu = 1600");
        let session = format!(
            "families = ['vpls', 'mvpn']\nreflector-client = {}",
            router == 0
        );
        writeln!(text, "[[interface]]\n{link}").unwrap();
        writeln!(
            text,
            "[[bgp.neighbor]]\naddress = '{}'\n{session}",
            loopback(peer)
        )
        .unwrap();
    }
    if router > 0 {
        for (number, name) in [(1, "green"), (2, "grey")] {
            let bgp =
                format!("rd = '{number}:{router}'\nroute-target = '1:{number}'\nve-id = {router}");
            writeln!(text, "[[vpls]]\nname = '{name}'\n{bgp}\n{in_instances}").unwrap();
            writeln!(
                text,
                "[[circuit]]\nname = '{name}0'\nvpls = '{name}'\nport = {number}0"
            )
            .unwrap();
        }
        writeln!(
            text,
            "[[circuit]]\nname = 'green1'\nvpls = 'green'\nport = 11\nvlan = {VLAN}"
        )
        .unwrap();
    }
    text
}

fn green(network: &Network, pe: usize) -> Instance<'_> {
    network.nodes[&name_of(pe)]
        .router
        .instances()
        .next()
        .unwrap()
}

/// Of the station at a site.
fn mac((pe, port): Site) -> MacAddr {
    MacAddr([2, 0xee, 0, 0, pe as u8, port as u8])
}

fn frame(source: MacAddr, destination: MacAddr) -> Ethernet<'static> {
    Ethernet {
        destination,
        source,
        vlan: None,
        ether_type: 0x88b5,
        payload: &[7; 46],
    }
}

/// Sends a frame, and returns every frame that then leaves by a circuit, without the circuit's tag.
fn exchange(network: &mut Network, (pe, port): Site, frame: Ethernet<'_>) -> Vec<(Site, Vec<u8>)> {
    let vlan = if port == 11 { Some(VLAN) } else { frame.vlan };
    network
        .segments
        .iter_mut()
        .for_each(|segment| segment.frames = 0);
    network.tapped = Some(Vec::new());
    let node = network.nodes.get_mut(&name_of(pe)).unwrap();
    node.receive(network.now, port, &Ethernet { vlan, ..frame }.encode());
    network.settle();
    let tapped = network
        .tapped
        .take()
        .unwrap()
        .into_iter()
        .map(|(port, bytes)| {
            let site = (port.router[2..].parse().unwrap(), port.number);
            if port.number != 11 {
                return (site, bytes);
            }
            assert_eq!(bytes[12..16], [0x81, 0, 0, VLAN as u8]);
            (site, [&bytes[..12], &bytes[16..]].concat())
        });
    let mut tapped = Vec::from_iter(tapped);
    tapped.sort();
    tapped
}

/// The sites that a frame reaches, once for each copy. Each must be unchanged.
fn send(network: &mut Network, from: Site, frame: Ethernet<'_>) -> Vec<Site> {
    let copies = exchange(network, from, frame).into_iter();
    let copies = copies.inspect(|(site, bytes)| assert_eq!(*bytes, frame.encode(), "at {site:?}"));
    copies.map(|(site, _)| site).collect()
}

fn others(site: Site) -> Vec<Site> {
    GREEN.into_iter().filter(|&other| other != site).collect()
}

/// How many frames the last exchange put on each PE's link.
fn core_frames(network: &Network) -> [usize; 3] {
    std::array::from_fn(|at| network.segments[at].frames)
}

fn ip_frame(from: Site, group: Ipv4Addr, packet: &[u8]) -> Ethernet<'_> {
    Ethernet {
        ether_type: ether_type::IPV4,
        payload: packet,
        ..frame(mac(from), MacAddr::of_group(group))
    }
}

fn address((pe, port): Site) -> Ipv4Addr {
    Ipv4Addr::new(192, 168, 0, 100 * (pe as u8 % 3) + port as u8)
}

/// Sends a datagram from [`SOURCE`], which is at the first site.
fn multicast(network: &mut Network, group: Ipv4Addr) -> Vec<Site> {
    let packet = Ipv4::new(SOURCE, group, protocol::UDP, &[7; 26]).encode();
    send(network, GREEN[0], ip_frame(GREEN[0], group, &packet))
}

/// Returns the sites that the message itself reaches.
fn say_igmp(
    network: &mut Network,
    from: Site,
    group: Ipv4Addr,
    message: &igmp::Message,
) -> Vec<Site> {
    let packet = Ipv4::link_local(address(from), group, protocol::IGMP, &message.encode()).encode();
    let frame = ip_frame(from, group, &packet);
    let copies = exchange(network, from, frame).into_iter();
    copies
        .filter(|(_, bytes)| *bytes == frame.encode())
        .map(|(site, _)| site)
        .collect()
}

fn report(network: &mut Network, from: Site, kind: RecordType, group: Ipv4Addr) -> Vec<Site> {
    let records = vec![GroupRecord {
        kind,
        group,
        sources: vec![SOURCE],
    }];
    say_igmp(
        network,
        from,
        [224, 0, 0, 22].into(),
        &igmp::Message::V3Report { records },
    )
}
