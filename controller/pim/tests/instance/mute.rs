//! Steady traffic does not use up the samples that new sources need.

use mvpn_pim::*;
use mvpn_wire::pim::Hello;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

/// How many of a hundred packets of [`FLOW`] a switch would sample.
fn samples(router: &mut Router, interface: InterfaceId) -> usize {
    let mut count = 0;
    for _ in 0..100 {
        let is_sampled = match router.entry(FLOW).or(router.entry(STAR)) {
            Some((Incoming::Nothing, ..)) => false,
            Some((incoming, _, Signal::None)) => incoming != Incoming::Interface(interface),
            Some(_) | None => true,
        };
        if is_sampled {
            router.data(interface);
            count += 1;
        }
    }
    count
}

fn not_the_dr(config: Config) -> Router {
    let mut router = Router::sparse_with(config);
    let eager = Hello {
        dr_priority: Some(9),
        ..immortal()
    };
    router.hear(RIVAL, hello(eager));
    router.hear(HOST, v2_report(ASM));
    router
}

#[test]
fn what_the_dr_sends_to_a_lan_is_looked_at_once_in_a_keepalive_period() {
    let mut router = not_the_dr(Config::default());
    assert_eq!(samples(&mut router, DOWN), 8);
    router.wait(209.0);
    assert_eq!(samples(&mut router, DOWN), 0);
    router.wait(1.0);
    assert_eq!(router.entry(FLOW), None);
    assert_eq!(samples(&mut router, DOWN), 8);
    router.wait(210.0);
    router.assert_no_routes();
}

#[test]
fn a_muted_source_is_served_at_once_when_it_is_wanted() {
    let mut router = not_the_dr(Config::default());
    samples(&mut router, DOWN);
    router.hear(RIVAL, goodbye());
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Interface(UP), &[DOWN][..], Signal::Sample))
    );
}

#[test]
fn an_assert_loser_overlooks_the_winners_packets_and_keeps_its_source_alive() {
    let mut router = Router::sparse();
    router.reroute_rp(Some(Rpf::Local));
    router.reroute(connected(SIDE));
    router.hear_below(&[JoinSource]);
    router.data(SIDE);
    router.hear(RIVAL, asserting(claim(false, 1)));
    assert_eq!(samples(&mut router, DOWN), 8);
    router.wait(100.0);
    router.pim.handle_activity(router.now, FLOW);
    let shown = router.route(FLOW);
    assert_eq!(shown.incoming, Incoming::Interface(SIDE));
    assert_eq!(shown.keepalive, Some(secs(210.0)));
    router.hear(RIVAL, asserting(cancel()));
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Interface(SIDE), &[DOWN][..], Signal::Sample))
    );
}

#[test]
fn a_transit_dr_forwards_a_known_source_unseen_and_watches_for_others() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar]);
    router.sent.clear();
    assert_eq!(samples(&mut router, UP), 8);
    assert!(router.delivers());
    assert_eq!(router.fib[&STAR].signal, Signal::Sample);
    assert_eq!(router.take_said(), []);
    assert!(router.pim.routes(router.now).map(|it| it.id).eq([STAR]));
}

#[test]
fn packets_that_could_start_an_assert_are_never_muted() {
    let mut router = Router::sparse();
    router.hear_below(&[JoinStar]);
    assert_eq!(samples(&mut router, DOWN), 100);
    assert_eq!(router.entry(FLOW), None);
}

#[test]
fn muted_sources_are_limited() {
    let limits = Limits {
        muted_sources: 1,
        ..Limits::default()
    };
    let mut router = not_the_dr(Config {
        limits,
        ..Config::default()
    });
    for _ in 0..8 {
        router
            .pim
            .handle_data(router.now, DOWN, SG, &[], &router.mrib());
    }
    assert_eq!(samples(&mut router, DOWN), 100);
    assert_eq!(router.pim.usage().muted_sources, 1);
    assert!(router.discarded(Discard::MutedSourceLimit) > 0);
}
