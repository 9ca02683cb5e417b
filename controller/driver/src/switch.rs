//! The handle to a switch that a background task keeps programmed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mvpn_intent::{Change, Punt, Subject, Transmit};
use mvpn_p4runtime::{Client, Counts, Options};
use tokio::sync::{Notify, mpsc};
use tokio::task::AbortHandle;

use crate::loader::Loader;
use crate::{Driver, Error, ForeignPipeline, Program, Status, Totals, Usage, session};

/// Beyond this, packets wait in the session's own queue, which drops and counts the excess.
const EVENT_QUEUE_LEN: usize = 256;
const READ_ATTEMPTS: usize = 3;

/// News from the switch.
#[derive(Debug)]
pub enum Event {
    /// It holds all that was submitted, after starting or after a lost connection.
    Ready,
    /// A connection that had come as far as writing has ended.
    Lost,
    /// It passed a frame up.
    Punt(Punt),
}

/// The state of the connection.
#[derive(Clone, Debug)]
pub struct Health {
    /// Whether this controller is primary and the switch runs its pipeline.
    pub connected: bool,
    /// Why the last connection, or attempt at one, failed.
    pub last_error: Option<String>,
    /// How much is installed.
    pub totals: Totals,
    /// Packets to and from the switch that were lost on the way.
    pub packets_lost: u64,
}

#[derive(Debug)]
pub(crate) struct State {
    pub(crate) driver: Driver,
    pub(crate) client: Option<Client>,
    pub(crate) last_error: Option<String>,
    /// Apart from what the present client has counted.
    pub(crate) packets_lost: u64,
}

#[derive(Debug)]
pub(crate) struct Shared {
    state: Mutex<State>,
    pub(crate) submitted: Notify,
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
    /// Starts connecting, and goes on for as long as it takes. The first connection loads
    /// `program`, which empties the switch.
    pub fn start(
        options: Options,
        program: Program,
        foreign: ForeignPipeline,
    ) -> (Self, mpsc::Receiver<Event>) {
        let state = State {
            driver: Driver::new(&program),
            client: None,
            last_error: None,
            packets_lost: 0,
        };
        let shared = Arc::new(Shared {
            state: Mutex::new(state),
            submitted: Notify::new(),
        });
        let (events, receiver) = mpsc::channel(EVENT_QUEUE_LEN);
        let loader = Loader::new(program, foreign);
        let task = tokio::spawn(session::run(options, loader, Arc::clone(&shared), events));
        let task = task.abort_handle();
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

    /// Sends a packet, or counts it as lost.
    pub fn send(&self, transmit: Transmit) {
        let mut state = self.shared.lock();
        match (&state.client, state.driver.packet_out(transmit)) {
            (Some(client), Some(packet)) => client.send_packet(packet),
            _ => state.packets_lost += 1,
        }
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
            totals: state.driver.totals(),
            packets_lost: state.packets_lost + state.client.as_ref().map_or(0, packets_lost),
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
