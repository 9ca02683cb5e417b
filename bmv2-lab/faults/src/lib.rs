//! A P4Runtime proxy that makes writes fail, on a seeded schedule. All else passes through.

mod schedule;
mod service;
mod writes;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mvpn_p4runtime::proto::v1::p4_runtime_client::P4RuntimeClient;
use mvpn_p4runtime::proto::v1::p4_runtime_server::P4RuntimeServer;
use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Error, Server};

pub use crate::schedule::Fault;
use crate::schedule::Schedule;
use crate::service::Service;

/// As the client's own.
const MAX_MESSAGE_LEN: usize = 256 << 20;
const MAX_HEADER_LIST_LEN: u32 = 1 << 20;

/// A proxy for one switch. Its clones control the same proxy.
#[derive(Clone, Debug)]
pub struct Proxy {
    switch: String,
    state: Arc<Mutex<State>>,
}

#[derive(Debug)]
struct State {
    schedule: Schedule,
    updates: usize,
    /// The highest election id so far, if no lower one may be primary.
    lowest_primary: Option<u128>,
}

impl Proxy {
    /// One that injects nothing yet. `switch` is a `host:port`.
    pub fn new(switch: &str, seed: u64) -> Self {
        let state = State {
            schedule: Schedule::new(seed),
            updates: 0,
            lowest_primary: None,
        };
        Self {
            switch: switch.to_owned(),
            state: Arc::new(Mutex::new(state)),
        }
    }

    /// Serves until it is dropped. The switch may come and go.
    pub async fn serve(self, listener: TcpListener) -> Result<(), Error> {
        let endpoint = Endpoint::from_shared(format!("http://{}", self.switch))?;
        let endpoint = endpoint.http2_max_header_list_size(MAX_HEADER_LIST_LEN);
        let switch = P4RuntimeClient::new(endpoint.connect_lazy());
        let service = P4RuntimeServer::new(Service {
            proxy: self,
            switch: switch.max_decoding_message_size(MAX_MESSAGE_LEN),
        });
        let service = service.max_decoding_message_size(MAX_MESSAGE_LEN);
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let server = Server::builder();
        server.serve_with_incoming(service, incoming).await
    }

    /// From now on each write request meets one of `faults`, with this probability.
    pub fn inject(&self, faults: &[Fault], probability: f64) {
        let schedule = &mut self.lock().schedule;
        (schedule.faults, schedule.probability) = (faults.to_vec(), probability);
    }

    /// The next write request meets this fault.
    pub fn inject_once(&self, fault: Fault) {
        self.lock().schedule.next = Some(fault);
    }

    /// How many requests have met a fault.
    pub fn injected(&self) -> usize {
        self.lock().schedule.injected
    }

    /// How many updates controllers have sent.
    pub fn updates(&self) -> usize {
        self.lock().updates
    }

    /// Has the switch answer arbitration as P4Runtime 1.3 says: when its primary goes, it has none
    /// until a controller brings an id as high.
    pub fn promote_nobody(&self) {
        self.lock().lowest_primary.get_or_insert(0);
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
