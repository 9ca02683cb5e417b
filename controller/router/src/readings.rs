//! Reading the switch's counters at a steady pace, however many are wanted.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mvpn_intent::Subject;

use crate::Router;
use crate::router::Timer;
use crate::turns::Turns;

/// Together, the most that the switch is ever asked: 5,120 counters a second.
const BATCH_LEN: usize = 512;
const BATCH_GAP: Duration = Duration::from_millis(100);

/// What the switch has counted for a tree, a flow or a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// Packets.
    pub packets: u64,
    /// Their length.
    pub bytes: u64,
}

#[derive(Debug)]
pub(crate) struct Readings {
    queue: Turns<Subject>,
    /// Due, and not yet taken by the owner.
    batch: Option<Vec<Subject>>,
    next_batch: Instant,
}

impl Readings {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            queue: Turns::default(),
            batch: None,
            next_batch: now,
        }
    }
}

impl Router {
    /// The trees, flows and tunnels whose counters are due to be read. Ask only when the last
    /// reading is over. The answer goes to [`Self::handle_counters`], and may be left out if the
    /// switch cannot be read.
    pub fn poll_counter_request(&mut self) -> Option<Vec<Subject>> {
        self.readings.batch.take()
    }

    /// Keeps sources and MAC addresses alive, and moves flows to data trees and back.
    pub fn handle_counters(&mut self, now: Instant, readings: HashMap<Subject, Reading>) {
        // In order, so that the same readings always give flows the same groups.
        let mut readings = Vec::from_iter(readings);
        readings.sort_unstable_by_key(|&(subject, _)| subject);
        for (subject, Reading { packets, bytes }) in readings {
            self.note_activity(now, subject, packets);
            self.read_station(now, subject, packets);
            self.measure_rate(now, subject, bytes);
            self.measure_aggregate_rate(now, subject, bytes);
        }
        self.settle(now);
    }

    pub(crate) fn request_readings(&mut self, now: Instant, subjects: Vec<Subject>) {
        self.readings.queue.extend(subjects);
        if !self.readings.queue.is_empty() {
            self.timers
                .set(Timer::Readings, Some(now.max(self.readings.next_batch)));
        }
    }

    pub(crate) fn release_readings(&mut self, now: Instant) {
        let Readings {
            queue,
            batch,
            next_batch,
        } = &mut self.readings;
        batch.get_or_insert_with(|| queue.take(BATCH_LEN));
        *next_batch = now + BATCH_GAP;
        self.request_readings(now, Vec::new());
    }
}
