//! How IGMP members become outgoing interfaces (RFC 7761 section 4.1.5, RFC 4604).

use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::*;
use mvpn_wire::pim::Hello;

use crate::harness::*;
use crate::messages::*;

const HOST: Address = down(100);
const ASM_FLOW: SourceGroup = SourceGroup::new(S, ASM);

#[test]
fn a_member_pulls_a_tree_until_its_leave_goes_unanswered() {
    let mut router = Router::with_neighbors(&[up(1)]);
    router.hear(HOST, report(Allow, SSM, &[S]));
    assert_eq!(router.take_entries(), [("join", up(1))]);
    router.hear(HOST, report(Block, SSM, &[S]));
    router.wait(1.5);
    assert!(router.forwards(SG, DOWN));
    router.sent.clear();
    router.wait(0.5);
    assert_eq!(router.take_entries(), [("prune", up(1))]);
    assert!(router.fib.is_empty());
}

#[test]
fn only_the_dr_serves_members() {
    let mut router = Router::new();
    router.join(ASM_FLOW);
    router.hear(HOST, report(Allow, SSM, &[S]));
    router.hear(HOST, v2_report(ASM));
    router.hear(
        down(2),
        hello(Hello {
            dr_priority: Some(9),
            ..ordinary()
        }),
    );
    assert!(!router.fib.contains_key(&SG.into()) && !router.forwards(ASM_FLOW, DOWN));
    router.wait(105.0);
    assert!(router.forwards(SG, DOWN) && router.forwards(ASM_FLOW, DOWN));
}

#[test]
fn members_are_served_on_an_interface_without_pim() {
    let mut router = Router::new();
    router.configure(
        DOWN,
        InterfaceConfig {
            pim: None,
            ..lan_config(down(ME))
        },
    );
    router.hear(Address::UNSPECIFIED, report(Allow, SSM, &[S]));
    assert!(router.forwards(SG, DOWN));
    router.pim.remove_interface(router.now, DOWN);
    assert_eq!(router.pim.poll_forwarding(), Some((SG.into(), None)));
}

#[test]
fn any_source_members_use_a_source_tree_but_do_not_keep_it() {
    let mut router = Router::new();
    router.hear(HOST, report(ToExclude, ASM, &[]));
    assert!(router.fib.is_empty());
    router.join(ASM_FLOW);
    assert!(router.forwards(ASM_FLOW, DOWN));

    router.hear(HOST, report(Block, ASM, &[S]));
    router.wait(2.0);
    assert!(!router.forwards(ASM_FLOW, DOWN));
    router.hear(HOST, report(IsExclude, ASM, &[]));
    assert!(router.forwards(ASM_FLOW, DOWN));
    router.leave(ASM_FLOW);
    assert!(router.fib.is_empty());
}

#[test]
fn in_exclude_mode_only_a_source_that_was_asked_for_pulls_a_tree() {
    let mut router = Router::new();
    router.hear(HOST, report(IsExclude, ASM, &[]));
    router.hear(down(101), report(IsExclude, ASM, &[S]));
    assert!(router.fib.is_empty());
    router.hear(down(102), report(Allow, ASM, &[S]));
    assert!(router.forwards(ASM_FLOW, DOWN));
}

#[test]
fn the_ssm_range_takes_only_joins_by_source() {
    let any_source = |group| {
        [
            report(IsExclude, group, &[]),
            report(ToExclude, group, &[S]),
            v1_report(group),
            v2_report(group),
            v2_leave(group),
        ]
    };
    let moved = Config {
        ssm_ranges: vec![Prefix::new(ASM, 16).unwrap()],
        ..Config::default()
    };
    for (config, group) in [(Config::default(), SSM), (moved, ASM)] {
        let mut router = Router::with(config, std::time::Instant::now(), 1, ME);
        router.hear(HOST, report(Allow, group, &[S]));
        let before: Vec<_> = router.pim.igmp_groups(router.now).collect();
        for message in any_source(group) {
            router.hear(down(101), message);
        }
        assert_eq!(
            router.pim.igmp_groups(router.now).collect::<Vec<_>>(),
            before
        );
        assert_eq!(router.discarded(Discard::AnySourceInSsmRange), 5);
    }
}

fn mapping() -> Router {
    let ssm_mappings = vec![SsmMapping {
        groups: Prefix::new(SSM, 24).unwrap(),
        sources: vec![S],
    }];
    Router::with(
        Config {
            ssm_mappings,
            ..Config::default()
        },
        std::time::Instant::now(),
        1,
        ME,
    )
}

#[test]
fn ssm_mapping_names_the_sources_for_any_source_hosts() {
    for (version, join, leave) in [
        (
            IgmpVersion::V3,
            report(ToExclude, SSM, &[]),
            report(ToInclude, SSM, &[]),
        ),
        (IgmpVersion::V3, v2_report(SSM), v2_leave(SSM)),
        (IgmpVersion::V2, v2_report(SSM), v2_leave(SSM)),
    ] {
        let mut router = mapping();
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
        router.hear(HOST, join.clone());
        router.hear(down(101), leave.clone());
        router.hear(HOST, join);
        router.wait(5.0);
        assert!(router.forwards(SG, DOWN));
        router.hear(HOST, leave);
        router.wait(2.0);
        router.assert_idle();
    }
}

#[test]
fn static_joins_need_no_host_and_are_mapped_too() {
    let mut router = mapping();
    let static_joins = vec![RouteId::star(SSM), ASM_FLOW.into()];
    router.configure(
        DOWN,
        InterfaceConfig {
            static_joins,
            ..lan_config(down(ME))
        },
    );
    router.wait(1000.0);
    assert!(router.forwards(SG, DOWN) && router.forwards(ASM_FLOW, DOWN));
    router.configure(DOWN, lan_config(down(ME)));
    router.assert_idle();
}
