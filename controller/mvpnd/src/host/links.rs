//! Following the carrier of Linux links.
//!
//! An interface with a twin is up while the twin has a carrier. The twin loses it when it is set
//! down, and when we set its far end down because the port has lost its own. So the router and a
//! routing daemon see the same failures.

use std::collections::HashSet;
use std::io;

use mvpn_linux::{LinkIndex, LinkSetting, LinkWatcher, Netlink};
use mvpn_router::InterfaceId;
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::stack::Stack;
use super::{ERROR_PAUSE, HostEvent};

/// What a link's carrier means.
pub(super) enum Reaction {
    /// It is the state of this interface.
    Report(InterfaceId),
    /// This far end of a twin goes up and down with it.
    Mirror(Netlink, LinkIndex),
}

struct Watched {
    name: String,
    had_carrier: bool,
    reaction: Reaction,
}

/// Links of one namespace. They are known by name, since one may be made late, or made again.
pub(super) struct Carriers {
    netlink: Netlink,
    watcher: LinkWatcher,
    watched: Vec<Watched>,
}

impl Carriers {
    pub(super) fn open(stack: &Stack) -> io::Result<Self> {
        Ok(Self {
            // A socket of its own: one event wakes every watcher, and a socket refuses a second
            // dump while one is running.
            netlink: stack.within(Netlink::open)?,
            watcher: stack.within(LinkWatcher::open)?,
            watched: Vec::new(),
        })
    }

    pub(super) fn of_twins(stack: &Stack) -> io::Result<Self> {
        let mut carriers = Self::open(stack)?;
        for twin in &stack.twins {
            carriers.watch(&twin.name, Reaction::Report(twin.interface));
        }
        Ok(carriers)
    }

    pub(super) fn watch(&mut self, name: &str, reaction: Reaction) {
        self.watched.push(Watched {
            name: name.to_owned(),
            had_carrier: true,
            reaction,
        });
    }

    pub(super) async fn follow(mut self, report: mpsc::Sender<HostEvent>) {
        while !self.watched.is_empty() {
            let round = async {
                self.react(&report).await?;
                self.watcher.changed().await
            };
            if let Err(error) = round.await {
                tracing::warn!(%error, "cannot follow the kernel's links");
                sleep(ERROR_PAUSE).await;
            }
        }
    }

    async fn react(&mut self, report: &mpsc::Sender<HostEvent>) -> io::Result<()> {
        let links = self.netlink.links().await?.into_iter();
        let live: HashSet<_> = links
            .filter(|link| link.has_carrier)
            .map(|link| link.name)
            .collect();
        for link in &mut self.watched {
            let has_carrier = live.contains(&link.name);
            if std::mem::replace(&mut link.had_carrier, has_carrier) != has_carrier {
                link.reaction.apply(has_carrier, report).await;
            }
        }
        Ok(())
    }
}

impl Reaction {
    async fn apply(&self, is_up: bool, report: &mpsc::Sender<HostEvent>) {
        match self {
            Self::Report(interface) => _ = report.send(HostEvent::Link(*interface, is_up)).await,
            Self::Mirror(netlink, far_end) => {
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
