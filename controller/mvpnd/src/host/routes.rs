//! A namespace's main table: the provider's static routes go in, and every route comes out.

use std::collections::HashMap;
use std::io;

use ipnet::Ipv4Net;
use mvpn_config::Config;
use mvpn_linux::{GatewayRoute, KernelRoute, LinkIndex, Netlink, RouteAction, RouteWatcher};
use mvpn_router::{IgpRoute, InterfaceId, NextHop, VrfId};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::stack::Stack;
use super::{ERROR_PAUSE, HostEvent};

pub(super) struct KernelRoutes {
    vrf: VrfId,
    netlink: Netlink,
    watcher: RouteWatcher,
    twins: HashMap<LinkIndex, InterfaceId>,
    statics: Vec<GatewayRoute>,
}

impl KernelRoutes {
    pub(super) fn open(vrf: VrfId, stack: &Stack) -> io::Result<Self> {
        Ok(Self {
            vrf,
            netlink: stack.netlink.clone(),
            watcher: stack.within(RouteWatcher::open)?,
            twins: stack
                .twins
                .iter()
                .map(|twin| (twin.link, twin.interface))
                .collect(),
            statics: Vec::new(),
        })
    }

    /// Adds the global static routes. A prefix that the kernel already has is an error.
    pub(super) async fn add_statics(&mut self, config: &Config) -> io::Result<()> {
        for route in config.routes.iter().filter(|route| route.vrf.is_none()) {
            let route = GatewayRoute {
                prefix: route.prefix,
                gateway: route.via,
                preferred_source: Some(config.router.address),
            };
            self.netlink.add_route(route).await?;
            self.statics.push(route);
        }
        Ok(())
    }

    pub(super) async fn follow(mut self, report: mpsc::Sender<HostEvent>) {
        loop {
            match self.watcher.next().await {
                Ok((prefix, route)) => {
                    self.restore_statics(prefix, route).await;
                    let route = route.and_then(|route| self.for_switch(route));
                    _ = report.send(HostEvent::Route(self.vrf, prefix, route)).await;
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot follow the kernel's routes");
                    sleep(ERROR_PAUSE).await;
                }
            }
        }
    }

    /// The kernel drops a link's routes when it goes down, and brings back only the connected one.
    /// After a short outage, only the loss of the static route itself may be seen, or a worse
    /// route in its place.
    async fn restore_statics(&self, prefix: Ipv4Net, now: Option<KernelRoute>) {
        let is_affected = |route: &&GatewayRoute| {
            prefix == route.prefix || (now.is_some() && prefix.contains(&route.gateway))
        };
        for &route in self.statics.iter().filter(is_affected) {
            // This fails if the route is there, or its link is still down.
            _ = self.netlink.add_route(route).await;
        }
    }

    /// The switch cannot follow a route out of any other link, such as the management network's.
    /// The global table discards such a prefix. A VRF leaves it out, as it would be exported, and
    /// takes a route without a gateway only if it is a blackhole, as an aggregate is.
    fn for_switch(&self, KernelRoute { action, metric }: KernelRoute) -> Option<IgpRoute> {
        let gateway = match action {
            RouteAction::Forward { link, gateway } => self.twins.get(&link).copied().zip(gateway),
            RouteAction::Blackhole | RouteAction::Unreachable => None,
        };
        let gateway = gateway.map(|(interface, address)| NextHop { interface, address });
        let is_wanted =
            gateway.is_some() || action == RouteAction::Blackhole || self.vrf == VrfId::GLOBAL;
        is_wanted.then_some(IgpRoute { gateway, metric })
    }
}
