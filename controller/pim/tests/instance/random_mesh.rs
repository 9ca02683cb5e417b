//! Seeded random histories of a mesh of PEs. `MVPN_SEEDS=N` plays more of them.

use std::collections::BTreeSet;

use mvpn_pim::*;
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

use crate::harness::{ASM, SSM};
use crate::mesh::Place::{Ce, Pe};
use crate::mesh::*;
use crate::sparse::STAR;

const ROUTE_LIMIT: usize = 16;
/// Seconds between a host's packets, and between its reports.
const TICK: f64 = 20.0;

struct History {
    seed: u64,
    mesh: Mesh,
    rp: Rp,
    sources: Vec<Place>,
    members: BTreeSet<(Place, RouteId)>,
}

/// The routes that fill a PE's table. Their source is the PE, so no other router has them.
fn ballast(site: u8) -> impl Iterator<Item = SourceGroup> {
    (0..ROUTE_LIMIT as u8)
        .map(move |n| SourceGroup::new(Pe(site).loopback(), Address::new(232, 9, 9, n)))
}

impl History {
    fn new(seed: u64, rp: Rp, policies: &[SptSwitchover]) -> Self {
        let mut mesh = Mesh::new(seed, |rng| Config {
            spt_switchover: *policies.choose(rng).unwrap(),
            limits: Limits {
                routes: ROUTE_LIMIT,
                ..Limits::default()
            },
            ..Config::default()
        });
        let sources = Place::all().choose_multiple(&mut mesh.rng, 3);
        Self {
            seed,
            mesh,
            rp,
            sources,
            members: BTreeSet::new(),
        }
    }

    fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds / TICK).ceil() as usize {
            for &(place, id) in &self.members {
                self.mesh.report(place, id, true);
            }
            for &source in &self.sources {
                self.mesh.send(source, ASM);
                self.mesh.send(source, SSM);
            }
            self.mesh.wait(seconds.min(TICK));
        }
    }

    fn step(&mut self) {
        let rng = &mut self.mesh.rng;
        let place = Place::all().choose(rng).unwrap();
        let a = rng.random_range(0..SITES);
        let b = (a + rng.random_range(1..SITES)) % SITES;
        let channel = RouteId::new(Some(self.sources.choose(rng).unwrap().host()), SSM);
        let id = *[STAR, STAR, channel].choose(rng).unwrap();
        let (seconds, bidir) = (
            *[0.1, 1.0, 5.0, 60.0].choose(rng).unwrap(),
            rng.random_bool(0.3),
        );
        match rng.random_range(0..32) {
            0..8 => {
                let is_wanted =
                    !self.members.remove(&(place, id)) && self.members.insert((place, id));
                self.mesh.report(place, id, is_wanted);
            }
            8..13 => self.run(seconds),
            13..18 => self.mesh.connect(a, b),
            18 => self.mesh.cut(a, b),
            19 => self.mesh.disconnect(a, b),
            20 => self.mesh.introduce(a, b),
            21 => {
                self.rp = Rp {
                    address: place.loopback(),
                    bidir,
                }
            }
            22 => self.rp.bidir = bidir,
            23..27 => self.mesh.learn(place, Some(self.rp)),
            27 => Place::all().for_each(|place| self.mesh.learn(place, Some(self.rp))),
            28 => self.mesh.learn(place, None),
            29 => self.mesh.at(Pe(a), |pim, now, routes| {
                ballast(a)
                    .take_while(|&sg| pim.join(now, sg, routes).is_ok())
                    .count();
            }),
            _ => self.unload(a),
        }
        if self.mesh.rng.random() {
            self.mesh.deliver();
        }
    }

    fn unload(&mut self, site: u8) {
        self.mesh.at(Pe(site), |pim, now, _| {
            ballast(site).for_each(|sg| pim.leave(now, sg))
        });
    }

    /// Ends all faults, but resends nothing on the connections that work.
    fn heal(&mut self) {
        self.mesh.loss = 0.0;
        for (a, b) in Mesh::pairs() {
            if !self.mesh.working.contains(&(a, b)) {
                self.mesh.disconnect(a, b);
                self.mesh.disconnect(b, a);
            }
        }
        (0..SITES).for_each(|site| self.unload(site));
        for place in Place::all() {
            self.mesh.learn(place, Some(self.rp));
            self.mesh.deliver();
        }
    }

    fn check_copies(&mut self) {
        for &source in &self.sources {
            for id in [STAR, RouteId::new(Some(source.host()), SSM)] {
                let members = self
                    .members
                    .iter()
                    .filter(|&&member| member.1 == id && member.0 != source);
                let members: Vec<_> = members.map(|&(place, _)| place).collect();
                let copies = self.mesh.send(source, id.group);
                assert_eq!(
                    copies, members,
                    "seed {}: {id} from {source:?}, {:?}",
                    self.seed, self.rp
                );
            }
        }
    }

    /// Each end of a connection holds just what the other believes it does.
    fn check_agreement(&self) {
        let routes = |site| self.mesh.nodes[&Pe(site)].pim.routes(self.mesh.now);
        for &(down, up) in &self.mesh.working {
            let is_joined = |route: &view::Route| {
                let neighbor = Pe(up).loopback();
                route.upstream
                    == view::Upstream::Joined {
                        neighbor,
                        next_join: None,
                    }
            };
            let is_on_rpt = routes(down).any(|route| route.id == STAR && is_joined(&route));
            let said = routes(down).filter(|route| is_on_rpt && route.rpt_pruned);
            let held = routes(up).filter(|route| route.pruned_interfaces.contains(&to_pe(down)));
            let said: Vec<_> = said.map(|route| route.id).collect();
            assert_eq!(
                said,
                Vec::from_iter(held.map(|route| route.id)),
                "seed {}",
                self.seed
            );
            for route in routes(down).filter(is_joined) {
                let held = routes(up).find(|held| held.id == route.id);
                let mut outgoing = held.into_iter().flat_map(|held| held.outgoing);
                assert!(
                    outgoing.any(|it| it.interface == to_pe(down) && it.expires.is_none()),
                    "seed {}: {route:?}",
                    self.seed
                );
            }
        }
    }

    fn check_settled(&mut self) {
        self.run(700.0);
        self.mesh.chatter = 0;
        for _ in 0..3 {
            self.check_copies();
            self.check_agreement();
            self.run(80.0);
        }
        assert_eq!(self.mesh.chatter, 0, "seed {}", self.seed);
    }

    fn check_nothing_is_left(mut self) {
        for (place, id) in self.members {
            self.mesh.report(place, id, false);
        }
        self.mesh.wait(700.0);
        for (place, node) in &self.mesh.nodes {
            let usage = node.pim.usage();
            let lan_elections = if self.rp.bidir { 2 } else { 0 };
            let idle = view::Usage {
                neighbors: usage.neighbors,
                elections: usage.elections,
                rpf_sources: usize::from(self.rp.bidir),
                // Hellos and queries on two LANs, and one neighbour's holdtime.
                timers: 5 + lan_elections,
                ..view::Usage::default()
            };
            assert_eq!(usage, idle, "seed {}: {place:?}", self.seed);
        }
    }
}

#[test]
fn every_receiver_gets_one_copy_after_any_history_and_nothing_is_left() {
    use SptSwitchover::{Immediate, Never};
    let seeds = std::env::var("MVPN_SEEDS").map_or(24, |seeds| seeds.parse().unwrap());
    let mut resyncs = 0;
    for seed in 0..seeds {
        let policies: [&[_]; 3] = [&[Immediate], &[Never], &[Immediate, Never]];
        let rp = Rp {
            address: Ce(0).loopback(),
            bidir: seed % 4 == 0,
        };
        let mut history = History::new(seed, rp, policies[seed as usize % 3]);
        history.mesh.has_trees = history.mesh.rng.random();
        for _ in 0..2 {
            history.mesh.loss = 0.3;
            (0..120).for_each(|_| history.step());
            history.heal();
            history.check_settled();
        }
        resyncs += history.mesh.resyncs;
        history.check_nothing_is_left();
    }
    assert!(resyncs > 0);
}

#[test]
fn the_pe_of_an_rp_on_a_stick_passes_packets_between_other_pes() {
    for bidir in [false, true] {
        let rp = Rp {
            address: Ce(0).loopback(),
            bidir,
        };
        let mut history = History::new(0, rp, &[SptSwitchover::Never]);
        history.sources = vec![Ce(1)];
        history.members = BTreeSet::from([(Ce(2), STAR), (Pe(3), STAR)]);
        Mesh::pairs().for_each(|(a, b)| history.mesh.connect(a, b));
        history.heal();
        history.check_settled();
        let pim = &history.mesh.nodes[&Pe(0)].pim;
        let entry = pim
            .forwarding(RouteId::new((!bidir).then_some(Ce(1).host()), ASM))
            .unwrap();
        assert!(entry.outgoing.ends_with(&[to_pe(2), to_pe(3)]));
        assert!(bidir || entry.incoming == Incoming::Interface(to_pe(1)));
        history.check_nothing_is_left();
    }
}
