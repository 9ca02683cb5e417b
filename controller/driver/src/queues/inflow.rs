//! One session's punts. They name interfaces and VRFs by number, so they stay unread until the
//! pipeline is known to be ours: under another run's numbers, they could reach another VPN.

use std::sync::Arc;

use mvpn_p4runtime::PacketIn;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::switch::Shared;

pub(crate) struct Inflow {
    unread: Option<mpsc::Receiver<PacketIn>>,
    /// It never waits for the driver, however long a round takes.
    reader: JoinSet<()>,
}

impl Inflow {
    pub(crate) fn new(packets: mpsc::Receiver<PacketIn>) -> Self {
        Self {
            unread: Some(packets),
            reader: JoinSet::new(),
        }
    }

    /// Passes them to the router from now on, unless it does so already.
    pub(crate) fn start(&mut self, shared: &Arc<Shared>) {
        let Some(mut packets) = self.unread.take() else {
            return;
        };
        let pipeline = shared.lock().driver.layout.pipeline.clone();
        let shared = Arc::clone(shared);
        self.reader.spawn(async move {
            while let Some(packet) = packets.recv().await {
                match pipeline.punt(packet) {
                    Some(punt) => shared.queues.punts.push(punt),
                    None => shared.queues.punts.count_lost(),
                }
            }
        });
    }

    /// Drops all that wait, as their pipeline has been replaced.
    pub(crate) fn discard(&mut self, shared: &Shared) {
        let punts = &shared.queues.punts;
        while self.unread.as_mut().is_some_and(|it| it.try_recv().is_ok()) {
            punts.count_lost();
        }
        punts.drop_all();
    }

    pub(crate) fn into_unread(self) -> Option<mpsc::Receiver<PacketIn>> {
        self.unread
    }
}
