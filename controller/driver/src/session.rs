//! The task that connects to the switch, converges, and does so again when the connection fails.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use mvpn_p4runtime::{self as p4runtime, Client, Options, PacketIn, Role, Session};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

use crate::loader::Loader;
use crate::switch::{Shared, packets_lost};
use crate::{Error, Event};

const FIRST_RECONNECT_DELAY: Duration = Duration::from_millis(50);
const LAST_RECONNECT_DELAY: Duration = Duration::from_secs(1);
/// How often refused objects are tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) async fn run(
    options: Options,
    loader: Loader,
    shared: Arc<Shared>,
    events: mpsc::Sender<Event>,
) {
    let task = Task {
        options,
        loader,
        shared,
        events,
    };
    let mut delay = FIRST_RECONNECT_DELAY;
    loop {
        let began = Instant::now();
        let Err(error) = task.serve().await;
        let was_connected = task.shared.lock().client.is_some();
        task.note_failure(error.to_string());
        if was_connected {
            _ = task.events.send(Event::Lost).await;
        }
        if began.elapsed() > LAST_RECONNECT_DELAY {
            delay = FIRST_RECONNECT_DELAY;
        }
        if matches!(error, Error::NotLoaded(_)) {
            delay = task.loader.reload_delay();
        }
        sleep(delay).await;
        delay = (delay * 2).min(LAST_RECONNECT_DELAY);
    }
}

struct Task {
    options: Options,
    loader: Loader,
    shared: Arc<Shared>,
    events: mpsc::Sender<Event>,
}

impl Task {
    /// One connection, from arbitration to its failure.
    async fn serve(&self) -> Result<Infallible, Error> {
        let client = Client::connect(&self.options).await?;
        // Before arbitration, which would unseat the controller of a switch that is not ours.
        self.loader.admit(client.running().await?.as_ref())?;
        let (mut session, packets) = Session::open(client, &self.options).await?;
        if session.role() != Role::Primary {
            return Err(Error::NotPrimary);
        }
        let client = session.client().clone();
        let program = async {
            self.synchronise(&client).await?;
            self.converge(&client).await
        };
        tokio::select! {
            failure = program => failure,
            never = self.relay_punts(packets) => match never {},
            event = session.next_event() => Err(match event {
                p4runtime::Event::RoleChanged(_) => Error::NotPrimary,
                p4runtime::Event::Closed(error) => error.into(),
            }),
        }
    }

    /// Learns what the switch holds. Not even a newly loaded one is taken to be empty.
    async fn synchronise(&self, client: &Client) -> Result<(), Error> {
        if self.loader.ensure_loaded(client).await? {
            tracing::info!(switch = self.options.address, "loaded the pipeline");
        }
        let queries = self.shared.lock().driver.contents_queries();
        let contents = client.read_all(queries).await?;
        let mut state = self.shared.lock();
        state.driver.handle_contents(contents);
        state.client = Some(client.clone());
        Ok(())
    }

    async fn converge(&self, client: &Client) -> Result<Infallible, Error> {
        self.flush(client).await?;
        tracing::info!(switch = self.options.address, "the switch is up to date");
        // The receiver goes away only with the router.
        _ = self.events.send(Event::Ready).await;

        let mut next_retry = Instant::now() + RETRY_INTERVAL;
        loop {
            let has_refusals = self.shared.lock().driver.has_refusals();
            tokio::select! {
                () = self.shared.submitted.notified() => {}
                () = sleep_until(next_retry), if has_refusals => {
                    self.shared.lock().driver.retry();
                    next_retry = Instant::now() + RETRY_INTERVAL;
                }
            }
            self.flush(client).await?;
        }
    }

    async fn flush(&self, client: &Client) -> Result<(), Error> {
        loop {
            let Some(updates) = self.shared.lock().driver.poll_updates() else {
                return Ok(());
            };
            let outcomes = client.write(updates).await;
            self.shared.lock().driver.handle_outcomes(outcomes)?;
        }
    }

    async fn relay_punts(&self, mut packets: mpsc::Receiver<PacketIn>) -> Infallible {
        while let Some(packet) = packets.recv().await {
            let punt = self.shared.lock().driver.punt(packet);
            match punt {
                Some(punt) => _ = self.events.send(Event::Punt(punt)).await,
                None => self.shared.lock().packets_lost += 1,
            }
        }
        // The session tells why the stream ended.
        std::future::pending().await
    }

    fn note_failure(&self, error: String) {
        let mut state = self.shared.lock();
        let client = state.client.take();
        state.packets_lost += client.as_ref().map_or(0, packets_lost);
        if client.is_some() || state.last_error.as_ref() != Some(&error) {
            tracing::warn!(
                switch = self.options.address,
                error,
                "no switch; will keep trying"
            );
        }
        state.last_error = Some(error);
    }
}
