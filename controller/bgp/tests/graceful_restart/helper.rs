//! The Receiving Speaker (section 4.2), which here reflects between two clients.

use super::*;

const ROUTES: usize = 3;

struct Reflector {
    bench: Bench,
    /// To the client that restarts, and to the one that watches.
    peer: ConnectionId,
    watcher: ConnectionId,
}

fn config(peer: NeighborConfig) -> Config {
    Config::new(ASN, LOCAL, vec![peer, client(HIGH)])
}

impl Reflector {
    fn new() -> Self {
        Self::with(client(LOW), &capable(LOW))
    }

    fn with(neighbor: NeighborConfig, theirs: &Open) -> Self {
        let mut bench = Bench::with_config(config(neighbor));
        let peer = bench.establish(LOW, theirs);
        let watcher = bench.establish(HIGH, &capable(HIGH));
        bench.learn(peer, &[vpn(1), vpn(2), mdt()].map(route).concat());
        bench.read(watcher);
        while bench.take_dial().is_some() {}
        Self {
            bench,
            peer,
            watcher,
        }
    }

    fn after_loss() -> Self {
        let mut it = Self::new();
        it.bench.lose(it.peer);
        it
    }

    fn stale(&self) -> Vec<Nlri> {
        let stale = self.bench.speaker.routes().filter(|route| route.stale);
        let stale = Vec::from_iter(stale.map(|route| route.nlri));
        assert_eq!(stale.len(), self.bench.status().prefixes_stale);
        stale
    }

    /// Checks that the owner and the other client hear of these losses, and of nothing else.
    #[track_caller]
    fn assert_lost(&mut self, routes: &[Nlri]) {
        let expected = Vec::from_iter(routes.iter().map(|&nlri| (nlri, None)));
        assert_eq!(self.bench.best_changes(), expected);
        let updates = self.bench.read_updates(self.watcher);
        assert!(updates.iter().all(|update| update.announced.is_empty()));
        let withdrawn = updates.into_iter().flat_map(|update| update.withdrawn);
        assert_eq!(Vec::from_iter(withdrawn), routes);
    }

    #[track_caller]
    fn assert_all_lost(&mut self) {
        self.assert_lost(&[vpn(1), vpn(2), mdt()]);
        assert_eq!(self.bench.status().prefixes_received, 0);
    }
}

#[test]
fn a_restart_that_changes_nothing_is_seen_by_nobody() {
    let mut it = Reflector::new();
    let time = secs(RESTART_TIME.into());
    assert_eq!(it.bench.status().restart, RestartStatus::Ready(time));
    it.bench.lose(it.peer);
    let restarting = RestartStatus::Restarting(it.bench.now + time);
    assert_eq!(it.bench.status().restart, restarting);
    assert_eq!(it.stale(), [vpn(1), vpn(2), mdt()]);
    it.assert_lost(&[]);

    let peer = it.bench.establish(LOW, &returning(LOW));
    let markers = [Family::MDT, Family::VPNV4].map(|family| Message::EndOfRib { family });
    assert_eq!(it.bench.read(peer), markers);
    (it.bench).feed(peer, &[vpn(1), vpn(2), mdt()].map(route).concat());
    assert_eq!(it.stale(), []);
    it.bench.end_ribs(peer);
    assert_eq!(it.bench.status().restart, RestartStatus::Ready(time));
    it.bench.advance(secs(1000));
    it.assert_lost(&[]);
}

#[test]
fn each_end_of_rib_sweeps_its_own_family() {
    let mut it = Reflector::after_loss();
    let peer = it.bench.establish(LOW, &returning(LOW));
    it.bench.feed(peer, &route(vpn(1)));
    it.bench.feed(peer, &end_of_rib(Family::VPNV4));
    it.assert_lost(&[vpn(2)]);
    assert_eq!(it.stale(), [mdt()]);
    it.bench.feed(peer, &withdrawal(mdt()));
    it.assert_lost(&[mdt()]);
}

#[test]
fn stale_routes_last_for_the_restart_time_and_then_for_the_stale_time() {
    let mut it = Reflector::after_loss();
    it.bench.advance(secs(99));
    it.assert_lost(&[]);
    it.bench.advance(secs(1));
    it.assert_all_lost();

    let mut it = Reflector::after_loss();
    it.bench.advance(secs(99));
    let peer = it.bench.establish(LOW, &returning(LOW));
    it.bench.feed(peer, &route(mdt()));
    it.bench.advance(secs(359));
    it.assert_lost(&[]);
    it.bench.advance(secs(1));
    it.assert_lost(&[vpn(1), vpn(2)]);
}

#[test]
fn what_was_not_preserved_goes_as_the_session_returns() {
    let all = [vpn(1), vpn(2), mdt()];
    let (cold, warm) = (offer(true, &BOTH, false), offer(true, &BOTH, true));
    for (offers, lost) in [
        (vec![], &all[..]),
        (vec![cold.clone()], &all),
        (vec![offer(true, &[Family::VPNV4], true)], &[mdt()]),
        (vec![warm.clone(), cold.clone()], &all),
        (vec![cold, warm], &[]),
    ] {
        let mut it = Reflector::after_loss();
        it.bench.establish(LOW, &open_with(LOW, offers));
        it.assert_lost(lost);
    }
}

#[test]
fn only_what_both_ends_offered_is_kept() {
    let all = [vpn(1), vpn(2), mdt()];
    let in_no_time = GracefulRestart {
        restart_time: 0,
        ..offer(false, &BOTH, false)
    };
    for (graceful_restart, offer, lost) in [
        (true, Some(offer(false, &[Family::MDT], false)), &all[..2]),
        (true, Some(offer(false, &[], false)), &all),
        (true, Some(in_no_time), &all),
        (true, None, &all),
        (false, Some(offer(false, &BOTH, false)), &all),
    ] {
        let neighbor = NeighborConfig {
            graceful_restart,
            ..client(LOW)
        };
        let mut it = Reflector::with(neighbor, &open_with(LOW, offer));
        assert_eq!(it.bench.our_offer(LOW).is_some(), graceful_restart);
        it.bench.lose(it.peer);
        it.assert_lost(lost);
    }
}

#[test]
fn a_notification_either_way_deletes_fresh_and_stale_routes() {
    let cease = encoded(|out| Notification::new(ErrorCode::CEASE).encode(out));
    let illegible = [&cease[..16], &[0, 20, 3, 6]].concat();
    let garbage = vec![0; 19];
    for bytes in [Some(cease), Some(illegible), Some(garbage), None] {
        let mut it = Reflector::after_loss();
        let theirs = Open {
            hold_time: 3,
            ..returning(LOW)
        };
        let peer = it.bench.establish(LOW, &theirs);
        it.bench.feed(peer, &route(vpn(1)));
        match bytes {
            Some(bytes) => it.bench.feed(peer, &bytes),
            None => it.bench.advance(secs(3)),
        }
        it.assert_all_lost();
    }
}

#[test]
fn a_second_restart_keeps_only_what_the_first_refreshed() {
    let mut it = Reflector::after_loss();
    let peer = it.bench.establish(LOW, &returning(LOW));
    it.bench.feed(peer, &route(vpn(1)));
    it.bench.lose(peer);
    it.assert_lost(&[vpn(2), mdt()]);
    assert_eq!(it.stale(), [vpn(1)]);
}

#[test]
fn a_collision_on_the_way_back_costs_no_route() {
    let mut it = Reflector::after_loss();
    let peer = it.bench.establish(LOW, &returning(LOW));
    let collision = Notification::new(ErrorCode::CONNECTION_COLLISION_RESOLUTION);
    it.bench.feed(peer, &encoded(|out| collision.encode(out)));
    it.bench.establish(LOW, &returning(LOW));
    it.assert_lost(&[]);
}

#[test]
fn a_new_open_replaces_the_session_of_a_peer_that_restarted_unnoticed() {
    let mut it = Reflector::new();
    let stranger = it.bench.accept(LOW).unwrap();
    it.bench.feed_open(stranger, &open(LOW, ASN + 1));
    assert!(it.bench.is_closed(stranger) && !it.bench.is_closed(it.peer));

    it.bench.establish(LOW, &returning(LOW));
    assert_eq!(it.bench.farewell(it.peer), None);
    assert_eq!(it.bench.state(), State::Established);
    assert_eq!(it.stale().len(), ROUTES);
    it.assert_lost(&[]);
}

#[test]
fn the_late_half_of_a_collision_replaces_nothing() {
    let mut bench = Bench::new([internal(HIGH)]);
    let (ours, theirs) = (bench.complete_dial(), bench.accept(HIGH).unwrap());
    bench.feed_open(ours, &capable(HIGH));
    bench.feed(ours, &encoded(encode_keepalive));
    bench.feed_open(theirs, &capable(HIGH));
    assert!(bench.is_closed(theirs) && !bench.is_closed(ours));
}

#[test]
fn the_peer_is_called_every_second_until_it_is_given_up() {
    let mut it = Reflector::after_loss();
    while it.stale().len() == ROUTES {
        assert!(it.bench.next_timer() <= secs(1));
        if let Some(dial) = it.bench.take_dial() {
            it.bench.lose(dial);
        }
        assert_eq!(it.bench.state(), State::Active);
    }
    it.bench.advance(secs(1));
    assert!(it.bench.next_timer() > secs(60));
}

#[test]
fn stale_routes_do_not_count_against_the_prefix_limit() {
    let mut neighbor = client(LOW);
    neighbor.prefix_limit.most = ROUTES as u32;
    let mut it = Reflector::with(neighbor, &capable(LOW));
    it.bench.lose(it.peer);
    let peer = it.bench.establish(LOW, &returning(LOW));
    it.bench.feed(peer, &[3, 4, 5].map(vpn).map(route).concat());
    assert!(!it.bench.is_closed(peer));
    it.bench.feed(peer, &route(vpn(6)));
    assert!(it.bench.is_closed(peer));
    it.assert_all_lost();
}

#[test]
fn the_operator_ends_the_help_by_a_reset_or_a_removal_and_not_by_new_times() {
    let mut it = Reflector::after_loss();
    let slower = NeighborConfig {
        hold_time: secs(30),
        restart_time: secs(30),
        stale_time: secs(30),
        ..client(LOW)
    };
    it.bench.speaker.reconfigure(it.bench.now, config(slower));
    it.assert_lost(&[]);
    assert_eq!(it.bench.our_offer(LOW).unwrap().restart_time, 30);
    it.bench.speaker.reset_neighbor(it.bench.now, LOW);
    it.assert_all_lost();

    let mut it = Reflector::after_loss();
    let without = Config::new(ASN, LOCAL, vec![client(HIGH)]);
    it.bench.speaker.reconfigure(it.bench.now, without);
    it.assert_all_lost();
    let last = std::iter::from_fn(|| it.bench.speaker.poll_transition()).last();
    let last = last.map(|it| (it.neighbor, it.state));
    assert_eq!(last, Some((LOW, State::Idle)));
}
