//! Route reflection (RFC 4456).

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::net::Ipv4Addr;

use mvpn_bgp::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::*;
use support::*;

const CLUSTER: Ipv4Addr = Ipv4Addr::new(0, 0, 0, 7);

/// Routers 1 and 2 are clients, and 3 and 4 are not. `next_hop_self` must make no difference.
fn reflector() -> (Bench, [ConnectionId; 4]) {
    let peers = [client, client, internal, internal];
    let peers = std::array::from_fn(|index| NeighborConfig {
        next_hop_self: vec![Family::VPNV4, Family::MDT],
        ..with_labeled_unicast(peers[index](router(index as u8 + 1)))
    });
    Bench::among(peers, |config| config.cluster_id = CLUSTER)
}

#[test]
fn a_clients_route_goes_to_all_others_and_another_peers_only_to_clients() {
    for nlri in [vpn(1), mdt(), loopback(9)] {
        for (from, expected) in [(0, [0, 1, 1, 1]), (2, [1, 1, 0, 0])] {
            let (mut bench, peers) = reflector();
            bench.learn(peers[from], &announcement(nlri, HIGH, &through(&[])));
            assert_eq!(peers.map(|peer| bench.read_updates(peer).len()), expected);
            bench.learn(peers[from], &withdrawal(nlri));
            let withdrawals = peers.map(|peer| {
                let updates = bench.read_updates(peer).into_iter();
                updates.filter(|update| update.withdrawn == [nlri]).count()
            });
            assert_eq!(withdrawals, expected);
        }
    }
}

#[test]
fn a_reflected_route_gains_its_originator_and_our_cluster_and_nothing_else() {
    let sent = PathAttributes {
        origin: Origin::Incomplete,
        med: Some(5),
        local_pref: Some(200),
        communities: vec![Community::NO_EXPORT],
        extended_communities: vec![ExtendedCommunity([0x43, 0, 0, 0, 0, 0, 0, 1])],
        connector: Some(Connector::WideType { address: LOW }),
        partial: vec![AttributeType::CONNECTOR],
        unknown: vec![UnknownAttribute {
            kind: AttributeType(200),
            value: vec![1, 2, 3],
        }],
        ..through(&[7, 4_200_000_000])
    };
    let earlier = Ipv4Addr::new(0, 0, 0, 6);
    for (originator_id, cluster_list) in [(None, vec![]), (Some(LOW), vec![earlier])] {
        let (mut bench, [from, to, ..]) = reflector();
        let expected = PathAttributes {
            originator_id: originator_id.or(Some(router(1))),
            cluster_list: [&[CLUSTER], &cluster_list[..]].concat(),
            ..sent.clone()
        };
        let sent = PathAttributes {
            originator_id,
            cluster_list,
            ..sent.clone()
        };
        bench.learn(from, &labeled(vpn(1), HIGH, 77, &sent));
        let update = bench.read_update(to);
        let route = update.announced[0];
        assert_eq!(
            (route.next_hop, route.label),
            (HIGH, Some(Label::from_bits(77)))
        );
        assert_eq!(update.attributes, expected);
        assert!(bench.swaps.is_empty());
    }
}

#[test]
fn a_route_that_has_been_through_our_cluster_is_refused() {
    for (cluster, routes) in [(CLUSTER, 0), (LOCAL, 1)] {
        let (mut bench, [from, ..]) = reflector();
        let attributes = PathAttributes {
            cluster_list: vec![LOW, cluster],
            ..through(&[])
        };
        bench.learn(from, &announcement(vpn(1), HIGH, &attributes));
        assert_eq!(bench.speaker.routes().count(), routes);
    }
}

#[test]
fn a_client_whose_own_route_becomes_the_best_loses_the_other() {
    let (mut bench, [first, second, ..]) = reflector();
    bench.learn(second, &announcement(vpn(1), HIGH, &through(&[])));
    assert_eq!(bench.read_update(first).announced[0].next_hop, HIGH);
    bench.learn(first, &announcement(vpn(1), LOW, &through(&[])));
    assert_eq!(bench.read_update(first).withdrawn, [vpn(1)]);
    assert_eq!(bench.read_update(second).announced[0].next_hop, LOW);
}

#[test]
fn a_new_cost_is_no_news_but_a_lost_next_hop_is() {
    let (mut bench, [from, to, ..]) = reflector();
    bench.learn(from, &announcement(vpn(1), HIGH, &through(&[])));
    bench.read(to);
    bench.set_cost(HIGH, Some(99));
    assert_eq!(bench.best_changes().len(), 1);
    assert_eq!(bench.read(to), []);
    bench.set_cost(HIGH, None);
    bench.best_changes();
    assert_eq!(bench.read_update(to).withdrawn, [vpn(1)]);
}

#[test]
fn our_own_route_hides_a_learned_one_while_it_lasts() {
    let (mut bench, [from, to, ..]) = reflector();
    bench.speaker.originate(local_route(1)).unwrap();
    bench.learn(from, &announcement(vpn(1), HIGH, &through(&[])));
    let own = bench.read_update(to);
    assert_eq!(
        (own.announced[0].next_hop, own.attributes.originator_id),
        (LOCAL, None)
    );
    bench.speaker.withdraw(&vpn(1));
    assert_eq!(bench.read_update(to).announced[0].next_hop, HIGH);
}

#[test]
fn a_route_that_outgrows_an_update_is_withdrawn_and_holds_up_no_other() {
    let (mut bench, [from, to, ..]) = reflector();
    let padded = |len| PathAttributes {
        unknown: vec![UnknownAttribute {
            kind: AttributeType(200),
            value: vec![0; len],
        }],
        ..through(&[])
    };
    bench.learn(from, &announcement(vpn(1), HIGH, &padded(3000)));
    assert_eq!(bench.read_update(to).announced.len(), 1);
    bench.learn(from, &announcement(vpn(1), HIGH, &padded(4020)));
    bench.learn(from, &announcement(vpn(2), HIGH, &padded(0)));
    let [first, second] = bench.read_updates(to).try_into().unwrap();
    assert_eq!(
        (first.withdrawn, second.announced[0].nlri),
        (vec![vpn(1)], vpn(2))
    );
}

#[test]
fn a_late_client_gets_the_table_packed_and_before_end_of_rib() {
    let mut bench = Bench::new([client(LOW), client(HIGH)]);
    let from = bench.establish(LOW, &open(LOW, ASN));
    for index in 0..1000 {
        bench.learn(from, &announcement(vpn(index), LOW, &through(&[])));
    }
    let to = bench.establish(HIGH, &open(HIGH, ASN));
    let sizes = bench.read(to).into_iter().map(|message| match message {
        Message::Update(update) => update.announced.len(),
        _ => 0,
    });
    assert_eq!(Vec::from_iter(sizes), [251, 251, 251, 247, 0, 0]);
}
