//! RFC 5059 section 3.1.2, cell by cell.

use mvpn_rp::view::BsrState::{AcceptAny, AcceptPreferred};
use mvpn_rp::{Config, Discard};

use crate::messages::*;
use crate::router::Router;

fn accept_preferred() -> Router {
    let mut router = Router::new(Config::default());
    router.hear(&claim(5, 64)).wait(30.0).sent();
    router
}

#[test]
fn accept_any_takes_the_first_message() {
    let mut router = Router::new(Config::default());
    router
        .is(AcceptAny, None, 0.0)
        .hear(&claim(1, 0))
        .is(AcceptPreferred, Some(1), 130.0);
    assert_eq!(router.bootstraps(), [claim(1, 0)]);
    assert_eq!(router.rp(GROUP), Some(1));
}

#[test]
fn accept_preferred_takes_a_heavier_bsr_or_the_same_at_any_weight() {
    for (bsr, priority) in [(1, 65), (6, 64), (5, 64), (5, 0)] {
        let mut router = accept_preferred();
        router
            .hear(&claim(bsr, priority))
            .is(AcceptPreferred, Some(bsr), 130.0);
        assert_eq!(router.bootstraps(), [claim(bsr, priority)]);
        assert_eq!(router.rp(GROUP), Some(bsr));
        assert_eq!(
            router.discovery.bsr(router.now).elected.unwrap().priority,
            priority
        );
    }
}

#[test]
fn accept_preferred_ignores_a_lighter_bsr() {
    let mut router = accept_preferred();
    router
        .hear(&claim(9, 63))
        .hear(&claim(4, 64))
        .is(AcceptPreferred, Some(5), 100.0);
    assert_eq!(router.sent(), []);
    assert_eq!(
        (router.rp(GROUP), router.discarded(Discard::NotPreferred)),
        (Some(5), 2)
    );
}

#[test]
fn the_timer_refreshes_the_rp_set_once_and_forgets_the_bsr() {
    let mut router = accept_preferred();
    router.wait(100.0).is(AcceptAny, None, 0.0);
    assert_eq!(router.wait(150.0).rp(GROUP), Some(5));
    assert_eq!(router.wait(1.0).rp(GROUP), None);
    assert_eq!(router.discovery.poll_timeout(), None);
}
