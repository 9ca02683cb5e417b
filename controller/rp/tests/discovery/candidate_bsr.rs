//! RFC 5059 section 3.1.1, cell by cell, and BS_Rand_Override of section 5.

use std::time::Duration;

use mvpn_rp::Config;
use mvpn_rp::view::BsrState::{Candidate, Elected, Pending};

use crate::messages::*;
use crate::router::Router;

fn pending() -> Router {
    Router::new(bsr_candidate(US, 64))
}

fn candidate() -> Router {
    let mut router = pending();
    router.hear(&claim(1, 71)).wait(20.0).sent();
    router
}

fn elected() -> Router {
    let mut router = pending();
    router.wait(25.0).sent();
    router
}

/// 5 + 2 log2(1 + 71 - 64) + 2 - 10.9.0.100 / 2^31.
const OVERRIDE_AFTER_71: f64 = 12.92;

#[test]
fn a_preferred_message_is_followed_in_every_state() {
    for mut router in [candidate(), pending(), elected()] {
        router.hear(&claim(2, 80)).is(Candidate, Some(2), 130.0);
        assert_eq!(router.bootstraps(), [claim(2, 80)]);
        assert_eq!(router.rp(GROUP), Some(2));
    }
}

#[test]
fn the_address_decides_between_equal_priorities() {
    pending()
        .hear(&claim(US + 1, 64))
        .is(Candidate, Some(US + 1), 130.0);
    pending().hear(&claim(US - 1, 64)).is(Pending, None, 5.0);
}

#[test]
fn candidate_timer_expires() {
    candidate().wait(110.0).is(Pending, None, OVERRIDE_AFTER_71);
}

#[test]
fn candidate_hears_the_bsr_fall_below_it() {
    let mut router = candidate();
    let farewell = bootstrap(1, 0, &[group(ALL, &[7])]);
    router.hear(&farewell).is(Pending, None, OVERRIDE_AFTER_71);
    assert_eq!(router.bootstraps(), [farewell]);
    assert_eq!(router.rp(GROUP), Some(1));
}

#[test]
fn candidate_hears_the_bsr_fall_but_stay_above_it() {
    candidate()
        .hear(&claim(1, 65))
        .is(Candidate, Some(1), 130.0)
        .hear(&claim(2, 66))
        .is(Candidate, Some(2), 130.0);
}

#[test]
fn candidate_ignores_a_lighter_third_router() {
    assert_eq!(
        candidate()
            .hear(&claim(2, 70))
            .is(Candidate, Some(1), 110.0)
            .sent(),
        []
    );
}

#[test]
fn pending_timer_expires() {
    let mut router = pending();
    assert_eq!(router.is(Pending, None, 5.0).wait(4.5).sent(), []);
    let sent = router.wait(0.5).is(Elected, Some(US), 60.0).bootstraps();
    assert_eq!(sent.len(), 1);
    assert_eq!(
        (sent[0].bsr, sent[0].bsr_priority, sent[0].hash_mask_len),
        (host(US).into(), 64, 30)
    );
}

#[test]
fn pending_only_forwards_a_non_preferred_message() {
    let mut router = pending();
    assert_eq!(
        router
            .hear(&claim(1, 63))
            .is(Pending, None, 5.0)
            .bootstraps(),
        [claim(1, 63)]
    );
    assert_eq!(router.rp(GROUP), None);
}

#[test]
fn elected_timer_expires() {
    assert_eq!(
        elected()
            .wait(40.0)
            .is(Elected, Some(US), 60.0)
            .bootstraps()
            .len(),
        1
    );
}

#[test]
fn elected_answers_a_non_preferred_message_within_its_minimum_interval() {
    let mut router = elected();
    let sent = router
        .hear(&claim(1, 63))
        .is(Elected, Some(US), 60.0)
        .bootstraps();
    assert_eq!(
        sent.iter().map(|message| message.bsr).collect::<Vec<_>>(),
        [host(US)]
    );
    assert_eq!(
        router
            .hear(&claim(1, 63))
            .is(Elected, Some(US), 10.0)
            .sent(),
        []
    );
    assert_eq!(router.rp(GROUP), None);
}

#[test]
fn the_override_at_equal_priority_grows_with_the_gap_in_address() {
    pending()
        .hear(&claim(US + 15, 64))
        .wait(130.0)
        .is(Pending, None, 5.25);
}

#[test]
fn all_intervals_shrink_with_the_period() {
    let bootstrap_period = Duration::from_secs(6);
    let mut router = Router::new(Config {
        bootstrap_period,
        ..bsr_candidate(US, 64)
    });
    router
        .is(Pending, None, 0.5)
        .hear(&claim(1, 71))
        .is(Candidate, Some(1), 13.0);
    router
        .wait(13.0)
        .is(Pending, None, OVERRIDE_AFTER_71 / 10.0);
}
