//! Random reports, joins and prunes against a flat table of deadlines.

use std::collections::{BTreeMap, BTreeSet};

use mvpn_pim::*;
use mvpn_wire::igmp::RecordType::{self, *};
use mvpn_wire::pim::SourceKind;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::harness::{ASM, SSM, down, up};
use crate::messages::*;
use crate::snoop::*;

/// A route, a circuit, and an upstream neighbour or `None` for IGMP.
type Key = (RouteId, InterfaceId, Option<Address>);

#[derive(Default)]
struct Model {
    now: u64,
    limit: usize,
    refused: u64,
    /// When each ends, and when it would without a leave or a prune.
    claims: BTreeMap<Key, (u64, u64)>,
}

impl Model {
    fn hold(&mut self, key: Key, seconds: u64) -> bool {
        let mut pairs: BTreeSet<_> = self.claims.keys().map(|it| (it.0, it.1)).collect();
        pairs.insert((key.0, key.1));
        if pairs.len() > self.limit {
            self.refused += 1;
            return false;
        }
        let until = (self.now + seconds).max(self.claims.get(&key).map_or(0, |it| it.1));
        self.claims.insert(key, (until, until));
        true
    }

    fn shorten(&mut self, seconds: u64, is_meant: impl Fn(&Key) -> bool) {
        for (_, (end, _)) in self.claims.iter_mut().filter(|(key, _)| is_meant(key)) {
            *end = (*end).min(self.now + seconds);
        }
    }

    fn report(&mut self, id: InterfaceId, kind: RecordType, group: Address, sources: &[Address]) {
        let is_here = |key: &Key| (key.0.group, key.1, key.2) == (group, id, None);
        let is_listed = |key: &Key| key.0.source.is_some_and(|it| sources.contains(&it));
        match kind {
            IsExclude | ToExclude => {
                if self.hold((RouteId::star(group), id, None), 260) {
                    self.claims
                        .retain(|key, _| !is_here(key) || key.0.source.is_none());
                }
            }
            Block => self.shorten(2, |key| is_here(key) && is_listed(key)),
            _ => {
                for &source in sources {
                    self.hold((RouteId::new(Some(source), group), id, None), 260);
                }
                self.shorten(2, |key| {
                    kind == ToInclude && is_here(key) && !is_listed(key)
                });
            }
        }
    }

    fn wait(&mut self, seconds: u64) {
        self.now += seconds;
        self.claims.retain(|_, (end, _)| *end > self.now);
    }

    fn routes(&self) -> BTreeMap<RouteId, Wanted> {
        let wanted = |route| {
            let claims = self.claims.keys().filter(|key| key.0 == route);
            let circuits: BTreeSet<_> = claims.clone().map(|key| key.1).collect();
            Wanted {
                circuits: circuits.into_iter().collect(),
                upstream: claims.filter_map(|key| key.2).min(),
            }
        };
        self.claims
            .keys()
            .map(|key| (key.0, wanted(key.0)))
            .collect()
    }
}

fn pick<T: Copy>(rng: &mut SmallRng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

fn step(rng: &mut SmallRng, bridge: &mut Bridge, model: &mut Model) {
    let (id, group) = (pick(rng, &[A, B]), pick(rng, &[ASM, SSM]));
    let source = pick(rng, &[None, Some(up(1)), Some(up(2)), Some(up(3))]);
    let upstream = down(rng.random_range(1..=2));
    let key = (RouteId::new(source, group), id, Some(upstream));
    let entry = SourceGroup::new(source.unwrap_or(up(9)), group);
    let tree = source.map_or(SourceKind::StarGroup, |_| SourceKind::SourceGroup);
    match rng.random_range(0..6) {
        0 | 1 => {
            let kind = pick(
                rng,
                &[IsInclude, IsExclude, ToInclude, ToExclude, Allow, Block],
            );
            let sources: Vec<_> = (1..=3).map(up).filter(|_| rng.random()).collect();
            bridge.hear(id, down(100), report(kind, group, &sources));
            model.report(id, kind, group, &sources);
        }
        2 => {
            let holdtime = pick(rng, &[2, 30, 210]);
            bridge.hear(
                id,
                down(200),
                join_prune(upstream, holdtime, joining(tree, entry)),
            );
            model.hold(key, holdtime.into());
        }
        3 => {
            bridge.hear(
                id,
                down(200),
                join_prune(upstream, 210, pruning(tree, entry)),
            );
            model.shorten(3, |&it| it == key);
        }
        _ => {
            let seconds = pick(rng, &[1, 1, 1, 2, 10, 100]);
            bridge.wait(seconds as f64);
            model.wait(seconds);
        }
    }
}

#[test]
fn the_snooper_agrees_with_a_table_of_deadlines() {
    for seed in 0..60 {
        let mut rng = SmallRng::seed_from_u64(seed);
        let limit = pick(&mut rng, &[1, 5, 16]);
        let mut bridge = Bridge::with(IgmpConfig::default(), limit);
        let mut model = Model {
            limit,
            ..Model::default()
        };
        for count in 0..500 {
            step(&mut rng, &mut bridge, &mut model);
            assert_eq!(bridge.routes, model.routes(), "seed {seed}, step {count}");
            assert_eq!(bridge.discarded(Discard::RouteLimit), model.refused);
        }
    }
}
