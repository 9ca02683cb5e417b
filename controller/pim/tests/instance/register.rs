//! The DR's Register machine (RFC 7761 section 4.4.1, figure 1).

use mvpn_pim::view::Register::{self, Join, JoinPending, Prune};
use mvpn_pim::*;
use mvpn_wire::frame::{Ipv4, protocol};
use mvpn_wire::pim;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::*;

fn state(router: &Router) -> Option<Register> {
    router.pim.route(router.now, FLOW)?.register
}

fn dr_in(wanted: Register) -> Router {
    let mut router = Router::sparse();
    router.reroute(connected(SIDE));
    router.data(SIDE);
    if wanted != Join {
        router.hear_unicast(RP, side(ME), register_stop(S));
    }
    while state(&router) != Some(wanted) {
        router.wait(0.1);
    }
    router
}

#[test]
fn the_first_packet_is_registered_one_hop_older() {
    let router = dr_in(Join);
    let register = pim::Register {
        border: false,
        null: false,
        packet: datagram(8),
    };
    let expected = Unicast {
        source: side(ME),
        destination: RP,
        tos: 0xb8,
        message: pim::Message::Register(register),
    };
    assert_eq!(router.unicasts, [(router.now, expected)]);
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Interface(SIDE), &[][..], Signal::Register))
    );
}

#[test]
fn a_null_register_stands_in_for_one_that_exceeds_the_mtu() {
    for (length, is_null) in [(1472, false), (1473, true)] {
        let mut router = dr_in(Join);
        let packet = Ipv4::new(S, ASM, protocol::UDP, &vec![0; length - 20]).encode();
        let mrib = router.mrib();
        router
            .pim
            .handle_data(router.now, SIDE, FLOW, &packet, &mrib);
        router.unicasts.clear();
        router.drain();
        let [(_, sent)] = &router.unicasts[..] else {
            panic!("{:?}", router.unicasts);
        };
        assert!(matches!(&sent.message, pim::Message::Register(sent) if sent.null == is_null));
    }
}

#[test]
fn only_the_join_state_registers() {
    for (from, count) in [(Join, 1), (Prune, 0), (JoinPending, 0)] {
        let mut router = dr_in(from);
        router.unicasts.clear();
        router.data(SIDE);
        router.data(UP);
        assert_eq!(router.unicasts.len(), count);
        assert_eq!(
            router.fib[&FLOW.into()].signal == Signal::Register,
            count == 1
        );
    }
}

#[test]
fn the_timer_leads_from_prune_through_a_probe_to_join() {
    let mut router = dr_in(JoinPending);
    let [(stopped, _), (probed, probe)] = &router.unicasts[..] else {
        panic!("{:?}", router.unicasts);
    };
    assert!((secs(25.0)..=secs(85.0)).contains(&(*probed - *stopped)));
    assert_eq!(
        probe.message,
        pim::Message::Register(pim::Register::null(S, ASM))
    );
    router.wait(4.8);
    assert_eq!(state(&router), Some(JoinPending));
    router.wait(0.2);
    assert_eq!(state(&router), Some(Join));
}

#[test]
fn a_register_stop_for_the_source_or_for_all_leads_to_prune() {
    for from in [Join, Prune, JoinPending] {
        for source in [S, Address::UNSPECIFIED] {
            let mut router = dr_in(from);
            router.hear_unicast(OTHER_RP, side(ME), register_stop(source));
            assert_eq!(state(&router), Some(from));
            router.hear_unicast(RP, side(ME), register_stop(source));
            assert_eq!(state(&router), Some(Prune));
        }
    }
}

#[test]
fn a_new_rp_leads_to_join() {
    for from in [Join, Prune, JoinPending] {
        let mut router = dr_in(from);
        router.set_rp(Some(OTHER_RP), false);
        router.unicasts.clear();
        router.wait(100.0);
        router.data(SIDE);
        assert!(matches!(router.take_unicasts()[..], [(OTHER_RP, _)]));
    }
}

#[test]
fn could_register_ends_with_being_dr_or_with_the_source() {
    for from in [Join, Prune, JoinPending] {
        let mut router = dr_in(from);
        router.hear(
            side(1),
            hello(pim::Hello {
                dr_priority: Some(9),
                ..immortal()
            }),
        );
        assert_eq!(state(&router), None);
        router.hear(side(1), goodbye());
        assert_eq!(state(&router), Some(Join));
        router.wait(210.0);
        router.assert_no_routes();
    }
}

#[test]
fn spent_and_broken_packets_are_not_registered() {
    let mut router = dr_in(Join);
    router.unicasts.clear();
    for (packet, reason) in [
        (datagram(1), Discard::TtlExpired),
        (datagram(9)[..25].to_vec(), Discard::MalformedData),
    ] {
        router
            .pim
            .handle_data(router.now, SIDE, FLOW, &packet, &router.mrib());
        assert_eq!(
            (router.discarded(reason), router.pim.poll_unicast()),
            (1, None)
        );
    }
}
