//! The Restarting Speaker (section 4.1).

use super::*;

fn unbegun(neighbors: &[NeighborConfig]) -> Bench {
    let restart = Restart {
        // The last is configured no longer.
        awaited: vec![LOW, HIGH, router(7)],
        ..Restart::default()
    };
    let config = Config::new(ASN, LOCAL, neighbors.to_vec());
    Bench::around(|now| Speaker::restart(config, now, 1, restart))
}

fn begun(neighbors: &[NeighborConfig]) -> Bench {
    let mut bench = unbegun(neighbors);
    bench.speaker.begin_restart(bench.now, true);
    bench
}

fn announced(bench: &mut Bench, connection: ConnectionId) -> Vec<Nlri> {
    let routes = bench.read(connection).into_iter().map(|it| match it {
        Message::Update(update) => update.announced,
        other => panic!("unexpected {other:?}"),
    });
    routes.flatten().map(|route| route.nlri).collect()
}

fn finish(bench: &mut Bench) {
    bench.speaker.finish_restart(bench.now);
    bench.best_changes();
}

#[test]
fn nothing_starts_until_the_fate_of_forwarding_is_known() {
    for preserved in [true, false] {
        let mut bench = unbegun(&[internal(LOW)]);
        bench.speaker.reset_neighbor(bench.now, LOW);
        bench.advance(secs(1000));
        assert_eq!((bench.take_dial(), bench.accept(LOW)), (None, None));

        bench.speaker.begin_restart(bench.now, preserved);
        assert!(bench.speaker.is_deferring() && bench.take_dial().is_some());
        assert_eq!(bench.our_flags(LOW), (true, preserved));
        finish(&mut bench);
        assert_eq!(bench.our_flags(LOW), (false, preserved));
    }
}

#[test]
fn selection_waits_for_every_marker_and_our_own_markers_for_the_owner() {
    let mut bench = begun(&[client(LOW), client(HIGH), client(router(1))]);
    bench.speaker.originate(local_route(1)).unwrap();
    let [low, high] = [LOW, HIGH].map(|peer| bench.establish(peer, &capable(peer)));
    bench.feed(low, &route(vpn(2)));
    assert_eq!(bench.status().restart, RestartStatus::Awaited);
    bench.end_ribs(low);
    bench.feed(high, &end_of_rib(Family::VPNV4));
    assert!(bench.speaker.is_deferring());
    assert_eq!((bench.best_changes(), bench.read(high)), (vec![], vec![]));

    bench.feed(high, &end_of_rib(Family::MDT));
    assert!(!bench.speaker.is_deferring());
    assert_eq!(bench.best_changes().len(), 1);
    assert_eq!(announced(&mut bench, high), [vpn(1), vpn(2)]);
    let late = bench.establish(router(1), &capable(router(1)));
    assert_eq!(announced(&mut bench, late), [vpn(1), vpn(2)]);

    // Not even a route that the owner has yet to hear of is overtaken.
    bench.feed(low, &route(vpn(3)));
    bench.speaker.finish_restart(bench.now);
    assert_eq!(bench.read(high), []);
    bench.best_changes();
    for connection in [high, late] {
        use Message::{EndOfRib, Update};
        let sent = bench.read(connection);
        let is_in_order = matches!(sent[..], [Update(_), EndOfRib { .. }, EndOfRib { .. }]);
        assert!(is_in_order, "{sent:?}");
    }
}

#[test]
fn a_peer_that_restarted_too_or_promises_no_marker_is_not_waited_for() {
    for (theirs, is_awaited) in [
        (returning(LOW), false),
        (open_with(LOW, None), false),
        (open_with(LOW, [offer(false, &[], false)]), true),
    ] {
        let mut bench = begun(&[internal(LOW)]);
        bench.establish(LOW, &theirs);
        assert_eq!(bench.speaker.is_deferring(), is_awaited);
    }
    assert!(!begun(&[internal(router(1))]).speaker.is_deferring());
}

#[test]
fn a_family_that_the_peer_lacks_is_not_waited_for() {
    let mut bench = begun(&[internal(LOW)]);
    let mut theirs = capable(LOW);
    (theirs.capabilities).retain(|it| *it != Capability::Multiprotocol(Family::MDT));
    let connection = bench.establish(LOW, &theirs);
    bench.feed(connection, &end_of_rib(Family::VPNV4));
    assert!(!bench.speaker.is_deferring());
}

#[test]
fn an_absent_peer_is_waited_for_until_the_deferral_time_or_its_removal() {
    let mut bench = begun(&[internal(LOW)]);
    bench.advance(secs(59));
    assert!(bench.speaker.is_deferring());
    bench.advance(secs(1));
    assert!(!bench.speaker.is_deferring());

    let mut bench = begun(&[internal(LOW)]);
    let mut config = Config::new(ASN, LOCAL, vec![internal(LOW)]);
    config.deferral_time = secs(200);
    bench.speaker.reconfigure(bench.now, config.clone());
    bench.advance(secs(199));
    assert!(bench.speaker.is_deferring());
    config.neighbors.clear();
    bench.speaker.reconfigure(bench.now, config);
    assert!(!bench.speaker.is_deferring());
}

#[test]
fn a_peer_that_refuses_or_drops_the_connection_is_called_again_within_a_second() {
    let mut bench = begun(&[internal(LOW)]);
    for connects in [false, true, false, true] {
        let dial = bench.take_dial().unwrap();
        if connects {
            bench.speaker.handle_connected(bench.now, dial);
            bench.feed_open(dial, &capable(LOW));
        }
        bench.lose(dial);
        assert!(bench.next_timer() <= secs(1));
    }
}

/// The session to the far PE of option C runs over the labelled route.
#[test]
fn labelled_unicast_is_selected_ahead_of_the_vpns() {
    let mut bench = begun(&[with_labeled_unicast(internal(LOW)), internal(HIGH)]);
    let border = bench.establish(LOW, &capable(LOW));
    bench.feed(border, &[loopback(1), vpn(1)].map(route).concat());
    assert_eq!(bench.best_changes(), []);
    bench.feed(border, &end_of_rib(Family::LABELED_UNICAST));
    let selected = bench.best_changes().into_iter().map(|(nlri, _)| nlri);
    assert_eq!(Vec::from_iter(selected), [loopback(1)]);
    assert!(bench.speaker.is_deferring());
}
