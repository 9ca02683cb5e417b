//! RFC 5059 section 3.3.

use mvpn_rp::{Config, Discard, Limits};
use mvpn_wire::pim::{BootstrapGroup, CandidateRpAdvertisement};

use crate::messages::*;
use crate::router::Router;

/// Has just sent its first message.
fn elected() -> Router {
    let mut router = Router::new(bsr_candidate(US, 64));
    router.wait(5.0).sent();
    router
}

fn rp_sets(router: &mut Router) -> Vec<Vec<BootstrapGroup>> {
    router
        .bootstraps()
        .into_iter()
        .map(|message| message.groups)
        .collect()
}

#[test]
fn a_change_is_announced_after_the_minimum_interval_and_a_renewal_is_not() {
    let (mut router, offer) = (elected(), advertisement(1, 150, &[range(SOME)]));
    assert_eq!(router.hear_candidate(&offer).wait(9.0).sent(), []);
    assert_eq!(rp_sets(router.wait(1.0)), [[group(SOME, &[1])]]);
    assert_eq!(router.rp(GROUP), Some(1));
    assert_eq!(router.hear_candidate(&offer).wait(30.0).sent(), []);
    router.hear_candidate(&CandidateRpAdvertisement {
        priority: 7,
        ..offer
    });
    assert_eq!(rp_sets(&mut router)[0][0].rps[0].priority, 7);
}

#[test]
fn holdtimes_are_raised_above_two_and_a_half_periods() {
    let mut router = elected();
    router.hear_candidate(&advertisement(1, 20, &[range(ALL)]));
    router.hear_candidate(&advertisement(2, 500, &[range(ALL)]));
    let rps = &rp_sets(router.wait(10.0))[0][0].rps;
    assert_eq!((rps[0].holdtime, rps[1].holdtime), (151, 500));
}

#[test]
fn no_ranges_mean_all_groups() {
    let mut router = elected();
    assert_eq!(
        rp_sets(
            router
                .hear_candidate(&advertisement(1, 150, &[]))
                .wait(10.0)
        ),
        [[group(ALL, &[1])]]
    );
}

#[test]
fn bidir_candidates_displace_sparse_ones() {
    let (mut router, expected) = (elected(), bidir(group(ALL, &[1])));
    router.hear_candidate(&advertisement(1, 150, &[expected.range]));
    router.hear_candidate(&advertisement(2, 150, &[range(ALL)]));
    assert_eq!(rp_sets(router.wait(10.0)), [[expected]]);
}

#[test]
fn candidates_leave_or_expire_and_their_range_is_withdrawn_for_bs_timeout() {
    let mut router = elected();
    router.hear_candidate(&advertisement(1, 150, &[range(ALL)]));
    router
        .hear_candidate(&advertisement(2, 50, &[range(ALL)]))
        .wait(20.0)
        .sent();
    assert_eq!(
        rp_sets(router.hear_candidate(&advertisement(1, 0, &[range(ALL)]))),
        [[group(ALL, &[2])]]
    );
    assert_eq!(router.wait(30.0).rp(GROUP), None);
    let gone = vec![group(ALL, &[])];
    assert_eq!(
        rp_sets(router.wait(180.0)),
        [gone.clone(), gone.clone(), gone, Vec::new()]
    );
}

#[test]
fn shutting_down_sends_the_rp_set_at_the_lowest_priority() {
    let mut router = elected();
    let sent = router
        .hear_candidate(&advertisement(1, 150, &[]))
        .shut_down()
        .wait(600.0)
        .bootstraps();
    assert_eq!(sent.len(), 1);
    assert_eq!(
        (sent[0].bsr_priority, &sent[0].groups),
        (0, &vec![group(ALL, &[1])])
    );
}

#[test]
fn only_the_elected_bsr_takes_candidates_and_only_so_many() {
    let limits = Limits {
        ranges: 1,
        rps_per_range: 1,
    };
    let mut router = Router::new(Config {
        limits,
        ..bsr_candidate(US, 64)
    });
    router.hear_candidate(&advertisement(1, 150, &[])).wait(5.0);
    router
        .discovery
        .handle_advertisement(router.now, host(7), &advertisement(2, 150, &[]));
    router.hear_candidate(&advertisement(3, 150, &[range(ALL), range(SOME)]));
    assert_eq!(
        router
            .hear_candidate(&advertisement(4, 150, &[]))
            .wait(10.0)
            .rps(),
        [3]
    );
    for reason in [
        Discard::NotElected,
        Discard::WrongDestination,
        Discard::RangeLimit,
        Discard::RpLimit,
    ] {
        assert_eq!(router.discarded(reason), 1, "{reason}");
    }
}
