//! Each step of route selection, against all the steps after it.

use std::net::Ipv4Addr;
use std::sync::Arc;

use mvpn_bgp::{Path, PathAttributes, PathSource, select_best};
use mvpn_wire::bgp::{AsPath, Origin, Segment, SegmentKind};

fn address(host: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, host)
}

fn path() -> Path {
    Path {
        source: PathSource {
            neighbor: address(1),
            router_id: address(1),
            external: true,
            client: false,
        },
        next_hop: address(1),
        igp_cost: Some(1),
        label: None,
        attributes: Arc::new(PathAttributes {
            as_path: AsPath::sequence(&[1]),
            ..Default::default()
        }),
    }
}

fn attributes(path: &mut Path) -> &mut PathAttributes {
    Arc::make_mut(&mut path.attributes)
}

fn best(paths: &[&Path]) -> Option<usize> {
    select_best(paths.iter().copied().enumerate()).map(|(index, _)| index)
}

/// A way to lose each step, in the order of the steps.
const HANDICAPS: [fn(&mut Path); 9] = [
    |path| attributes(path).local_pref = Some(99),
    |path| attributes(path).as_path = AsPath::sequence(&[1, 2]),
    |path| attributes(path).origin = Origin::Egp,
    |path| attributes(path).med = Some(1),
    |path| path.source.external = false,
    |path| path.igp_cost = Some(2),
    |path| path.source.router_id = address(2),
    |path| attributes(path).cluster_list = vec![address(7)],
    |path| path.source.neighbor = address(2),
];

#[test]
fn each_step_outweighs_all_later_ones() {
    for (step, handicap) in HANDICAPS.iter().enumerate() {
        let (mut winner, mut loser) = (path(), path());
        handicap(&mut loser);
        HANDICAPS[step + 1..]
            .iter()
            .for_each(|later| later(&mut winner));
        assert_eq!(best(&[&loser, &winner]), Some(1), "step {step}");
        assert_eq!(best(&[&winner, &loser]), Some(0), "step {step}");
    }
}

#[test]
fn an_unresolved_path_is_never_chosen() {
    let mut unresolved = Path {
        igp_cost: None,
        ..path()
    };
    attributes(&mut unresolved).local_pref = Some(200);
    assert_eq!(best(&[&unresolved]), None);
    assert_eq!(best(&[&unresolved, &path()]), Some(1));
}

#[test]
fn a_set_counts_as_one_hop() {
    let (mut sequence, mut set) = (path(), path());
    attributes(&mut sequence).as_path = AsPath::sequence(&[1, 2]);
    let (kind, asns) = (SegmentKind::Set, vec![1, 2, 3]);
    attributes(&mut set).as_path = AsPath(vec![Segment { kind, asns }]);
    assert_eq!(best(&[&sequence, &set]), Some(1));
}

#[test]
fn the_originator_stands_in_for_the_reflector() {
    let (mut reflected, mut direct) = (path(), path());
    attributes(&mut reflected).originator_id = Some(address(9));
    direct.source.router_id = address(5);
    assert_eq!(best(&[&reflected, &direct]), Some(1));
}

/// Compared in pairs, each of these beats one of the others, and the order would decide.
#[test]
fn med_counts_only_within_a_neighboring_as_whatever_the_order() {
    let mut paths = [(1, 20, 1), (2, 30, 2), (1, 10, 3)].map(|(asn, med, cost)| {
        let mut path = Path {
            igp_cost: Some(cost),
            ..path()
        };
        attributes(&mut path).as_path = AsPath::sequence(&[asn]);
        attributes(&mut path).med = Some(med);
        path
    });
    for _ in 0..paths.len() {
        paths.rotate_left(1);
        let winner = best(&paths.each_ref()).map(|index| paths[index].igp_cost);
        assert_eq!(winner, Some(Some(2)));
    }
}
