//! Bidirectional trees on top of the DF election (RFC 5015 sections 3.3 and 3.4).

use mvpn_pim::Admission::{Admit, Hole};
use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::Allow;
use mvpn_wire::pim::{self, DfElection, DfMetric, DfSubtype, SourceKind};

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

const TO_UP: Admission = Admit { upstream: Some(UP) };
const TO_NOWHERE: Admission = Admit { upstream: None };

fn winning(metric: u32) -> Message {
    let metric = DfMetric {
        preference: METRIC.preference,
        metric,
    };
    Message::Pim(pim::Message::DfElection(DfElection {
        rp: RP.into(),
        metric,
        subtype: DfSubtype::Winner,
    }))
}

/// The DF everywhere but upstream, where up(2) is, although the next hop is up(1).
fn elected() -> Router {
    let mut router = Router::sparse();
    router.set_rp(Some(RP), true);
    router.hear(up(2), winning(5));
    router.wait(1.0);
    router
}

fn ranges(router: &Router, interface: InterfaceId) -> Vec<(String, Admission)> {
    let ranges = router
        .ranges
        .iter()
        .filter(|(range, _)| range.interface == interface);
    ranges
        .map(|(range, &admission)| (range.groups.to_string(), admission))
        .collect()
}

fn all_but_ssm(admission: Admission) -> [(String, Admission); 2] {
    [
        ("224.0.0.0/4".into(), admission),
        ("232.0.0.0/8".into(), Hole),
    ]
}

#[test]
fn a_source_only_branch_forwards_upstream_without_state() {
    let mut router = elected();
    router.data(DOWN);
    assert_eq!(ranges(&router, DOWN), all_but_ssm(TO_UP));
    assert_eq!(ranges(&router, UP), all_but_ssm(TO_NOWHERE));
    assert!(router.fib.is_empty() && router.unicasts.is_empty());
    router.set_rp(None, false);
    assert!(router.ranges.is_empty() && router.pim.usage().elections == 0);
    router.assert_no_routes();
}

#[test]
fn joins_and_members_are_joined_through_the_upstream_df() {
    for message in [
        saying(down(ME), &[JoinStar]),
        v2_report(ASM),
        report(Allow, ASM, &[S]),
    ] {
        let mut router = elected();
        router.hear(down(2), message);
        assert_eq!(router.take_said(), [(JoinStar, up(2))]);
        assert_eq!(
            router.entry(STAR),
            Some((Incoming::Bidirectional, &[UP, DOWN][..], Signal::None))
        );
        assert_eq!(router.fib.len(), 1);
        router.hear(up(1), winning(1));
        assert_eq!(router.take_said(), [(JoinStar, up(1)), (PruneStar, up(2))]);
    }
}

#[test]
fn a_router_that_stops_being_df_drops_the_links_joins_and_packets() {
    let mut router = elected();
    router.hear_below(&[JoinStar]);
    router.hear(down(20), winning(5));
    assert_eq!(
        (router.pim.usage().routes, ranges(&router, DOWN)),
        (0, vec![])
    );
    router.hear(HOST, v2_report(ASM));
    assert!(router.fib.is_empty());
    router.hear(down(20), goodbye());
    router.wait(1.0);
    assert!(router.forwards(STAR, DOWN));
}

#[test]
fn the_rpl_has_no_election_and_gets_every_packet() {
    for (rpa, rpf) in [(up(99), connected(UP)), (up(ME), Some(Rpf::Local))] {
        let mut router = Router::sparse();
        router.rps.rpf = rpf;
        router.set_rp(Some(rpa), true);
        router.hear(HOST, v2_report(ASM));
        router.wait(1.0);
        let elections = router
            .pim
            .designated_forwarders()
            .map(|df| (df.interface, df.is_df));
        assert_eq!(Vec::from_iter(elections), [(DOWN, true), (SIDE, true)]);
        assert_eq!(router.fib[&STAR].outgoing, [UP, DOWN]);
        assert_eq!(router.take_said(), []);
    }
}

#[test]
fn an_rpa_on_a_loopback_is_the_top_of_the_tree() {
    let mut router = elected();
    router.reroute_rp(Some(Rpf::Local));
    assert_eq!(ranges(&router, DOWN), all_but_ssm(TO_NOWHERE));
    router.reroute_rp(None);
    assert!(router.ranges.is_empty());
}

#[test]
fn sparse_ranges_and_boundaries_are_holes() {
    let mut router = elected();
    let bounded = |address, groups: &str| InterfaceConfig {
        boundary: vec![groups.parse().unwrap()],
        ..lan_config(address)
    };
    router.configure(DOWN, bounded(down(ME), "239.1.0.0/16"));
    router.configure(UP, bounded(up(ME), "239.2.0.0/16"));
    let range = |groups: &str, address, bidir| (groups.parse().unwrap(), Rp { address, bidir });
    router.set_ranges(vec![
        range("239.0.0.0/8", RP, true),
        range("239.3.0.0/16", OTHER_RP, false),
        range("239.1.1.0/24", RP, true),
    ]);
    router.wait(1.0);
    let expected = [
        ("239.0.0.0/8", TO_UP),
        ("239.1.0.0/16", Hole),
        ("239.2.0.0/16", TO_NOWHERE),
        ("239.3.0.0/16", Hole),
    ];
    assert_eq!(
        ranges(&router, DOWN),
        expected.map(|(groups, admission)| (groups.into(), admission))
    );
}

#[test]
fn source_trees_and_asserts_have_no_place() {
    let mut router = elected();
    router.hear_below(&[JoinStar, JoinSource, PruneRpt]);
    router.hear(down(20), asserting(claim(true, 1)));
    assert_eq!(router.discarded(Discard::SourceInBidirRange), 2);
    assert!(router.delivers() && router.pim.usage().routes == 1);
}

#[test]
fn a_greeting_says_bidir_capable_and_repeats_the_winner() {
    let mut router = elected();
    router.sent.clear();
    router.pim.greet(router.now, DOWN, None);
    router.drain();
    assert_eq!(router.sent[1].1.message, winning(METRIC.metric));
    assert!(router.take_hellos(DOWN)[0].1.bidir_capable);
}

#[test]
fn a_neighbor_without_bidir_is_noted() {
    let mut router = elected();
    router.hear(
        down(3),
        hello(pim::Hello {
            bidir_capable: true,
            ..ordinary()
        }),
    );
    router.hear(down(4), hello(ordinary()));
    assert_eq!(router.pim.counters().neighbors_without_bidir, 1);
}

#[test]
fn rpas_are_limited_and_the_known_one_stays() {
    let limits = Limits {
        rpas: 1,
        ..Limits::default()
    };
    let mut router = Router::sparse_with(Config {
        limits,
        ..Config::default()
    });
    router.set_rp(Some(OTHER_RP), true);
    let another = (
        Prefix::from(ASM),
        Rp {
            address: RP,
            bidir: true,
        },
    );
    router.set_ranges(vec![router.rps.ranges[0], another]);
    let rpas = router.pim.designated_forwarders().map(|df| df.rpa);
    assert_eq!(Vec::from_iter(rpas), [OTHER_RP; 3]);
    assert_eq!(router.discarded(Discard::RpaLimit), 1);
}

#[test]
fn a_prune_for_another_rpa_is_dropped_and_the_last_holdtime_counts() {
    let mut router = elected();
    router.hear_below(&[JoinStar]);
    let to = |rpa| SourceGroup::new(rpa, ASM);
    let stray = pruning(SourceKind::StarGroup, to(OTHER_RP));
    router.hear(down(2), join_prune(down(ME), 210, stray));
    router.wait(3.0);
    assert!(router.delivers());
    let brief = joining(SourceKind::StarGroup, to(RP));
    router.hear(down(2), join_prune(down(ME), 10, brief));
    router.wait(10.0);
    assert!(!router.delivers());
}
