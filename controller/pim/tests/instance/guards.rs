//! Nonsense and limits: each is counted by its reason and leaves no state.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use mvpn_pim::Discard::*;
use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::{Allow, Unknown};
use mvpn_wire::pim::{self, GroupSet, Hello, Source, SourceKind};

use crate::harness::*;
use crate::messages::*;

fn limited(limits: Limits) -> Router {
    Router::with(
        Config {
            limits,
            ..Config::default()
        },
        Instant::now(),
        1,
        ME,
    )
}

#[test]
fn nonsense_is_counted_by_reason() {
    let (neighbor, stranger) = (down(2), Address::new(172, 16, 0, 1));
    let to_us = |set| join_prune(down(ME), 210, set);
    let join_of = |source: [u8; 4], group: [u8; 4]| {
        join(down(ME), SourceGroup::new(source.into(), group.into()), 210)
    };
    let good = || joining(SourceKind::SourceGroup, SG);
    let subnet = Source {
        mask_len: 24,
        ..good().joins[0].clone()
    };
    for (sender, message, reason) in [
        (down(ME), hello(ordinary()), OwnAddress),
        (down(ME), v2_report(ASM), OwnAddress),
        (stranger, hello(ordinary()), OffSubnet),
        (stranger, v2_report(ASM), OffSubnet),
        (Address::UNSPECIFIED, hello(ordinary()), InvalidSender),
        (ASM, v2_report(ASM), InvalidSender),
        (up(2), v2_report(ASM), NotEnabled),
        (down(3), to_us(good()), NotNeighbor),
        (
            neighbor,
            join_of([0, 0, 0, 0], [232, 1, 1, 1]),
            InvalidSource,
        ),
        (
            neighbor,
            join_of([127, 0, 0, 1], [232, 1, 1, 1]),
            InvalidSource,
        ),
        (
            neighbor,
            join_of([232, 0, 0, 1], [232, 1, 1, 1]),
            InvalidSource,
        ),
        (
            neighbor,
            join_of([192, 0, 2, 1], [10, 1, 1, 1]),
            InvalidGroup,
        ),
        (
            neighbor,
            join_of([192, 0, 2, 1], [224, 0, 0, 5]),
            LinkLocalGroup,
        ),
        (
            neighbor,
            to_us(GroupSet {
                prunes: vec![subnet],
                ..good()
            }),
            InvalidSource,
        ),
        (
            neighbor,
            to_us(GroupSet {
                mask_len: 4,
                ..good()
            }),
            InvalidGroup,
        ),
        (
            neighbor,
            to_us(GroupSet {
                group: "ff3e::1".parse().unwrap(),
                ..good()
            }),
            OtherFamily,
        ),
        (
            neighbor,
            to_us(GroupSet {
                bidirectional: true,
                ..good()
            }),
            SourceInBidirRange,
        ),
        (
            neighbor,
            to_us(joining(SourceKind::StarGroup, SG)),
            AnySourceInSsmRange,
        ),
        (
            neighbor,
            to_us(pruning(SourceKind::SourceGroupRpt, SG)),
            AnySourceInSsmRange,
        ),
        (
            neighbor,
            Message::Pim(pim::Message::Other {
                name: "graft",
                code: 6,
            }),
            UnsupportedPim,
        ),
        (neighbor, report(Unknown(9), ASM, &[S]), UnsupportedIgmp),
        (
            neighbor,
            report(Allow, SSM, &[Address::BROADCAST]),
            InvalidSource,
        ),
        (neighbor, v2_report(S), InvalidGroup),
        (neighbor, v2_report([224, 0, 0, 251].into()), LinkLocalGroup),
    ] {
        let mut router = Router::with_neighbors(&[neighbor]);
        let before = router.pim.usage();
        router.hear(sender, message.clone());
        assert_eq!(
            router.pim.counters().discards,
            BTreeMap::from([(reason, 1)]),
            "{message:?}"
        );
        assert_eq!(router.pim.usage(), before, "{message:?}");
    }
}

#[test]
fn a_unicast_hello_makes_no_neighbor() {
    let mut router = Router::new();
    router.receive(&Packet {
        interface: UP,
        source: up(1),
        destination: up(ME),
        message: hello(ordinary()),
    });
    assert_eq!(router.discarded(WrongDestination), 1);
    router.assert_idle();
}

#[test]
fn a_tunnel_takes_neighbors_from_any_subnet() {
    let mut router = Router::new();
    router.configure(DOWN, InterfaceConfig::new(down(ME), None));
    router.hear(S, hello(ordinary()));
    assert!(router.pim.is_neighbor(DOWN, S));
}

#[test]
fn neighbors_and_their_addresses_are_limited() {
    let mut router = limited(Limits {
        neighbors: 1,
        secondary_addresses: 1,
        ..Limits::default()
    });
    let secondary_addresses = vec![up(5).into(), up(6).into()];
    router.hear(up(1), hello(ordinary()));
    router.hear(up(2), hello(ordinary()));
    router.hear(
        up(1),
        hello(Hello {
            secondary_addresses,
            ..ordinary()
        }),
    );
    assert_eq!(
        [1, 2, 5, 6].map(|host| router.pim.is_neighbor(UP, up(host))),
        [true, false, true, false]
    );
    assert_eq!(
        [NeighborLimit, SecondaryAddressLimit].map(|reason| router.discarded(reason)),
        [1, 1]
    );
}

#[test]
fn a_member_refused_by_a_full_table_gets_in_when_there_is_room() {
    let other = SourceGroup::new(S, ASM);
    let mut router = limited(Limits {
        routes: 1,
        ..Limits::default()
    });
    router.join(other);
    router.hear(down(2), hello(ordinary()));
    router.hear(down(2), join(down(ME), SG, 210));
    router.hear(down(100), report(Allow, SSM, &[S]));
    assert_eq!(
        router.pim.join(router.now, SG, &router.mrib()),
        Err(RouteLimit)
    );
    assert_eq!((router.discarded(RouteLimit), router.fib.len()), (3, 1));

    router.leave(other);
    router.hear(down(100), report(Allow, SSM, &[S]));
    assert!(router.forwards(SG, DOWN));
}

#[test]
fn igmp_groups_and_sources_are_limited() {
    let mut router = limited(Limits {
        igmp_groups: 1,
        igmp_sources: 2,
        ..Limits::default()
    });
    router.hear(down(100), report(Allow, SSM, &[S, up(1), up(2)]));
    router.hear(down(100), v2_report(ASM));
    let usage = router.pim.usage();
    assert_eq!(
        (usage.igmp_groups, usage.igmp_sources, usage.routes),
        (1, 2, 2)
    );
    assert_eq!(
        [IgmpGroupLimit, IgmpSourceLimit].map(|reason| router.discarded(reason)),
        [1, 1]
    );
    router.wait(260.0);
    router.assert_idle();
}

#[test]
fn extreme_timers_neither_spin_nor_overflow() {
    for extreme in [Duration::ZERO, Duration::MAX] {
        let pim = PimConfig {
            hello_period: extreme,
            hello_holdtime: Some(extreme),
            triggered_hello_delay: extreme,
            join_prune_period: extreme,
            propagation_delay: extreme,
            override_interval: extreme,
            ..PimConfig::default()
        };
        let igmp = IgmpConfig {
            robustness: 0,
            query_interval: extreme,
            query_response_interval: extreme,
            last_member_query_interval: extreme,
            ..IgmpConfig::default()
        };
        let mut router = Router::new();
        router.configure(
            UP,
            InterfaceConfig {
                pim: Some(pim),
                igmp: Some(igmp),
                ..lan_config(up(ME))
            },
        );
        router.join(SG);
        router.hear(up(1), hello(with_delays(false, 0, 0)));
        router.hear(up(1), join(up(1), SG, 210));
        router.wait(1.0);
        assert!(router.pim.poll_timeout().unwrap() > router.now);
    }
}
