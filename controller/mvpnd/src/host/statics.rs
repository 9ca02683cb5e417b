//! The provider's static routes, which reach the router by way of the kernel as an IGP's do.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use anyhow::bail;
use ipnet::Ipv4Net;
use mvpn_linux::{GatewayRoute, KernelRoute, LinkIndex, Netlink, RouteAction, RouteWatcher};
use tokio::sync::Mutex;

type Routes = BTreeMap<Ipv4Net, GatewayRoute>;

#[derive(Clone)]
pub(super) struct Statics {
    netlink: Netlink,
    /// Locked while the kernel is told, so that a route that is deleted is not restored.
    held: Arc<Mutex<Routes>>,
}

impl Statics {
    pub(super) fn new(netlink: Netlink) -> Self {
        let held = Arc::default();
        Self { netlink, held }
    }

    /// Takes over those of an earlier run that are still `wanted`, and deletes the others.
    pub(super) async fn adopt(&self, left: &[GatewayRoute], wanted: &Routes) {
        let mut held = self.held.lock().await;
        let (kept, stale): (Vec<_>, Vec<_>) =
            (left.iter().copied()).partition(|route| wanted.get(&route.prefix) == Some(route));
        for route in stale {
            self.delete(route).await;
        }
        for route in kept {
            // This fails if the route is there, or is to be restored with its link.
            _ = self.netlink.add_route(route).await;
            held.insert(route.prefix, route);
        }
    }

    /// Fails if somebody else's route is in the way of one of `wanted`. The subnet of one of the
    /// `twins` is not, as it may be about to go.
    pub(super) async fn check(&self, wanted: &Routes, twins: &[LinkIndex]) -> anyhow::Result<()> {
        let held = self.held.lock().await.clone();
        if wanted.keys().all(|prefix| held.contains_key(prefix)) {
            return Ok(());
        }
        for (prefix, KernelRoute { action, metric }) in RouteWatcher::read_once().await? {
            let is_subnet = matches!(
                action,
                RouteAction::Forward { link, gateway: None } if twins.contains(&link)
            );
            let is_new = wanted.contains_key(&prefix) && !held.contains_key(&prefix);
            if is_new && metric == 0 && !is_subnet {
                bail!("route {prefix}: Linux already has one; delete it, or give it a metric");
            }
        }
        Ok(())
    }

    /// New routes come before old ones go, so that no packet finds none.
    pub(super) async fn follow(&self, wanted: &Routes) -> io::Result<()> {
        let mut held = self.held.lock().await;
        for (&prefix, &route) in wanted {
            let old = held.get(&prefix).copied();
            let outcome = match old {
                Some(old) if old == route => continue,
                Some(_) => self.netlink.replace_route(route).await,
                None => self.netlink.add_route(route).await,
            };
            match (outcome, old) {
                (Err(error), _) if !is_link_down(&error) => return Err(error),
                // The new one is restored when its link comes up.
                (Err(_), Some(old)) => self.delete(old).await,
                _ => {}
            }
            held.insert(prefix, route);
        }
        let unwanted = held.extract_if(.., |prefix, _| !wanted.contains_key(prefix));
        for (_, route) in Vec::from_iter(unwanted) {
            self.delete(route).await;
        }
        Ok(())
    }

    /// The kernel drops a link's routes when it goes down, and brings back only the connected one.
    /// After a short outage, only the loss of the static route itself may be seen, or a worse
    /// route in its place.
    pub(super) async fn restore(&self, prefix: Ipv4Net, now: Option<KernelRoute>) {
        for &route in self.held.lock().await.values() {
            if prefix == route.prefix || (now.is_some() && prefix.contains(&route.gateway)) {
                // This fails if the route is there, or its link is still down.
                _ = self.netlink.add_route(route).await;
            }
        }
    }

    async fn delete(&self, route: GatewayRoute) {
        // This fails if the route has gone with its link.
        if let Err(error) = self.netlink.delete_route(route).await {
            tracing::debug!(%error, "a static route was not in Linux");
        }
    }
}

fn is_link_down(error: &io::Error) -> bool {
    [ErrorKind::NetworkUnreachable, ErrorKind::NetworkDown].contains(&error.kind())
}
