//! The MVPN family (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 8), and the labels of its routes.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::iter::from_fn;
use std::net::Ipv4Addr;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};
use support::*;

const ZERO: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

fn with_mvpn(neighbor: NeighborConfig) -> NeighborConfig {
    let families = vec![Family::VPNV4, Family::MVPN];
    NeighborConfig {
        families,
        ..neighbor
    }
}

fn member(label: u32) -> Nlri {
    Nlri::Mvpn {
        label: Label::from_bits(label),
        rd: RouteDistinguisher::ZERO,
        sources: HIGH.into(),
        groups: ZERO.into(),
    }
}

fn flows(label: u32) -> Nlri {
    Nlri::Mvpn {
        label: Label::from_bits(label),
        rd: rd(),
        sources: "172.16.0.0/12".parse().unwrap(),
        groups: "232.0.0.0/8".parse().unwrap(),
    }
}

fn tree(number: u8) -> Option<TreeAttribute> {
    Some(TreeAttribute {
        is_shared: true,
        is_overlapping: false,
        kind: TreeKind::PimSsm,
        root: HIGH,
        group: PGroup([232, 100, 0, number].into()),
    })
}

fn binding(asns: &[u32]) -> PathAttributes {
    PathAttributes {
        tree: tree(1),
        connector: Some(Connector::Plain { address: LOW }),
        ..through(asns)
    }
}

fn labels(range: std::ops::Range<u32>) -> impl FnOnce(&mut Config) {
    |config| {
        config.labels = LabelSpace {
            range,
            capacity: 10,
        }
    }
}

#[test]
fn a_route_is_used_without_its_next_hop_being_resolved() {
    for (nlri, next_hop) in [(member(20), ZERO), (member(20), LOCAL), (flows(20), HIGH)] {
        let (mut bench, [peer]) = Bench::among([with_mvpn(internal(LOW))], |_| {});
        for (bytes, is_held) in [
            (announcement(nlri, next_hop, &binding(&[])), true),
            (withdrawal(nlri), false),
        ] {
            bench.feed(peer, &bytes);
            let events: Vec<_> = from_fn(|| bench.speaker.poll_event()).collect();
            assert!(
                matches!(&events[..], [Event::BestPath { new, .. }] if new.is_some() == is_held)
            );
        }
    }
}

#[test]
fn a_root_that_is_out_of_reach_as_a_vpn_next_hop_keeps_its_bindings() {
    let (mut bench, [peer]) = Bench::among([with_mvpn(internal(LOW))], |_| {});
    bench.learn(peer, &announcement(vpn(1), HIGH, &through(&[])));
    bench.learn(peer, &announcement(flows(20), HIGH, &binding(&[])));
    bench.set_cost(HIGH, None);
    assert_eq!(bench.best_changes(), [(vpn(1), None)]);
}

#[test]
fn a_data_binding_must_name_another_router_as_its_root() {
    let (mut bench, [peer]) = Bench::among([with_mvpn(internal(LOW))], |_| {});
    for next_hop in [ZERO, LOCAL] {
        bench.learn(peer, &announcement(flows(20), next_hop, &binding(&[])));
        assert_eq!(bench.speaker.routes().count(), 0);
    }
}

#[test]
fn reflected_or_across_a_border_next_hop_label_tree_and_connector_are_kept() {
    let inside = |number| NeighborConfig {
        next_hop_self: vec![Family::MVPN],
        ..with_mvpn(client(router(number)))
    };
    let outside = NeighborConfig {
        link: Some("10.1.0.0/24".parse().unwrap()),
        ..with_mvpn(external(router(3), 7))
    };
    let cases = [(member(20), ZERO), (flows(21), HIGH)];
    for (from, to, asns) in [(0, [1, 2], &[][..]), (2, [0, 1], &[7])] {
        for (nlri, next_hop) in cases {
            let neighbors = [inside(1), inside(2), outside.clone(), client(router(4))];
            let (mut bench, peers) = Bench::among(neighbors, labels(100..200));
            bench.learn(peers[from], &announcement(nlri, next_hop, &binding(asns)));
            for to in to {
                let Update {
                    announced,
                    attributes,
                    ..
                } = bench.read_update(peers[to]);
                assert_eq!(
                    announced,
                    [Route {
                        nlri,
                        label: None,
                        next_hop
                    }]
                );
                assert_eq!(
                    (attributes.tree, attributes.connector),
                    (tree(1), binding(&[]).connector)
                );
            }
            assert!(bench.swaps.is_empty());
            assert_eq!(bench.read(peers[3]), [], "it lacks the family");
            bench.learn(peers[from], &withdrawal(nlri));
            assert_eq!(bench.read_update(peers[1]).withdrawn, [nlri]);
        }
    }
}

#[test]
fn a_bad_tree_attribute_makes_no_membership_of_a_binding() {
    let clients = [1, 2].map(|number| with_mvpn(client(router(number))));
    let (mut bench, [from, to]) = Bench::among(clients, |_| {});
    bench.learn(from, &announcement(member(20), ZERO, &binding(&[])));
    bench.read(to);
    let unknown = vec![UnknownAttribute {
        kind: AttributeType(255),
        value: vec![0, 1, 2],
    }];
    bench.feed(
        from,
        &announcement(
            member(20),
            ZERO,
            &PathAttributes {
                unknown,
                ..through(&[])
            },
        ),
    );
    assert_eq!(bench.best_changes(), [(member(20), None)]);
    assert_eq!(bench.read_update(to).withdrawn, [member(20)]);
    assert_eq!(
        (bench.state(), bench.status().malformed_updates),
        (State::Established, 1)
    );
}

#[test]
fn our_routes_share_an_update_only_with_the_same_tree_and_keep_their_zero_next_hop() {
    let (mut bench, peers) =
        Bench::among([internal(LOW), external(HIGH, 7)].map(with_mvpn), |_| {});
    let route = |label, tree| LocalRoute::mvpn(member(label), ZERO, vec![], tree, Some(LOW));
    for (label, tree) in (20..).zip([None, tree(1), tree(1), tree(2)]) {
        bench.speaker.originate(route(label, tree)).unwrap();
    }
    for peer in peers {
        let updates = bench.read_updates(peer);
        let sent = updates
            .iter()
            .map(|it| (it.announced.len(), it.attributes.tree));
        assert_eq!(
            Vec::from_iter(sent),
            [(1, None), (2, tree(1)), (1, tree(2))]
        );
        for update in updates {
            assert_eq!(update.announced[0].next_hop, ZERO);
            assert_eq!(
                update.attributes.connector,
                Some(Connector::Plain { address: LOW })
            );
        }
    }
    bench.speaker.originate(route(21, tree(3))).unwrap();
    assert_eq!(bench.read_update(peers[0]).attributes.tree, tree(3));
}

#[test]
fn the_chosen_safi_is_offered_refreshed_and_named_at_the_prefix_limit() {
    let code_points = CodePoints {
        mvpn_safi: Safi(250),
        ..CodePoints::DEFAULT
    };
    let chosen = Family {
        safi: Safi(250),
        ..Family::MVPN
    };
    let mut neighbor = NeighborConfig {
        code_points,
        families: vec![Family::MVPN],
        ..internal(LOW)
    };
    neighbor.prefix_limit.most = 1;

    let mut bench = Bench::new([neighbor.clone()]);
    let connection = bench.accept(LOW).unwrap();
    let mut theirs = open(LOW, ASN);
    bench.feed_open(connection, &theirs);
    let refusal = Notification::unsupported_capabilities([Capability::Multiprotocol(chosen)]);
    assert_eq!(bench.farewell(connection), Some(refusal));

    let mut bench = Bench::new([neighbor]);
    theirs.capabilities.push(Capability::Multiprotocol(chosen));
    let connection = bench.establish(LOW, &theirs);
    assert_eq!(bench.status().families, [Family::MVPN]);
    assert_eq!(
        bench.read(connection),
        [Message::EndOfRib { family: chosen }]
    );

    let refresh = RouteRefresh::request(chosen);
    assert!(bench.speaker.request_refresh(LOW));
    assert_eq!(bench.read(connection), [Message::RouteRefresh(refresh)]);
    let own = LocalRoute::mvpn(member(30), ZERO, vec![], None, None);
    bench.speaker.originate(own).unwrap();
    let first = bench.read_update(connection);
    assert_eq!(first.skipped[0].family, chosen);
    bench.feed(connection, &encoded(|out| refresh.encode(out)));
    assert_eq!(bench.read_update(connection), first);

    let peering = Peering {
        code_points,
        ..Peering::default()
    };
    let mut packer = UpdatePacker::announcing(Family::MVPN, ZERO, &through(&[]), peering);
    assert!(packer.push(&member(20), None) && packer.push(&member(21), None));
    bench.feed(connection, &encoded(|out| packer.encode(out)));
    assert_eq!(
        bench.farewell(connection),
        Some(Notification::maximum_prefixes(chosen, 1))
    );
}

#[test]
fn a_label_that_is_given_back_rests_and_is_then_given_out_once() {
    let (mut bench, []) = Bench::among([], labels(100..102));
    let (speaker, now) = (&mut bench.speaker, bench.now);
    let [kept, returned] = [(); 2].map(|()| speaker.take_label(now).unwrap());
    assert_ne!(kept, returned);
    for label in [returned, returned, Label::from_bits(7)] {
        speaker.give_back_label(now, label);
    }
    assert_eq!(speaker.take_label(now + secs(299)), None);
    assert_eq!(speaker.take_label(now + secs(300)), Some(returned));
    assert_eq!(speaker.take_label(now + secs(900)), None);
}
