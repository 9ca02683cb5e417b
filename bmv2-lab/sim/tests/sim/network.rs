//! Routers and hosts joined by links that take no time, under a clock that jumps to the next timer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_wire::MacAddr;
use mvpn_wire::igmp::RecordType;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::host::{Channel, Host};
use crate::node::Node;
use crate::scenario::{Port, Scenario};
use crate::tcp::Connections;

/// A link or LAN between routers.
pub(crate) struct Segment {
    pub(crate) ports: Vec<Port>,
    pub(crate) is_up: bool,
    /// How many copies of the last datagram it has carried, in tunnels or not.
    pub(crate) copies: usize,
    /// How many frames of any kind.
    pub(crate) frames: usize,
}

pub(crate) struct Network {
    pub(crate) now: Instant,
    pub(crate) nodes: BTreeMap<String, Node>,
    pub(crate) hosts: BTreeMap<String, Host>,
    pub(crate) segments: Vec<Segment>,
    /// The frames that have left by ports on no segment, while a test collects them.
    pub(crate) tapped: Option<Vec<(Port, Vec<u8>)>>,
    /// The chance that a frame between routers is lost.
    pub(crate) loss: f64,
    random: SmallRng,
    /// Routers whose core links carry nothing, without any signal of that.
    cut_off: BTreeSet<String>,
    /// Frames about to arrive at a router.
    in_flight: VecDeque<(Port, Vec<u8>)>,
    pub(crate) tcp: Connections,
    seed: u64,
}

impl Network {
    pub(crate) fn start(scenario: &str, seed: u64) -> Self {
        let scenario: Scenario = toml::from_str(scenario).unwrap();
        let links = scenario.link.into_iter().map(|link| link.ends.to_vec());
        let segments = links.chain(scenario.lan.into_iter().map(|lan| lan.ports));
        let host = |(number, spec): (u8, crate::scenario::Host)| {
            let (name, mac) = (spec.name.clone(), MacAddr([2, 0xff, 0, 0, 0, number]));
            (
                name,
                Host {
                    spec,
                    mac,
                    channels: BTreeSet::new(),
                    received: Vec::new(),
                },
            )
        };
        let mut network = Self {
            now: Instant::now(),
            nodes: BTreeMap::new(),
            hosts: (1..).zip(scenario.host).map(host).collect(),
            segments: segments
                .map(|ports| Segment {
                    ports,
                    is_up: true,
                    copies: 0,
                    frames: 0,
                })
                .collect(),
            tapped: None,
            loss: 0.0,
            random: SmallRng::seed_from_u64(seed),
            cut_off: BTreeSet::new(),
            in_flight: VecDeque::new(),
            tcp: Connections::default(),
            seed: seed << 32,
        };
        for router in &scenario.router {
            network.boot(&router.name, router.config());
        }
        network.settle();
        network
    }

    fn boot(&mut self, name: &str, config: mvpn_config::Config) {
        self.seed += 1 << 16;
        self.nodes
            .insert(name.to_owned(), Node::start(config, self.now, self.seed));
    }

    /// Gives a running router another configuration.
    pub(crate) fn reconfigure(&mut self, name: &str, text: &str) -> Result<(), String> {
        let config = mvpn_config::Config::parse(name, text.as_bytes()).unwrap();
        let node = self.nodes.get_mut(name).unwrap();
        let outcome = node.router.reconfigure(self.now, &config);
        outcome.map_err(|error| error.to_string())?;
        node.config = config;
        self.settle();
        Ok(())
    }

    /// How often a router has discarded something for this reason.
    pub(crate) fn discards(&self, name: &str, reason: &str) -> u64 {
        let discards = self.nodes[name].router.discards();
        discards.get(reason).copied().unwrap_or(0)
    }

    /// How many entries and groups each switch holds.
    pub(crate) fn switch_sizes(&self) -> Vec<usize> {
        let nodes = self.nodes.values();
        nodes.map(|node| node.switch.contents().len()).collect()
    }

    /// Replaces a router with a new one, without a goodbye.
    pub(crate) fn restart(&mut self, name: &str) {
        self.close_sockets_of(name);
        self.boot(name, self.nodes[name].config.clone());
        self.settle();
    }

    /// Ends a controller as `kill -9` does. Its switch goes on.
    pub(crate) fn kill(&mut self, name: &str) {
        self.nodes.get_mut(name).unwrap().is_dead = true;
        self.close_sockets_of(name);
        self.settle();
    }

    /// Its IGP's routes, if it has any, are the caller's to give back.
    pub(crate) fn revive(&mut self, name: &str) {
        self.seed += 1 << 16;
        self.nodes
            .get_mut(name)
            .unwrap()
            .revive(self.now, self.seed);
    }

    /// Stops a router as SIGTERM does.
    pub(crate) fn stop(&mut self, name: &str) {
        let mut node = self.nodes.remove(name).unwrap();
        node.router.shutdown(self.now);
        let frames = node.flush_packets(self.now);
        self.carry(name, frames);
        self.settle();
        // Goodbyes over TCP go through the kernel, and so come second.
        self.nodes.insert(name.to_owned(), node);
        self.serve_tcp(name);
        self.nodes.remove(name);
        self.settle();
    }

    pub(crate) fn cut_off(&mut self, name: &str) {
        self.cut_off.insert(name.to_owned());
    }

    pub(crate) fn reconnect(&mut self, name: &str) {
        self.cut_off.remove(name);
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        loop {
            let timers = self
                .nodes
                .values()
                .filter(|node| !node.is_dead)
                .filter_map(|node| node.router.poll_timeout());
            let Some(next) = timers.min().filter(|&next| next <= end) else {
                break;
            };
            self.now = self.now.max(next);
            self.nodes
                .values_mut()
                .filter(|node| !node.is_dead)
                .for_each(|node| node.router.handle_timeout(self.now));
            self.settle();
        }
        self.now = end;
    }

    pub(crate) fn join(&mut self, host: &str, source: &str, group: Ipv4Addr) {
        self.subscribe(host, (Some(self.hosts[source].address()), group), true);
    }

    pub(crate) fn leave(&mut self, host: &str, source: &str, group: Ipv4Addr) {
        self.subscribe(host, (Some(self.hosts[source].address()), group), false);
    }

    pub(crate) fn subscribe(&mut self, host: &str, channel: Channel, is_wanted: bool) {
        let channels = &mut self.hosts.get_mut(host).unwrap().channels;
        channels.remove(&channel);
        channels.extend(is_wanted.then_some(channel));
        let kind = match (channel.0, is_wanted) {
            (Some(_), true) => RecordType::Allow,
            (Some(_), false) => RecordType::Block,
            (None, true) => RecordType::ToExclude,
            (None, false) => RecordType::ToInclude,
        };
        self.inject(host, self.hosts[host].report(kind, channel));
    }

    /// Who should get what `sender` sends to `group`: the members in its VPN, on other links.
    pub(crate) fn members(&self, sender: &str, group: Ipv4Addr) -> Vec<String> {
        let from = &self.hosts[sender];
        let channels = [Some(from.address()), None].map(|source| (source, group));
        let hosts = self.hosts.iter().filter(|(name, host)| {
            let is_member = channels.iter().any(|it| host.channels.contains(it));
            *name != sender && host.spec.vpn == from.spec.vpn && is_member
        });
        hosts.map(|(name, _)| name.clone()).collect()
    }

    /// Sends one datagram, and returns the hosts whose links it reached, once for each copy.
    pub(crate) fn send(&mut self, sender: &str, destination: Ipv4Addr) -> Vec<String> {
        let host = &self.hosts[sender];
        let mac = if destination.is_multicast() {
            MacAddr::of_group(destination)
        } else {
            let links = self.nodes[&host.spec.port.router].router.interfaces();
            let mut attachments = links.map(|link| link.attachment);
            let place = (host.spec.port.number, host.spec.vlan);
            attachments
                .find(|at| (at.port, at.vlan) == place)
                .unwrap()
                .mac
        };
        let datagram = host.datagram(mac, destination);
        self.segments
            .iter_mut()
            .for_each(|segment| segment.copies = 0);
        self.inject(sender, datagram);
        let mut reached = Vec::new();
        for (name, host) in &mut self.hosts {
            for from in host.received.drain(..) {
                assert_eq!(from, sender);
                reached.push(name.clone());
            }
        }
        reached
    }

    pub(crate) fn inject(&mut self, host: &str, frame: Vec<u8>) {
        let port = &self.hosts[host].spec.port;
        let mut segments = self.segments.iter();
        let lan = segments.find(|segment| segment.is_up && segment.ports.contains(port));
        let ports = lan.map_or(std::slice::from_ref(port), |lan| &lan.ports);
        self.in_flight
            .extend(ports.iter().map(|port| (port.clone(), frame.clone())));
        self.settle();
    }

    pub(crate) fn settle(&mut self) {
        for _ in 0..1000 {
            while let Some((port, frame)) = self.in_flight.pop_front() {
                if let Some(node) = self.nodes.get_mut(&port.router) {
                    node.receive(self.now, port.number, &frame);
                }
            }
            let mut was_busy = false;
            for name in self.nodes.keys().cloned().collect::<Vec<_>>() {
                was_busy |= !self.nodes[&name].is_dead && self.serve_tcp(&name);
                let frames = self.nodes.get_mut(&name).unwrap().flush(self.now);
                self.carry(&name, frames);
            }
            if !was_busy && self.in_flight.is_empty() {
                return;
            }
        }
        panic!("the network does not come to rest");
    }

    fn carry(&mut self, router: &str, frames: Vec<(u32, Vec<u8>)>) {
        for (number, frame) in frames {
            let port = Port {
                router: router.to_owned(),
                number,
            };
            for host in self
                .hosts
                .values_mut()
                .filter(|host| host.spec.port == port)
            {
                let answers = host.receive(&frame).into_iter();
                self.in_flight
                    .extend(answers.map(|answer| (port.clone(), answer)));
            }
            let Some(segment) = self
                .segments
                .iter_mut()
                .find(|it| it.is_up && it.ports.contains(&port))
            else {
                self.tapped
                    .iter_mut()
                    .for_each(|it| it.push((port.clone(), frame.clone())));
                continue;
            };
            segment.frames += 1;
            // A datagram's payload is the name of its sender.
            segment.copies += usize::from(
                self.hosts
                    .keys()
                    .any(|name| frame.ends_with(name.as_bytes())),
            );
            for far in segment.ports.clone() {
                if far != port
                    && self.can_talk(router, &far.router)
                    && !self.random.random_bool(self.loss)
                {
                    self.in_flight.push_back((far, frame.clone()));
                }
            }
        }
    }

    pub(crate) fn can_talk(&self, a: &str, b: &str) -> bool {
        !self.cut_off.contains(a) && !self.cut_off.contains(b)
    }
}
