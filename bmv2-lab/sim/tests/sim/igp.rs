//! Link failures, and an IGP that follows them at once.

use std::collections::{BTreeMap, VecDeque};

use ipnet::Ipv4Net;
use mvpn_router::{IgpRoute, Interface, NextHop};

use crate::network::Network;
use crate::scenario::Port;

impl Network {
    pub(crate) fn set_segment(&mut self, index: usize, is_up: bool) {
        self.segments[index].is_up = is_up;
        for port in self.segments[index].ports.clone() {
            let id = self.interface(&port).id;
            self.nodes
                .get_mut(&port.router)
                .unwrap()
                .router
                .handle_link(self.now, id, is_up);
        }
        self.run_igp();
    }

    /// Gives each router the shortest path to every other's global addresses.
    pub(crate) fn run_igp(&mut self) {
        for name in self.nodes.keys().cloned().collect::<Vec<_>>() {
            let routes = self.shortest_paths(&name);
            let router = &mut self.nodes.get_mut(&name).unwrap().router;
            for (prefix, route) in routes {
                router.handle_igp_route(self.now, prefix, route);
            }
        }
        self.settle();
    }

    fn shortest_paths(&self, from: &str) -> BTreeMap<Ipv4Net, Option<IgpRoute>> {
        let everywhere = self
            .nodes
            .values()
            .flat_map(|node| node.router.interfaces());
        let core = everywhere.filter(|link| link.is_core());
        let mut routes: BTreeMap<_, _> = core.map(|link| (link.address.trunc(), None)).collect();

        let mut seen = vec![from];
        let mut queue = VecDeque::from([(
            from,
            IgpRoute {
                gateway: None,
                metric: 0,
            },
        )]);
        while let Some((name, route)) = queue.pop_front() {
            let node = &self.nodes[name];
            let links = node
                .router
                .interfaces()
                .filter(|link| link.is_core() && link.is_up);
            let prefixes = links.map(|link| link.address.trunc());
            for prefix in prefixes
                .chain([node.config.router.address.into()])
                .filter(|_| name != from)
            {
                routes.entry(prefix).or_default().get_or_insert(route);
            }
            for segment in self.segments.iter().filter(|segment| segment.is_up) {
                let Some(near) = segment.ports.iter().find(|port| port.router == name) else {
                    continue;
                };
                for far in &segment.ports {
                    if !seen.contains(&far.router.as_str()) {
                        seen.push(&far.router);
                        let (interface, address) =
                            (self.interface(near).id, self.interface(far).address.addr());
                        let gateway = route.gateway.or(Some(NextHop { interface, address }));
                        queue.push_back((
                            &far.router,
                            IgpRoute {
                                gateway,
                                metric: route.metric + 1,
                            },
                        ));
                    }
                }
            }
        }
        routes
    }

    fn interface(&self, port: &Port) -> &Interface {
        let mut interfaces = self.nodes[&port.router].router.interfaces();
        interfaces
            .find(|link| link.attachment.port == port.number)
            .unwrap()
    }
}
