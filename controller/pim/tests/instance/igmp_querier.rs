//! Queries and the querier (RFC 3376 sections 6.6 and 7.3.1).

use mvpn_pim::*;
use mvpn_wire::igmp::Query;
use mvpn_wire::igmp::RecordType::*;

use crate::harness::*;
use crate::messages::*;

const HOST: Address = down(100);

fn querier(router: &Router) -> Address {
    router.interface(DOWN).igmp.unwrap().querier
}

#[test]
fn general_queries_come_faster_at_startup() {
    let mut router = Router::new();
    let start = router.now;
    router.wait(300.0);
    assert_eq!(
        router.take_queries(),
        [0.0, 31.25, 156.25, 281.25].map(|at| (start + secs(at), general()))
    );
}

#[test]
fn a_lower_address_queries_until_it_falls_silent() {
    let mut router = Router::with_neighbors(&[]);
    for loser in [down(20), Address::UNSPECIFIED] {
        router.hear(loser, query(general()));
        assert_eq!(querier(&router), down(ME));
    }
    let heard = router.now;
    router.hear(down(2), query(general()));
    router.wait(254.0);
    assert_eq!(querier(&router), down(2));
    router.wait(2.0);
    assert_eq!(router.take_queries(), [(heard + secs(255.0), general())]);
    assert_eq!(querier(&router), down(ME));
}

#[test]
fn a_non_querier_follows_the_queriers_intervals_and_specific_queries() {
    let expires = |router: &Router| router.route(SG).outgoing[0].expires.unwrap();
    let from_querier = |sent: Query| {
        query(Query {
            robustness: 3,
            interval: 20,
            ..sent
        })
    };
    let mut router = Router::with_neighbors(&[]);
    router.hear(down(2), from_querier(general()));
    router.hear(HOST, report(Allow, SSM, &[S]));
    router.hear(HOST, report(Block, SSM, &[S]));
    router.hear(down(2), from_querier(specific(SSM, &[S], true)));
    assert_eq!(expires(&router), secs(70.0));
    router.hear(down(2), from_querier(specific(SSM, &[S], false)));
    assert_eq!(expires(&router), secs(3.0));

    router.hear(HOST, v2_report(ASM));
    router.hear(down(2), from_querier(specific(ASM, &[], false)));
    router.wait(3.0);
    assert_eq!(router.take_queries(), []);
    router.assert_idle();
}

#[test]
fn a_repeated_query_has_the_s_flag_once_a_member_has_answered() {
    for (group, sources, stay, leave) in [
        (SSM, &[S][..], IsInclude, Block),
        (ASM, &[], IsExclude, ToInclude),
    ] {
        let mut router = Router::with_neighbors(&[]);
        let start = router.now;
        router.hear(HOST, report(stay, group, sources));
        router.hear(HOST, report(leave, group, sources));
        router.wait(0.5);
        router.hear(down(101), report(stay, group, sources));
        router.wait(10.0);
        let expected = [
            (start, specific(group, sources, false)),
            (start + secs(1.0), specific(group, sources, true)),
        ];
        assert_eq!(router.take_queries(), expected);
        assert_eq!(
            router
                .pim
                .igmp_groups(router.now)
                .next()
                .unwrap()
                .last_reporter,
            down(101)
        );
    }
}

#[test]
fn a_long_source_list_is_split_at_the_mtu() {
    let sources: Vec<Address> = (0..400).map(|n| (S.to_bits() + n).into()).collect();
    let mut router = Router::with_neighbors(&[]);
    router.hear(HOST, report(Allow, SSM, &sources));
    router.hear(HOST, report(ToInclude, SSM, &[]));
    let sizes: Vec<_> = router
        .take_queries()
        .iter()
        .map(|(_, query)| query.sources.len())
        .collect();
    assert_eq!(sizes, [366, 34]);
}

#[test]
fn an_older_interface_sends_only_what_its_version_has() {
    for (version, response_times) in [
        (IgmpVersion::V1, &[0][..]),
        (IgmpVersion::V2, &[10_000, 1000, 1000]),
    ] {
        let mut router = Router::with_neighbors(&[]);
        let igmp = Some(IgmpConfig {
            version,
            ..IgmpConfig::default()
        });
        router.configure(
            DOWN,
            InterfaceConfig {
                igmp,
                ..lan_config(down(ME))
            },
        );
        router.hear(HOST, v2_report(ASM));
        router.hear(HOST, v2_leave(ASM));
        router.hear(down(20), query(general()));
        router.wait(5.0);
        let sent = router.take_queries();
        assert!(sent.iter().all(|(_, query)| query.version == version));
        assert_eq!(
            sent.iter()
                .map(|(_, query)| query.max_response_ms)
                .collect::<Vec<_>>(),
            response_times
        );
        assert_eq!(router.pim.counters().igmp_version_mismatches, 1);
    }
}
