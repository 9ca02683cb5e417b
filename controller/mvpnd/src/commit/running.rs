//! Changing all that runs: the router, BGP's sockets and Linux, or none of them.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, anyhow};
use mvpn_config::Config;
use mvpn_router::Router;
use tokio::sync::{mpsc, oneshot};

use crate::host::{Host, Kernel, Namespaces};
use crate::tcp::{SocketOptions, Sockets};

/// A configuration, with what was read from the files that it names.
#[derive(Clone)]
pub(super) struct Settings {
    pub(super) config: Arc<Config>,
    pub(super) bgp: Arc<SocketOptions>,
}

/// What the event loop owns of the things that a configuration decides.
pub(crate) struct Parts<'a> {
    pub(crate) router: &'a mut Router,
    pub(crate) host: &'a mut Host,
    pub(crate) bgp: &'a mut Sockets,
}

/// Something that the event loop does to them between two events.
pub(crate) type Order = Box<dyn FnOnce(Parts<'_>) + Send>;

/// Settings that have passed every check, with their namespaces open.
pub(super) struct Prepared {
    settings: Settings,
    namespaces: Namespaces,
}

pub(super) struct Running {
    pub(super) orders: mpsc::Sender<Order>,
    pub(super) kernel: Kernel,
}

impl Prepared {
    /// Its namespaces are let go.
    pub(super) fn into_settings(self) -> Settings {
        self.settings
    }
}

impl Running {
    /// Finds all that can be known to stand in the way, and changes nothing.
    pub(super) async fn prepare(&self, settings: Settings) -> anyhow::Result<Prepared> {
        let asked = settings.clone();
        self.order(move |parts| parts.check(&asked)).await?;
        Ok(Prepared {
            namespaces: self.kernel.prepare(&settings.config).await?,
            settings,
        })
    }

    /// Returns what ran before, for [`Self::undo`]. After an error, that runs again.
    pub(super) async fn change(&mut self, new: Prepared) -> anyhow::Result<Prepared> {
        let (old, outcome) = self.turn_to(new).await?;
        match outcome {
            Ok(()) => Ok(old),
            Err(cause) => Err(self.undo(old, cause).await),
        }
    }

    /// Goes back to `old` because of `cause`, and says how that went.
    pub(super) async fn undo(&mut self, old: Prepared, cause: anyhow::Error) -> anyhow::Error {
        match self.turn_to(old).await.and_then(|(_, outcome)| outcome) {
            Ok(()) => anyhow!("{cause:#}; the change was undone"),
            Err(error) => {
                tracing::error!("cannot undo a change in full: {error:#}");
                anyhow!(
                    "{cause:#}\nthe change could not be undone in full: {error:#}\n\
                     remove the cause, and apply a configuration again"
                )
            }
        }
    }

    /// An error means that nothing has changed. Otherwise the router has, and the result is what
    /// ran before and whether Linux has followed.
    async fn turn_to(&mut self, new: Prepared) -> anyhow::Result<(Prepared, anyhow::Result<()>)> {
        let order = self.order(move |mut parts| {
            let old = parts.take(&new.settings)?;
            Ok((old, parts.host.lay_out(parts.router)))
        });
        let (settings, layout) = order.await?;
        let old = Prepared {
            settings,
            namespaces: self.kernel.namespaces(),
        };
        Ok((old, self.kernel.follow(&layout, new.namespaces).await))
    }

    async fn order<T: Send + 'static>(
        &self,
        act: impl FnOnce(Parts<'_>) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let (answer, answered) = oneshot::channel();
        let order: Order = Box::new(|parts| _ = answer.send(act(parts)));
        _ = self.orders.send(order).await;
        answered.await.context("the router is stopping")?
    }
}

impl Parts<'_> {
    fn check(&self, new: &Settings) -> anyhow::Result<()> {
        self.router.check(&new.config)?;
        self.bgp.check(&new.bgp)
    }

    /// Returns what they had. After an error they still have it.
    fn take(&mut self, new: &Settings) -> anyhow::Result<Settings> {
        let (now, config) = (Instant::now(), Arc::new(self.router.config().clone()));
        let bgp = self.bgp.set_options(Arc::clone(&new.bgp))?;
        if let Err(refusal) = self.router.reconfigure(now, &new.config) {
            self.bgp.set_options(bgp)?;
            return Err(refusal.into());
        }
        for neighbor in new.bgp.peers_changed_since(&bgp) {
            (self.router).with_bgp(now, |speaker| speaker.reset_neighbor(now, neighbor));
        }
        Ok(Settings { config, bgp })
    }
}
