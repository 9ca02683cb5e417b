//! Telling the present holder of an id from an earlier one.
//!
//! A change of configuration may give a VRF's or an interface's id to another, while Linux still
//! has the old one's links and the queue its events. None of that may reach the new holder, which
//! can be another VPN.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use mvpn_linux::AsyncPacketSocket;
use tokio::sync::mpsc;

use super::HostEvent;

/// The time for which one thing has an id. A clone is the same tenure.
#[derive(Clone, Default)]
pub(super) struct Tenure {
    has_ended: Arc<AtomicBool>,
}

impl Tenure {
    pub(super) fn end(&self) {
        self.has_ended.store(true, Ordering::Release);
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::Acquire)
    }
}

impl PartialEq for Tenure {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.has_ended, &other.has_ended)
    }
}

/// Sends the event loop events, which it ignores once their tenure has ended.
#[derive(Clone)]
pub(super) struct Reporter {
    queue: mpsc::Sender<(Tenure, HostEvent)>,
    pub(super) tenure: Tenure,
}

impl Reporter {
    /// One whose events always count.
    pub(super) fn new(queue: mpsc::Sender<(Tenure, HostEvent)>) -> Self {
        let tenure = Tenure::default();
        Self { queue, tenure }
    }

    pub(super) fn during(&self, tenure: &Tenure) -> Self {
        Self {
            queue: self.queue.clone(),
            tenure: tenure.clone(),
        }
    }

    pub(super) async fn send(&self, event: HostEvent) {
        _ = self.queue.send((self.tenure.clone(), event)).await;
    }
}

/// The event loop's way into a veth pair, which is made later.
#[derive(Clone, Default)]
pub(super) struct Wire {
    pub(super) tenure: Tenure,
    socket: Arc<OnceLock<Arc<AsyncPacketSocket>>>,
}

impl Wire {
    pub(super) fn connect(&self, socket: Arc<AsyncPacketSocket>) {
        self.socket.get_or_init(|| socket);
    }

    /// Like any link, this one may lose the frame.
    pub(super) fn send(&self, frame: &[u8]) {
        if let Some(Err(error)) = self.socket.get().map(|socket| socket.send(frame)) {
            tracing::debug!(%error, "cannot pass a frame to the kernel");
        }
    }
}
