//! The task that connects to the switch, converges, and does so again when the connection fails.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;
use mvpn_memory::Edits;
use mvpn_p4runtime::{self as p4runtime, Client, Code, Session, WriteError};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

use crate::auditor::audit_regularly;
use crate::election::{KNOCK_INTERVAL, RECONNECT_DELAY};
use crate::loader::Loader;
use crate::queues::Inflow;
use crate::switch::{Shared, packets_lost};
use crate::{Error, Event, Seat, queues};

/// The pause after any other failure doubles from the first to the last, until a write succeeds.
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LAST_PAUSE: Duration = Duration::from_secs(1);
/// In flight at once, so that the switch has the next while we read its answer to the last.
const MOST_REQUESTS: usize = 2;
/// How often some of what was refused is tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Task {
    pub(crate) address: String,
    pub(crate) loader: Loader,
    pub(crate) shared: Arc<Shared>,
    /// The receiver goes away only with the router.
    pub(crate) events: mpsc::Sender<Event>,
    pub(crate) store: Box<dyn Fn(Edits) + Send + Sync>,
}

#[derive(Default)]
struct Progress {
    /// Whether [`Event::Ready`] has been sent for this connection.
    is_ready: bool,
    had_refusals: bool,
    pause: Duration,
}

impl Progress {
    fn next_pause(&mut self) -> Duration {
        self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LAST_PAUSE);
        self.pause
    }
}

impl Task {
    pub(crate) async fn run(self, mut seat: Seat) {
        let mut progress = Progress::default();
        loop {
            let began = Instant::now();
            let Err(error) = self.serve(&mut seat, &mut progress).await;
            progress.is_ready = false;
            if began.elapsed() > LAST_PAUSE {
                progress.pause = Duration::ZERO;
            }
            let was_connected = self.note_failure(&error);
            let pause = match &error {
                Error::NotPrimary => break,
                Error::NotLoaded(_) => self.loader.reload_delay(),
                Error::Session(p4runtime::Error::Connect { .. }) | Error::Lingering => {
                    KNOCK_INTERVAL
                }
                Error::Session(it) if it.code() == Some(Code::Unavailable) => KNOCK_INTERVAL,
                _ => progress.next_pause(),
            };
            if was_connected {
                _ = self.events.send(Event::Lost).await;
            }
            // A standby takes a switch that has no primary, and then ends this process.
            if !seat.has_session() {
                let is_ours = !matches!(error, Error::ForeignPipeline { .. });
                sleep(if is_ours {
                    pause.min(RECONNECT_DELAY)
                } else {
                    pause
                })
                .await;
            } else if let Err(error) = seat.hold_with(&self.loader, sleep(pause)).await {
                self.note_failure(&error);
                break;
            }
        }
        _ = self.events.send(Event::Deposed).await;
    }

    /// One connection, from arbitration to its failure. The seat keeps its session for the pause.
    async fn serve(&self, seat: &mut Seat, progress: &mut Progress) -> Result<Infallible, Error> {
        let (mut session, packets) = seat.take(&self.loader).await?;
        if self.shared.lock().driver.layout.ledger.has_in_flight() {
            seat.fence(&mut session).await?;
        }
        let mut inflow = Inflow::new(packets);
        let Err(error) = tokio::select! {
            failure = self.lead(seat, &mut session, &mut inflow, progress) => failure,
            never = queues::relay(&self.shared) => match never {},
            never = audit_regularly(&self.shared) => match never {},
            () = self.shared.pipeline_replaced.notified() => Err(Error::PipelineReplaced),
        };
        match error {
            Error::NotPrimary | Error::ForeignPipeline { .. } => {}
            Error::NotLoaded(_) => seat.keep(session, inflow.into_unread()),
            // The connection may be at fault, so the next try has a new one.
            _ => seat.keep(session, None),
        }
        Err(error)
    }

    /// A write that breaks does not end the session, so packets go on and no standby stirs.
    async fn lead(
        &self,
        seat: &mut Seat,
        session: &mut Session,
        inflow: &mut Inflow,
        progress: &mut Progress,
    ) -> Result<Infallible, Error> {
        loop {
            self.shared.lock().election_id = seat.election_id();
            let client = session.client().clone();
            let Err(error) = tokio::select! {
                biased;
                event = session.next_event() => Err(match event {
                    p4runtime::Event::RoleChanged(_) => Error::NotPrimary,
                    p4runtime::Event::Closed(error) => error.into(),
                }),
                failure = self.converge(&client, inflow, progress) => failure,
            };
            if !matches!(error, Error::Write(WriteError::Unknown(_))) {
                return Err(error);
            }
            seat.fence(session).await?;
            tracing::warn!(switch = self.address, %error, "a write broke; reading the switch");
            self.shared.lock().last_error = Some(error.to_string());
            sleep(progress.next_pause()).await;
        }
    }

    /// Learns what the switch holds. Not even a newly loaded one is taken to be empty.
    async fn synchronise(&self, client: &Client, inflow: &mut Inflow) -> Result<(), Error> {
        let known = self.shared.lock().driver.cookie();
        let loaded = self.loader.ensure_loaded(client, known).await?;
        if loaded.is_none() {
            inflow.start(&self.shared);
        }
        let (queries, policers) = {
            let driver = &mut self.shared.lock().driver;
            if let Some(cookie) = loaded {
                tracing::info!(switch = self.address, "loaded the pipeline");
                driver.handle_loaded(cookie);
            }
            (driver.contents_queries(), driver.policer_query())
        };
        let mut contents = client.read_all(queries).await?;
        if loaded.is_none() {
            // Those that cannot be read are written again.
            contents.extend(client.read_all(vec![policers]).await.unwrap_or_default());
        } else {
            // Only now, as the old pipeline's last punts may have come after the answer to the load.
            inflow.discard(&self.shared);
            inflow.start(&self.shared);
        }
        let mut state = self.shared.lock();
        state.driver.handle_contents(contents);
        state.client = Some(client.clone());
        Ok(())
    }

    async fn converge(
        &self,
        client: &Client,
        inflow: &mut Inflow,
        progress: &mut Progress,
    ) -> Result<Infallible, Error> {
        self.synchronise(client, inflow).await?;
        self.flush(client, progress).await?;
        if !progress.is_ready {
            let adopted = self.shared.lock().driver.is_frozen();
            match adopted {
                true => tracing::info!(switch = self.address, "adopted the switch's entries"),
                false => tracing::info!(switch = self.address, "the switch is up to date"),
            }
            _ = self.events.send(Event::Ready { adopted }).await;
            progress.is_ready = true;
        }

        let mut next_retry = Instant::now() + RETRY_INTERVAL;
        loop {
            tokio::select! {
                () = self.shared.submitted.notified() => {}
                () = sleep_until(next_retry), if progress.had_refusals => {
                    self.shared.lock().driver.retry();
                    next_retry = Instant::now() + RETRY_INTERVAL;
                }
            }
            self.flush(client, progress).await?;
        }
    }

    async fn flush(&self, client: &Client, progress: &mut Progress) -> Result<(), Error> {
        let mut requests = FuturesOrdered::new();
        loop {
            let (updates, edits, refused) = {
                let driver = &mut self.shared.lock().driver;
                let updates = match requests.len() {
                    0 => driver.poll_encoded(),
                    1..MOST_REQUESTS => driver.poll_companion(),
                    _ => None,
                };
                (updates, driver.poll_edits(), driver.poll_refused())
            };
            if !edits.is_empty() {
                (self.store)(edits);
            }
            if !refused.is_empty() {
                _ = self.events.send(Event::Refused(refused)).await;
            }
            if let Some(updates) = updates {
                requests.push_back(client.write(updates));
                continue;
            }
            let Some(outcomes) = requests.next().await else {
                self.note_refusals(progress);
                return Ok(());
            };
            let mut state = self.shared.lock();
            state.updates += outcomes.iter().flatten().count() as u64;
            state.driver.handle_outcomes(outcomes)?;
            progress.pause = Duration::ZERO;
        }
    }

    fn note_refusals(&self, progress: &mut Progress) {
        let state = self.shared.lock();
        let refusal = state.driver.any_refusal();
        match (refusal, progress.had_refusals) {
            (Some(reason), false) => {
                tracing::warn!(%reason, "entries are refused; they will be retried")
            }
            (None, true) => tracing::info!("no entry is refused any more"),
            _ => {}
        }
        progress.had_refusals = refusal.is_some();
    }

    /// Returns whether the connection had come as far as writing.
    fn note_failure(&self, error: &Error) -> bool {
        let mut state = self.shared.lock();
        let client = state.client.take();
        state.packets_lost += client.as_ref().map_or(0, packets_lost);
        let is_news = state.last_error.replace(error.to_string()) != state.last_error;
        if matches!(error, Error::NotPrimary) {
            tracing::warn!(switch = self.address, "another controller is primary");
        } else if client.is_some() || is_news {
            tracing::warn!(switch = self.address, %error, "no switch; will keep trying");
        }
        client.is_some()
    }
}
