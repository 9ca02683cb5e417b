//! Routes that cross between ASes, and the labels that they get on the way.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::net::Ipv4Addr;
use std::ops::Range;

use mvpn_bgp::*;
use mvpn_wire::Label;
use mvpn_wire::bgp::*;
use support::*;

const FAR_AS: u32 = 7;
const OUR_LINK: Ipv4Addr = Ipv4Addr::new(10, 0, 9, 1);

/// A border router between the PE at `LOW` and the other AS's border router at `HIGH`.
fn border_with(
    range: Range<u32>,
    capacity: usize,
    adjust: impl FnOnce(&mut Vec<NeighborConfig>),
) -> (Bench, [ConnectionId; 2]) {
    let mut pe = with_labeled_unicast(internal(LOW));
    pe.next_hop_self = pe.families.clone();
    let mut far = with_labeled_unicast(external(HIGH, FAR_AS));
    far.own_next_hop = OUR_LINK;
    Bench::among([pe, far], |config| {
        config.labels = LabelSpace { range, capacity };
        adjust(&mut config.neighbors);
    })
}

fn border() -> (Bench, [ConnectionId; 2]) {
    border_with(5000..6000, 1000, |_| {})
}

fn from_pe(index: u32, label: u32) -> Vec<u8> {
    labeled(vpn(index), LOW, label, &through(&[]))
}

fn remote(next_hop: Ipv4Addr, label: u32) -> RemoteLabel {
    let label = Label::from_bits(label);
    RemoteLabel { next_hop, label }
}

fn read_routes(bench: &mut Bench, connection: ConnectionId) -> Vec<Route> {
    let updates = bench.read_updates(connection).into_iter();
    updates.flat_map(|update| update.announced).collect()
}

#[test]
fn a_route_leaves_the_as_without_what_was_meant_for_the_inside() {
    let target: ExtendedCommunity = "1:1".parse::<RouteTarget>().unwrap().into();
    let kept = PathAttributes {
        communities: vec![Community(1)],
        extended_communities: vec![target],
        connector: Some(Connector::Plain { address: LOW }),
        unknown: vec![UnknownAttribute {
            kind: AttributeType(200),
            value: vec![1],
        }],
        ..Default::default()
    };
    for (path, med) in [(&[][..], Some(5)), (&[8], None)] {
        let (mut bench, [pe, far]) = border();
        let sent = PathAttributes {
            as_path: AsPath::sequence(path),
            med: Some(5),
            local_pref: Some(200),
            originator_id: Some(router(1)),
            cluster_list: vec![router(2)],
            extended_communities: vec![ExtendedCommunity([0x43, 0, 0, 0, 0, 0, 0, 1]), target],
            ..kept.clone()
        };
        bench.learn(pe, &announcement(vpn(1), LOW, &sent));
        let expected = PathAttributes {
            as_path: AsPath::sequence(&[&[ASN], path].concat()),
            med,
            ..kept.clone()
        };
        assert_eq!(bench.read_update(far).attributes, expected);
    }
}

#[test]
fn a_route_enters_the_as_with_its_med_and_our_preference() {
    let (mut bench, [pe, far]) = border();
    let attributes = |local_pref| PathAttributes {
        med: Some(5),
        local_pref: Some(local_pref),
        ..through(&[FAR_AS])
    };
    bench.learn(far, &announcement(vpn(1), HIGH, &attributes(900)));
    assert_eq!(bench.read_update(pe).attributes, attributes(100));
    assert_eq!(bench.read(far), []);
}

#[test]
fn a_peers_med_can_be_removed() {
    let (mut bench, [pe, far]) = border_with(5000..6000, 1000, |peers| peers[1].remove_med = true);
    let attributes = PathAttributes {
        med: Some(5),
        ..through(&[FAR_AS])
    };
    bench.learn(far, &announcement(vpn(1), HIGH, &attributes));
    assert_eq!(
        bench.speaker.best_path(&vpn(1)).unwrap().attributes.med,
        None
    );
    assert_eq!(bench.read_update(pe).attributes.med, None);
}

#[test]
fn a_peer_one_hop_away_must_name_a_next_hop_on_its_link() {
    for (nlri, next_hop, routes) in [(vpn(1), HIGH, 1), (vpn(1), LOW, 0), (mdt(), LOW, 1)] {
        let (mut bench, [_, far]) = border_with(5000..6000, 1000, |peers| {
            peers[1].link = "10.0.0.8/29".parse().ok();
            peers[1].next_hop_unchanged = vec![Family::MDT];
        });
        bench.learn(far, &announcement(nlri, next_hop, &through(&[FAR_AS])));
        assert_eq!(bench.speaker.routes().count(), routes, "{nlri} {next_hop}");
    }
}

#[test]
fn some_routes_stay_inside_and_take_no_label() {
    let tagged = |community| PathAttributes {
        communities: vec![Community(1), community],
        ..through(&[])
    };
    for attributes in [
        tagged(Community::NO_EXPORT),
        tagged(Community::NO_EXPORT_SUBCONFED),
        tagged(Community::NO_ADVERTISE),
        through(&[8, FAR_AS]),
    ] {
        let (mut bench, [pe, far]) = border();
        bench.learn(pe, &announcement(vpn(1), LOW, &attributes));
        assert!(bench.speaker.best_path(&vpn(1)).is_some());
        assert_eq!((bench.read(far), bench.swaps.len()), (vec![], 0));
    }
}

#[test]
fn the_next_hop_and_the_label_change_together_in_both_directions() {
    for nlri in [vpn(1), loopback(1), mdt()] {
        for (from, path, old, new) in [(0, &[][..], LOW, OUR_LINK), (1, &[FAR_AS], HIGH, LOCAL)] {
            let (mut bench, peers) = border();
            bench.learn(peers[from], &labeled(nlri, old, 77, &through(path)));
            let route = bench.read_update(peers[1 - from]).announced[0];
            assert_eq!(route.next_hop, new);
            let swap = route.label.map(|label| bench.swaps[&label]);
            assert_eq!(swap, (nlri != mdt()).then_some(remote(old, 77)));
            let shown = bench.speaker.routes().next().unwrap().local_label;
            assert_eq!(shown, route.label);
        }
    }
}

#[test]
fn where_the_next_hop_is_kept_so_is_the_label() {
    for (from, path, next_hop) in [(0, &[][..], LOW), (1, &[FAR_AS], HIGH)] {
        let (mut bench, peers) = border_with(5000..6000, 1000, |peers| {
            peers[0].next_hop_self = vec![Family::LABELED_UNICAST];
            peers[1].next_hop_unchanged = vec![Family::VPNV4];
        });
        bench.learn(peers[from], &labeled(vpn(1), next_hop, 77, &through(path)));
        let route = bench.read_update(peers[1 - from]).announced[0];
        assert_eq!(
            (route.next_hop, route.label),
            (next_hop, Some(Label::from_bits(77)))
        );
        assert!(bench.swaps.is_empty());
    }
}

#[test]
fn our_own_route_names_the_address_that_the_peer_knows() {
    for (unchanged, next_hop) in [(vec![], OUR_LINK), (vec![Family::VPNV4], LOCAL)] {
        let (mut bench, [_, far]) =
            border_with(0..0, 0, |peers| peers[1].next_hop_unchanged = unchanged);
        bench.speaker.originate(local_route(1)).unwrap();
        let route = bench.read_update(far).announced[0];
        assert_eq!(
            (route.next_hop, route.label),
            (next_hop, local_route(1).label)
        );
    }
}

#[test]
fn routes_that_are_forwarded_alike_share_a_label_until_the_last_goes() {
    let (mut bench, [pe, far]) = border();
    let elsewhere = labeled(vpn(4), router(1), 77, &through(&[]));
    bench.learn(
        pe,
        &[from_pe(1, 77), from_pe(2, 77), from_pe(3, 78), elsewhere].concat(),
    );
    let routes = read_routes(&mut bench, far);
    assert_eq!((routes[0].label, bench.swaps.len()), (routes[1].label, 3));

    let shared = routes[0].label.unwrap();
    bench.learn(pe, &withdrawal(vpn(1)));
    bench.learn(pe, &[withdrawal(vpn(2)), from_pe(5, 77)].concat());
    assert_eq!(bench.swaps[&shared], remote(LOW, 77));
    bench.learn(pe, &withdrawal(vpn(5)));
    assert!(!bench.swaps.contains_key(&shared));
}

#[test]
fn a_new_remote_label_gets_a_new_local_one_without_a_withdrawal() {
    let (mut bench, [pe, far]) = border();
    let labels = [77, 78].map(|label| {
        bench.learn(pe, &from_pe(1, label));
        bench.read_update(far).announced[0].label.unwrap()
    });
    assert_ne!(labels[0], labels[1]);
    assert_eq!(Vec::from_iter(bench.swaps), [(labels[1], remote(LOW, 78))]);
}

#[test]
fn a_vpn_route_with_a_reserved_label_gets_none_of_ours() {
    let (mut bench, [pe, far]) = border();
    bench.learn(pe, &[from_pe(1, 0), from_pe(2, 3), from_pe(3, 15)].concat());
    assert_eq!((bench.read(far), bench.swaps.len()), (vec![], 0));
    bench.learn(pe, &labeled(loopback(1), LOW, 3, &through(&[])));
    assert_eq!(Vec::from_iter(bench.swaps.into_values()), [remote(LOW, 3)]);
}

#[test]
fn a_route_waits_for_room_in_the_switch() {
    let (mut bench, [pe, far]) = border_with(5000..6000, 1, |_| {});
    bench.learn(pe, &[from_pe(1, 77), from_pe(2, 78)].concat());
    assert_eq!(bench.read_update(far).announced.len(), 1);
    assert_eq!(bench.speaker.labels_wanted(), 1);
    bench.learn(pe, &withdrawal(vpn(1)));
    assert_eq!(read_routes(&mut bench, far)[0].nlri, vpn(2));
    assert_eq!(bench.speaker.labels_wanted(), 0);
}

#[test]
fn a_label_rests_for_five_minutes_before_it_means_something_else() {
    let (mut bench, [pe, far]) = border_with(5000..5001, 1000, |peers| {
        peers.iter_mut().for_each(|peer| peer.hold_time = secs(0));
    });
    bench.learn(pe, &from_pe(1, 77));
    bench.read(far);
    bench.advance(secs(1000));
    bench.learn(pe, &from_pe(1, 78));
    assert_eq!(bench.read_update(far).withdrawn, [vpn(1)]);
    assert_eq!(bench.next_timer(), secs(300));
    bench.best_changes();
    let label = bench.read_update(far).announced[0].label.unwrap();
    assert_eq!(Vec::from_iter(bench.swaps), [(label, remote(LOW, 78))]);
}

#[test]
fn a_label_rests_longer_if_a_peer_may_hold_its_routes_longer() {
    let (mut bench, [pe, _]) = border_with(5000..5001, 1000, |peers| {
        (peers[0].hold_time, peers[1].hold_time) = (secs(0), secs(600));
    });
    bench.learn(pe, &from_pe(1, 77));
    bench.learn(pe, &from_pe(1, 78));
    for (wait, labels) in [(1199, 0), (1, 1)] {
        bench.advance(secs(wait));
        bench.speaker.handle_timeout(bench.now);
        bench.best_changes();
        assert_eq!(bench.swaps.len(), labels);
    }
}

#[test]
fn each_start_begins_at_another_label() {
    let first_label = |seed| {
        let mut config = Config::new(ASN, LOCAL, vec![internal(LOW), external(HIGH, FAR_AS)]);
        config.labels = LabelSpace {
            range: 100_000..1 << 20,
            capacity: 1,
        };
        let mut bench = Bench::new([]);
        bench.speaker = Speaker::new(config, bench.now, seed);
        let pe = bench.establish(LOW, &open(LOW, ASN));
        bench.learn(pe, &from_pe(1, 77));
        bench.swaps.into_keys().next().unwrap()
    };
    assert_ne!(first_label(1), first_label(2));
}
