//! PIM snooping (RFC 8220).

use mvpn_pim::*;
use mvpn_wire::pim::{Hello, SourceKind};

use crate::harness::{ASM, S, SG, down};
use crate::messages::*;
use crate::snoop::*;

const CE: Address = down(200);

#[test]
fn neighbors_have_all_their_addresses_for_their_holdtime() {
    let mut bridge = Bridge::new();
    bridge.hear(B, CE, hello(ordinary()));
    assert_eq!(bridge.neighbors, [(CE, B)]);
    let secondary_addresses = vec![down(201).into(), "fe80::1".parse().unwrap()];
    bridge.hear(
        B,
        CE,
        hello(Hello {
            secondary_addresses,
            holdtime: Some(20),
            ..ordinary()
        }),
    );
    bridge.wait(19.0);
    assert_eq!(bridge.neighbors, [(CE, B), (down(201), B)]);
    assert_eq!(bridge.router_ports, [B]);
    bridge.wait(1.0);
    assert_eq!(bridge.neighbors, []);
    assert_eq!(bridge.router_ports, []);
}

#[test]
fn each_circuit_keeps_its_own_join_even_from_a_stranger() {
    let mut bridge = Bridge::new();
    bridge.hear(A, CE, join(down(2), SG, 210));
    bridge.hear(B, down(201), join(down(1), SG, 30));
    bridge.wait(29.0);
    assert_eq!(bridge.circuits(SG), [A, B]);
    assert_eq!(bridge.routes[&SG.into()].upstream, Some(down(1)));
    bridge.wait(1.0);
    assert_eq!(bridge.circuits(SG), [A]);
    assert_eq!(bridge.routes[&SG.into()].upstream, Some(down(2)));
    bridge.wait(180.0);
    assert_eq!(bridge.circuits(SG), []);
}

#[test]
fn a_prune_waits_to_be_overridden() {
    for (options, delay) in [(immortal(), 3.0), (with_delays(false, 1000, 7000), 8.0)] {
        let mut bridge = Bridge::new();
        bridge.hear(A, CE, hello(options));
        bridge.hear(A, CE, join(down(1), SG, 210));
        bridge.hear(A, CE, prune(down(1), SG));
        bridge.hear(A, down(201), join(down(1), SG, 210));
        bridge.wait(100.0);
        bridge.hear(A, down(201), prune(down(1), SG));
        bridge.wait(delay - 0.5);
        assert_eq!(bridge.circuits(SG), [A]);
        bridge.wait(0.5);
        assert_eq!(bridge.circuits(SG), []);
    }
}

#[test]
fn a_prune_to_the_old_upstream_spares_the_join_to_the_new() {
    let mut bridge = Bridge::new();
    bridge.hear(A, CE, join(down(1), SG, 210));
    bridge.hear(A, CE, join(down(2), SG, 210));
    bridge.hear(A, CE, prune(down(1), SG));
    bridge.wait(10.0);
    assert_eq!(bridge.routes[&SG.into()].upstream, Some(down(2)));
}

#[test]
fn entries_for_a_source_on_the_shared_tree_change_nothing() {
    let (mut bridge, flow) = (Bridge::new(), SourceGroup::new(S, ASM));
    let mut hear = |set| bridge.hear(A, CE, join_prune(down(1), 210, set));
    hear(joining(
        SourceKind::StarGroup,
        SourceGroup::new(down(9), ASM),
    ));
    hear(joining(SourceKind::SourceGroup, flow));
    hear(pruning(SourceKind::SourceGroupRpt, flow));
    bridge.hear(
        B,
        CE,
        join_prune(down(1), 210, joining(SourceKind::SourceGroupRpt, flow)),
    );
    bridge.wait(10.0);
    assert_eq!(bridge.circuits(RouteId::star(ASM)), [A]);
    assert_eq!(bridge.circuits(flow), [A]);
}

#[test]
fn unusable_joins_are_counted() {
    let link_local = SourceGroup::new(S, Address::new(224, 0, 0, 5));
    for (message, reason) in [
        (join(down(1), link_local, 210), Discard::LinkLocalGroup),
        (
            join(down(1), SourceGroup::new(ASM, ASM), 210),
            Discard::InvalidSource,
        ),
        (
            join(Address::UNSPECIFIED, SG, 210),
            Discard::WrongDestination,
        ),
    ] {
        let mut bridge = Bridge::new();
        bridge.hear(A, CE, message);
        assert!(bridge.routes.is_empty());
        assert_eq!(bridge.discarded(reason), 1);
    }
}

#[test]
fn neighbors_and_upstreams_are_bounded() {
    let mut bridge = Bridge::new();
    for host in 1..=100 {
        bridge.hear(A, down(host), hello(immortal()));
    }
    assert_eq!(bridge.neighbors.len(), 64);
    assert_eq!(bridge.discarded(Discard::NeighborLimit), 36);
    for host in 1..=10 {
        bridge.hear(A, CE, join(down(host), SG, 210));
    }
    assert_eq!(bridge.discarded(Discard::NeighborLimit), 38);
}

#[test]
fn a_route_that_comes_and_goes_unseen_leaves_nothing_to_poll() {
    let mut bridge = Bridge::new();
    let packet = Packet {
        interface: A,
        source: CE,
        destination: mvpn_wire::pim::ALL_PIM_ROUTERS,
        message: join(down(1), SG, 1),
    };
    bridge.snooper.handle_packet(bridge.now, &packet);
    assert!(bridge.snooper.wanted(SG.into()).is_some());
    bridge
        .snooper
        .handle_timeout(bridge.now + crate::harness::secs(1.0));
    assert_eq!(bridge.snooper.poll_change(), None);
}
