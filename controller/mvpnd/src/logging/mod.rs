//! The log: filtered by topic, rationed for each place in the code, and written by a thread of
//! its own. Whoever logs never waits for it; what does not fit is counted.

mod levels;
mod line;
mod quota;
#[cfg(test)]
mod tests;
mod writer;

use std::io::{self, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use tracing::span::{Attributes, Id};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::{Layer, Registry};

pub(crate) use self::levels::Levels;
use self::levels::{LIBRARY, topic_of};
pub(crate) use self::line::Format;
use self::line::{Fields, Line};
use self::quota::Quotas;
use self::writer::{Order, Writer};
use crate::{lock, systemd};

const QUEUE_LEN: usize = 4096;
/// A log that nobody reads must not keep the daemon from ending.
const FLUSH_TIME: Duration = Duration::from_secs(1);

static LOG: OnceLock<Arc<Log>> = OnceLock::new();

pub(crate) struct Log {
    initial_levels: Levels,
    levels: Mutex<Levels>,
    quotas: Mutex<Quotas>,
    orders: SyncSender<Order>,
    suppressed: AtomicU64,
    lost: AtomicU64,
}

impl Log {
    /// Makes standard error the log of the whole process.
    pub(crate) fn start(levels: Levels, format: Format) -> anyhow::Result<&'static Self> {
        let writer = Writer {
            out: io::stderr(),
            format,
            is_for_journal: systemd::is_logging_to_journal(),
        };
        let log = Self::new(levels, writer)?;
        tracing::subscriber::set_global_default(log.subscriber())?;
        Ok(LOG.get_or_init(|| log))
    }

    /// That of the process, once it is started.
    pub(crate) fn get() -> Option<&'static Self> {
        LOG.get().map(Arc::as_ref)
    }

    fn new(levels: Levels, writer: Writer<impl Write + Send + 'static>) -> io::Result<Arc<Self>> {
        let (orders, receiver) = mpsc::sync_channel(QUEUE_LEN);
        let log = Arc::new(Self {
            initial_levels: levels.clone(),
            levels: Mutex::new(levels),
            quotas: Mutex::default(),
            orders,
            suppressed: AtomicU64::new(0),
            lost: AtomicU64::new(0),
        });
        let shared = Arc::clone(&log);
        let thread = thread::Builder::new().name("log".to_owned());
        thread.spawn(move || writer.run(shared, receiver))?;
        Ok(log)
    }

    fn subscriber(self: &Arc<Self>) -> impl Subscriber + use<> {
        Registry::default().with(Intake(Arc::clone(self)))
    }

    pub(crate) fn initial_levels(&self) -> &Levels {
        &self.initial_levels
    }

    pub(crate) fn levels(&self) -> Levels {
        lock(&self.levels).clone()
    }

    pub(crate) fn set_levels(&self, levels: Levels) {
        *lock(&self.levels) = levels;
        tracing::callsite::rebuild_interest_cache();
    }

    /// The lines that were beyond their quota.
    pub(crate) fn suppressed(&self) -> u64 {
        self.suppressed.load(Relaxed)
    }

    /// The lines that found the queue full, or could not be written.
    pub(crate) fn lost(&self) -> u64 {
        self.lost.load(Relaxed)
    }

    /// Waits a short while for what has been logged to be written.
    pub(crate) fn flush(&self) {
        let (orders, (done, wait)) = (self.orders.clone(), mpsc::sync_channel(1));
        // The wait for room in the queue has no limit of its own.
        _ = thread::Builder::new().spawn(move || _ = orders.send(Order::Flush(done)));
        _ = wait.recv_timeout(FLUSH_TIME);
    }

    fn wants(&self, site: &Metadata<'_>) -> bool {
        let topic = topic_of(site.target());
        if site.is_span() {
            // Ours name the VRF of the lines within them, whatever the level of those.
            return topic != LIBRARY;
        }
        lock(&self.levels).admit(topic, *site.level())
    }
}

/// Where `tracing`'s events enter.
struct Intake(Arc<Log>);

impl Layer<Registry> for Intake {
    fn register_callsite(&self, site: &'static Metadata<'static>) -> Interest {
        if self.0.wants(site) {
            Interest::always()
        } else {
            Interest::never()
        }
    }

    fn enabled(&self, site: &Metadata<'_>, _: Context<'_, Registry>) -> bool {
        self.0.wants(site)
    }

    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, Registry>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        if let Some(span) = context.span(id) {
            span.extensions_mut().replace(fields);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, Registry>) {
        let (log, site) = (&self.0, event.metadata());
        let line = || {
            let mut fields = Fields::default();
            let scope = context.event_scope(event).into_iter();
            for span in scope.flat_map(|scope| scope.from_root()) {
                let inherited = span.extensions().get::<Fields>().cloned();
                fields.0.extend(inherited.unwrap_or_default().0);
            }
            event.record(&mut fields);
            Line::new(*site.level(), topic_of(site.target()), fields)
        };
        let Some(line) = lock(&log.quotas).spend(site, line) else {
            log.suppressed.fetch_add(1, Relaxed);
            return;
        };
        if log.orders.try_send(Order::Write(line)).is_err() {
            log.lost.fetch_add(1, Relaxed);
        }
    }
}
