//! One router with its switch, and as much of a kernel as it needs.

use std::iter::from_fn;
use std::time::Instant;

use mvpn_config::Config;
use mvpn_driver::Program;
use mvpn_memory::Memory;
use mvpn_router::view::Table;
use mvpn_router::{Change, IgpRoute, InterfaceId, NextHop, Router, Transmit};
use mvpn_switch::Output;
use mvpn_wire::frame::{Arp, ArpOperation, Ethernet, ether_type};

use crate::switch::Switch;

#[derive(Clone)]
pub(crate) enum Request {
    Round(Vec<Change>),
    Packet(Transmit),
}

pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) router: Router,
    pub(crate) switch: Switch,
    /// All that the router has asked of its switch, in order.
    pub(crate) history: Vec<Request>,
    pub(crate) counters_read: usize,
    /// How many updates the switch has been sent.
    pub(crate) updates: usize,
    /// What its journal holds.
    pub(crate) memory: Memory,
    /// Its controller was killed, and only the switch is left.
    pub(crate) is_dead: bool,
    /// Whether a test has made its switch too small.
    pub(crate) may_refuse: bool,
    /// Frames that have left the switch, with their ports.
    sent: Vec<(u32, Vec<u8>)>,
}

impl Node {
    pub(crate) fn start(config: Config, now: Instant, seed: u64) -> Self {
        let limits = Program::v1model().unwrap().capacity().into();
        let mut node = Self {
            router: Router::new(&config, limits, now, seed),
            config,
            switch: Switch::new(),
            history: Vec::new(),
            counters_read: 0,
            updates: 0,
            memory: Memory::default(),
            is_dead: false,
            may_refuse: false,
            sent: Vec::new(),
        };
        node.connect(now);
        node
    }

    /// Starts a new controller behind the same switch.
    pub(crate) fn revive(&mut self, now: Instant, seed: u64) {
        let limits = Program::v1model().unwrap().capacity().into();
        self.router = Router::restart(&self.config, limits, now, seed, &self.memory).unwrap();
        if self.switch.restart(&self.memory).unwrap() {
            self.router.handle_switch_adopted();
        }
        self.is_dead = false;
        self.connect(now);
    }

    fn connect(&mut self, now: Instant) {
        let router = &mut self.router;
        router.handle_switch_ready(now);
        for route in self
            .config
            .routes
            .iter()
            .filter(|route| route.vrf.is_none())
        {
            let is_on_link = |link: &&mvpn_router::Interface| {
                link.is_core() && link.address.contains(&route.via)
            };
            let interface = router.interfaces().find(is_on_link).unwrap().id;
            let gateway = Some(NextHop {
                interface,
                address: route.via,
            });
            router.handle_igp_route(now, route.prefix, Some(IgpRoute { gateway, metric: 0 }));
        }
    }

    pub(crate) fn table(&self, name: &str) -> Table<'_> {
        self.router
            .tables()
            .find(|table| table.name() == name)
            .unwrap()
    }

    pub(crate) fn receive(&mut self, now: Instant, port: u32, frame: &[u8]) {
        let outputs = self.switch.device.receive(now, port, frame);
        self.take(now, outputs);
    }

    /// Does all that the router asks for, and returns the frames that have left its ports.
    pub(crate) fn flush(&mut self, now: Instant) -> Vec<(u32, Vec<u8>)> {
        if self.is_dead {
            return std::mem::take(&mut self.sent);
        }
        if let Some(subjects) = self.router.poll_counter_request() {
            self.counters_read += subjects.len();
            self.router
                .handle_counters(now, self.switch.readings(&subjects));
        }
        let changes: Vec<_> = from_fn(|| self.router.poll_change()).collect();
        if !changes.is_empty() {
            self.history.push(Request::Round(changes.clone()));
        }
        for change in changes {
            self.switch.driver.submit(change);
        }
        if !self.router.is_relearning() {
            self.switch.driver.resume();
        }
        self.updates += self.switch.converge();
        self.memory.apply(self.router.poll_edits());
        self.memory.apply(self.switch.driver.poll_edits());
        assert!(self.may_refuse || !self.switch.driver.has_refusals());
        let refused = self.switch.driver.poll_refused();
        if !refused.is_empty() {
            self.router.handle_refusals(now, &refused);
            return self.flush(now);
        }
        self.flush_packets(now)
    }

    pub(crate) fn flush_packets(&mut self, now: Instant) -> Vec<(u32, Vec<u8>)> {
        while let Some((interface, frame)) = self.router.poll_host_frame() {
            self.answer_arp(interface, &frame);
        }
        while let Some(transmit) = self.router.poll_transmit() {
            self.history.push(Request::Packet(transmit.clone()));
            let Some(packet) = self.switch.driver.packet_out(transmit) else {
                assert!(
                    self.may_refuse,
                    "it names a tunnel or sender that was never set"
                );
                continue;
            };
            let outputs = self.switch.device.packet_out(now, &packet);
            self.take(now, outputs);
        }
        std::mem::take(&mut self.sent)
    }

    fn take(&mut self, now: Instant, outputs: Vec<Output>) {
        for output in outputs {
            match output {
                Output::Frame(port, frame) => self.sent.push((port, frame)),
                Output::PacketIn(_) if self.is_dead => {}
                Output::PacketIn(packet) => {
                    let punt = self.switch.driver.punt(packet).unwrap();
                    self.router.handle_punt(now, &punt);
                }
            }
        }
    }

    fn answer_arp(&mut self, interface: InterfaceId, frame: &[u8]) {
        let link = self
            .router
            .interfaces()
            .find(|link| link.id == interface)
            .unwrap();
        let frame = Ethernet::decode(frame).unwrap();
        let (ether_type::ARP, Ok(arp)) = (frame.ether_type, Arp::decode(frame.payload)) else {
            return;
        };
        let mac = link.attachment.mac;
        if arp.operation == ArpOperation::Request && arp.target == link.address.addr() {
            let reply = Ethernet {
                destination: arp.sender_mac,
                source: mac,
                payload: &arp.reply(mac).encode(),
                ..frame
            };
            self.router.handle_host_frame(interface, &reply.encode());
        }
    }
}
