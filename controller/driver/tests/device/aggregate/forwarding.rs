//! Each intent, as packets find it.

use mvpn_intent::{Change, Encapsulation, PuntReason, RelayId, Subject, Transmit, Upstream};
use mvpn_p4runtime::Record;

use super::*;
use crate::intents::{p_group, range};

const SHARED: TreeId = TreeId {
    root: None,
    group: PGroup(TREE_GROUP),
};

#[test]
fn each_root_has_its_own_labels_and_a_bud_passes_all_on() {
    let mut switch = switch();
    switch.apply([
        tree(pe(1), &[2]),
        tree(pe(2), &[]),
        assigned(space(pe(1)), 16, demux(1)),
        assigned(space(pe(2)), 16, demux(2)),
        flow(1, Arrival::Pe(pe(1)), &[12], &[]),
        flow(2, Arrival::Tunnel, &[22], &[]),
    ]);
    assert_eq!(switch.send_on_tree(pe(1), 16), [2, 12]);
    assert_eq!(switch.send_on_tree(pe(2), 16), [22]);
    assert_eq!(switch.send_on_tree(pe(1), 17), [2]);
}

#[test]
fn a_sender_counts_from_its_intent_on_and_never_if_it_is_this_router() {
    let mut switch = switch();
    let named = |address| Demux {
        sender: Some(address),
        ..demux(1)
    };
    switch.apply([
        tree(pe(1), &[]),
        assigned(space(pe(1)), 16, named(pe(3))),
        assigned(space(pe(1)), 17, named(ROUTER)),
        membership(1),
        sender(ROUTER),
        flow(1, Arrival::Tunnel, &[12], &[]),
    ]);
    let heard = |switch: &mut Switch| {
        assert!(switch.send_on_tree(pe(1), 17).is_empty());
        (
            switch.send_on_tree(pe(1), 16).len(),
            switch.send_from_pe(pe(3)).len(),
        )
    };
    assert_eq!(heard(&mut switch), (0, 0));
    assert_eq!(switch.apply([sender(pe(3))]), 2, "no label is rewritten");
    assert_eq!(heard(&mut switch), (1, 1));
    switch.driver.submit(Change::Remove(Subject::Sender(pe(3))));
    switch.converge();
    assert_eq!(heard(&mut switch), (0, 0));
}

#[test]
fn a_replicated_packet_is_signalled_and_goes_onward_to_the_other_pes() {
    let mut switch = switch();
    let onward = [1, 2].map(|number| (pe(number), to_pe(1, pe(number), 100 + u32::from(number))));
    let mut flow = flow(1, Arrival::Tunnel, &[12], &onward);
    if let Intent::Flow { signal, .. } = &mut flow {
        *signal = Signal::Sample;
    }
    switch.apply([membership(1), fanout(1, Some(16), &[down_tree(2)]), flow]);

    let expected = [labelled(1, pe(2), 102), bare(12)];
    let copies = switch.arrive(1, &in_gre(pe(1), ROUTER, MEMBERSHIP));
    assert_eq!(departures(&copies), expected);
    assert_eq!(copies.punts, [(VrfId(1), PuntReason::Signal)]);

    let reassembled = |sender| Transmit::Decapsulated {
        vrf: VrfId(1),
        sender,
        packet: datagram(),
    };
    assert_eq!(
        departures(&switch.transmit(reassembled(Some(pe(1))))),
        expected
    );
    assert_eq!(departures(&switch.transmit(reassembled(None))), [bare(12)]);
    assert!(switch.driver.packet_out(reassembled(Some(pe(9)))).is_none());
}

#[test]
fn a_range_admits_only_its_pe() {
    let mut switch = switch();
    let to_rp = Some(Upstream::Interface(InterfaceId(12)));
    switch.apply([
        membership(1),
        range(1, Arrival::Pe(pe(1)), "224.0.0.0/4", to_rp),
    ]);
    assert_eq!(switch.send_from_pe(pe(1)), [bare(12)]);
    assert_eq!(switch.send_from_pe(pe(2)), []);
}

#[test]
fn a_fanout_gives_each_replica_its_headers_and_counts_each_packet_once() {
    let mut switch = switch();
    let (mdt, rp) = (p_group(1).0, pe(9));
    let replicas = [
        down_tree(1),
        to_pe(1, pe(1), 101),
        replica(
            2,
            Carrier::Register(outer(TREE_GROUP), ether_type::MPLS, rp),
        ),
        replica(3, Carrier::Mpls([Some(label(2002)), None])),
        replica(4, Carrier::Multicast(outer(mdt), Encapsulation::Gre)),
    ];
    switch.apply([fanout(1, Some(16), &replicas), flow(1, on(11), &[12], &[])]);
    let mut expected = vec![
        labelled(1, pe(1), 101),
        labelled(1, TREE_GROUP, 16),
        (2, vec![rp, TREE_GROUP], vec![16]),
        (3, vec![], vec![2002, 16]),
        (4, vec![mdt], vec![]),
    ];
    let (vrf, tunnel, packet) = (VrfId(1), Tunnel::Fanout(1), datagram());
    let copies = switch.transmit(Transmit::Encapsulated {
        vrf,
        tunnel,
        packet,
    });
    assert_eq!(departures(&copies), expected);
    expected.push(bare(12));
    assert_eq!(switch.send_from_site(1), expected);

    let subject = Subject::Tunnel(tunnel);
    let reading = switch.driver.begin_reading(&[subject]);
    let answers = reading
        .queries
        .iter()
        .flat_map(|query| switch.device.read(query).unwrap());
    let counts = switch
        .driver
        .finish_reading(&reading, answers.map(Record::from).collect());
    assert_eq!(counts[&subject].packets, 2);
}

#[test]
fn a_replica_without_a_neighbour_has_its_groups_mac_address() {
    let mut switch = switch();
    switch.apply([fanout(1, Some(16), &[down_tree(2)])]);
    let (tunnel, packet) = (Tunnel::Fanout(1), datagram());
    let sent = switch
        .driver
        .packet_out(Transmit::Tunnelled { tunnel, packet });
    let outputs = switch.device.packet_out(switch.now, &sent.unwrap());
    let [mvpn_switch::Output::Frame(2, frame)] = &outputs[..] else {
        panic!("{outputs:?}")
    };
    assert_eq!(frame[..6], [1, 0, 0x5e, 100, 0, 1]);
}

#[test]
fn relays_and_rps_pass_packets_on_and_deliver_them_if_they_are_leaves() {
    for leaf in [None, Some(SHARED)] {
        let mut switch = switch();
        let branch = replica(1, Carrier::Mpls([Some(label(2002)), None]));
        let relay = |id, replica| Intent::Relay {
            id,
            replicas: vec![replica],
            leaf,
        };
        switch.apply([
            relay(RelayId::Switched(InterfaceId(1), label(2001)), branch),
            relay(RelayId::Tunnelled(ROUTER, label(16)), down_tree(1)),
            Intent::Rendezvous {
                group: SHARED.group,
                address: ROUTER,
                branches: interfaces(&[1]),
                is_leaf: leaf.is_some(),
            },
            assigned(
                SHARED,
                16,
                Demux {
                    sender: Some(pe(1)),
                    ..demux(1)
                },
            ),
            flow(1, Arrival::Pe(pe(1)), &[12], &[]),
        ]);
        let with_site = |copy| {
            [copy]
                .into_iter()
                .chain(leaf.map(|_| bare(12)))
                .collect::<Vec<_>>()
        };

        let switched = switch.receive(1, ether_type::MPLS, &under(&[2001, 16]));
        assert_eq!(
            departures(&switched),
            with_site((1, vec![], vec![2002, 16]))
        );

        let register = [
            &[0x21, 0, 0xde, 0xff, 0, 0, 0, 0],
            &in_gre(pe(1), TREE_GROUP, 16)[..],
        ]
        .concat();
        let register = Ipv4::new(pe(1), ROUTER, protocol::PIM, &register).encode();
        for packet in [in_gre(pe(1), ROUTER, 16), register] {
            let copies = departures(&switch.arrive(1, &packet));
            assert_eq!(copies, with_site(labelled(1, TREE_GROUP, 16)));
        }
    }
}
