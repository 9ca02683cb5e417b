//! The slow path of aggregate VPNs, followed hop by hop from red1 to red2.

use mvpn_wire::frame::{Gre, Ipv4, Mpls, protocol};

use super::*;
use crate::cases::tunnels::pass;

const RED1: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 10);

/// What leaves pe1 for a packet of this length, and the network.
fn sent(keys: &str, length: usize) -> (Network, Vec<Vec<u8>>) {
    let mut network = Star::new(keys, &[&[1, 2][..]; 2]).start();
    network.join("red2", "red1", GROUP);
    network.join("blue2", "blue1", GROUP);
    let packet = Ipv4::new(RED1, GROUP, protocol::UDP, &vec![7; length - 20]).encode();
    let tunnelled = pass(&mut network, ("pe1", "red"), &[packet], 1);
    (network, tunnelled)
}

fn delivered(network: &mut Network, packets: &[Vec<u8>]) -> Vec<usize> {
    let to_red = pass(network, ("pe2", "core2"), packets, 100);
    assert_eq!(pass(network, ("pe2", "core2"), packets, 101), [[0; 0]; 0]);
    to_red.iter().map(Vec::len).collect()
}

#[test]
fn a_long_packet_is_fragmented_before_it_gains_its_label() {
    for keys in ["aggregate = {}", REPLICATION] {
        let lengths = |packets: &[Vec<u8>]| Vec::from_iter(packets.iter().map(Vec::len));
        assert_eq!(lengths(&sent(keys, 1472).1), [1500]);
        let (mut network, pieces) = sent(keys, 1473);
        assert_eq!(lengths(&pieces), [1496, 53]);
        assert_eq!(delivered(&mut network, &pieces), [1468, 25]);
    }
}

#[test]
fn what_the_core_fragments_is_reassembled_for_its_own_vpn() {
    for keys in ["aggregate = {}", REPLICATION] {
        let (mut network, whole) = sent(keys, 1400);
        let pieces = Ipv4::decode(&whole[0]).unwrap().fragments(800);
        let pieces = Vec::from_iter(pieces.iter().map(Ipv4::encode));
        assert_eq!(
            (pieces.len(), delivered(&mut network, &pieces)),
            (2, vec![1400])
        );
    }
}

#[test]
fn a_stranger_and_an_unknown_label_deliver_nothing_by_either_path() {
    for keys in ["aggregate = {}", REPLICATION] {
        let (mut network, whole) = sent(keys, 1400);
        let outer = Ipv4::decode(&whole[0]).unwrap();
        let gre = Gre::decode(outer.payload).unwrap();
        let label = mvpn_wire::Label::from_bits(9999);
        let stack = Mpls {
            label,
            ..Mpls::decode(gre.payload).unwrap()
        }
        .encode();
        let relabelled = Gre {
            payload: &stack,
            ..gre
        }
        .encode();
        for forged in [
            Ipv4 {
                source: loopback(3),
                ..outer
            },
            Ipv4 {
                payload: &relabelled,
                ..outer
            },
        ] {
            for mtu in [1500, 800] {
                let packets = Vec::from_iter(forged.fragments(mtu).iter().map(Ipv4::encode));
                assert_eq!(delivered(&mut network, &packets), [0; 0]);
            }
        }
        assert_eq!(delivered(&mut network, &whole), [1400]);
    }
}
