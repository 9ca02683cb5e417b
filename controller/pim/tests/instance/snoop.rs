//! A snooper with two circuits, and a clock that the test turns.

use std::collections::BTreeMap;
use std::mem;
use std::time::Instant;

use mvpn_pim::*;
use mvpn_wire::igmp::{self, Query};
use mvpn_wire::pim::ALL_PIM_ROUTERS;

use crate::harness::secs;

pub(crate) const A: InterfaceId = InterfaceId(1);
pub(crate) const B: InterfaceId = InterfaceId(2);

pub(crate) struct Bridge {
    pub(crate) snooper: Snooper,
    pub(crate) now: Instant,
    start: Instant,
    /// What was sent, and at which second, since the test last looked.
    queries: Vec<(u64, InterfaceId, Query)>,
    /// What the owner knows from the polled changes alone.
    pub(crate) routes: BTreeMap<RouteId, Wanted>,
    pub(crate) router_ports: Vec<InterfaceId>,
    pub(crate) greedy_ports: Vec<InterfaceId>,
    pub(crate) neighbors: Vec<(Address, InterfaceId)>,
}

impl Bridge {
    pub(crate) fn new() -> Self {
        Self::with(IgmpConfig::default(), 1000)
    }

    pub(crate) fn with(igmp: IgmpConfig, limit: usize) -> Self {
        let now = Instant::now();
        let mut bridge = Self {
            snooper: Snooper::new(now, SnoopConfig { igmp, limit }, 1),
            now,
            start: now,
            queries: Vec::new(),
            routes: BTreeMap::new(),
            router_ports: Vec::new(),
            greedy_ports: Vec::new(),
            neighbors: Vec::new(),
        };
        bridge.snooper.add_circuit(now, A, false);
        bridge.snooper.add_circuit(now, B, false);
        bridge.drain();
        bridge
    }

    pub(crate) fn hear(&mut self, interface: InterfaceId, source: Address, message: Message) {
        self.receive(&Packet {
            interface,
            source,
            destination: ALL_PIM_ROUTERS,
            message,
        });
    }

    pub(crate) fn receive(&mut self, packet: &Packet) {
        self.snooper.handle_packet(self.now, packet);
        self.drain();
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        let end = self.now + secs(seconds);
        while let Some(next) = self.snooper.poll_timeout().filter(|&next| next <= end) {
            self.now = next;
            self.snooper.handle_timeout(next);
            self.drain();
        }
        self.now = end;
    }

    pub(crate) fn drain(&mut self) {
        while let Some(packet) = self.snooper.poll_transmit() {
            let Ok(igmp::Message::Query(query)) = igmp::Message::decode(&packet.message.encode())
            else {
                panic!("{packet:?} is not a query");
            };
            assert_eq!(packet.source, Address::UNSPECIFIED);
            assert_eq!(packet.destination, query.group.unwrap_or(igmp::ALL_SYSTEMS));
            let second = (self.now - self.start).as_secs();
            self.queries.push((second, packet.interface, query));
        }
        while let Some(change) = self.snooper.poll_change() {
            match change {
                Snooped::Route(route) => match self.snooper.wanted(route) {
                    Some(wanted) => drop(self.routes.insert(route, wanted)),
                    None => assert!(self.routes.remove(&route).is_some(), "{route} is unknown"),
                },
                Snooped::Routers => {
                    self.router_ports = self.snooper.router_ports();
                    self.greedy_ports = self.snooper.greedy_ports();
                    self.neighbors = self.snooper.neighbors().collect();
                }
            }
        }
        assert!(self.snooper.routes().eq(self.routes.keys().copied()));
    }

    pub(crate) fn circuits(&self, route: impl Into<RouteId>) -> &[InterfaceId] {
        self.routes
            .get(&route.into())
            .map_or(&[], |it| &it.circuits)
    }

    /// Those of one circuit. The others are dropped.
    pub(crate) fn take_queries(&mut self, circuit: InterfaceId) -> Vec<(u64, Query)> {
        let queries = mem::take(&mut self.queries).into_iter();
        let here = queries.filter(|&(_, id, _)| id == circuit);
        here.map(|(second, _, query)| (second, query)).collect()
    }

    pub(crate) fn discarded(&self, reason: Discard) -> u64 {
        self.snooper.counters().discarded(reason)
    }
}
