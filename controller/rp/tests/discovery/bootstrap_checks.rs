//! RFC 5059 section 3.1.3.

use mvpn_rp::{Arrival, Config, Discard, InterfaceId};
use mvpn_wire::pim::Bootstrap;

use crate::messages::*;
use crate::router::*;

const UNICAST: Arrival = Arrival {
    destination: on_link(DOWN, 1),
    ..from(DOWN, 2)
};

fn no_forward(message: Bootstrap) -> Bootstrap {
    Bootstrap {
        no_forward: true,
        ..message
    }
}

#[track_caller]
fn assert_dropped(config: Config, arrival: Arrival, message: &Bootstrap, reason: Discard) {
    let mut router = Router::new(config);
    assert_eq!(router.hear_from(arrival, message).sent(), []);
    assert_eq!(
        (router.rp(GROUP), router.discarded(reason)),
        (None, 1),
        "{reason}"
    );
}

#[test]
fn a_message_must_come_the_right_way() {
    let misaddressed = Arrival {
        destination: on_link(UP, 3),
        ..FROM_UPSTREAM
    };
    for (arrival, reason) in [
        (from(UP, 9), Discard::NotNeighbor),
        (from(UP, 3), Discard::RpfFailure),
        (from(DOWN, 2), Discard::RpfFailure),
        (from(BORDER, 2), Discard::Boundary),
        (from(InterfaceId(9), 2), Discard::NotEnabled),
        (misaddressed, Discard::WrongDestination),
    ] {
        assert_dropped(Config::default(), arrival, &claim(1, 64), reason);
    }
}

#[test]
fn a_message_must_be_global_and_from_another_router() {
    let mut scoped = claim(1, 64);
    scoped.groups[0].range.admin_scope = true;
    let named = |bsr: &str| Bootstrap {
        bsr: bsr.parse().unwrap(),
        ..claim(1, 99)
    };
    for (message, reason) in [
        (scoped, Discard::ScopedZone),
        (no_forward(claim(US, 99)), Discard::OwnAddress),
        (named("224.1.1.1"), Discard::InvalidAddress),
        (named("2001:db8::1"), Discard::OtherFamily),
    ] {
        assert_dropped(bsr_candidate(US, 64), FROM_UPSTREAM, &message, reason);
    }
}

#[test]
fn a_stored_copy_needs_no_rpf_but_is_taken_only_first_and_at_start_up() {
    for (arrival, copy) in [
        (from(DOWN, 2), no_forward(claim(2, 99))),
        (UNICAST, claim(2, 99)),
    ] {
        let mut starting = Router::new(Config::default());
        assert_eq!(
            starting.wait(59.0).hear_from(arrival, &copy).rp(GROUP),
            Some(2)
        );
        assert_eq!(starting.sent(), []);

        let mut late = Router::new(Config::default());
        assert_eq!(late.wait(61.0).hear_from(arrival, &copy).rp(GROUP), None);

        let mut informed = Router::new(Config::default());
        assert_eq!(
            informed
                .hear(&claim(1, 64))
                .hear_from(arrival, &copy)
                .rp(GROUP),
            Some(1)
        );
        assert_eq!(informed.discarded(Discard::NotStarting), 1);
    }
}

#[test]
fn all_fragments_of_a_stored_copy_are_taken() {
    let mut router = Router::new(Config::default());
    router.hear(&no_forward(claim(1, 64)));
    router.hear(&no_forward(bootstrap(1, 64, &[group(SOME, &[2])])));
    assert_eq!(router.rps(), [1, 2]);
}

#[test]
fn unicast_can_be_refused() {
    let config = Config {
        accept_unicast_bootstrap: false,
        ..Config::default()
    };
    assert_dropped(config, UNICAST, &claim(1, 64), Discard::WrongDestination);
}
