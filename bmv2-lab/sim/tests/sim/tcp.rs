//! TCP for BGP and PIM: a pipe between two routers, which loses everything while either is cut off.

use std::collections::{BTreeSet, HashMap};
use std::net::Ipv4Addr;

use mvpn_bgp::{Action, ConnectionId, Endpoint};
use mvpn_router::Service;

use crate::network::Network;

/// One end of a connection.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Socket {
    router: String,
    service: Service,
    id: ConnectionId,
}

#[derive(Default)]
pub(crate) struct Connections {
    far_ends: HashMap<Socket, Socket>,
    /// The pairs of routers, in both orders, that cannot connect for PIM.
    without_pim: BTreeSet<(String, String)>,
    /// How many bytes PIM has sent, keep-alives included.
    pub(crate) pim_bytes: usize,
}

impl Network {
    /// Resets the PIM connection between two routers, and refuses new ones until it is mended.
    pub(crate) fn break_pim(&mut self, a: &str, b: &str) {
        let pairs = [(a, b), (b, a)].map(|(a, b)| (a.to_owned(), b.to_owned()));
        self.tcp.without_pim.extend(pairs);
        let ends = self.tcp.far_ends.iter();
        let mut ends = ends.filter(|(near, far)| {
            near.service == Service::Pim && near.router == a && far.router == b
        });
        if let Some(near) = ends.next().map(|(near, _)| near.clone()) {
            let now = self.now;
            self.close(&near, &[]);
            self.with_endpoint(&near, |it| it.handle_closed(now, near.id));
        }
        self.settle();
    }

    /// Lets the next attempt succeed, which comes within `connect-retry`.
    pub(crate) fn mend_pim(&mut self, a: &str, b: &str) {
        for (a, b) in [(a, b), (b, a)] {
            self.tcp.without_pim.remove(&(a.to_owned(), b.to_owned()));
        }
    }

    /// Does what a router asks of its sockets, and says whether there was anything.
    pub(crate) fn serve_tcp(&mut self, name: &str) -> bool {
        let mut was_busy = false;
        for service in [Service::Bgp, Service::Pim] {
            while let Some(action) = self
                .nodes
                .get_mut(name)
                .unwrap()
                .router
                .poll_socket_action(service)
            {
                was_busy = true;
                self.act(name, service, action);
            }
        }
        was_busy
    }

    /// As the kernel does when a process dies.
    pub(crate) fn close_sockets_of(&mut self, name: &str) {
        let sockets = self.tcp.far_ends.keys().filter(|it| it.router == name);
        for socket in sockets.cloned().collect::<Vec<_>>() {
            self.close(&socket, &[]);
        }
    }

    fn act(&mut self, name: &str, service: Service, action: Action) {
        let (router, now) = (name.to_owned(), self.now);
        match action {
            Action::Connect {
                connection: id,
                local,
                remote,
            } => self.connect(
                Socket {
                    router,
                    service,
                    id,
                },
                local,
                remote,
            ),
            Action::Send { connection: id } => {
                let near = Socket {
                    router,
                    service,
                    id,
                };
                while let Some(Some(bytes)) =
                    self.with_endpoint(&near, |it| it.poll_transmit(now, id))
                {
                    self.deliver(&near, &bytes);
                }
            }
            Action::Close {
                connection: id,
                farewell,
            } => self.close(
                &Socket {
                    router,
                    service,
                    id,
                },
                &farewell,
            ),
        }
    }

    fn connect(&mut self, near: Socket, local: Ipv4Addr, remote: Ipv4Addr) {
        let now = self.now;
        match self.accept(&near, local, remote) {
            Some(far) => {
                self.with_endpoint(&near, |it| it.handle_connected(now, near.id));
                self.tcp
                    .far_ends
                    .extend([(near.clone(), far.clone()), (far, near)]);
            }
            None => _ = self.with_endpoint(&near, |it| it.handle_closed(now, near.id)),
        }
    }

    fn accept(&mut self, near: &Socket, local: Ipv4Addr, remote: Ipv4Addr) -> Option<Socket> {
        let (name, _) = self
            .nodes
            .iter()
            .filter(|it| !it.1.is_dead)
            .find(|(_, node)| {
                let mut links = node.router.interfaces();
                node.config.router.address == remote
                    || links
                        .any(|link| link.is_core() && link.is_up && link.address.addr() == remote)
            })?;
        let (router, service, now) = (name.clone(), near.service, self.now);
        let is_broken = service == Service::Pim
            && self
                .tcp
                .without_pim
                .contains(&(near.router.clone(), router.clone()));
        if is_broken || !self.can_talk(&near.router, &router) {
            return None;
        }
        let listener = &mut self.nodes.get_mut(&router)?.router;
        let id = listener.with_endpoint(service, now, |it| it.handle_accepted(now, local))??;
        Some(Socket {
            router,
            service,
            id,
        })
    }

    fn far_end(&self, near: &Socket) -> Option<Socket> {
        let far = self.tcp.far_ends.get(near).cloned();
        far.filter(|far| self.can_talk(&near.router, &far.router))
    }

    fn deliver(&mut self, near: &Socket, bytes: &[u8]) {
        let now = self.now;
        if near.service == Service::Pim {
            self.tcp.pim_bytes += bytes.len();
        }
        if let Some(far) = self.far_end(near) {
            self.with_endpoint(&far, |it| it.handle_bytes(now, far.id, bytes));
        }
    }

    fn close(&mut self, near: &Socket, farewell: &[u8]) {
        let now = self.now;
        self.deliver(near, farewell);
        if let Some(far) = self.far_end(near) {
            self.with_endpoint(&far, |it| it.handle_closed(now, far.id));
        }
        if let Some(far) = self.tcp.far_ends.remove(near) {
            self.tcp.far_ends.remove(&far);
        }
    }

    fn with_endpoint<T>(
        &mut self,
        socket: &Socket,
        act: impl FnOnce(&mut dyn Endpoint) -> T,
    ) -> Option<T> {
        let node = self.nodes.get_mut(&socket.router)?;
        node.router.with_endpoint(socket.service, self.now, act)
    }
}
