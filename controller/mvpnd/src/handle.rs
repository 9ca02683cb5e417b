//! How other tasks reach the router, which the event loop owns, and its switch.

use std::sync::Arc;
use std::time::Instant;

use mvpn_driver::Switch;
use mvpn_router::Router;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::monitor::Monitors;

/// Something that the event loop does between two events. It must be brief, as the protocols wait.
pub(crate) type Errand = Box<dyn FnOnce(&mut Router) + Send>;

#[derive(Clone)]
pub(crate) struct Handle {
    errands: mpsc::Sender<Errand>,
    pub(crate) switch: Arc<Switch>,
    pub(crate) monitors: Monitors,
}

impl Handle {
    /// Also returns the errands that the event loop must run.
    pub(crate) fn new(switch: Arc<Switch>) -> (Self, mpsc::Receiver<Errand>) {
        let (errands, receiver) = mpsc::channel(1);
        let handle = Self {
            errands,
            switch,
            monitors: Monitors::default(),
        };
        (handle, receiver)
    }

    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Router) -> T + Send + 'static,
    ) -> Result<T, Status> {
        self.act(|router, _| look(router)).await
    }

    pub(crate) async fn act<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Router, Instant) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let (answer, answered) = oneshot::channel();
        let errand: Errand = Box::new(|router| _ = answer.send(act(router, Instant::now())));
        _ = self.errands.send(errand).await;
        answered
            .await
            .map_err(|_| Status::unavailable("the router is stopping"))
    }
}
