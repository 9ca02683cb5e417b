//! Random meshes of LANs, in which all routers must come to the same mapping.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use mvpn_rp::{Address, Arrival, Config, Discovery, InterfaceId, Link, Rpf, Table, Transmit};
use mvpn_wire::pim::{ALL_PIM_ROUTERS, Message};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::messages::*;
use crate::router::on_link;

const ROUTERS: u8 = 8;

/// The routers on each LAN, as one of them sees it. Each address ends in its router's number.
struct Mesh<'a> {
    lans: &'a [Vec<u8>],
    own: u8,
}

impl Mesh<'_> {
    fn lans_of(&self, router: u8) -> impl Iterator<Item = (InterfaceId, &Vec<u8>)> {
        (0..)
            .map(InterfaceId)
            .zip(self.lans)
            .filter(move |(_, lan)| lan.contains(&router))
    }
}

impl Table for Mesh<'_> {
    fn links(&self) -> Vec<Link> {
        let link = |(id, _)| Link {
            id,
            address: on_link(id, self.own),
            mtu: 68,
            has_neighbors: true,
            is_bsr_border: false,
        };
        self.lans_of(self.own).map(link).collect()
    }

    fn is_neighbor(&self, interface: InterfaceId, address: Address) -> bool {
        self.lans[usize::from(interface.0)].contains(&address.octets()[3])
    }

    /// A breadth-first search from the far end.
    fn rpf(&self, address: Address) -> Option<Rpf> {
        let root = address.octets()[3];
        let (mut ways, mut frontier) = (BTreeMap::from([(root, None)]), VecDeque::from([root]));
        while let Some(near) = frontier.pop_front() {
            for (interface, lan) in self.lans_of(near) {
                for &far in lan {
                    ways.entry(far).or_insert_with(|| {
                        frontier.push_back(far);
                        Some(Rpf {
                            interface,
                            neighbor: on_link(interface, near),
                        })
                    });
                }
            }
        }
        ways[&self.own]
    }

    fn is_boundary(&self, _: InterfaceId, _: Address) -> bool {
        false
    }
}

struct Network {
    now: Instant,
    lans: Vec<Vec<u8>>,
    routers: BTreeMap<u8, Discovery>,
    rng: SmallRng,
    loss: f64,
}

impl Network {
    /// All periods are one second, as in a lab.
    fn new(seed: u64, roles: impl Fn(u8) -> Config) -> Self {
        let (now, period, mut rng) = (
            Instant::now(),
            Duration::from_secs(1),
            SmallRng::seed_from_u64(seed),
        );
        let lan = |router| {
            vec![
                router,
                rng.random_range(1..router),
                rng.random_range(1..=ROUTERS),
            ]
        };
        let lans = (2..=ROUTERS).map(lan).collect();
        let start = |number| {
            let config = Config {
                bootstrap_period: period,
                candidate_rp_period: period,
                auto_rp_period: period,
                ..roles(number)
            };
            (number, Discovery::new(now, config, rng.random()))
        };
        let routers = (1..=ROUTERS).map(start).collect();
        Self {
            now,
            lans,
            routers,
            rng,
            loss: 0.0,
        }
    }

    fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        loop {
            while let Some((sender, transmit)) = self.next_transmit() {
                self.deliver(sender, &transmit);
            }
            let next = self
                .routers
                .values()
                .filter_map(Discovery::poll_timeout)
                .min();
            self.now = next.map_or(end, |at| at.min(end));
            if self.now == end {
                return;
            }
            for (&own, router) in &mut self.routers {
                router.handle_timeout(
                    self.now,
                    &Mesh {
                        lans: &self.lans,
                        own,
                    },
                );
            }
        }
    }

    fn next_transmit(&mut self) -> Option<(u8, Transmit)> {
        self.routers
            .iter_mut()
            .find_map(|(&number, router)| Some((number, router.poll_transmit()?)))
    }

    fn deliver(&mut self, sender: u8, transmit: &Transmit) {
        for (&own, router) in &mut self.routers {
            let table = Mesh {
                lans: &self.lans,
                own,
            };
            let is_on = |interface: InterfaceId| self.lans[usize::from(interface.0)].contains(&own);
            match *transmit {
                _ if own == sender || self.rng.random_bool(self.loss) => {}
                Transmit::LinkLocal {
                    interface,
                    source,
                    message: Message::Bootstrap(ref message),
                } if is_on(interface) => {
                    let arrival = Arrival {
                        interface,
                        source,
                        destination: ALL_PIM_ROUTERS,
                    };
                    router.handle_bootstrap(self.now, arrival, message, &table);
                }
                Transmit::Unicast {
                    destination,
                    message: Message::CandidateRpAdvertisement(ref message),
                    ..
                } if destination == host(own) => {
                    router.handle_advertisement(self.now, destination, message);
                }
                Transmit::AutoRp {
                    interface,
                    ref packet,
                    ..
                } if is_on(interface) => {
                    router.handle_auto_rp(self.now, interface, packet, &table);
                }
                _ => {}
            }
        }
    }

    /// The router loses its roles without a goodbye, and goes on forwarding.
    fn demote(&mut self, number: u8) {
        let config = Config {
            bootstrap_period: Duration::from_secs(1),
            ..auto_rp_roles(None, None)
        };
        self.routers
            .insert(number, Discovery::new(self.now, config, 0));
    }

    #[track_caller]
    fn assert_all_have(&self, bsr: Option<u8>, rps: &[u8]) {
        let rps: Vec<_> = rps.iter().map(|&rp| Some(host(rp))).collect();
        for router in self.routers.values() {
            assert_eq!(
                router.bsr(self.now).elected.map(|bsr| bsr.address),
                bsr.map(host)
            );
            let held = router.group_mappings(self.now);
            assert_eq!(
                held.iter().map(|mapping| mapping.rp).collect::<Vec<_>>(),
                rps
            );
            assert_eq!(router.mapping(), self.routers[&1].mapping());
        }
    }
}

fn bsr_roles(number: u8) -> Config {
    Config {
        bsr_candidate: bsr_candidate(number, 64)
            .bsr_candidate
            .filter(|_| number <= 3),
        rp_candidate: rp_candidate(number)
            .rp_candidate
            .filter(|_| (3..=6).contains(&number)),
        ..Config::default()
    }
}

#[test]
fn bsr_converges_survives_loss_and_failures_and_leaves_nothing() {
    for seed in 0..20 {
        let mut network = Network::new(seed, bsr_roles);
        network.run(1.0);
        network.assert_all_have(Some(3), &[3, 4, 5, 6]);

        network.loss = 0.5;
        network.run(10.0);
        network.loss = 0.0;
        network.run(4.0);
        network.assert_all_have(Some(3), &[3, 4, 5, 6]);

        network.demote(3);
        network.run(4.0);
        network.assert_all_have(Some(2), &[4, 5, 6]);

        (1..=2).for_each(|number| network.demote(number));
        network.run(6.0);
        network.assert_all_have(None, &[]);
    }
}

#[test]
fn a_goodbye_hands_over_within_a_period() {
    for seed in 0..20 {
        let mut network = Network::new(seed, bsr_roles);
        network.run(1.0);
        let table = Mesh {
            lans: &network.lans,
            own: 3,
        };
        network
            .routers
            .get_mut(&3)
            .unwrap()
            .shut_down(network.now, &table);
        network.run(0.9);
        network.assert_all_have(Some(2), &[4, 5, 6]);
    }
}

#[test]
fn auto_rp_converges_fails_over_and_is_relayed_once_by_each_router() {
    let roles = |number| {
        auto_rp_roles(
            (number >= 7).then(|| rp_config(number, ALL, false)),
            (number <= 2).then_some(number),
        )
    };
    for seed in 0..20 {
        let mut network = Network::new(seed, roles);
        network.run(0.9);
        network.assert_all_have(None, &[8]);

        let sent = |network: &Network, number| network.routers[&number].counters().auto_rp_sent;
        let before: Vec<_> = (1..=ROUTERS).map(|number| sent(&network, number)).collect();
        network.run(1.0);
        for (own, before) in (1..).zip(before) {
            let links = Mesh {
                lans: &network.lans,
                own,
            }
            .links()
            .len() as u64;
            assert!(
                sent(&network, own) - before <= 4 * links,
                "four packets a period"
            );
        }

        network.demote(8);
        network.run(4.5);
        network.assert_all_have(None, &[7]);
    }
}
