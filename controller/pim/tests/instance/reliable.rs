//! Joins over a connection (RFC 6559 section 4), and the refusals that no refresh would repair.

use std::iter;

use mvpn_pim::*;
use mvpn_wire::pim::{self, HOLDTIME_FOREVER, JoinPrune, SourceKind};

use crate::harness::*;
use crate::mesh::to_pe;
use crate::messages::*;
use crate::peers::*;
use crate::sparse::Says::*;
use crate::sparse::*;

const LEAF: InterfaceId = to_pe(LEAF_PE);

impl Router {
    fn set_reliable(&mut self, is_reliable: bool) {
        for peer in [RP_PE, SOURCE_PE, LEAF_PE] {
            self.pim.set_reliable(self.now, to_pe(peer), is_reliable);
        }
        self.drain();
    }

    fn connected(routes: usize) -> Self {
        let limits = Limits {
            routes,
            ..Limits::default()
        };
        let mut router = Self::pe_with(Config {
            limits,
            ..Config::default()
        });
        router.set_reliable(true);
        router
    }

    fn hear_for_ever(&mut self, entries: &[Says]) {
        let Message::Pim(pim::Message::JoinPrune(message)) = saying(pe(ME), entries) else {
            unreachable!();
        };
        self.hear_from_leaf(JoinPrune {
            holdtime: HOLDTIME_FOREVER,
            ..message
        });
    }

    fn hear_from_leaf(&mut self, message: JoinPrune) {
        let message = JoinPrune {
            upstream_neighbor: pe(ME).into(),
            ..message
        };
        self.hear_peer(LEAF_PE, Message::Pim(pim::Message::JoinPrune(message)));
    }

    fn resyncs_within(&mut self, seconds: f64) -> Vec<InterfaceId> {
        self.wait(seconds);
        iter::from_fn(|| self.pim.poll_resync()).collect()
    }

    fn rpt_prunes(&self) -> usize {
        let routes = self.pim.routes(self.now);
        routes
            .filter(|route| route.pruned_interfaces == [LEAF])
            .count()
    }

    fn take_holdtimes(&mut self) -> Vec<u16> {
        let sent = self.take_join_prunes().into_iter();
        sent.map(|(_, message)| message.holdtime).collect()
    }
}

#[test]
fn each_change_of_transport_sends_all_joins_and_only_datagrams_are_refreshed() {
    let mut router = Router::pe();
    let idle = router.pim.usage().timers;
    router.join(STAR);
    router.join(SG);
    router.sent.clear();
    router.set_reliable(true);
    router.set_reliable(true);
    router.wait(100_000.0);
    assert_eq!(router.take_holdtimes(), [HOLDTIME_FOREVER; 2]);
    assert_eq!(router.pim.usage().timers, idle);
    router.set_reliable(false);
    assert_eq!(router.take_holdtimes(), [210; 2]);
    router.wait(120.0);
    assert_eq!(router.take_holdtimes(), [210; 4]);
}

#[test]
fn state_outlives_its_connection_by_210_seconds_even_if_another_comes() {
    for reconnects in [false, true] {
        let mut router = Router::connected(9);
        router.hear_for_ever(&[JoinStar, JoinSource, PruneRpt]);
        router.wait(100_000.0);
        router.set_reliable(false);
        router.set_reliable(reconnects);
        router.wait(209.0);
        assert!(router.forwards(STAR, LEAF) && router.forwards(FLOW, LEAF));
        assert_eq!(router.rpt_prunes(), 1);
        router.wait(1.0);
        router.assert_no_routes();
    }
}

#[test]
fn what_a_new_connection_repeats_is_kept() {
    let mut router = Router::pe();
    router.hear_peer(LEAF_PE, saying(pe(ME), &[JoinStar, JoinSource, PruneRpt]));
    router.set_reliable(true);
    router.hear_for_ever(&[JoinStar, PruneRpt]);
    router.wait(1000.0);
    assert!(router.forwards(STAR, LEAF) && !router.forwards(FLOW, LEAF));
    assert_eq!(router.rpt_prunes(), 1);
}

#[test]
fn a_late_datagram_undoes_nothing() {
    let mut router = Router::connected(9);
    router.hear_for_ever(&[JoinSource]);
    router.hear_peer(LEAF_PE, saying(pe(ME), &[PruneSource]));
    assert!(router.forwards(FLOW, LEAF));
    assert_eq!(router.discarded(Discard::DatagramWhileConnected), 1);
}

#[test]
fn nothing_holds_for_ever_without_a_connection() {
    let mut router = Router::pe();
    router.hear_for_ever(&[JoinSource]);
    assert_eq!(router.resyncs_within(210.0), []);
    router.assert_no_routes();
    router.set_reliable(true);
    assert_eq!(router.resyncs_within(1.0), [LEAF]);
}

#[test]
fn a_join_that_comes_before_the_rp_is_known_is_passed_on_later() {
    let mut router = Router::connected(9);
    router.set_rp(None, false);
    router.hear_for_ever(&[JoinStar, PruneRpt]);
    router.wait(1000.0);
    router.set_rp(Some(RP), false);
    assert_eq!(
        router.take_said(),
        [(JoinStar, pe(RP_PE)), (PruneRpt, pe(RP_PE))]
    );
    assert_eq!(router.resyncs_within(100.0), []);
}

#[test]
fn a_refusal_for_the_rp_or_the_mode_asks_again_once_the_mapping_changes() {
    for (rp, bidir, entry) in [
        (OTHER_RP, false, JoinStar),
        (RP, true, JoinSource),
        (RP, true, PruneRpt),
    ] {
        let mut router = Router::connected(9);
        router.set_rp(Some(rp), bidir);
        router.hear_for_ever(&[entry]);
        assert_eq!(router.resyncs_within(1000.0), []);
        router.set_rp(Some(RP), false);
        assert_eq!(router.resyncs_within(0.25), [LEAF]);
        router.set_rp(Some(rp), bidir);
        assert_eq!(router.resyncs_within(1000.0), []);
    }
}

#[test]
fn requests_slow_down_to_one_a_minute() {
    let mut router = Router::connected(9);
    let mut requests_in = |seconds| {
        let each_second = |_: &u32| {
            router.set_rp(Some(OTHER_RP), false);
            router.hear_for_ever(&[JoinStar]);
            router.resyncs_within(1.0) == [LEAF]
        };
        (0..seconds).filter(each_second).count()
    };
    assert_eq!(requests_in(100), 8);
    assert!((9..=10).contains(&requests_in(600)));
}

#[test]
fn a_refusal_for_the_limit_asks_again_once_there_is_room() {
    for entry in [JoinStar, JoinSource, PruneRpt] {
        let mut router = Router::connected(1);
        router.join(SG);
        router.hear_for_ever(&[entry]);
        assert_eq!(router.resyncs_within(1000.0), []);
        router.leave(SG);
        assert_eq!(router.resyncs_within(0.25), [LEAF]);
        assert_eq!(router.resyncs_within(1000.0), []);
    }
}

#[test]
fn a_peer_can_take_everything_back_under_another_rp_and_mode() {
    for last_words in [
        [PruneStar, PruneSource, JoinRpt],
        [PruneStar, PruneSource, PruneRpt],
    ] {
        let mut router = Router::connected(9);
        router.hear_for_ever(&[JoinStar, JoinSource, PruneRpt]);
        router.set_rp(Some(OTHER_RP), true);
        router.hear_for_ever(&last_words);
        assert_eq!(router.pim.usage().routes, 0);
    }
}

#[test]
fn a_repeated_join_keeps_the_prune_of_a_source_that_is_joined_at_the_same_peer() {
    let mut router = Router::connected(9);
    router.reroute(router.rps.rpf);
    router.hear_for_ever(&[JoinStar, JoinSource, PruneRpt]);
    router.data(to_pe(RP_PE));
    router.sent.clear();
    router.pim.greet(router.now, to_pe(RP_PE), [pe(RP_PE)]);
    router.drain();
    assert!(router.take_said().contains(&(PruneRpt, pe(RP_PE))));
}

#[test]
fn a_group_that_turns_bidirectional_takes_its_prunes_back() {
    let mut router = Router::connected(9);
    let range = |groups: &str, bidir| (groups.parse().unwrap(), Rp { address: RP, bidir });
    router.set_ranges(vec![
        range("224.0.0.0/4", false),
        range("239.2.0.0/16", true),
    ]);
    router.hear_peer(RP_PE, winner());
    router.hear_for_ever(&[JoinStar, PruneRpt]);
    router.wait(1.0);
    router.sent.clear();
    router.set_rp(Some(RP), true);
    assert_eq!(router.take_said(), [(JoinStar, pe(RP_PE))]);
}

/// A router whose own peer has pruned 500 sources off the shared tree.
fn pruning_many() -> Router {
    let mut router = Router::connected(1000);
    router.hear_for_ever(&[JoinStar]);
    for n in 0..500 {
        let sg = SourceGroup::new(Address::from(0xc612_0000 + n), ASM);
        let set = pruning(SourceKind::SourceGroupRpt, sg);
        router.hear_peer(LEAF_PE, join_prune(pe(ME), HOLDTIME_FOREVER, set));
    }
    router.sent.clear();
    router
}

fn repeat_all(downstream: &mut Router, upstream: &mut Router) {
    downstream
        .pim
        .greet(downstream.now, to_pe(RP_PE), [pe(RP_PE)]);
    downstream.drain();
    for (_, message) in downstream.take_join_prunes() {
        assert!(pim::Message::JoinPrune(message.clone()).encode().len() <= 1480);
        upstream.hear_from_leaf(message);
    }
}

#[test]
fn prunes_that_do_not_fit_with_their_join_follow_it() {
    let (mut downstream, mut upstream) = (pruning_many(), Router::connected(1000));
    for _ in 0..2 {
        repeat_all(&mut downstream, &mut upstream);
        assert_eq!(upstream.rpt_prunes(), 500);
    }
    upstream.hear_for_ever(&[PruneStar]);
    upstream.assert_no_routes();
}

#[test]
fn an_answer_that_makes_room_for_a_moment_starts_no_loop() {
    let (mut downstream, mut upstream) = (pruning_many(), Router::connected(400));
    for _ in 0..2 {
        repeat_all(&mut downstream, &mut upstream);
        assert_eq!(upstream.rpt_prunes(), 399);
        assert_eq!(upstream.resyncs_within(1000.0), []);
    }
}
