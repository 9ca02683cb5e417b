//! What holds for all join attributes (RFC 5384).

use mvpn_pim::*;
use mvpn_wire::pim::{self, JoinAttribute};

use crate::harness::*;
use crate::messages::*;
use crate::provider::*;
use crate::sparse::*;

fn unknown(code: u8, value: &[u8]) -> JoinAttribute {
    JoinAttribute {
        transitive: true,
        code,
        value: value.to_vec(),
    }
}

#[test]
fn an_instance_that_does_not_take_them_neither_says_so_nor_obeys() {
    for (mut router, takes_them) in [
        (Router::provider(), true),
        (Router::provider_with(Config::default()), false),
    ] {
        router.wait(30.0);
        assert_eq!(router.take_hellos(UP)[0].1.join_attributes, takes_them);
        router.reroute(via(SIDE, side(1)));
        let attributes = vec![vector(NORTH), unknown(9, b"x")];
        router.hear_join(down(2), &attributes);
        let expected = match takes_them {
            true => (up(1), attributes),
            false => (side(1), vec![]),
        };
        assert_eq!(router.take_joins(), [expected]);
    }
}

#[test]
fn they_are_sent_only_while_every_neighbor_can_read_them() {
    let mut router = Router::provider();
    router.hear_join(down(2), &[vector(NORTH)]);
    router.sent.clear();
    router.hear(up(3), hello(immortal()));
    assert_eq!(router.take_joins(), [(up(1), vec![])]);
    router.hear(up(3), goodbye());
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH)])]);
}

#[test]
fn unknown_ones_pass_if_transitive_and_each_type_has_its_own_conflict() {
    let mut router = Router::provider();
    let local = JoinAttribute {
        transitive: false,
        ..unknown(7, b"local")
    };
    let [a, b, c, d] = [(8, b"a"), (9, b"b"), (8, b"c"), (8, b"d")].map(|(t, v)| unknown(t, v));
    router.hear_join(RIVAL, &[a.clone(), vector(NORTH), local, b.clone()]);
    let expected = vec![vector(NORTH), a, b.clone()];
    assert_eq!(router.take_joins(), [(up(1), expected)]);
    router.hear_join(down(2), &[c.clone(), d.clone()]);
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH), c, d, b])]);
}

#[test]
fn a_join_replaces_the_last_and_a_refresh_triggers_nothing() {
    let mut router = Router::provider();
    router.reroute(via(UP, up(1)));
    router.hear_join(down(2), &[vector(NORTH)]);
    router.sent.clear();
    router.hear_join(down(2), &[vector(NORTH)]);
    assert_eq!(router.take_joins(), []);
    router.hear_join(down(2), &[]);
    assert_eq!(router.take_joins(), [(up(1), vec![])]);
}

#[test]
fn the_lowest_address_wins_until_it_prunes_or_falls_silent() {
    let leaves: [fn(&mut Router); 2] = [
        |router| router.hear(down(2), prune(down(ME), SG)),
        |router| router.wait(110.0),
    ];
    for leave in leaves {
        let mut router = Router::provider();
        router.hear_join(down(2), &[vector(NORTH)]);
        router.wait(100.0);
        router.hear_join(RIVAL, &[vector(EAST)]);
        leave(&mut router);
        assert_eq!(router.route(SG).incoming, Incoming::Interface(UP));
        router.sent.clear();
        router.hear_join(RIVAL, &[vector(EAST)]);
        assert_eq!(router.take_joins(), [(side(1), vec![vector(EAST)])]);
        router.wait(210.0);
        router.assert_no_routes();
    }
}

#[test]
fn when_a_link_leaves_the_next_in_rank_serves_at_once() {
    let mut router = Router::provider();
    router.hear(up(2), join_with(up(ME), SG, &[vector(EAST)]));
    router.hear_join(down(2), &[vector(NORTH)]);
    assert_eq!(router.take_joins(), [(side(1), vec![vector(EAST)])]);
    router.hear(up(2), prune(up(ME), SG));
    router.wait(3.0);
    assert_eq!(router.route(SG).incoming, Incoming::Interface(UP));
}

#[test]
fn only_a_join_with_the_same_attributes_suppresses_ours() {
    for (seen, is_suppressed) in [
        (vec![vector(NORTH)], true),
        (vec![vector(EAST)], false),
        (vec![], false),
    ] {
        let mut router = Router::provider();
        router.hear_join(down(2), &[vector(NORTH)]);
        router.sent.clear();
        router.hear(up(2), join_with(up(1), SG, &seen));
        router.wait(60.0);
        assert_eq!(router.take_joins().is_empty(), is_suppressed);
    }
}

#[test]
fn an_override_carries_them() {
    let mut router = Router::provider();
    router.hear_join(down(2), &[vector(NORTH)]);
    router.skip_to_refresh();
    router.hear(up(2), prune(up(1), SG));
    router.wait(2.5);
    assert_eq!(router.take_joins(), [(up(1), vec![vector(NORTH)])]);
}

#[test]
fn a_join_with_a_bad_or_oversize_attribute_is_refused() {
    let mut router = Router::provider();
    router.hear_join(down(2), &[unknown(0, &[1, 0, 10])]);
    router.hear_join(down(2), &[vector(SSM)]);
    router.hear_join(down(2), &[unknown(9, &[0; 255]), unknown(9, &[0; 255])]);
    let reasons = [Discard::InvalidVector, Discard::AttributeLimit];
    assert_eq!(reasons.map(|reason| router.discarded(reason)), [2, 1]);
    router.assert_no_routes();
}

#[test]
fn only_so_many_neighbors_of_a_link_are_remembered() {
    let mut router = Router::provider();
    for host in (30..60).rev() {
        router.hear(down(host), capable());
        router.hear_join(down(host), &[vector(Address::new(10, 9, 9, host))]);
    }
    assert_eq!(router.pim.usage().rpf_sources, 1 + 8);
    assert_eq!(router.route(SG).vector.unwrap().proxy.octets()[3], 30);
}

#[test]
fn messages_fit_the_link_and_the_vector_is_the_last_to_go() {
    let mut router = Router::provider();
    let narrow = InterfaceConfig {
        mtu: 100,
        ..lan_config(up(ME))
    };
    router.configure(UP, narrow);
    router.hear(up(1), capable());
    for host in 1..=9 {
        let sg = SourceGroup::new(Address::new(192, 0, 2, host), SSM);
        let attributes = [unknown(9, &[0; 50]), vector(NORTH)];
        router.hear(down(2), join_with(down(ME), sg, &attributes));
    }
    router.sent.clear();
    router.wait(60.0);
    for (_, packet) in &router.sent {
        if let Message::Pim(message @ pim::Message::JoinPrune(_)) = &packet.message {
            assert!(20 + message.encode().len() <= 100);
        }
    }
    assert_eq!(router.take_joins(), vec![(up(1), vec![vector(NORTH)]); 9]);
}
