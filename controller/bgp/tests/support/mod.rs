//! A speaker in virtual time, with the test playing its peers.

#![allow(dead_code, reason = "each test file uses its own share")]

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_bgp::*;
use mvpn_wire::bgp::*;
use mvpn_wire::{Label, PGroup};

pub(crate) const ASN: u32 = 65000;
pub(crate) const LOCAL: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 5);
/// Peers whose identifiers are below and above ours.
pub(crate) const LOW: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
pub(crate) const HIGH: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 9);

pub(crate) fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(crate) fn internal(address: Ipv4Addr) -> NeighborConfig {
    NeighborConfig::new(address, ASN, LOCAL)
}

pub(crate) fn client(address: Ipv4Addr) -> NeighborConfig {
    NeighborConfig {
        client: true,
        ..internal(address)
    }
}

pub(crate) fn external(address: Ipv4Addr, asn: u32) -> NeighborConfig {
    NeighborConfig::new(address, asn, LOCAL)
}

pub(crate) fn with_labeled_unicast(mut neighbor: NeighborConfig) -> NeighborConfig {
    neighbor.families.push(Family::LABELED_UNICAST);
    neighbor
}

/// The `number`th of many routers.
pub(crate) fn router(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 1, 0, number)
}

pub(crate) fn loopback(number: u8) -> Nlri {
    let prefix = router(number).into();
    Nlri::LabeledUnicast { prefix }
}

pub(crate) fn mdt() -> Nlri {
    let (rd, pe, group) = (rd(), router(99), PGroup([232, 0, 0, 1].into()));
    Nlri::Mdt { rd, pe, group }
}

pub(crate) fn through(asns: &[u32]) -> PathAttributes {
    PathAttributes {
        as_path: AsPath::sequence(asns),
        ..Default::default()
    }
}

pub(crate) fn rd() -> RouteDistinguisher {
    "65000:1".parse().unwrap()
}

/// The `index`th of many VPN destinations.
pub(crate) fn vpn(index: u32) -> Nlri {
    let prefix = Ipv4Addr::from(0xac10_0000 + index).into();
    Nlri::Vpnv4 { rd: rd(), prefix }
}

pub(crate) fn local_route(index: u32) -> LocalRoute {
    LocalRoute {
        nlri: vpn(index),
        label: Some(Label::from_bits(100)),
        next_hop: LOCAL,
        route_targets: vec!["65000:1".parse().unwrap()],
        connector: Some(LOCAL),
        tree: None,
        layer2_info: None,
    }
}

pub(crate) fn open(router_id: Ipv4Addr, asn: u32) -> Open {
    let capabilities = vec![
        Capability::Multiprotocol(Family::VPNV4),
        Capability::Multiprotocol(Family::MDT),
        Capability::Multiprotocol(Family::LABELED_UNICAST),
        Capability::Multiprotocol(Family::MVPN),
        Capability::Multiprotocol(Family::VPLS),
        Capability::RouteRefresh,
        Capability::FourOctetAs(asn),
    ];
    Open {
        asn,
        hold_time: 90,
        router_id,
        capabilities,
    }
}

pub(crate) fn encoded(encode: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(&mut bytes);
    bytes
}

pub(crate) fn announcement(nlri: Nlri, next_hop: Ipv4Addr, attributes: &PathAttributes) -> Vec<u8> {
    labeled(nlri, next_hop, 200, attributes)
}

pub(crate) fn labeled(
    nlri: Nlri,
    next_hop: Ipv4Addr,
    label: u32,
    attributes: &PathAttributes,
) -> Vec<u8> {
    let mut packer =
        UpdatePacker::announcing(nlri.family(), next_hop, attributes, Peering::default());
    assert!(packer.push(&nlri, Some(Label::from_bits(label))));
    encoded(|out| packer.encode(out))
}

pub(crate) fn withdrawal(nlri: Nlri) -> Vec<u8> {
    let mut packer = UpdatePacker::withdrawing(nlri.family(), Peering::default());
    assert!(packer.push(&nlri, None));
    encoded(|out| packer.encode(out))
}

fn decode_all(bytes: &[u8]) -> Vec<Message> {
    let mut framer = Framer::default();
    framer.push(bytes);
    let next = || Some(Message::inspect(framer.next_frame().unwrap()?).unwrap());
    let messages = std::iter::from_fn(next).collect();
    assert_eq!(framer.pending(), 0);
    messages
}

pub(crate) struct Bench {
    pub(crate) speaker: Speaker,
    pub(crate) now: Instant,
    /// The owner's label table, kept by events alone.
    pub(crate) swaps: BTreeMap<Label, RemoteLabel>,
    dials: Vec<ConnectionId>,
    writable: Vec<ConnectionId>,
    farewells: BTreeMap<ConnectionId, Vec<Message>>,
}

impl Bench {
    pub(crate) fn new(neighbors: impl IntoIterator<Item = NeighborConfig>) -> Self {
        Self::with_config(Config::new(ASN, LOCAL, Vec::from_iter(neighbors)))
    }

    pub(crate) fn with_config(config: Config) -> Self {
        Self::around(|now| Speaker::new(config, now, 1))
    }

    pub(crate) fn around(speaker: impl FnOnce(Instant) -> Speaker) -> Self {
        let now = Instant::now();
        Self {
            speaker: speaker(now),
            now,
            swaps: BTreeMap::new(),
            dials: Vec::new(),
            writable: Vec::new(),
            farewells: BTreeMap::new(),
        }
    }

    /// One internal peer, established, with the initial exchange already read.
    pub(crate) fn established() -> (Self, ConnectionId) {
        let mut bench = Self::new([internal(LOW)]);
        let connection = bench.establish(LOW, &open(LOW, ASN));
        bench.read(connection);
        (bench, connection)
    }

    /// These peers, established, with the initial exchange already read.
    pub(crate) fn among<const N: usize>(
        neighbors: [NeighborConfig; N],
        configure: impl FnOnce(&mut Config),
    ) -> (Self, [ConnectionId; N]) {
        let mut config = Config::new(ASN, LOCAL, neighbors.to_vec());
        configure(&mut config);
        let mut bench = Self::with_config(config);
        let connections = neighbors.map(|peer| {
            let connection = bench.establish(peer.address, &open(peer.address, peer.asn));
            bench.read(connection);
            connection
        });
        (bench, connections)
    }

    /// Feeds an UPDATE, and follows the events as an owner does.
    pub(crate) fn learn(&mut self, connection: ConnectionId, bytes: &[u8]) {
        self.feed(connection, bytes);
        self.best_changes();
    }

    /// The only UPDATE that is due.
    pub(crate) fn read_update(&mut self, connection: ConnectionId) -> Update {
        let [update] = self.read_updates(connection).try_into().unwrap();
        update
    }

    pub(crate) fn set_cost(&mut self, next_hop: Ipv4Addr, cost: Option<u32>) {
        let cost = cost.map(NextHopCost::interior).unwrap_or_default();
        self.speaker.set_next_hop_cost(self.now, next_hop, cost);
    }

    fn collect_actions(&mut self) {
        while let Some(action) = self.speaker.poll_action() {
            match action {
                Action::Connect { connection, .. } => self.dials.push(connection),
                Action::Send { connection } => {
                    assert!(!self.writable.contains(&connection), "told twice");
                    self.writable.push(connection);
                }
                Action::Close {
                    connection,
                    farewell,
                } => {
                    let earlier = self.farewells.insert(connection, decode_all(&farewell));
                    assert_eq!(earlier, None, "closed twice");
                }
            }
        }
    }

    /// The latest attempt to connect that the test has not seen yet.
    pub(crate) fn take_dial(&mut self) -> Option<ConnectionId> {
        self.collect_actions();
        self.dials.pop()
    }

    pub(crate) fn complete_dial(&mut self) -> ConnectionId {
        let connection = self.take_dial().unwrap();
        self.speaker.handle_connected(self.now, connection);
        connection
    }

    pub(crate) fn accept(&mut self, peer: Ipv4Addr) -> Option<ConnectionId> {
        self.speaker.handle_accepted(self.now, peer)
    }

    /// Brings up a session from the peer's side, and reads our OPEN and KEEPALIVE.
    pub(crate) fn establish(&mut self, peer: Ipv4Addr, open: &Open) -> ConnectionId {
        let connection = self.accept(peer).unwrap();
        self.feed_open(connection, open);
        assert!(matches!(
            self.read(connection)[..],
            [Message::Open(_), Message::Keepalive]
        ));
        self.feed(connection, &encoded(encode_keepalive));
        connection
    }

    pub(crate) fn feed(&mut self, connection: ConnectionId, bytes: &[u8]) {
        self.speaker.handle_bytes(self.now, connection, bytes);
    }

    pub(crate) fn feed_open(&mut self, connection: ConnectionId, open: &Open) {
        self.feed(connection, &encoded(|out| open.encode(out)));
    }

    /// All output, which like a real owner it fetches only when told to.
    pub(crate) fn read(&mut self, connection: ConnectionId) -> Vec<Message> {
        self.collect_actions();
        let mut messages = Vec::new();
        if self.writable.contains(&connection) {
            self.writable.retain(|other| *other != connection);
            while let Some(bytes) = self.speaker.poll_transmit(self.now, connection) {
                assert!(bytes.len() <= 20 * 1024);
                messages.extend(decode_all(&bytes));
            }
        }
        messages
    }

    pub(crate) fn read_updates(&mut self, connection: ConnectionId) -> Vec<Update> {
        let update = |message| match message {
            Message::Update(update) => Some(*update),
            _ => None,
        };
        self.read(connection)
            .into_iter()
            .filter_map(update)
            .collect()
    }

    pub(crate) fn is_closed(&mut self, connection: ConnectionId) -> bool {
        self.collect_actions();
        self.farewells.contains_key(&connection)
    }

    /// The NOTIFICATION, if any, on a connection that must have been closed.
    pub(crate) fn farewell(&mut self, connection: ConnectionId) -> Option<Notification> {
        assert!(self.is_closed(connection));
        match self.farewells[&connection].last()? {
            Message::Notification(notification) => Some(notification.clone()),
            other => panic!("closed after {other:?}"),
        }
    }

    pub(crate) fn farewell_code(&mut self, connection: ConnectionId) -> ErrorCode {
        self.farewell(connection).unwrap().code
    }

    /// Runs to the next timer, and returns how long that took.
    pub(crate) fn next_timer(&mut self) -> Duration {
        let before = self.now;
        self.now = self.speaker.poll_timeout().unwrap();
        self.speaker.handle_timeout(self.now);
        self.now - before
    }

    pub(crate) fn advance(&mut self, time: Duration) {
        let end = self.now + time;
        while self.speaker.poll_timeout().is_some_and(|at| at <= end) {
            self.next_timer();
        }
        self.now = end;
    }

    /// The changes of best path, with every next hop resolved as soon as it is reported.
    pub(crate) fn best_changes(&mut self) -> Vec<(Nlri, Option<Path>)> {
        let mut changes = Vec::new();
        while let Some(event) = self.speaker.poll_event() {
            match event {
                Event::NextHopInUse(address) => self.set_cost(address, Some(10)),
                Event::NextHopUnused(_) => {}
                Event::BestPath { nlri, new, .. } => changes.push((nlri, new)),
                Event::LabelBound { local, remote } => {
                    assert_eq!(self.swaps.insert(local, remote), None);
                }
                Event::LabelUnbound(label) => assert!(self.swaps.remove(&label).is_some()),
            }
        }
        changes
    }

    pub(crate) fn status(&self) -> NeighborStatus {
        self.speaker.neighbors().next().unwrap()
    }

    pub(crate) fn state(&self) -> State {
        self.status().state
    }
}
