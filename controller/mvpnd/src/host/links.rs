//! Following the carrier of Linux links.
//!
//! An interface with a twin is up while the twin has a carrier. The twin loses it when it is set
//! down, and when we set its far end down because the port has lost its own. So the router and a
//! routing daemon see the same failures.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use mvpn_linux::{LinkIndex, LinkSetting, LinkWatcher, Netlink};
use mvpn_router::InterfaceId;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::namespaces::Place;
use super::tenure::{Reporter, Tenure};
use super::{ERROR_PAUSE, HostEvent};

/// What a link's carrier means.
pub(super) enum Reaction {
    /// It is the state of the interface.
    Report,
    /// This far end of a twin goes up and down with it.
    Mirror(Netlink, LinkIndex),
}

pub(super) struct Watched {
    pub(super) interface: InterfaceId,
    pub(super) tenure: Tenure,
    /// A link is known by name, since it may be made late, or made again. Without one, the
    /// interface always has a carrier.
    pub(super) name: Option<String>,
    /// As the tenure began.
    pub(super) had_carrier: bool,
    pub(super) reaction: Reaction,
}

/// Follows links of one namespace, until it is dropped.
pub(super) struct Carriers {
    watched: watch::Sender<Arc<[Watched]>>,
    _task: JoinSet<()>,
}

struct Follower {
    netlink: Netlink,
    watcher: LinkWatcher,
    watched: watch::Receiver<Arc<[Watched]>>,
    last_seen: HashMap<InterfaceId, (Tenure, bool)>,
    reporter: Reporter,
}

impl Carriers {
    pub(super) fn start(place: &Place, reporter: Reporter) -> io::Result<Self> {
        let watched = watch::Sender::default();
        let follower = Follower {
            // A socket of its own: one event wakes every watcher, and a socket refuses a second
            // dump while one is running.
            netlink: place.within(Netlink::open)?,
            watcher: place.within(LinkWatcher::open)?,
            watched: watched.subscribe(),
            last_seen: HashMap::new(),
            reporter,
        };
        let mut _task = JoinSet::new();
        _task.spawn(follower.run());
        Ok(Self { watched, _task })
    }

    /// From now on, these and no others.
    pub(super) fn watch(&self, links: Arc<[Watched]>) {
        self.watched.send_replace(links);
    }
}

impl Follower {
    async fn run(mut self) {
        loop {
            let round = async {
                self.react().await?;
                tokio::select! {
                    outcome = self.watcher.changed() => outcome,
                    Ok(()) = self.watched.changed() => Ok(()),
                }
            };
            if let Err(error) = round.await {
                tracing::warn!(%error, "cannot follow the kernel's links");
                sleep(ERROR_PAUSE).await;
            }
        }
    }

    async fn react(&mut self) -> io::Result<()> {
        let watched = Arc::clone(&self.watched.borrow_and_update());
        let mut live = HashSet::new();
        if watched.iter().any(|link| link.name.is_some()) {
            let links = self.netlink.links().await?.into_iter();
            live.extend(links.filter(|it| it.has_carrier).map(|it| it.name));
        }
        self.last_seen.retain(|_, (tenure, _)| !tenure.has_ended());
        for link in watched.iter() {
            let seen = self.last_seen.get(&link.interface);
            let seen = seen.filter(|(tenure, _)| *tenure == link.tenure);
            let had_carrier = seen.map_or(link.had_carrier, |&(_, had_carrier)| had_carrier);
            let has_carrier = match &link.name {
                // A list that was read while other links came and went may have gaps.
                Some(name) if had_carrier && !live.contains(name) => {
                    (self.netlink.find_link(name).await?).is_some_and(|it| it.has_carrier)
                }
                Some(name) => live.contains(name),
                None => true,
            };
            if has_carrier != had_carrier && !link.tenure.has_ended() {
                let seen = (link.tenure.clone(), has_carrier);
                self.last_seen.insert(link.interface, seen);
                link.react(has_carrier, &self.reporter).await;
            }
        }
        Ok(())
    }
}

impl Watched {
    async fn react(&self, is_up: bool, reporter: &Reporter) {
        match &self.reaction {
            Reaction::Report => {
                let event = HostEvent::Link(self.interface, is_up);
                reporter.during(&self.tenure).send(event).await;
            }
            Reaction::Mirror(netlink, far_end) => {
                let state = if is_up {
                    LinkSetting::Up
                } else {
                    LinkSetting::Down
                };
                if let Err(error) = netlink.set_link(*far_end, &[state]).await {
                    tracing::warn!(%error, "cannot mirror a port's carrier");
                }
            }
        }
    }
}
