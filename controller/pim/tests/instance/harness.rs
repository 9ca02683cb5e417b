//! One router with an upstream and a downstream LAN, and a clock that the test turns.

use std::collections::BTreeMap;
use std::mem;
use std::time::{Duration, Instant};

use mvpn_pim::*;
use mvpn_wire::bgp::RouteDistinguisher;
use mvpn_wire::igmp::Query;
use mvpn_wire::pim::{self, ALL_PIM_ROUTERS, Hello, JoinPrune};

use crate::messages::{hello, immortal};

/// The LAN 10.0.1.0/24, towards the source.
pub(crate) const UP: InterfaceId = InterfaceId(1);
/// The LAN 10.0.2.0/24, towards the receivers.
pub(crate) const DOWN: InterfaceId = InterfaceId(2);
/// The LAN 10.0.3.0/24, which only some tests add.
pub(crate) const SIDE: InterfaceId = InterfaceId(3);
/// The router's own host number on each.
pub(crate) const ME: u8 = 10;

pub(crate) const S: Address = Address::new(192, 0, 2, 1);
pub(crate) const SSM: Address = Address::new(232, 1, 1, 1);
pub(crate) const ASM: Address = Address::new(239, 1, 1, 1);
pub(crate) const SG: SourceGroup = SourceGroup::new(S, SSM);

pub(crate) const fn up(host: u8) -> Address {
    Address::new(10, 0, 1, host)
}

pub(crate) const fn down(host: u8) -> Address {
    Address::new(10, 0, 2, host)
}

pub(crate) const fn side(host: u8) -> Address {
    Address::new(10, 0, 3, host)
}

pub(crate) fn secs(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

/// PIM and IGMP with default timers, on the /24 of `address`.
pub(crate) fn lan_config(address: Address) -> InterfaceConfig {
    InterfaceConfig {
        igmp: Some(IgmpConfig::default()),
        ..InterfaceConfig::new(address, Some(Prefix::new(address, 24).unwrap()))
    }
}

/// What the owner tells the instance.
#[derive(Clone)]
pub(crate) struct Network {
    to_sources: Option<Rpf>,
    rps: Rps,
    borders: Borders,
}

/// What BGP adds to the routes.
#[derive(Clone, Default)]
pub(crate) struct Borders {
    /// The way to each border router, and its metric.
    pub(crate) proxies: BTreeMap<Address, (Option<Rpf>, Metric)>,
    /// The one that all roots are behind.
    pub(crate) exit: Option<Vector>,
}

/// The RPs, which are all reached in one way.
#[derive(Clone, Default)]
pub(crate) struct Rps {
    pub(crate) ranges: Vec<(Prefix, Rp)>,
    pub(crate) rpf: Option<Rpf>,
    /// That of every route.
    pub(crate) metric: Metric,
}

impl Mrib for Network {
    fn rpf(&self, address: Address) -> Option<Rpf> {
        if let Some(&(rpf, _)) = self.borders.proxies.get(&address) {
            return rpf;
        }
        let is_rp = self.rps.ranges.iter().any(|(_, rp)| rp.address == address);
        if is_rp { self.rps.rpf } else { self.to_sources }
    }

    fn metric(&self, address: Address) -> Metric {
        let proxy = self.borders.proxies.get(&address);
        proxy.map_or(self.rps.metric, |&(_, metric)| metric)
    }

    fn vector(&self, _: Address, rd: Option<RouteDistinguisher>) -> Option<Vector> {
        let exit = self.borders.exit;
        exit.filter(|exit| rd.is_none() || rd == exit.rd)
    }

    fn rp(&self, group: Address) -> Option<Rp> {
        let matching = self
            .rps
            .ranges
            .iter()
            .filter(|(range, _)| range.contains(&group));
        matching
            .max_by_key(|(range, _)| range.prefix_len())
            .map(|&(_, rp)| rp)
    }

    fn rp_ranges(&self) -> Vec<(Prefix, Option<Address>)> {
        let ranges = self.rps.ranges.iter();
        ranges
            .map(|&(range, rp)| (range, rp.bidir.then_some(rp.address)))
            .collect()
    }
}

pub(crate) struct Router {
    pub(crate) pim: Instance,
    pub(crate) now: Instant,
    /// The MRIB's answer for every source.
    pub(crate) rpf: Option<Rpf>,
    pub(crate) rps: Rps,
    pub(crate) borders: Borders,
    pub(crate) unicasts: Vec<(Instant, Unicast)>,
    pub(crate) decapsulated: Vec<Decapsulated>,
    pub(crate) ranges: BTreeMap<Range, Admission>,
    /// What was sent, and when, since the test last looked.
    pub(crate) sent: Vec<(Instant, Packet)>,
    /// The forwarding state as a switch would hold it, built only from the polled changes.
    pub(crate) fib: BTreeMap<RouteId, Forwarding>,
}

impl Router {
    pub(crate) fn new() -> Self {
        Self::with(Config::default(), Instant::now(), 1, ME)
    }

    pub(crate) fn with(config: Config, now: Instant, seed: u64, host: u8) -> Self {
        let mut router = Self {
            pim: Instance::new(now, config, seed),
            now,
            rpf: Some(Rpf::Via {
                interface: UP,
                next_hop: up(1),
            }),
            rps: Rps::default(),
            borders: Borders::default(),
            unicasts: Vec::new(),
            decapsulated: Vec::new(),
            ranges: BTreeMap::new(),
            sent: Vec::new(),
            fib: BTreeMap::new(),
        };
        router.configure(
            UP,
            InterfaceConfig {
                igmp: None,
                ..lan_config(up(host))
            },
        );
        router.configure(DOWN, lan_config(down(host)));
        router
    }

    /// A router that knows these neighbours for good, and has sent its first messages.
    pub(crate) fn with_neighbors(neighbors: &[Address]) -> Self {
        let mut router = Self::new();
        for &neighbor in neighbors {
            router.hear(neighbor, hello(immortal()));
        }
        router.wait(6.0);
        router.sent.clear();
        router
    }

    pub(crate) fn configure(&mut self, id: InterfaceId, config: InterfaceConfig) {
        self.pim.add_interface(self.now, id, config, &self.mrib());
        self.drain();
    }

    pub(crate) fn mrib(&self) -> Network {
        Network {
            to_sources: self.rpf,
            rps: self.rps.clone(),
            borders: self.borders.clone(),
        }
    }

    /// Receives on the LAN that `source` is in, or downstream if it is in none.
    pub(crate) fn hear(&mut self, source: Address, message: Message) {
        let interface = if source.octets()[..3] == [10, 0, 1] {
            UP
        } else if source.octets()[..3] == [10, 0, 3] {
            SIDE
        } else {
            DOWN
        };
        self.receive(&Packet {
            interface,
            source,
            destination: ALL_PIM_ROUTERS,
            message,
        });
    }

    pub(crate) fn receive(&mut self, packet: &Packet) {
        self.pim.handle_packet(self.now, packet, &self.mrib());
        self.drain();
    }

    pub(crate) fn join(&mut self, sg: impl Into<RouteId>) {
        self.pim.join(self.now, sg, &self.mrib()).unwrap();
        self.drain();
    }

    pub(crate) fn leave(&mut self, sg: impl Into<RouteId>) {
        self.pim.leave(self.now, sg);
        self.drain();
    }

    pub(crate) fn reroute(&mut self, rpf: Option<Rpf>) {
        self.rpf = rpf;
        self.pim
            .routes_changed(self.now, Prefix::default(), &self.mrib());
        self.drain();
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        self.wait_until(self.now + secs(seconds));
    }

    pub(crate) fn wait_until(&mut self, end: Instant) {
        while let Some(next) = self.pim.poll_timeout().filter(|&next| next <= end) {
            self.now = next;
            self.pim.handle_timeout(next, &self.mrib());
            self.drain();
        }
        self.now = end;
    }

    pub(crate) fn drain(&mut self) {
        while let Some(mut packet) = self.pim.poll_transmit() {
            // Tests see what a neighbour would, so only what survives the wire.
            let bytes = packet.message.encode();
            packet.message = Message::decode(packet.message.protocol(), &bytes)
                .unwrap()
                .unwrap();
            self.sent.push((self.now, packet));
        }
        while let Some(packet) = self.pim.poll_unicast() {
            let message = pim::Message::decode(&packet.message.encode()).unwrap();
            self.unicasts
                .push((self.now, Unicast { message, ..packet }));
        }
        self.decapsulated
            .extend(std::iter::from_fn(|| self.pim.poll_decapsulated()));
        while let Some((range, admission)) = self.pim.poll_range() {
            match admission {
                Some(admission) => drop(self.ranges.insert(range, admission)),
                None => drop(self.ranges.remove(&range)),
            }
        }
        while let Some((sg, forwarding)) = self.pim.poll_forwarding() {
            match forwarding {
                Some(forwarding) => drop(self.fib.insert(sg, forwarding)),
                None => assert!(self.fib.remove(&sg).is_some(), "{sg} was never installed"),
            }
        }
    }

    pub(crate) fn forwards(&self, sg: impl Into<RouteId>, interface: InterfaceId) -> bool {
        self.fib
            .get(&sg.into())
            .is_some_and(|entry| entry.outgoing.contains(&interface))
    }

    pub(crate) fn route(&self, sg: impl Into<RouteId>) -> view::Route {
        self.pim.route(self.now, sg).unwrap()
    }

    pub(crate) fn interface(&self, id: InterfaceId) -> view::Interface {
        self.pim
            .interfaces()
            .find(|interface| interface.id == id)
            .unwrap()
    }

    pub(crate) fn discarded(&self, reason: Discard) -> u64 {
        self.pim.counters().discarded(reason)
    }

    pub(crate) fn take<T>(&mut self, pick: impl Fn(Packet) -> Option<T>) -> Vec<(Instant, T)> {
        let sent = mem::take(&mut self.sent).into_iter();
        sent.filter_map(|(at, packet)| Some((at, pick(packet)?)))
            .collect()
    }

    pub(crate) fn take_hellos(&mut self, interface: InterfaceId) -> Vec<(Instant, Hello)> {
        self.take(|packet| match packet.message {
            Message::Pim(pim::Message::Hello(hello)) if packet.interface == interface => {
                Some(hello)
            }
            _ => None,
        })
    }

    pub(crate) fn take_join_prunes(&mut self) -> Vec<(Instant, JoinPrune)> {
        self.take(|packet| match packet.message {
            Message::Pim(pim::Message::JoinPrune(message)) => Some(message),
            _ => None,
        })
    }

    /// Each entry sent, as "join" or "prune" and the neighbour that it is for.
    pub(crate) fn take_entries(&mut self) -> Vec<(&'static str, Address)> {
        let mut entries = Vec::new();
        for (_, message) in self.take_join_prunes() {
            let neighbor = message.upstream_neighbor.to_string().parse().unwrap();
            for set in message.groups {
                entries.extend(set.joins.iter().map(|_| ("join", neighbor)));
                entries.extend(set.prunes.iter().map(|_| ("prune", neighbor)));
            }
        }
        entries
    }

    pub(crate) fn take_queries(&mut self) -> Vec<(Instant, Query)> {
        self.take(|packet| match packet.message {
            Message::Igmp(mvpn_wire::igmp::Message::Query(query)) => {
                assert_eq!(
                    packet.destination,
                    query.group.unwrap_or(mvpn_wire::igmp::ALL_SYSTEMS)
                );
                Some(query)
            }
            _ => None,
        })
    }

    /// Nothing is left but two hello timers and a query timer.
    #[track_caller]
    pub(crate) fn assert_idle(&self) {
        assert_eq!(
            self.pim.usage(),
            view::Usage {
                timers: 3,
                ..view::Usage::default()
            }
        );
        assert_eq!(self.fib, BTreeMap::new());
    }
}
