//! Join TLVs that no well-behaved PE sends.

use mvpn_wire::MacAddr;
use mvpn_wire::frame::{Gre, Ipv4, Udp, ether_type, protocol};
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS};

use super::*;
use crate::cases::bad_input::frame;

const PE1: [u8; 4] = [10, 255, 0, 1];
const RED_MDT: [u8; 4] = [232, 0, 0, 1];
const BLUE_MDT: [u8; 4] = [232, 0, 0, 2];
const DATA_MDT: [u8; 4] = [232, 9, 0, 0];

/// For red1's stream, or blue1's, which has the same addresses.
fn tlv(p_group: [u8; 4]) -> Vec<u8> {
    [[1, 0, 16, 0], [192, 168, 1, 10], GROUP.octets(), p_group].concat()
}

fn datagram(source: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let udp = Udp {
        source_port: 40_000,
        destination_port: 3232,
        payload,
    }
    .encode(source.into(), ALL_PIM_ROUTERS);
    Ipv4::new(source.into(), ALL_PIM_ROUTERS, protocol::UDP, &udp).encode()
}

/// Gives pe3 a packet on one of pe1's trees.
fn deliver(network: &mut Network, tree: [u8; 4], packet: &[u8]) {
    let gre = Gre::new(ether_type::IPV4, packet).encode();
    let outer = Ipv4::new(PE1.into(), tree.into(), protocol::GRE, &gre).encode();
    let (now, pe3) = (network.now, network.nodes.get_mut("pe3").unwrap());
    pe3.receive(
        now,
        1,
        &frame(MacAddr::of_group(tree.into()), ether_type::IPV4, &outer),
    );
    network.settle();
}

#[test]
fn a_bad_one_is_counted_and_a_good_one_beside_it_is_taken() {
    let mut network = start(DEFAULT_MDT);
    let good = tlv(DATA_MDT);
    let mut damaged = datagram(PE1, &good);
    *damaged.last_mut().unwrap() ^= 1;
    let bad = [
        datagram(PE1, &good[..15]),
        datagram(PE1, &[&[1, 0, 12], &good[3..12]].concat()),
        datagram(PE1, &[]),
        datagram(PE1, &tlv([10, 0, 0, 1])),
        datagram(PE1, &tlv([224, 0, 0, 5])),
        datagram(PE1, &[&good[..4], &[0; 4], &good[8..]].concat()),
        damaged,
    ];
    for (count, packet) in (1..).zip(bad) {
        deliver(&mut network, RED_MDT, &packet);
        assert_eq!(network.discards("pe3", "malformed_join_tlv"), count);
    }
    assert!(states(&network, "pe3").is_empty());

    let several = [tlv([10, 0, 0, 1]), vec![9, 0, 4, 0], good].concat();
    deliver(&mut network, RED_MDT, &datagram(PE1, &several));
    assert_eq!(states(&network, "pe3"), ["cached"]);
}

#[test]
fn only_a_pe_speaks_for_its_trees_and_only_on_the_default_mdt() {
    let mut network = joined(&format!("{POOL}, immediate = true"));
    network.join("red3", "red1", GROUP);
    let packet = datagram(PE1, &tlv([232, 9, 0, 3]));
    network.inject(
        "red3",
        frame(
            MacAddr::of_group(ALL_PIM_ROUTERS),
            ether_type::IPV4,
            &packet,
        ),
    );
    deliver(
        &mut network,
        RED_MDT,
        &datagram([10, 255, 0, 2], &tlv([232, 9, 0, 3])),
    );
    deliver(&mut network, DATA_MDT, &packet);
    assert_eq!(network.discards("pe3", "misplaced_join_tlv"), 3);
    assert_eq!(states(&network, "pe3"), ["joined"]);
}

/// In each case pe1 sends red's stream on the tree that a TLV in blue names.
#[test]
fn one_that_names_another_vpns_tree_maps_nothing() {
    let immediate = format!("{POOL}, immediate = true");
    let group = r#"default-group = "232.0.0.1""#;
    let only_at_pe1 = DEFAULT_MDT.replacen(group, &with_data(group, &immediate), 1);
    let (before_pe3, pe3) = DEFAULT_MDT.rsplit_once(group).unwrap();
    let not_at_pe3 = format!("{before_pe3}default-group = \"232.0.0.9\"{pe3}");
    let blue = r#"default-group = "232.0.0.2""#;
    let confined = only_at_pe1.replace(blue, &format!("{blue}, data.accept = ['232.8.0.0/24']"));
    let cases = [
        (DEFAULT_MDT.to_owned(), RED_MDT, None),
        (with_data(DEFAULT_MDT, &immediate), DATA_MDT, None),
        (confined, DATA_MDT, None),
        (only_at_pe1, DATA_MDT, Some("contested")),
        (not_at_pe3, RED_MDT, Some("contested")),
    ];
    for (scenario, tree, state) in cases {
        let mut network = start(&scenario);
        network.join("blue3", "blue1", GROUP);
        // Blue's claim comes first, so it is not enough to keep the older one.
        deliver(&mut network, BLUE_MDT, &datagram(PE1, &tlv(tree)));
        network.join("red2", "red1", GROUP);
        network.run_for(1.0);
        assert_eq!(network.send("red1", GROUP), ["red2"]);
        assert_eq!(network.send("blue1", GROUP), ["blue3"]);
        let in_blue = data_mdts(&network, "pe3", "blue")
            .first()
            .map(|mdt| mdt.state);
        assert_eq!(
            (in_blue, network.discards("pe3", "foreign_data_mdt")),
            (state, state.is_none().into())
        );
    }
}

#[test]
fn what_a_pe_announced_is_forgotten_when_it_restarts() {
    let mut network = start(DEFAULT_MDT);
    deliver(&mut network, RED_MDT, &datagram(PE1, &tlv(DATA_MDT)));
    assert_eq!(states(&network, "pe3"), ["cached"]);
    network.restart("pe1");
    // Its hello comes once its neighbour has joined its tree again.
    network.run_for(3.0);
    assert!(states(&network, "pe3").is_empty());

    // A PE that keeps its BGP routes shows the restart only in its hello.
    network.run_for(40.0);
    deliver(&mut network, RED_MDT, &datagram(PE1, &tlv(DATA_MDT)));
    let hello = pim::Message::Hello(pim::Hello {
        generation_id: Some(7),
        ..Default::default()
    })
    .encode();
    deliver(
        &mut network,
        RED_MDT,
        &Ipv4::link_local(PE1.into(), ALL_PIM_ROUTERS, protocol::PIM, &hello).encode(),
    );
    assert!(states(&network, "pe3").is_empty());
}
