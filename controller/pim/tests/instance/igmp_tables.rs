//! Group and source records (RFC 3376 sections 6.3 to 6.5 and 7.3.2).

use mvpn_pim::view::FilterMode::{self, Exclude, Include};
use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::{self, *};

use crate::harness::*;
use crate::messages::*;

const HOST: Address = down(100);
/// What is left of a timer: just set, set in the earlier state, lowered by a query, stopped.
const GMI: u64 = 260;
const OLD: u64 = 250;
const LMQT: u64 = 2;
const ZERO: u64 = 0;

fn sources(numbers: &[u8]) -> Vec<Address> {
    numbers
        .iter()
        .map(|&n| Address::new(192, 0, 2, n))
        .collect()
}

fn hear(router: &mut Router, kind: RecordType, numbers: &[u8]) {
    router.hear(HOST, report(kind, ASM, &sources(numbers)));
}

/// The mode, the group timer in EXCLUDE mode, and each source's timer.
fn state(router: &Router) -> (FilterMode, u64, Vec<(u8, u64)>) {
    let group = router.pim.igmp_groups(router.now).next().unwrap();
    let left = |expires: Option<std::time::Duration>| expires.map_or(ZERO, |left| left.as_secs());
    let timers = group
        .sources
        .iter()
        .map(|source| (source.address.octets()[3], left(source.expires)));
    (
        group.mode,
        left(group.expires.filter(|_| group.mode == Exclude)),
        timers.collect(),
    )
}

/// A row: the record type, then the new mode, group timer and source timers, then the source
/// lists of the queries sent, where an empty list is Q(G).
type Row = (
    RecordType,
    FilterMode,
    u64,
    &'static [(u8, u64)],
    &'static [&'static [u8]],
);

fn check(prepare: impl Fn(&mut Router), listed: &[u8], rows: [Row; 6]) {
    for (kind, mode, group_timer, source_timers, queries) in rows {
        let mut router = Router::with_neighbors(&[]);
        prepare(&mut router);
        router.wait((GMI - OLD) as f64);
        router.sent.clear();
        hear(&mut router, kind, listed);

        assert_eq!(
            state(&router),
            (mode, group_timer, source_timers.to_vec()),
            "{kind:?}"
        );
        let sent: Vec<_> = router
            .take_queries()
            .into_iter()
            .map(|(_, query)| query)
            .collect();
        let expected: Vec<_> = queries
            .iter()
            .map(|list| specific(ASM, &sources(list), false))
            .collect();
        assert_eq!(sent, expected, "{kind:?}");
        router.wait(GMI as f64);
        router.assert_idle();
    }
}

#[test]
#[rustfmt::skip]
fn every_record_in_include_mode() {
    // INCLUDE ({1,2}) receives {2,3}.
    check(|router| hear(router, Allow, &[1, 2]), &[2, 3], [
        (IsInclude, Include, ZERO, &[(1, OLD), (2, GMI), (3, GMI)],  &[]),
        (IsExclude, Exclude, GMI,  &[(2, OLD), (3, ZERO)],           &[]),
        (Allow,     Include, ZERO, &[(1, OLD), (2, GMI), (3, GMI)],  &[]),
        (Block,     Include, ZERO, &[(1, OLD), (2, LMQT)],           &[&[2]]),
        (ToExclude, Exclude, GMI,  &[(2, LMQT), (3, ZERO)],          &[&[2]]),
        (ToInclude, Include, ZERO, &[(1, LMQT), (2, GMI), (3, GMI)], &[&[1]]),
    ]);
}

#[test]
#[rustfmt::skip]
fn every_record_in_exclude_mode() {
    // EXCLUDE ({1,2},{3,4}) receives {2,4,5}.
    let prepare = |router: &mut Router| {
        hear(router, IsExclude, &[3, 4]);
        hear(router, Allow, &[1, 2]);
    };
    check(prepare, &[2, 4, 5], [
        (IsInclude, Exclude, OLD,  &[(1, OLD), (2, GMI), (3, ZERO), (4, GMI), (5, GMI)],    &[]),
        (IsExclude, Exclude, GMI,  &[(2, OLD), (4, ZERO), (5, GMI)],                        &[]),
        (Allow,     Exclude, OLD,  &[(1, OLD), (2, GMI), (3, ZERO), (4, GMI), (5, GMI)],    &[]),
        (Block,     Exclude, OLD,  &[(1, OLD), (2, LMQT), (3, ZERO), (4, ZERO), (5, LMQT)], &[&[2, 5]]),
        (ToExclude, Exclude, GMI,  &[(2, LMQT), (4, ZERO), (5, LMQT)],                      &[&[2, 5]]),
        (ToInclude, Exclude, LMQT, &[(1, LMQT), (2, GMI), (3, ZERO), (4, GMI), (5, GMI)],   &[&[], &[1]]),
    ]);
}

#[test]
fn exclude_mode_keeps_an_expired_source_and_falls_back_to_the_running_ones() {
    let mut router = Router::new();
    hear(&mut router, IsExclude, &[]);
    hear(&mut router, Block, &[1]);
    router.wait(10.0);
    hear(&mut router, Allow, &[2]);
    assert_eq!(state(&router), (Exclude, OLD, vec![(1, ZERO), (2, GMI)]));
    router.wait(OLD as f64);
    assert_eq!(state(&router), (Include, ZERO, vec![(2, 10)]));
}

#[test]
fn a_leave_for_an_unknown_group_does_nothing() {
    let mut router = Router::with_neighbors(&[]);
    hear(&mut router, Block, &[1]);
    hear(&mut router, ToInclude, &[]);
    assert_eq!(router.take_queries(), []);
    router.assert_idle();
}

#[test]
fn a_version_2_host_turns_off_source_filters_for_a_while() {
    let version = |router: &Router| router.pim.igmp_groups(router.now).next().unwrap().version;
    let mut router = Router::new();
    router.hear(HOST, v2_report(ASM));
    router.wait(10.0);
    hear(&mut router, ToExclude, &[1]);
    hear(&mut router, Block, &[2]);
    assert_eq!(
        (version(&router), state(&router)),
        (IgmpVersion::V2, (Exclude, GMI, vec![]))
    );
    router.wait(OLD as f64);
    assert_eq!(version(&router), IgmpVersion::V3);

    router.hear(HOST, v2_leave(ASM));
    router.wait(LMQT as f64);
    router.assert_idle();
}

#[test]
fn a_version_1_host_turns_off_leaves() {
    let mut router = Router::new();
    router.hear(HOST, v1_report(ASM));
    router.hear(HOST, v2_report(ASM));
    router.hear(HOST, v2_leave(ASM));
    hear(&mut router, ToInclude, &[]);
    assert_eq!(state(&router), (Exclude, GMI, vec![]));
    assert_eq!(router.discarded(Discard::OlderHostPresent), 2);
}
