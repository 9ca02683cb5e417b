//! Store RP-Set: RFC 5059 sections 3.1.5 and 3.6, and the receiver's side of section 4.1.1.

use mvpn_rp::{Config, Discard, Limits};
use mvpn_wire::pim::{Bootstrap, BootstrapGroup};

use crate::messages::*;
use crate::router::{DOWN, Router};

fn holding(groups: &[BootstrapGroup]) -> Router {
    let mut router = Router::new(Config::default());
    router.hear(&bootstrap(1, 64, groups)).wait(60.0);
    router
}

#[test]
fn a_range_is_replaced_and_an_absent_one_lasts_its_holdtime() {
    let mut router = holding(&[group(ALL, &[1, 2]), group(SOME, &[3])]);
    assert_eq!(
        router.hear(&bootstrap(1, 64, &[group(ALL, &[2, 4])])).rps(),
        [2, 4, 3]
    );
    assert_eq!(router.wait(90.0).rps(), [2, 4, 3]);
    assert_eq!(router.wait(1.0).rps(), [2, 4]);
}

#[test]
fn a_holdtime_or_a_count_of_zero_withdraws() {
    let mut leaving = group(ALL, &[1, 2]);
    leaving.rps[0].holdtime = 0;
    let mut router = holding(&[group(ALL, &[1, 2]), group(SOME, &[3])]);
    assert_eq!(
        router
            .hear(&bootstrap(1, 64, &[leaving, group(SOME, &[])]))
            .rps(),
        [2]
    );
}

#[test]
fn a_range_changes_its_protocol() {
    let mut router = holding(&[bidir(group(ALL, &[1]))]);
    router.hear(&bootstrap(
        1,
        64,
        &[group(ALL, &[2]), bidir(group(ALL, &[]))],
    ));
    assert_eq!(router.rps(), [2]);
}

#[test]
fn an_empty_message_changes_nothing_but_any_other_sets_the_hash_mask_of_all() {
    let mut router = holding(&[group(SOME, &[1, 2, 3])]);
    let unmasked = |groups| Bootstrap {
        hash_mask_len: 32,
        ..bootstrap(2, 99, groups)
    };
    assert_eq!(router.hear(&unmasked(&[])).rp("239.1.1.77"), Some(2));
    assert_eq!(
        router.hear(&unmasked(&[group(ALL, &[9])])).rp("239.1.1.77"),
        Some(1)
    );
}

#[test]
fn an_empty_message_leaves_the_stored_one_to_prime_neighbors_and_to_refresh() {
    let groups = [group(ALL, &[1])];
    let mut router = holding(&groups);
    router.hear(&bootstrap(2, 99, &[])).sent();
    let primed = router.meet_neighbor(DOWN, true).bootstraps();
    assert_eq!(primed[0].groups, groups);
    assert_eq!(router.wait(131.0).rps(), [1]);
}

#[test]
fn a_split_range_waits_for_all_its_parts_from_one_message() {
    let part = |fragment_tag, rps| Bootstrap {
        fragment_tag,
        ..bootstrap(
            1,
            64,
            &[BootstrapGroup {
                rp_count: 3,
                ..group(ALL, rps)
            }],
        )
    };
    let mut router = holding(&[group(ALL, &[9])]);
    assert_eq!(
        router.hear(&part(7, &[1, 2])).hear(&part(7, &[1, 2])).rps(),
        [9]
    );
    assert_eq!(router.hear(&part(8, &[3])).rps(), [9]);
    assert_eq!(router.hear(&part(8, &[4, 5])).rps(), [3, 4, 5]);
}

#[test]
fn bad_entries_are_skipped() {
    let mut bad_rp = group(SOME, &[1, 2]);
    bad_rp.rps[0].address = [127, 0, 0, 1].into();
    let router = holding(&[
        group("10.0.0.0/8", &[3]),
        group("224.0.0.0/3", &[4]),
        bad_rp,
    ]);
    assert_eq!(router.rps(), [2]);
    assert_eq!(
        [Discard::InvalidRange, Discard::InvalidAddress].map(|why| router.discarded(why)),
        [2, 1]
    );
}

#[test]
fn the_limits_keep_the_best_rps_and_count_the_rest() {
    let limits = Limits {
        ranges: 1,
        rps_per_range: 2,
    };
    let mut router = Router::new(Config {
        limits,
        ..Config::default()
    });
    let mut crowded = group(ALL, &[1, 2, 3]);
    router.hear(&bootstrap(1, 64, &[crowded.clone()]));
    crowded.rps[2].priority = 0;
    assert_eq!(
        router
            .hear(&bootstrap(1, 64, &[crowded, group(SOME, &[4])]))
            .rps(),
        [1, 3]
    );
    assert_eq!(
        [Discard::RpLimit, Discard::RangeLimit].map(|why| router.discarded(why)),
        [2, 1]
    );
}
