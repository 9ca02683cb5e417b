//! Reporting the routes of a namespace's main table.

use std::collections::HashMap;
use std::{io, mem};

use ipnet::Ipv4Net;
use mvpn_linux::{KernelRoute, LinkIndex, RouteAction, RouteWatcher};
use mvpn_router::{IgpRoute, InterfaceId, NextHop, VrfId};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::sleep;

use super::stack::{Stack, TwinLinks};
use super::statics::Statics;
use super::tenure::Reporter;
use super::{ERROR_PAUSE, HostEvent};

type Interfaces = HashMap<LinkIndex, InterfaceId>;

pub(super) struct KernelRoutes {
    vrf: VrfId,
    watcher: RouteWatcher,
    twins: watch::Receiver<TwinLinks>,
    interfaces: Interfaces,
    statics: Statics,
    reporter: Reporter,
}

impl KernelRoutes {
    /// `stack` has no twins yet.
    pub(super) fn open(stack: &Stack) -> io::Result<Self> {
        Ok(Self {
            vrf: stack.vrf,
            watcher: stack.place.within(RouteWatcher::open)?,
            twins: stack.twin_links.subscribe(),
            interfaces: Interfaces::new(),
            statics: stack.statics.clone(),
            reporter: stack.reporter.clone(),
        })
    }

    /// Each of `catch_ups` is answered when the whole table has been reported.
    pub(super) async fn follow(mut self, mut catch_ups: mpsc::Receiver<oneshot::Sender<()>>) {
        loop {
            tokio::select! {
                // A route through a new twin makes sense only once the twin is known.
                biased;
                Ok(()) = self.twins.changed() => self.follow_twins().await,
                Some(done) = catch_ups.recv() => {
                    // After an error the watcher reads the table again, and fails below if it must.
                    for (prefix, route) in self.watcher.catch_up().await.unwrap_or_default() {
                        self.report(prefix, route).await;
                    }
                    _ = done.send(());
                }
                change = self.watcher.next() => match change {
                    Ok((prefix, route)) => self.report(prefix, route).await,
                    Err(error) => {
                        tracing::warn!(%error, "cannot follow the kernel's routes");
                        sleep(ERROR_PAUSE).await;
                    }
                },
            }
        }
    }

    async fn report(&self, prefix: Ipv4Net, route: Option<KernelRoute>) {
        self.statics.restore(prefix, route).await;
        let route = route.and_then(|it| for_switch(self.vrf, &self.interfaces, it));
        let event = HostEvent::Route(self.vrf, prefix, route);
        self.reporter.send(event).await;
    }

    /// Reports again the routes that now mean something else.
    async fn follow_twins(&mut self) {
        let twins = self.twins.borrow_and_update().clone();
        let interfaces = twins.into_iter().map(|(id, (link, _))| (link, id));
        let old = mem::replace(&mut self.interfaces, interfaces.collect());
        let changes = self.watcher.reported().filter_map(|(prefix, route)| {
            let [before, now] = [&old, &self.interfaces].map(|it| for_switch(self.vrf, it, route));
            (before != now).then_some(HostEvent::Route(self.vrf, prefix, now))
        });
        for event in Vec::from_iter(changes) {
            self.reporter.send(event).await;
        }
    }
}

/// The switch cannot follow a route out of any other link, such as the management network's.
/// The global table discards such a prefix. A VRF leaves it out, as it would be exported, and
/// takes a route without a gateway only if it is a blackhole, as an aggregate is.
fn for_switch(vrf: VrfId, interfaces: &Interfaces, route: KernelRoute) -> Option<IgpRoute> {
    let KernelRoute { action, metric } = route;
    let gateway = match action {
        RouteAction::Forward { link, gateway } => interfaces.get(&link).copied().zip(gateway),
        RouteAction::Blackhole | RouteAction::Unreachable => None,
    };
    let gateway = gateway.map(|(interface, address)| NextHop { interface, address });
    let is_wanted = gateway.is_some() || action == RouteAction::Blackhole || vrf == VrfId::GLOBAL;
    is_wanted.then_some(IgpRoute { gateway, metric })
}
