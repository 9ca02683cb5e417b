//! A label keeps its meaning across a restart, as the peers go on using it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use mvpn_wire::Label;

use super::*;

fn label(bits: u32) -> Label {
    Label::from_bits(bits)
}

fn remote(bits: u32) -> RemoteLabel {
    let (next_hop, label) = (router(99), label(bits));
    RemoteLabel { next_hop, label }
}

/// A border router with the labels 1000 to 1003, which has heard routes with these remote labels.
fn border(capacity: usize, lent: &[u32], swapped: &[(u32, u32)], heard: &[u32]) -> Bench {
    let mut config = Config::new(ASN, LOCAL, vec![internal(LOW), external(HIGH, ASN + 1)]);
    let range = 1000..1004;
    config.labels = LabelSpace { range, capacity };
    let restart = Restart {
        awaited: vec![LOW],
        swapped: Vec::from_iter(swapped.iter().map(|it| (remote(it.0), label(it.1)))),
        lent: Vec::from_iter(lent.iter().copied().map(label)),
    };
    let mut bench = Bench::around(|now| Speaker::restart(config, now, 1, restart));
    bench.speaker.begin_restart(bench.now, true);
    let pe = bench.establish(LOW, &capable(LOW));
    for &bits in heard {
        let attributes = PathAttributes::default();
        bench.learn(pe, &labeled(vpn(bits), router(99), bits, &attributes));
    }
    assert_eq!(bench.swaps, BTreeMap::new());
    bench.end_ribs(pe);
    bench.best_changes();
    bench
}

#[test]
fn each_label_returns_to_its_route_and_a_new_route_gets_none_of_them() {
    let swapped = [(21, 1002), (22, 1000), (23, 1002), (24, 5000)];
    let mut bench = border(9, &[1001, 1001, 7], &swapped, &[20, 21, 23]);
    let expected = [(label(1002), remote(21)), (label(1003), remote(20))];
    assert_eq!(bench.swaps, BTreeMap::from(expected));
    assert_eq!(bench.speaker.take_label(bench.now), None);

    // The one that no route has claimed rests first.
    bench.advance(secs(100));
    bench.speaker.finish_restart(bench.now);
    bench.best_changes();
    bench.advance(secs(299));
    bench.best_changes();
    assert_eq!(bench.speaker.labels_wanted(), 1);
    bench.advance(secs(1));
    bench.best_changes();
    assert_eq!(bench.swaps[&label(1000)], remote(23));

    bench.speaker.give_back_label(bench.now, label(1001));
    bench.advance(secs(300));
    assert_eq!(bench.speaker.take_label(bench.now), Some(label(1001)));
}

#[test]
fn a_new_route_does_not_take_the_room_of_an_old_one() {
    let mut bench = border(2, &[], &[(21, 1000), (22, 1001)], &[20, 21]);
    assert_eq!(bench.swaps, BTreeMap::from([(label(1000), remote(21))]));
    bench.speaker.finish_restart(bench.now);
    bench.best_changes();
    assert_eq!((bench.swaps.len(), bench.speaker.labels_wanted()), (2, 0));
}

#[test]
fn a_reserved_label_is_not_given_out_again() {
    let now = Instant::now();
    for seed in 0..8 {
        let mut pool = LabelPool::new(16..20, secs(90), seed);
        assert!(pool.reserve(label(18)));
        assert!(!pool.reserve(label(18)) && !pool.reserve(label(20)));
        let rest = BTreeSet::from_iter(std::iter::from_fn(|| pool.take(now)));
        assert_eq!(rest, [16, 17, 19].map(label).into());
        assert!(!pool.reserve(label(16)) && !pool.reserve(label(18)));
    }
}

#[test]
fn a_label_rests_for_longer_than_a_peer_may_keep_it_stale() {
    let neighbor = NeighborConfig {
        restart_time: secs(1000),
        ..internal(LOW)
    };
    let mut config = Config::new(ASN, LOCAL, vec![neighbor]);
    config.labels.range = 16..17;
    let Bench {
        mut speaker, now, ..
    } = Bench::with_config(config);
    let only = speaker.take_label(now).unwrap();
    speaker.give_back_label(now, only);
    assert_eq!(speaker.take_label(now + secs(90 + 1000)), None);
    assert_eq!(speaker.take_label(now + secs(2000)), Some(only));
}
