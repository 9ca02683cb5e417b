//! Routes from peers, and what the owner hears of them.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use std::net::Ipv4Addr;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use support::*;

fn plain(nlri: Nlri, next_hop: Ipv4Addr) -> Vec<u8> {
    announcement(nlri, next_hop, &PathAttributes::default())
}

fn events(bench: &mut Bench) -> Vec<Event> {
    std::iter::from_fn(|| bench.speaker.poll_event()).collect()
}

/// An established internal peer whose route to `vpn(1)` the owner knows.
fn with_one_route() -> (Bench, ConnectionId) {
    let (mut bench, connection) = Bench::established();
    bench.feed(connection, &plain(vpn(1), LOW));
    assert_eq!(bench.best_changes().len(), 1);
    (bench, connection)
}

#[test]
fn a_path_is_usable_only_while_its_next_hop_is_resolved() {
    let (mut bench, connection) = Bench::established();
    let nlri = vpn(1);
    bench.feed(connection, &plain(nlri, HIGH));
    assert_eq!(events(&mut bench), [Event::NextHopInUse(HIGH)]);

    bench.set_cost(HIGH, Some(7));
    let path = bench.speaker.best_path(&nlri).cloned();
    assert_eq!(path.as_ref().unwrap().igp_cost, Some(7));
    assert_eq!(
        events(&mut bench),
        [Event::BestPath {
            nlri,
            old: None,
            new: path.clone()
        }]
    );

    bench.set_cost(HIGH, None);
    assert_eq!(
        events(&mut bench),
        [Event::BestPath {
            nlri,
            old: path,
            new: None
        }]
    );
    bench.feed(connection, &withdrawal(nlri));
    assert_eq!(events(&mut bench), [Event::NextHopUnused(HIGH)]);
}

#[test]
fn changes_that_cancel_out_are_not_reported() {
    let (mut bench, connection) = with_one_route();
    let churn = [
        withdrawal(vpn(1)),
        plain(vpn(1), LOW),
        plain(vpn(2), HIGH),
        withdrawal(vpn(2)),
    ];
    bench.feed(connection, &churn.concat());
    assert_eq!(events(&mut bench), []);
}

#[test]
fn a_route_that_moves_is_never_lost_and_its_connector_names_the_pe() {
    let (mut bench, connection) = with_one_route();
    let connector = Some(Connector::Plain { address: LOW });
    let attributes = PathAttributes {
        connector,
        ..Default::default()
    };
    bench.feed(connection, &announcement(vpn(1), HIGH, &attributes));
    let [(_, Some(path))] = &bench.best_changes()[..] else {
        panic!("expected one replacement");
    };
    assert_eq!((path.next_hop, path.originating_pe()), (HIGH, LOW));
}

#[test]
fn the_best_path_follows_costs_and_sessions() {
    let mut bench = Bench::new([internal(LOW), internal(HIGH)]);
    let [_, high] = [LOW, HIGH].map(|peer| {
        let connection = bench.establish(peer, &open(peer, ASN));
        bench.feed(connection, &plain(vpn(1), peer));
        connection
    });
    let winner = |bench: &mut Bench| bench.best_changes().pop().unwrap().1.unwrap().next_hop;
    assert_eq!(winner(&mut bench), LOW);
    bench.set_cost(HIGH, Some(1));
    assert_eq!(winner(&mut bench), HIGH);
    let shown = bench
        .speaker
        .routes()
        .map(|route| (route.path.next_hop, route.best));
    assert_eq!(Vec::from_iter(shown), [(LOW, false), (HIGH, true)]);

    bench.speaker.handle_closed(bench.now, high);
    assert_eq!(winner(&mut bench), LOW);
    bench.advance(secs(90));
    assert_eq!(bench.best_changes(), [(vpn(1), None)]);
    assert_eq!(bench.speaker.routes().count(), 0);
}

#[test]
fn a_looping_route_withdraws_the_one_before_it() {
    let through_us = PathAttributes {
        as_path: AsPath::sequence(&[1, ASN, 2]),
        ..Default::default()
    };
    let from_us = PathAttributes {
        originator_id: Some(LOCAL),
        ..Default::default()
    };
    for update in [
        announcement(vpn(1), LOW, &through_us),
        announcement(vpn(1), LOW, &from_us),
        plain(vpn(1), LOCAL),
    ] {
        let (mut bench, connection) = with_one_route();
        bench.feed(connection, &update);
        assert_eq!(bench.best_changes(), [(vpn(1), None)]);
        assert_eq!(bench.state(), State::Established);
    }
}

#[test]
fn a_next_hop_that_is_no_host_withdraws_the_route() {
    for next_hop in [
        [0, 0, 0, 0],
        [0, 1, 2, 3],
        [127, 0, 0, 1],
        [224, 0, 0, 1],
        [255; 4],
    ] {
        let (mut bench, connection) = with_one_route();
        bench.feed(connection, &plain(vpn(1), next_hop.into()));
        assert_eq!(bench.speaker.routes().count(), 0, "{next_hop:?}");
        assert_eq!(bench.state(), State::Established);
    }
}

#[test]
fn an_external_peer_must_lead_the_path_and_cannot_set_the_preference() {
    let mut bench = Bench::new([NeighborConfig::new(LOW, 7, LOCAL)]);
    let connection = bench.establish(LOW, &open(LOW, 7));
    for (index, asns) in [(1, &[7, 8][..]), (2, &[8]), (3, &[])] {
        let (as_path, local_pref) = (AsPath::sequence(asns), Some(500));
        let attributes = PathAttributes {
            as_path,
            local_pref,
            ..Default::default()
        };
        bench.feed(connection, &announcement(vpn(index), LOW, &attributes));
    }
    let [(nlri, Some(path))] = &bench.best_changes()[..] else {
        panic!("expected one route");
    };
    assert_eq!(
        (*nlri, path.source.external, path.attributes.local_pref),
        (vpn(1), true, None)
    );
}

#[test]
fn a_family_that_was_not_negotiated_is_ignored() {
    let (mut bench, connection) = Bench::established();
    let prefix = "192.0.2.0/24".parse().unwrap();
    bench.feed(connection, &plain(Nlri::Ipv4Unicast { prefix }, LOW));
    assert_eq!(
        (bench.state(), bench.speaker.routes().count()),
        (State::Established, 0)
    );
}

#[test]
fn a_malformed_update_costs_the_attribute_the_route_or_the_session() {
    let connector = Some(Connector::Plain { address: HIGH });
    let good = announcement(
        vpn(1),
        LOW,
        &PathAttributes {
            connector,
            ..Default::default()
        },
    );
    let offset = |pattern: &[u8]| {
        good.windows(pattern.len())
            .position(|at| at == pattern)
            .unwrap()
    };
    let connector_type = offset(&[0xc0, 20, 6]) + 3;
    let origin = offset(&[0x40, 1, 1]) + 3;
    let next_hop_len = offset(&[0, 1, 128]) + 3;
    for (at, routes, state) in [
        (connector_type, 1, State::Established),
        (origin, 0, State::Established),
        (next_hop_len, 0, State::Idle),
    ] {
        let (mut bench, connection) = with_one_route();
        let mut bad = good.clone();
        bad[at] = 9;
        bench.feed(connection, &bad);
        let status = bench.status();
        assert_eq!(
            (
                status.prefixes_received,
                status.state,
                status.malformed_updates
            ),
            (routes, state, 1)
        );
    }
}

#[test]
fn labeled_unicast_needs_a_prefix_of_hosts_and_a_label_that_can_be_pushed() {
    #[rustfmt::skip]
    let cases = [
        ("10.1.0.1/32", 16, true), ("10.1.0.1/32", 0, true), ("10.1.0.1/32", 3, true),
        ("10.1.0.1/32", 1, false), ("10.1.0.1/32", 15, false), ("0.0.0.0/0", 16, true),
        ("0.0.0.0/8", 16, false), ("127.0.0.1/32", 16, false), ("232.0.0.0/8", 16, false),
    ];
    for (prefix, label, is_taken) in cases {
        let (mut bench, [peer]) = Bench::among([with_labeled_unicast(internal(LOW))], |_| {});
        let prefix = prefix.parse().unwrap();
        let nlri = Nlri::LabeledUnicast { prefix };
        bench.learn(peer, &labeled(nlri, LOW, label, &through(&[])));
        let path = bench.speaker.best_path(&nlri);
        assert_eq!(path.is_some(), is_taken, "{prefix} {label}");
    }
}

#[test]
fn a_labeled_route_resolves_a_vpn_route_but_not_another_of_its_kind() {
    let (mut bench, [peer]) = Bench::among([with_labeled_unicast(internal(LOW))], |_| {});
    let routes = [vpn(1), mdt(), loopback(1)];
    bench.learn(peer, &routes.map(|nlri| plain(nlri, HIGH)).concat());
    let (interior, overall) = (None, Some(5));
    let cost = NextHopCost { interior, overall };
    bench.speaker.set_next_hop_cost(bench.now, HIGH, cost);
    let costs = routes.map(|nlri| bench.speaker.best_path(&nlri)?.igp_cost);
    assert_eq!(costs, [Some(5), Some(5), None]);
}
