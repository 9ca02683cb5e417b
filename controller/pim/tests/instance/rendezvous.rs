//! The RP (RFC 7761 section 4.4.2).

use mvpn_pim::*;
use mvpn_wire::pim;

use crate::harness::*;
use crate::messages::*;
use crate::sparse::Says::*;
use crate::sparse::*;

const DR: Address = Address::new(192, 0, 2, 254);

fn rp() -> Router {
    let mut router = Router::sparse();
    router.reroute_rp(Some(Rpf::Local));
    router
}

fn register() -> pim::Message {
    pim::Message::Register(pim::Register {
        border: false,
        null: false,
        packet: datagram(8),
    })
}

fn null_register() -> pim::Message {
    pim::Message::Register(pim::Register::null(S, ASM))
}

#[test]
fn registers_are_decapsulated_until_the_source_tree_delivers() {
    let mut router = rp();
    router.hear_below(&[JoinStar]);
    router.hear_unicast(DR, RP, register());
    let expected = Decapsulated {
        group: ASM,
        packet: datagram(7),
        outgoing: vec![DOWN],
        local_interest: false,
    };
    assert_eq!(router.decapsulated, [expected]);
    assert_eq!(router.take_said(), [(JoinSource, side(1))]);
    assert_eq!(
        router.entry(FLOW),
        Some((Incoming::Interface(SIDE), &[DOWN][..], Signal::Sample))
    );
    assert_eq!(router.take_unicasts(), []);

    router.data(SIDE);
    router.hear_unicast(DR, RP, register());
    assert_eq!(router.take_unicasts(), [(DR, register_stop(S))]);
    assert_eq!(router.decapsulated.len(), 1);
}

#[test]
fn an_unwanted_source_is_stopped_but_remembered_for_later_receivers() {
    for message in [register(), null_register()] {
        let mut router = rp();
        router.hear_unicast(DR, RP, message);
        assert_eq!(router.take_unicasts(), [(DR, register_stop(S))]);
        router.wait(184.0);
        assert_eq!(router.take_said(), []);
        router.hear_below(&[JoinStar]);
        assert_eq!(router.take_said(), [(JoinSource, side(1))]);
        router.wait(1.0);
        assert_eq!(router.entry(FLOW), None);
    }
}

#[test]
fn a_null_register_joins_the_source_whatever_the_policy() {
    let mut router = Router::sparse_with(Config {
        spt_switchover: SptSwitchover::Never,
        ..Config::default()
    });
    router.reroute_rp(Some(Rpf::Local));
    router.join(STAR);
    router.hear_unicast(DR, RP, null_register());
    assert_eq!(router.take_said(), [(JoinSource, side(1))]);
    assert!(router.decapsulated.is_empty() && router.unicasts.is_empty());
}

#[test]
fn a_register_for_another_rp_or_address_is_stopped() {
    for (mut router, destination) in [(Router::sparse(), RP), (rp(), up(ME))] {
        router.hear_unicast(DR, destination, register());
        assert_eq!(router.unicasts[0].1.source, destination);
        assert_eq!(router.take_unicasts(), [(DR, register_stop(S))]);
        router.assert_no_routes();
    }
}

#[test]
fn a_register_without_a_packet_is_dropped() {
    let mut router = rp();
    let empty = pim::Register {
        border: false,
        null: false,
        packet: vec![0x45],
    };
    router.hear_unicast(DR, RP, pim::Message::Register(empty));
    assert_eq!(router.discarded(Discard::MalformedData), 1);
    router.assert_no_routes();
}

#[test]
fn a_dr_that_is_the_rp_forwards_without_registers() {
    let mut router = rp();
    router.reroute(connected(SIDE));
    router.data(SIDE);
    router.hear_below(&[JoinStar]);
    assert!(router.forwards(FLOW, DOWN) && router.unicasts.is_empty());
    assert_eq!(router.fib[&FLOW.into()].incoming, Incoming::Interface(SIDE));
}

#[test]
fn a_source_that_cannot_be_joined_is_stopped_until_it_can() {
    for path in [None, via(SIDE, side(99))] {
        let mut router = rp();
        router.reroute(path);
        router.hear_below(&[JoinStar]);
        router.hear_unicast(DR, RP, register());
        assert_eq!(router.take_unicasts(), [(DR, register_stop(S))]);
        router.reroute(via(SIDE, side(1)));
        assert_eq!(router.take_said(), [(JoinSource, side(1))]);
    }
}

#[test]
fn registers_do_not_carry_a_group_across_a_boundary() {
    let mut router = rp();
    let bounded = InterfaceConfig {
        boundary: vec![ASM.into()],
        ..lan_config(side(ME))
    };
    router.configure(SIDE, bounded);
    router.hear(side(1), hello(immortal()));
    router.hear_below(&[JoinStar]);
    router.hear_unicast(DR, RP, register());
    assert_eq!(router.take_unicasts(), [(DR, register_stop(S))]);
    assert_eq!(router.decapsulated, []);
}
