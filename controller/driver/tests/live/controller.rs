//! A driver with a journal, and the proxy in front of its switch.

use std::sync::{Arc, Mutex};

use mvpn_driver::{Driver, Event, ForeignPipeline, Program, Seat, Switch};
use mvpn_faults::Proxy;
use mvpn_intent::{Change, Intent, PuntRates, VrfId};
use mvpn_memory::Memory;
use tokio::net::TcpListener;
use tokio::sync::mpsc::Receiver;

use crate::recovery::interfaces;
use crate::server::{Server, eventually};

#[derive(Clone, Default)]
pub(crate) struct StateFile(Arc<Mutex<Memory>>);

impl StateFile {
    /// Starts a controller from it, with three interfaces and a VRF's policers.
    pub(crate) fn start(&self, seat: impl Into<Seat>) -> (Switch, Receiver<Event>) {
        let (program, file) = (Program::v1model().unwrap(), self.clone());
        let driver = Driver::restart(&program, &self.0.lock().unwrap()).unwrap();
        let store = move |edits| file.0.lock().unwrap().apply(edits);
        let (switch, events) = Switch::start(seat, program, ForeignPipeline::Refuse, driver, store);
        let punts = Change::Set(Intent::Punts(VrfId(1), PuntRates::VRF));
        switch.submit(interfaces().chain([punts]));
        (switch, events)
    }
}

/// Also returns its address.
pub(crate) async fn proxy(server: &Server, seed: u64) -> (Proxy, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let proxy = Proxy::new(&server.address, seed);
    tokio::spawn(proxy.clone().serve(listener));
    (proxy, address)
}

/// Waits until all that was submitted is installed.
pub(crate) async fn settle(switch: &Switch) {
    eventually(|| {
        let health = switch.health();
        !health.frozen && (health.totals.pending, health.totals.refused) == (0, 0)
    })
    .await;
}

pub(crate) async fn assert_clean(switch: &Switch) {
    let audit = switch.audit().await.unwrap();
    assert!(
        audit.checked > 0 && audit.differences.is_empty(),
        "{audit:?}"
    );
}
