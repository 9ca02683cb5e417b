//! A full mesh of PEs, each with a CE, and the control messages between them.
//!
//! Site n has 10.n.0.0/16: .1.0 joins its two routers, .2.0 and .3.0 are the PE's and the CE's
//! hosts, and .4.1 and .5.1 are their loopbacks.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use mvpn_pim::*;
use mvpn_wire::pim;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::harness::{lan_config, secs};
use crate::sparse::{connected, via};

pub(crate) const SITES: u8 = 4;
pub(crate) const ACCESS: InterfaceId = InterfaceId(1);
pub(crate) const HOSTS: InterfaceId = InterfaceId(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    Pe(u8),
    Ce(u8),
}
use Place::{Ce, Pe};

pub(crate) const fn to_pe(site: u8) -> InterfaceId {
    InterfaceId(0x8000 + site as u16)
}

/// The site of the PE that an interface leads to.
pub(crate) fn peer_of(interface: InterfaceId) -> Option<u8> {
    interface.0.checked_sub(0x8000).map(|site| site as u8)
}

impl Place {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..SITES).flat_map(|site| [Pe(site), Ce(site)])
    }

    fn address(self, subnet: u8, host: u8) -> Address {
        match self {
            Pe(site) => Address::new(10, site, subnet, host),
            Ce(site) => Address::new(10, site, subnet + 1, host),
        }
    }

    pub(crate) fn host(self) -> Address {
        self.address(2, 100)
    }

    pub(crate) fn loopback(self) -> Address {
        self.address(4, 1)
    }

    fn access(self) -> Address {
        match self {
            Pe(site) => Address::new(10, site, 1, 1),
            Ce(site) => Address::new(10, site, 1, 2),
        }
    }

    fn owns(self, address: Address) -> bool {
        [self.address(2, 1), self.loopback()].contains(&address)
    }

    /// The router at the other end of an interface, and its own name for the link.
    pub(crate) fn across(self, interface: InterfaceId) -> Option<(Self, InterfaceId)> {
        match (self, interface) {
            (Pe(site), ACCESS) => Some((Ce(site), ACCESS)),
            (Ce(site), ACCESS) => Some((Pe(site), ACCESS)),
            (Pe(site), _) => Some((Pe(peer_of(interface)?), to_pe(site))),
            (Ce(_), _) => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Routes {
    place: Place,
    rp: Option<Rp>,
}

impl Mrib for Routes {
    fn rpf(&self, address: Address) -> Option<Rpf> {
        let site = address.octets()[1];
        match self.place {
            place if place.owns(address) => Some(Rpf::Local),
            place if place.host() == address => connected(HOSTS),
            Ce(own) => via(ACCESS, Pe(own).access()),
            Pe(own) if own == site => via(ACCESS, Ce(own).access()),
            Pe(_) => via(to_pe(site), Pe(site).loopback()),
        }
    }

    fn rp(&self, _: Address) -> Option<Rp> {
        self.rp
    }

    fn rp_ranges(&self) -> Vec<(Prefix, Option<Address>)> {
        let range = |rp: Rp| {
            (
                "239.0.0.0/8".parse().unwrap(),
                rp.bidir.then_some(rp.address),
            )
        };
        Vec::from_iter(self.rp.map(range))
    }
}

pub(crate) struct Node {
    pub(crate) pim: Instance,
    pub(crate) routes: Routes,
    /// What the one bidirectional range lets in.
    pub(crate) admissions: BTreeMap<InterfaceId, Admission>,
}

pub(crate) struct Mesh {
    pub(crate) now: Instant,
    pub(crate) nodes: BTreeMap<Place, Node>,
    pub(crate) rng: SmallRng,
    /// The share of the datagrams between PEs that is lost.
    pub(crate) loss: f64,
    /// Whether what a site sends to any PE reaches all, as on an aggregate tree.
    pub(crate) has_trees: bool,
    /// From, to: the first PE believes that it has a connection to the second.
    pub(crate) believed: BTreeSet<(u8, u8)>,
    /// From, to: the connection works.
    pub(crate) working: BTreeSet<(u8, u8)>,
    /// How many messages of any kind have passed between PEs that have a connection.
    pub(crate) chatter: usize,
    pub(crate) resyncs: usize,
}

impl Mesh {
    pub(crate) fn new(seed: u64, mut config: impl FnMut(&mut SmallRng) -> Config) -> Self {
        let (now, mut rng) = (Instant::now(), SmallRng::seed_from_u64(seed));
        let start = |place: Place| {
            let routes = Routes { place, rp: None };
            let mut pim = Instance::new(now, config(&mut rng), rng.random());
            pim.add_interface(now, ACCESS, lan_config(place.access()), &routes);
            pim.add_interface(now, HOSTS, lan_config(place.address(2, 1)), &routes);
            let admissions = BTreeMap::new();
            (
                place,
                Node {
                    pim,
                    routes,
                    admissions,
                },
            )
        };
        let mut mesh = Self {
            now,
            nodes: Place::all().map(start).collect(),
            rng,
            loss: 0.0,
            has_trees: true,
            believed: BTreeSet::new(),
            working: BTreeSet::new(),
            chatter: 0,
            resyncs: 0,
        };
        Self::pairs().for_each(|(a, b)| mesh.introduce(a, b));
        mesh
    }

    pub(crate) fn pairs() -> impl Iterator<Item = (u8, u8)> {
        (0..SITES).flat_map(|a| (0..a).map(move |b| (a, b)))
    }

    pub(crate) fn at<T>(
        &mut self,
        place: Place,
        act: impl FnOnce(&mut Instance, Instant, &Routes) -> T,
    ) -> T {
        let node = self.nodes.get_mut(&place).unwrap();
        act(&mut node.pim, self.now, &node.routes)
    }

    /// Gives two PEs new interfaces to each other.
    pub(crate) fn introduce(&mut self, a: u8, b: u8) {
        self.cut(a, b);
        for (from, to) in [(a, b), (b, a)] {
            let config = InterfaceConfig {
                peer: Some(Pe(to).loopback()),
                ..InterfaceConfig::new(Pe(from).loopback(), None)
            };
            self.believed.remove(&(from, to));
            self.at(Pe(from), |pim, now, routes| {
                pim.add_interface(now, to_pe(to), config, routes);
            });
        }
    }

    /// Breaks a connection, without telling either end.
    pub(crate) fn cut(&mut self, a: u8, b: u8) {
        self.working.retain(|&way| way != (a, b) && way != (b, a));
    }

    pub(crate) fn disconnect(&mut self, from: u8, to: u8) {
        self.cut(from, to);
        self.believed.remove(&(from, to));
        self.at(Pe(from), |pim, now, _| {
            pim.set_reliable(now, to_pe(to), false)
        });
    }

    pub(crate) fn connect(&mut self, a: u8, b: u8) {
        self.disconnect(a, b);
        self.disconnect(b, a);
        for (from, to) in [(a, b), (b, a)] {
            self.believed.insert((from, to));
            self.working.insert((from, to));
            self.at(Pe(from), |pim, now, _| {
                pim.set_reliable(now, to_pe(to), true)
            });
        }
    }

    pub(crate) fn learn(&mut self, place: Place, rp: Option<Rp>) {
        self.nodes.get_mut(&place).unwrap().routes.rp = rp;
        self.at(place, |pim, now, routes| pim.rps_changed(now, routes));
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        let end = self.now + secs(seconds);
        loop {
            self.deliver();
            let timeouts = self.nodes.iter();
            let timeouts = timeouts.filter_map(|(&at, node)| Some((node.pim.poll_timeout()?, at)));
            let Some((next, place)) = timeouts.min().filter(|&(next, _)| next <= end) else {
                break;
            };
            self.now = self.now.max(next);
            self.at(place, |pim, now, routes| pim.handle_timeout(now, routes));
        }
        self.now = end;
    }

    pub(crate) fn deliver(&mut self) {
        while Place::all().filter(|&from| self.deliver_from(from)).count() > 0 {}
    }

    /// Says whether there was anything to deliver.
    fn deliver_from(&mut self, from: Place) -> bool {
        let node = self.nodes.get_mut(&from).unwrap();
        while let Some((range, admission)) = node.pim.poll_range() {
            node.admissions.remove(&range.interface);
            node.admissions
                .extend(admission.map(|it| (range.interface, it)));
        }
        if let Some(packet) = node.pim.poll_transmit() {
            if let Some((to, interface)) = from.across(packet.interface)
                && self.carries(from, to, &packet.message)
            {
                let packet = Packet {
                    interface,
                    ..packet
                };
                self.at(to, |pim, now, routes| {
                    pim.handle_packet(now, &packet, routes)
                });
            }
        } else if let Some(packet) = node.pim.poll_unicast() {
            let to = Place::all().find(|to| to.owns(packet.destination)).unwrap();
            self.at(to, |pim, now, routes| {
                pim.handle_unicast(now, &packet, routes)
            });
        } else if let Some(interface) = node.pim.poll_resync() {
            self.resyncs += 1;
            if let (Pe(a), Some(b)) = (from, peer_of(interface))
                && self.working.contains(&(a, b))
            {
                self.at(Pe(b), |pim, now, _| {
                    pim.greet(now, to_pe(a), [from.loopback()])
                });
            }
        } else {
            return false;
        }
        true
    }

    fn carries(&mut self, from: Place, to: Place, message: &Message) -> bool {
        let (Pe(a), Pe(b)) = (from, to) else {
            return true;
        };
        let is_working = self.working.contains(&(a, b));
        self.chatter += usize::from(is_working);
        match message {
            Message::Pim(pim::Message::JoinPrune(_)) if self.believed.contains(&(a, b)) => {
                is_working
            }
            Message::Pim(pim::Message::JoinPrune(_) | pim::Message::DfElection(_)) => {
                !self.rng.random_bool(self.loss)
            }
            _ => panic!("{from:?} sent {message:?} to a peer"),
        }
    }
}
