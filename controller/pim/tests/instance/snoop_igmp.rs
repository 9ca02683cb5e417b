//! IGMP snooping (RFC 4541).

use mvpn_pim::*;
use mvpn_wire::igmp::Query;
use mvpn_wire::igmp::RecordType::*;

use crate::harness::{ASM, S, SG, SSM, down};
use crate::messages::*;
use crate::snoop::*;

const HOST: Address = down(100);
const ROUTER: Address = down(200);
const STAR: RouteId = RouteId::star(ASM);

/// A bridge at second 40, past its startup queries.
fn started() -> Bridge {
    let mut bridge = Bridge::new();
    bridge.wait(40.0);
    bridge.take_queries(A);
    bridge
}

#[test]
fn any_source_joins_count_in_every_version_and_range_and_from_zero() {
    for group in [ASM, SSM] {
        for message in [
            v1_report(group),
            v2_report(group),
            report(ToExclude, group, &[S]),
        ] {
            for sender in [HOST, Address::UNSPECIFIED] {
                let mut bridge = Bridge::new();
                bridge.hear(B, sender, message.clone());
                bridge.wait(259.0);
                assert_eq!(bridge.circuits(RouteId::star(group)), [B]);
                assert_eq!(bridge.routes.len(), 1);
                bridge.wait(1.0);
                assert!(bridge.routes.is_empty());
            }
        }
    }
}

#[test]
fn link_local_groups_and_unknown_circuits_make_no_state() {
    let mut bridge = Bridge::new();
    bridge.hear(A, HOST, v2_report(Address::new(224, 0, 0, 251)));
    bridge.hear(InterfaceId(9), HOST, v2_report(ASM));
    assert!(bridge.routes.is_empty());
    assert_eq!(bridge.discarded(Discard::LinkLocalGroup), 1);
    assert_eq!(bridge.discarded(Discard::NotEnabled), 1);
}

#[test]
fn its_queries_are_version_3_whatever_is_configured() {
    let igmp = IgmpConfig {
        version: IgmpVersion::V2,
        ..IgmpConfig::default()
    };
    let mut bridge = Bridge::with(igmp, 10);
    bridge.wait(300.0);
    assert_eq!(
        bridge.take_queries(B),
        [0, 31, 156, 281].map(|at| (at, general()))
    );
}

#[test]
fn a_leave_is_queried_on_its_circuit_and_ends_only_that() {
    let cases = [
        (v2_report(ASM), v2_leave(ASM), STAR),
        (
            report(ToExclude, ASM, &[]),
            report(ToInclude, ASM, &[]),
            STAR,
        ),
        (
            report(Allow, SSM, &[S]),
            report(Block, SSM, &[S]),
            SG.into(),
        ),
    ];
    for (join, leave, route) in cases {
        let mut bridge = started();
        bridge.hear(A, HOST, join.clone());
        bridge.hear(B, HOST, join.clone());
        bridge.hear(A, HOST, leave.clone());
        bridge.wait(1.9);
        assert_eq!(bridge.circuits(route), [A, B]);
        bridge.wait(0.1);
        assert_eq!(bridge.circuits(route), [B]);
        let asked = specific(route.group, route.source.as_slice(), true);
        assert_eq!(bridge.take_queries(A), [(40, asked.clone()), (41, asked)]);

        bridge.hear(B, HOST, leave);
        bridge.hear(B, down(101), join);
        bridge.wait(10.0);
        assert_eq!(bridge.circuits(route), [B], "another host has answered");
    }
}

#[test]
fn a_querier_makes_a_greedy_router_port_until_it_falls_silent() {
    let mut bridge = started();
    bridge.hear(A, ROUTER, query(general()));
    bridge.hear(B, Address::UNSPECIFIED, query(general()));
    bridge.wait(254.0);
    assert_eq!(bridge.router_ports, [A]);
    assert_eq!(bridge.greedy_ports, [A]);
    bridge.wait(1.0);
    assert_eq!(bridge.router_ports, []);
    assert_eq!(bridge.greedy_ports, []);
    assert_eq!(bridge.take_queries(A), [(295, general())]);
}

#[test]
fn hellos_end_greed_and_periodic_queries() {
    let mut bridge = started();
    bridge.hear(A, ROUTER, query(general()));
    bridge.hear(A, ROUTER, hello(immortal()));
    assert_eq!(bridge.greedy_ports, []);
    bridge.wait(1000.0);
    assert_eq!(bridge.router_ports, [A]);
    bridge.hear(A, ROUTER, goodbye());
    assert_eq!(bridge.router_ports, []);
    assert_eq!(bridge.take_queries(A), [(1040, general())]);
}

#[test]
fn a_configured_router_port_stays_greedy_and_is_not_queried() {
    let (mut bridge, port) = (Bridge::new(), InterfaceId(3));
    bridge.snooper.add_circuit(bridge.now, port, true);
    bridge.drain();
    assert_eq!(bridge.router_ports, [port]);
    bridge.hear(port, ROUTER, hello(immortal()));
    bridge.hear(port, HOST, v2_report(ASM));
    bridge.wait(1000.0);
    assert_eq!(bridge.greedy_ports, [port]);
    assert_eq!(bridge.take_queries(port), []);
}

#[test]
fn a_querier_on_the_circuit_sets_the_intervals_and_asks_about_leaves() {
    let mut bridge = started();
    let slow = Query {
        interval: 400,
        ..general()
    };
    bridge.hear(A, ROUTER, hello(immortal()));
    bridge.hear(A, ROUTER, query(slow));
    bridge.hear(A, HOST, report(Allow, SSM, &[S]));
    bridge.wait(700.0);
    bridge.hear(A, HOST, report(Block, SSM, &[S]));
    bridge.wait(5.0);
    assert_eq!(bridge.circuits(SG), [A]);
    bridge.hear(A, ROUTER, query(specific(SSM, &[S], false)));
    bridge.wait(2.0);
    assert_eq!(bridge.circuits(SG), []);
    assert_eq!(bridge.take_queries(A), []);
}

#[test]
fn a_host_beside_a_router_is_asked_before_its_membership_ends() {
    for (message, route) in [
        (v2_report(ASM), STAR),
        (report(IsInclude, SSM, &[S]), SG.into()),
    ] {
        let mut bridge = started();
        bridge.hear(A, ROUTER, hello(immortal()));
        bridge.hear(A, HOST, message.clone());
        bridge.wait(250.0);
        assert_eq!(bridge.take_queries(A), [(280, general()), (290, general())]);
        bridge.hear(A, HOST, message);
        bridge.wait(259.0);
        assert_eq!(bridge.circuits(route), [A]);
        bridge.wait(1.0);
        assert_eq!(bridge.circuits(route), []);
    }
}

#[test]
fn an_older_host_beside_a_router_outlives_the_leave_of_another() {
    for has_querier in [false, true] {
        let mut bridge = started();
        bridge.hear(A, ROUTER, hello(immortal()));
        bridge.hear(A, HOST, v2_report(ASM));
        bridge.hear(A, down(101), v2_leave(ASM));
        if has_querier {
            bridge.hear(A, ROUTER, query(specific(ASM, &[], false)));
        }
        bridge.wait(100.0);
        assert_eq!(bridge.circuits(STAR), [A]);
    }
}

#[test]
fn at_the_limit_what_exists_is_refreshed_and_what_is_new_is_counted() {
    let mut bridge = Bridge::with(IgmpConfig::default(), 2);
    bridge.hear(A, HOST, v2_report(ASM));
    bridge.hear(A, ROUTER, join(down(1), SG, 210));
    bridge.wait(200.0);
    bridge.hear(B, HOST, v2_report(ASM));
    bridge.hear(B, ROUTER, join(down(1), SG, 210));
    bridge.hear(A, HOST, v2_report(ASM));
    bridge.hear(A, HOST, report(Allow, SSM, &[down(9), S]));
    bridge.wait(200.0);
    assert_eq!(bridge.circuits(STAR), [A]);
    assert_eq!(bridge.circuits(SG), [A]);
    assert_eq!(bridge.routes.len(), 2);
    assert_eq!(bridge.discarded(Discard::RouteLimit), 3);
}
