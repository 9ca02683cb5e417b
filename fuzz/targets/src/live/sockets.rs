//! A router's TCP connections, by the small numbers that an input has for them.

use std::collections::BTreeMap;
use std::iter::from_fn;
use std::net::Ipv4Addr;
use std::time::Instant;

use mvpn_bgp::{Action, ConnectionId};
use mvpn_router::{Router, Service};
use mvpn_wire::bgp::{Framer, Message};

use super::step::{Socket, Step};

pub(super) struct Sockets {
    /// The other PE twice, a client, and a router of another AS.
    peers: [(Service, Ipv4Addr); 4],
    /// Those that the router has asked for, and that are not up yet.
    calling: BTreeMap<Socket, ConnectionId>,
    open: BTreeMap<Socket, ConnectionId>,
}

impl Sockets {
    pub(super) fn new(own: Ipv4Addr) -> Self {
        let other = Ipv4Addr::from_bits(own.to_bits() ^ 3);
        Self {
            peers: [
                (Service::Bgp, other),
                (Service::Pim, other),
                (Service::Bgp, Ipv4Addr::new(10, 255, 0, 3)),
                (Service::Bgp, Ipv4Addr::new(10, 0, 9, 2)),
            ],
            calling: BTreeMap::new(),
            open: BTreeMap::new(),
        }
    }

    fn peer(&self, socket: Socket) -> (Service, Ipv4Addr) {
        self.peers[usize::from(socket / 2) % self.peers.len()]
    }

    pub(super) fn open(&mut self, router: &mut Router, now: Instant, socket: Socket) {
        let (service, address) = self.peer(socket);
        let id = router.with_endpoint(service, now, |endpoint| match socket % 2 {
            0 => endpoint.handle_accepted(now, address),
            _ => self
                .calling
                .remove(&socket)
                .inspect(|&id| endpoint.handle_connected(now, id)),
        });
        self.open.extend(id.flatten().map(|id| (socket, id)));
    }

    pub(super) fn receive(&self, router: &mut Router, now: Instant, socket: Socket, bytes: &[u8]) {
        if let Some(&id) = self.open.get(&socket) {
            router.with_endpoint(self.peer(socket).0, now, |it| {
                it.handle_bytes(now, id, bytes)
            });
        }
    }

    pub(super) fn close(&mut self, router: &mut Router, now: Instant, socket: Socket) {
        if let Some(id) = self.open.remove(&socket).or(self.calling.remove(&socket)) {
            router.with_endpoint(self.peer(socket).0, now, |it| it.handle_closed(now, id));
        }
    }

    /// Does what the router asks, and returns that as steps for a peer with the same numbering.
    pub(super) fn serve(&mut self, router: &mut Router, now: Instant) -> Vec<Step> {
        let mut steps = Vec::new();
        for service in [Service::Bgp, Service::Pim] {
            while let Some(action) = router.poll_socket_action(service) {
                match action {
                    Action::Connect {
                        connection, remote, ..
                    } => {
                        let peer = self.peers.iter().position(|&it| it == (service, remote));
                        if let Some(socket) = peer.map(|peer| 2 * peer as Socket) {
                            self.calling.insert(socket + 1, connection);
                            steps.push(Step::Open(socket));
                        }
                    }
                    Action::Send { connection } => {
                        let fetch = || {
                            router.with_endpoint(service, now, |it| {
                                it.poll_transmit(now, connection)
                            })?
                        };
                        let bytes = Vec::from_iter(from_fn(fetch).flatten());
                        steps.extend(self.send(service, connection, bytes));
                    }
                    Action::Close {
                        connection,
                        farewell,
                    } => {
                        steps.extend(self.send(service, connection, farewell));
                        if let Some(socket) = self.socket(service, connection) {
                            self.open.remove(&socket);
                            steps.push(Step::Close(socket ^ 1));
                        }
                    }
                }
            }
        }
        steps
    }

    fn socket(&self, service: Service, id: ConnectionId) -> Option<Socket> {
        let mut open = self.open.iter();
        let found = open.find(|&(&socket, &it)| (self.peer(socket).0, it) == (service, id));
        found.map(|(&socket, _)| socket)
    }

    fn send(&self, service: Service, id: ConnectionId, bytes: Vec<u8>) -> Vec<Step> {
        let messages = match service {
            Service::Bgp => faultless_messages(&bytes),
            Service::Pim => vec![bytes],
        };
        let far_end = self.socket(service, id).map(|socket| socket ^ 1);
        let step = |message| Some(Step::Bytes(far_end?, message));
        messages.into_iter().filter_map(step).collect()
    }
}

/// Whatever one neighbour has sent, no other may be sent a fault.
fn faultless_messages(bytes: &[u8]) -> Vec<Vec<u8>> {
    let mut framer = Framer::default();
    framer.push(bytes);
    let frames = Vec::from_iter(from_fn(|| framer.next_frame().unwrap().map(<[u8]>::to_vec)));
    for frame in &frames {
        if let Message::Update(update) = Message::inspect(frame).unwrap() {
            assert_eq!(update.errors, [], "in {frame:02x?}");
        }
    }
    frames
}
