//! The handle to a switch that a background task keeps programmed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mvpn_intent::{Change, Subject, Transmit};
use mvpn_memory::Edits;
use mvpn_p4runtime::{Client, Counts};
use tokio::sync::{Notify, mpsc, watch};
use tokio::task::AbortHandle;

use crate::loader::Loader;
use crate::queues::{Queues, Turn};
use crate::session::Task;
use crate::{
    Audit, AuditTotals, Driver, Error, ForeignPipeline, Program, Seat, Status, Totals, Usage,
    auditor,
};

const EVENT_QUEUE_LEN: usize = 256;
const READ_ATTEMPTS: usize = 3;

/// News from the switch.
#[derive(Debug)]
pub enum Event {
    /// It holds all that was submitted, after starting or after a lost connection.
    Ready {
        /// It holds the last run's entries instead, until [`Switch::resume`].
        adopted: bool,
    },
    /// Another controller is primary. Nothing is written, sent or stored from now on.
    Deposed,
    /// See [`Driver::poll_refused`].
    Refused(Vec<Subject>),
    /// A connection that had come as far as writing has ended.
    Lost,
}

/// The state of the connection.
#[derive(Clone, Debug)]
pub struct Health {
    /// Whether this controller is primary and the switch runs its pipeline.
    pub connected: bool,
    /// Why the last connection, or attempt at one, failed.
    pub last_error: Option<String>,
    /// The one with which this controller is, was or asks to be primary.
    pub election_id: u128,
    /// See [`Driver::is_frozen`].
    pub frozen: bool,
    /// What audits have found.
    pub audits: AuditTotals,
    /// How much is installed.
    pub totals: Totals,
    /// How many updates the switch has confirmed.
    pub updates: u64,
    /// Packets to and from the switch that were lost on the way.
    pub packets_lost: u64,
}

#[derive(Debug)]
pub(crate) struct State {
    pub(crate) driver: Driver,
    pub(crate) client: Option<Client>,
    pub(crate) last_error: Option<String>,
    pub(crate) election_id: u128,
    pub(crate) audits: AuditTotals,
    pub(crate) updates: u64,
    /// Apart from what the present client has counted.
    pub(crate) packets_lost: u64,
}

impl State {
    pub(crate) fn send(&mut self, transmit: Transmit) {
        match (&self.client, self.driver.packet_out(transmit)) {
            (Some(client), Some(packet)) => client.send_packet(packet),
            _ => self.packets_lost += 1,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Shared {
    state: Mutex<State>,
    pub(crate) queues: Queues,
    pub(crate) submitted: Notify,
    pub(crate) pipeline_replaced: Notify,
    pub(crate) audit_interval: watch::Sender<Option<Duration>>,
    pub(crate) audit_turn: tokio::sync::Mutex<()>,
}

impl Shared {
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A switch behind P4Runtime. No method waits for the switch unless it is `async`.
///
/// Dropping it ends the session and leaves the switch forwarding.
#[derive(Debug)]
pub struct Switch {
    shared: Arc<Shared>,
    task: AbortHandle,
}

impl Switch {
    /// Starts connecting, and goes on for as long as it takes. It loads `program`, which empties
    /// the switch, unless `driver` remembers the pipeline that is there.
    ///
    /// `store` gets what the next run must know, before the write that depends on it.
    pub fn start(
        seat: impl Into<Seat>,
        program: Program,
        foreign: ForeignPipeline,
        driver: Driver,
        store: impl Fn(Edits) + Send + Sync + 'static,
    ) -> (Self, mpsc::Receiver<Event>) {
        let seat = seat.into();
        let state = State {
            driver,
            client: None,
            last_error: None,
            election_id: seat.election_id(),
            audits: AuditTotals::default(),
            updates: 0,
            packets_lost: 0,
        };
        let shared = Arc::new(Shared {
            state: Mutex::new(state),
            queues: Queues::default(),
            submitted: Notify::new(),
            pipeline_replaced: Notify::new(),
            audit_interval: watch::Sender::new(None),
            audit_turn: tokio::sync::Mutex::new(()),
        });
        let (events, receiver) = mpsc::channel(EVENT_QUEUE_LEN);
        let task = Task {
            address: seat.options.address.clone(),
            loader: Loader::new(program, foreign),
            shared: Arc::clone(&shared),
            events,
            store: Box::new(store),
        };
        let task = tokio::spawn(task.run(seat)).abort_handle();
        (Self { shared, task }, receiver)
    }

    /// Hands over changes that belong to one round.
    pub fn submit(&self, changes: impl IntoIterator<Item = Change>) {
        let mut changes = changes.into_iter().peekable();
        if changes.peek().is_some() {
            let mut state = self.shared.lock();
            changes.for_each(|change| state.driver.submit(change));
            self.shared.submitted.notify_one();
        }
    }

    /// See [`Driver::resume`].
    pub fn resume(&self) {
        self.shared.lock().driver.resume();
        self.shared.submitted.notify_one();
    }

    /// Reads the whole switch, and has what differs repaired. It waits for any other audit.
    pub async fn audit(&self) -> Result<Audit, Error> {
        auditor::audit(&self.shared).await
    }

    /// Sets the pause between audits. At first there are none.
    pub fn set_audit_interval(&self, interval: Option<Duration>) {
        let is_new = |old: &mut Option<_>| std::mem::replace(old, interval) != interval;
        self.shared.audit_interval.send_if_modified(is_new);
    }

    /// Sends a packet, or counts it as lost.
    pub fn send(&self, transmit: Transmit) {
        self.shared.queues.send(&mut self.shared.lock(), transmit);
    }

    /// Waits for the frame whose turn it is. Hold the result while acting on it, and no longer:
    /// that time is what the tables share. Safe to cancel.
    pub async fn next_punt(&self) -> Turn<'_> {
        self.shared.queues.punts.next().await
    }

    /// See [`Driver::status`]. Nothing counts as installed in a switch that is out of reach.
    pub fn status(&self, subject: Subject) -> Option<Status> {
        let state = self.shared.lock();
        let status = state.driver.status(subject)?;
        Some(if state.client.is_some() {
            status
        } else {
            Status::Pending
        })
    }

    /// The state of the connection.
    pub fn health(&self) -> Health {
        let state = self.shared.lock();
        Health {
            connected: state.client.is_some(),
            last_error: state.last_error.clone(),
            election_id: state.election_id,
            frozen: state.driver.is_frozen(),
            audits: state.audits,
            totals: state.driver.totals(),
            updates: state.updates,
            packets_lost: state.packets_lost
                + self.shared.queues.dropped()
                + state.client.as_ref().map_or(0, packets_lost),
        }
    }

    /// See [`Driver::usage`].
    pub fn usage(&self) -> Vec<Usage> {
        self.shared.lock().driver.usage()
    }

    /// Reads what the switch has counted for those of `subjects` that are flows, trees, stations
    /// or tunnels of any kind. One that is not in the switch is left out, and disturbs no other.
    pub async fn traffic(&self, subjects: &[Subject]) -> Result<HashMap<Subject, Counts>, Error> {
        for _ in 1..READ_ATTEMPTS {
            // An entry may have gone during the read. The next attempt does not ask for it.
            if let Ok(counts) = self.read_traffic(subjects).await {
                return Ok(counts);
            }
        }
        self.read_traffic(subjects).await
    }

    /// See [`Driver::clear_counts`]. The switch's own counters run on.
    pub fn clear_counts(&self, counts: HashMap<Subject, Counts>) {
        self.shared.lock().driver.clear_counts(counts);
    }

    /// See [`Driver::since_cleared`].
    pub fn since_cleared(&self, subject: Subject, counts: Counts) -> Counts {
        self.shared.lock().driver.since_cleared(subject, counts)
    }

    async fn read_traffic(&self, subjects: &[Subject]) -> Result<HashMap<Subject, Counts>, Error> {
        let (client, reading) = {
            let state = self.shared.lock();
            (state.client.clone(), state.driver.begin_reading(subjects))
        };
        let client = client.ok_or(Error::NotConnected)?;
        if reading.queries.is_empty() {
            return Ok(HashMap::new());
        }
        let records = client.read_all(reading.queries.clone()).await?;
        Ok(self.shared.lock().driver.finish_reading(&reading, records))
    }

    /// Reads how many packets the pipeline has dropped, by the name of the reason.
    pub async fn drops(&self) -> Result<Vec<(String, u64)>, Error> {
        let (client, queries) = {
            let state = self.shared.lock();
            (state.client.clone(), state.driver.drop_queries())
        };
        let records = client.ok_or(Error::NotConnected)?.read_all(queries).await?;
        Ok(self.shared.lock().driver.count_drops(&records))
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(crate) fn packets_lost(client: &Client) -> u64 {
    let losses = client.losses();
    losses.packets_in + losses.packets_out + losses.rejected
}
