//! What asks the daemon to end.

use std::io;
use std::sync::Arc;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::Notify;

#[derive(Clone, Copy)]
pub(crate) enum Ending {
    /// The router leaves the network.
    Goodbye,
    /// Another process will carry on.
    Silent,
    /// This process will carry on, with the program that is installed by then.
    Restart,
}

pub(crate) struct Endings {
    terminate: Signal,
    interrupt: Signal,
    silent: Signal,
    /// For the API.
    pub(crate) restart: Arc<Notify>,
}

impl Endings {
    /// From now on, the signals do not end the process by themselves.
    pub(crate) fn watch() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            silent: signal(SignalKind::user_defined2())?,
            restart: Arc::default(),
        })
    }

    /// Safe to cancel.
    pub(crate) async fn next(&mut self) -> Ending {
        tokio::select! {
            _ = self.terminate.recv() => Ending::Goodbye,
            _ = self.interrupt.recv() => Ending::Goodbye,
            _ = self.silent.recv() => Ending::Silent,
            () = self.restart.notified() => Ending::Restart,
        }
    }
}
