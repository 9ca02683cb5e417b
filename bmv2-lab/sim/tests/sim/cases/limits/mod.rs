//! Red asks for too much. It keeps what it has, and blue notices nothing.

mod protocols;
mod scale;
mod shares;

use std::net::Ipv4Addr;

use mvpn_config::Config;
use mvpn_router::view::Limit;
use mvpn_wire::frame::{Arp, Ethernet, Ipv4, ether_type, protocol};
use mvpn_wire::igmp::{self, GroupRecord, RecordType};
use mvpn_wire::{MacAddr, pim};

use crate::network::Network;
use crate::scenario::DEFAULT_MDT;

const RED1: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 10);
const MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 9]);

/// The scenario, with these keys in `[limits]` at each PE.
fn start(scenario: &str, limits: &str) -> Network {
    let mut network = Network::start(
        &scenario.replace("[bgp]", &format!("[limits]\n{limits}\n[bgp]")),
        1,
    );
    network.run_for(40.0);
    network
}

/// `default-mdt`, in which red4 and red5 have sites of their own at pe2.
fn with_more_sites() -> String {
    let (mut interfaces, mut hosts) = (String::new(), String::new());
    for n in [4, 5] {
        interfaces += &format!(
            "{{ name = 'red{n}', port = {n}, vrf = 'red', address = '192.168.{n}.1/24' }},"
        );
        hosts += &format!(
            "{{ name = 'red{n}', vpn = 'red', port = 'pe2:{n}', address = '192.168.{n}.10/24' }},"
        );
    }
    let core = r#"address = "10.0.2.1/30", mtu = 1528 },"#;
    (DEFAULT_MDT.replace(core, &format!("{core}{interfaces}")))
        .replace("host = [", &format!("host = [{hosts}"))
}

fn change(network: &mut Network, pe: &str, edit: impl FnOnce(&mut Config)) {
    let node = network.nodes.get_mut(pe).unwrap();
    edit(&mut node.config);
    node.router.reconfigure(network.now, &node.config).unwrap();
    network.settle();
}

fn group(number: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(Ipv4Addr::new(232, 1, 0, 0).to_bits() + number)
}

/// `owner` is a VRF, or a VRF and an interface as `red/red0`.
fn limit(network: &Network, pe: &str, owner: &str, name: &str) -> Limit {
    let mut parts = owner.split('/');
    let (table, link) = (network.nodes[pe].table(parts.next().unwrap()), parts.next());
    let is_named = |it: &Limit| {
        it.name == name && it.interface.map(|id| table.interface_name(id)).as_deref() == link
    };
    table.limits().into_iter().find(is_named).unwrap()
}

/// What is used of a share, and what waits.
fn standing(network: &Network, pe: &str, vrf: &str, name: &str) -> (usize, usize) {
    let limit = limit(network, pe, vrf, name);
    (limit.used, limit.sharing.unwrap().waiting)
}

fn link_local(source: Ipv4Addr, group: Ipv4Addr, protocol: u8, message: &[u8]) -> Vec<u8> {
    let packet = Ipv4::link_local(source, group, protocol, message).encode();
    super::bad_input::frame(MacAddr::of_group(group), ether_type::IPV4, &packet)
}

fn report(records: impl IntoIterator<Item = (RecordType, Ipv4Addr, Vec<Ipv4Addr>)>) -> Vec<u8> {
    let record = |(kind, group, sources)| GroupRecord {
        kind,
        group,
        sources,
    };
    let records = records.into_iter().map(record).collect();
    let report = igmp::Message::V3Report { records }.encode();
    link_local(
        Ipv4Addr::UNSPECIFIED,
        igmp::ALL_IGMPV3_ROUTERS,
        protocol::IGMP,
        &report,
    )
}

fn pim_from(source: Ipv4Addr, message: &pim::Message) -> Vec<u8> {
    link_local(
        source,
        pim::ALL_PIM_ROUTERS,
        protocol::PIM,
        &message.encode(),
    )
}

fn arp(sender: Ipv4Addr, target: Ipv4Addr) -> Vec<u8> {
    let request = Arp::request(MAC, sender, target).encode();
    super::bad_input::frame(MacAddr::BROADCAST, ether_type::ARP, &request)
}

/// Sends a frame on the host's VLAN.
fn inject(network: &mut Network, host: &str, frame: &[u8]) {
    let vlan = network.hosts[host].spec.vlan;
    network.inject(
        host,
        Ethernet {
            vlan,
            ..Ethernet::decode(frame).unwrap()
        }
        .encode(),
    );
}

#[track_caller]
fn assert_blue_can_join(network: &mut Network) {
    network.join("blue2", "blue1", group(0));
    assert_eq!(network.send("blue1", group(0)), ["blue2"]);
}
