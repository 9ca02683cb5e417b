//! Seeded random histories over a few addresses, so that events collide.

use std::collections::BTreeMap;
use std::time::Instant;

use mvpn_pim::view::{FilterMode, Usage};
use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::*;
use mvpn_wire::pim::Hello;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;

use crate::harness::*;
use crate::messages::*;

const SOURCES: &[Address] = &[S, Address::new(192, 0, 2, 2), Address::new(192, 0, 2, 3)];
const GROUPS: &[Address] = &[SSM, ASM];
const ROUTERS: &[Address] = &[up(1), up(20), down(1), down(20)];

#[derive(Clone, Debug)]
enum Event {
    Hear(Address, Message),
    Wait(f64),
    Interest(SourceGroup, bool),
    Reroute(Option<Rpf>),
    Restart(InterfaceId),
}

fn flow() -> impl Strategy<Value = SourceGroup> {
    (select(SOURCES), select(GROUPS)).prop_map(|(source, group)| SourceGroup::new(source, group))
}

fn message() -> impl Strategy<Value = Message> {
    let target = || select(vec![up(ME), down(ME), up(1), down(1)]);
    let sources = || subsequence(SOURCES, 0..=3);
    let kind = select(&[IsInclude, IsExclude, ToInclude, ToExclude, Allow, Block]);
    let options = (
        select(&[0, 5, 105, 105]),
        0..3u32,
        0..2u32,
        subsequence(ROUTERS, 0..=1),
    );
    prop_oneof![
        3 => options.prop_map(|(holdtime, priority, generation, listed)| hello(Hello {
            holdtime: Some(holdtime),
            dr_priority: Some(priority),
            generation_id: Some(generation),
            secondary_addresses: listed.into_iter().map(Into::into).collect(),
            ..Hello::default()
        })),
        4 => (target(), flow(), select(&[0, 3, 210])).prop_map(|(to, sg, hold)| join(to, sg, hold)),
        2 => (target(), flow()).prop_map(|(to, sg)| prune(to, sg)),
        8 => (kind, select(GROUPS), sources()).prop_map(|(kind, group, list)| report(kind, group, &list)),
        1 => select(vec![v1_report(ASM), v2_report(ASM), v2_leave(ASM)]),
        1 => (select(GROUPS), sources()).prop_map(|(group, list)| query(specific(group, &list, false))),
    ]
}

fn event() -> impl Strategy<Value = Event> {
    let via = |interface, next_hop| {
        Some(Rpf::Via {
            interface,
            next_hop,
        })
    };
    let paths = vec![
        None,
        Some(Rpf::Local),
        Some(Rpf::Connected { interface: UP }),
        via(UP, up(1)),
        via(UP, up(20)),
        via(DOWN, down(1)),
    ];
    prop_oneof![
        30 => (select(ROUTERS), message()).prop_map(|(sender, message)| Event::Hear(sender, message)),
        6 => select(&[0.5, 1.0, 3.0, 100.0]).prop_map(Event::Wait),
        3 => (flow(), any::<bool>()).prop_map(|(sg, wanted)| Event::Interest(sg, wanted)),
        2 => select(paths).prop_map(Event::Reroute),
        1 => select(&[UP, DOWN]).prop_map(Event::Restart),
    ]
}

fn play(events: Vec<Event>, seed: u64) -> Router {
    let mut router = Router::with(Config::default(), Instant::now(), seed, ME);
    for event in events {
        match event {
            Event::Hear(sender, message) => router.hear(sender, message),
            Event::Wait(seconds) => router.wait(seconds),
            Event::Interest(sg, true) => router.join(sg),
            Event::Interest(sg, false) => router.leave(sg),
            Event::Reroute(rpf) => router.reroute(rpf),
            Event::Restart(UP) => router.configure(
                UP,
                InterfaceConfig {
                    igmp: None,
                    ..lan_config(up(ME))
                },
            ),
            Event::Restart(_) => router.configure(DOWN, lan_config(down(ME))),
        }
        check_forwarding(&router);
        check_members(&router);
    }
    router
}

/// The polled changes add up to the state, and joins go to whoever owns the next hop.
fn check_forwarding(router: &Router) {
    let mut state = BTreeMap::new();
    for route in router.pim.routes(router.now) {
        let Some(forwarding) = router.pim.forwarding(route.id) else {
            continue;
        };
        state.insert(route.id, forwarding);
        let has_neighbor = matches!(router.rpf, Some(Rpf::Via { interface, next_hop }) if router.pim.is_neighbor(interface, next_hop));
        assert_eq!(
            matches!(route.upstream, view::Upstream::Joined { .. }),
            has_neighbor
        );
    }
    assert_eq!(router.fib, state);
}

/// The olists, kept up by increments, say what RFC 3376 section 6.3 does when worked out afresh.
fn check_members(router: &Router) {
    let is_dr = router.interface(DOWN).pim.unwrap().dr == down(ME);
    for sg in all_flows() {
        let group = router
            .pim
            .igmp_groups(router.now)
            .find(|group| group.group == sg.group);
        let mode = group.as_ref().map(|group| group.mode);
        let is_wanted = is_dr
            && group.is_some_and(|group| {
                let record = group
                    .sources
                    .iter()
                    .find(|source| source.address == sg.source);
                record.map_or(group.mode == FilterMode::Exclude, |source| {
                    source.expires.is_some()
                })
            });
        match router.pim.route(router.now, sg) {
            Some(route) => assert_eq!(
                route
                    .outgoing
                    .iter()
                    .any(|outgoing| outgoing.membership.is_some()),
                is_wanted
            ),
            None => assert!(!is_wanted || mode == Some(FilterMode::Exclude)),
        }
    }
}

fn all_flows() -> impl Iterator<Item = SourceGroup> {
    SOURCES.iter().flat_map(|&source| {
        GROUPS
            .iter()
            .map(move |&group| SourceGroup::new(source, group))
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn silence_leaves_no_state(events in proptest::collection::vec(event(), 0..150), seed: u64) {
        let mut router = play(events, seed);
        all_flows().for_each(|sg| router.leave(sg));
        router.wait(260.0);
        router.assert_idle();
    }

    #[test]
    fn removing_the_interfaces_leaves_no_state(events in proptest::collection::vec(event(), 0..150), seed: u64) {
        let mut router = play(events, seed);
        router.pim.remove_interface(router.now, UP);
        router.pim.remove_interface(router.now, DOWN);
        all_flows().for_each(|sg| router.leave(sg));
        prop_assert_eq!(router.pim.usage(), Usage::default());
        prop_assert_eq!(router.pim.poll_timeout(), None);
        prop_assert!(router.fib.is_empty());
    }
}
