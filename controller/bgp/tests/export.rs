//! What peers hear of the routes that the owner originates.

#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};
use support::*;

fn mdt_route(route_targets: Vec<RouteTarget>) -> LocalRoute {
    LocalRoute::mdt(rd(), LOCAL, PGroup([232, 0, 0, 1].into()), route_targets)
}

fn announced(updates: &[Update]) -> Vec<Nlri> {
    let routes = updates.iter().flat_map(|update| &update.announced);
    routes.map(|route| route.nlri).collect()
}

#[test]
fn each_peer_gets_the_attributes_and_the_connector_that_suit_it() {
    let external = NeighborConfig {
        connector_form: ConnectorForm::WideType,
        ..NeighborConfig::new(HIGH, 7, LOCAL)
    };
    let mut bench = Bench::new([internal(LOW), external]);
    bench.speaker.originate(local_route(1)).unwrap();
    let mut two_octet = open(HIGH, 7);
    two_octet.capabilities.pop();

    for (open, path, local_pref, form) in [
        (open(LOW, ASN), &[][..], Some(100), ConnectorForm::WithRd),
        (two_octet, &[ASN], None, ConnectorForm::WideType),
    ] {
        let connection = bench.establish(open.router_id, &open);
        let expected = Update {
            announced: vec![Route {
                nlri: vpn(1),
                label: Some(Label::from_bits(100)),
                next_hop: LOCAL,
            }],
            attributes: PathAttributes {
                as_path: AsPath::sequence(path),
                local_pref,
                extended_communities: vec![local_route(1).route_targets[0].into()],
                connector: Some(Connector::new(form, rd(), LOCAL)),
                ..Default::default()
            },
            ..Default::default()
        };
        let ends = [Family::MDT, Family::VPNV4].map(|family| Message::EndOfRib { family });
        let messages = bench.read(connection);
        assert_eq!(messages[0], Message::Update(Box::new(expected)));
        assert_eq!(messages[1..], ends);
    }
}

#[test]
fn routes_under_different_rds_do_not_share_a_connector() {
    let (mut bench, connection) = Bench::established();
    for rd in ["1:1", "1:2"].map(|text| text.parse().unwrap()) {
        let (prefix, label) = ("10.0.0.0/8".parse().unwrap(), Label::from_bits(16));
        let route = LocalRoute::vpnv4(rd, prefix, label, LOCAL, Vec::new(), Some(LOCAL));
        bench.speaker.originate(route).unwrap();
    }
    let updates = bench.read_updates(connection);
    assert_eq!(updates.len(), 2);
    for update in updates {
        let rd = update.announced[0].nlri.rd().unwrap();
        assert_eq!(
            update.attributes.connector,
            Some(Connector::WithRd { rd, address: LOCAL })
        );
    }
}

#[test]
fn mdt_routes_go_with_or_without_targets_and_only_where_negotiated() {
    let vpn_only = NeighborConfig {
        families: vec![Family::VPNV4],
        ..internal(HIGH)
    };
    let mut bench = Bench::new([internal(LOW), vpn_only]);
    let [low, high] = [LOW, HIGH].map(|peer| bench.establish(peer, &open(peer, ASN)));
    for targets in [vec![], vec!["65000:1".parse().unwrap()]] {
        bench.speaker.originate(mdt_route(targets.clone())).unwrap();
        let updates = bench.read_updates(low);
        assert_eq!(announced(&updates), [mdt_route(vec![]).nlri]);
        assert_eq!(
            Vec::from_iter(updates[0].attributes.route_targets()),
            targets
        );
        assert_eq!(bench.read_updates(high), []);
    }
}

#[test]
fn a_slow_peer_hears_only_the_latest_state() {
    let (mut bench, connection) = Bench::established();
    bench.speaker.originate(local_route(1)).unwrap();
    bench.read(connection);
    bench.speaker.originate(local_route(1)).unwrap();
    assert_eq!(bench.read(connection), []);

    for round in 100..1100 {
        bench.speaker.originate(local_route(round)).unwrap();
        bench.speaker.withdraw(&vpn(round));
        let label = Some(Label::from_bits(round));
        bench
            .speaker
            .originate(LocalRoute {
                label,
                ..local_route(2)
            })
            .unwrap();
    }
    bench.speaker.withdraw(&vpn(1));
    let updates = bench.read_updates(connection);
    assert_eq!(updates[0].withdrawn, [vpn(1)]);
    assert_eq!(announced(&updates), [vpn(2)]);
    assert_eq!(updates[1].announced[0].label, Some(Label::from_bits(1099)));
    assert_eq!(bench.status().prefixes_sent, 1);
}

#[test]
fn a_refresh_resends_one_family_once() {
    let (mut bench, connection) = Bench::established();
    bench.speaker.originate(local_route(1)).unwrap();
    bench.speaker.originate(mdt_route(vec![])).unwrap();
    bench.read(connection);
    for family in [Family::VPNV4, Family::VPNV4, Family::IPV4_UNICAST] {
        bench.feed(
            connection,
            &encoded(|out| RouteRefresh::request(family).encode(out)),
        );
    }
    assert_eq!(announced(&bench.read_updates(connection)), [vpn(1)]);
}

#[test]
fn a_refresh_is_requested_only_of_a_peer_that_offers_it() {
    let (mut bench, connection) = Bench::established();
    assert!(bench.speaker.request_refresh(LOW));
    let requests = [Family::MDT, Family::VPNV4].map(RouteRefresh::request);
    assert_eq!(bench.read(connection), requests.map(Message::RouteRefresh));

    let mut bench = Bench::new([internal(LOW)]);
    let mut unable = open(LOW, ASN);
    unable
        .capabilities
        .retain(|capability| *capability != Capability::RouteRefresh);
    bench.establish(LOW, &unable);
    assert!(!bench.speaker.request_refresh(LOW));
}

#[test]
fn the_most_route_targets_fit_and_one_more_is_refused() {
    let (mut bench, connection) = Bench::established();
    let most = LocalRoute::MAX_ROUTE_TARGETS;
    let route = |count| LocalRoute {
        route_targets: (0..count)
            .map(|n| format!("1:{n}").parse().unwrap())
            .collect(),
        ..local_route(1)
    };
    bench.speaker.originate(route(most)).unwrap();
    assert_eq!(
        bench.speaker.originate(route(most + 1)),
        Err(TooManyRouteTargets(most + 1))
    );
    assert_eq!(
        bench.read_updates(connection)[0]
            .attributes
            .route_targets()
            .count(),
        most
    );
}

#[test]
fn a_hundred_thousand_routes_travel_in_full_updates() {
    let (mut sender, outgoing) = Bench::established();
    let (mut receiver, incoming) = Bench::established();
    for index in 0..100_000 {
        let route = LocalRoute {
            next_hop: HIGH,
            ..local_route(index)
        };
        sender.speaker.originate(route).unwrap();
    }
    while let Some(bytes) = sender.speaker.poll_transmit(sender.now, outgoing) {
        receiver.feed(incoming, &bytes);
    }
    assert_eq!(receiver.best_changes().len(), 100_000);
    // A host route takes 16 octets, and the rest of the message less than 96.
    assert!(receiver.status().received.updates <= 100_000 / 250);
}
