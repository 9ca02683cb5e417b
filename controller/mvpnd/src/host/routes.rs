//! The kernel's main table: static routes go in, and every route comes out.

use std::collections::HashMap;
use std::io;

use ipnet::Ipv4Net;
use mvpn_config::Config;
use mvpn_linux::{GatewayRoute, KernelRoute, LinkIndex, Netlink, RouteAction, RouteWatcher};
use mvpn_router::{IgpRoute, InterfaceId, NextHop};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::{ERROR_PAUSE, HostEvent};

pub(super) struct KernelRoutes {
    netlink: Netlink,
    watcher: RouteWatcher,
    twins: HashMap<LinkIndex, InterfaceId>,
    statics: Vec<GatewayRoute>,
}

impl KernelRoutes {
    /// Adds the global static routes. A prefix that the kernel already has is an error.
    pub(super) async fn open(
        netlink: Netlink,
        config: &Config,
        twins: HashMap<LinkIndex, InterfaceId>,
    ) -> io::Result<Self> {
        let global = config.routes.iter().filter(|route| route.vrf.is_none());
        let statics: Vec<_> = global
            .map(|route| GatewayRoute {
                prefix: route.prefix,
                gateway: route.via,
                preferred_source: Some(config.router.address),
            })
            .collect();
        for &route in &statics {
            netlink.add_route(route).await?;
        }
        let watcher = RouteWatcher::open()?;
        Ok(Self {
            netlink,
            watcher,
            twins,
            statics,
        })
    }

    pub(super) async fn follow(mut self, report: mpsc::Sender<HostEvent>) {
        loop {
            match self.watcher.next().await {
                Ok((prefix, route)) => {
                    self.restore_statics(prefix, route).await;
                    let route = route.map(|route| self.for_switch(route));
                    _ = report.send(HostEvent::Route(prefix, route)).await;
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot follow the kernel's routes");
                    sleep(ERROR_PAUSE).await;
                }
            }
        }
    }

    /// The kernel drops a link's routes when it goes down, and brings back only the connected one.
    /// After a short outage, only the loss of the static route itself may be seen.
    async fn restore_statics(&self, prefix: Ipv4Net, now: Option<KernelRoute>) {
        let is_affected = |route: &&GatewayRoute| match now {
            Some(_) => prefix.contains(&route.gateway),
            None => prefix == route.prefix,
        };
        for &route in self.statics.iter().filter(is_affected) {
            // This fails if the route is there, or its link is still down.
            _ = self.netlink.add_route(route).await;
        }
    }

    /// The switch cannot follow a route out of any other link, such as the management network's.
    fn for_switch(&self, KernelRoute { action, metric }: KernelRoute) -> IgpRoute {
        let gateway = match action {
            RouteAction::Forward { link, gateway } => self.twins.get(&link).copied().zip(gateway),
            RouteAction::Blackhole | RouteAction::Unreachable => None,
        };
        let gateway = gateway.map(|(interface, address)| NextHop { interface, address });
        IgpRoute { gateway, metric }
    }
}
