//! The thread that writes the log. Only it waits for a slow terminal, disk or journal.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender};
use std::time::Instant;

use tracing::Level;

use super::line::{Fields, Format, Line};
use super::quota::PERIOD;
use super::{Log, lock};

pub(super) enum Order {
    Write(Line),
    /// Account for all that is missing, and then answer.
    Flush(SyncSender<()>),
}

pub(super) struct Writer<W> {
    pub(super) out: W,
    pub(super) format: Format,
    pub(super) is_for_journal: bool,
}

impl<W: Write> Writer<W> {
    pub(super) fn run(mut self, log: Arc<Log>, orders: Receiver<Order>) {
        let mut period_ends = Instant::now() + PERIOD;
        let mut reported_lost = 0;
        loop {
            let order = orders.recv_timeout(period_ends.saturating_duration_since(Instant::now()));
            let waiting = match order {
                Ok(Order::Write(line)) => {
                    self.write(&log, &line);
                    None
                }
                Ok(Order::Flush(waiting)) => Some(waiting),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            if waiting.is_some() || Instant::now() >= period_ends {
                period_ends = Instant::now() + PERIOD;
                self.account(&log, &mut reported_lost);
            }
            if let Some(waiting) = waiting {
                _ = waiting.send(());
            }
        }
    }

    fn account(&mut self, log: &Log, reported_lost: &mut u64) {
        let summaries = lock(&log.quotas).renew();
        for summary in &summaries {
            self.write(log, summary);
        }
        let lost = log.lost.load(Relaxed);
        if lost > *reported_lost {
            let fields = Fields::default()
                .with("message", "lost lines that the log could not take")
                .with("count", lost - *reported_lost);
            if self.try_write(&Line::new(Level::WARN, "daemon", fields)) {
                *reported_lost = lost;
            }
        }
    }

    fn write(&mut self, log: &Log, line: &Line) {
        if !self.try_write(line) {
            log.lost.fetch_add(1, Relaxed);
        }
    }

    fn try_write(&mut self, line: &Line) -> bool {
        let text = line.render(self.format, self.is_for_journal);
        self.out.write_all(text.as_bytes()).is_ok()
    }
}
