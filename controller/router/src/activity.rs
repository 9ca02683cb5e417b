//! What PIM learns from data that the switch forwards: a few signalled packets, and counters.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use mvpn_intent::{Subject, VrfId};
use mvpn_pim::{InterfaceId, SourceGroup};
use mvpn_wire::frame::Ipv4;

use crate::Router;
use crate::receive::Discard;
use crate::router::Timer;

/// Enough for a source to outlive a few readings that fail or are stale.
const READINGS_PER_KEEPALIVE: u32 = 5;

#[derive(Debug)]
pub(crate) struct Activity {
    interval: Duration,
    /// What the switch had counted for each active source at the last reading.
    packets: HashMap<Subject, u64>,
    is_reading_due: bool,
}

impl Activity {
    pub(crate) fn new(keepalive_period: Duration) -> Self {
        Self {
            interval: keepalive_period / READINGS_PER_KEEPALIVE,
            packets: HashMap::new(),
            is_reading_due: false,
        }
    }
}

impl Router {
    /// The trees and flows whose counters are due to be read. The answer goes to
    /// [`Self::handle_counters`], and may be left out if the switch cannot be read.
    pub fn poll_counter_request(&mut self) -> Option<Vec<Subject>> {
        let is_due = std::mem::take(&mut self.activity.is_reading_due);
        let subjects = is_due.then(|| self.active_sources().map(|(.., subject)| subject).collect());
        subjects.filter(|subjects: &Vec<_>| !subjects.is_empty())
    }

    /// Keeps alive each source whose count of packets has changed (RFC 7761 section 4.1.3).
    pub fn handle_counters(&mut self, now: Instant, packets: HashMap<Subject, u64>) {
        let before = std::mem::replace(&mut self.activity.packets, packets);
        let has_moved = |subject: &Subject| {
            let count = self.activity.packets.get(subject);
            count.is_some_and(|count| count != before.get(subject).unwrap_or(&0))
        };
        let moved = self
            .active_sources()
            .filter(|(.., subject)| has_moved(subject));
        for (vrf, sg, _) in moved.collect::<Vec<_>>() {
            self.with_pim(vrf, |pim, _| pim.handle_activity(now, sg));
        }
        self.settle(now);
    }

    pub(crate) fn request_counters(&mut self, now: Instant) {
        self.activity.is_reading_due = true;
        self.timers
            .set(Timer::Counters, Some(now + self.activity.interval));
    }

    fn active_sources(&self) -> impl Iterator<Item = (VrfId, SourceGroup, Subject)> {
        self.vrfs.iter().flat_map(move |(&id, vrf)| {
            let sources = vrf.pim.active_sources();
            sources.map(move |sg| (id, sg, self.subject_of(id, sg.into())))
        })
    }

    /// Shows a table's PIM instance a data packet. `bytes` may end in a frame's padding.
    pub(crate) fn receive_data(
        &mut self,
        now: Instant,
        vrf: VrfId,
        interface: InterfaceId,
        bytes: &[u8],
    ) -> Result<(), Discard> {
        let ip = Ipv4::decode(bytes)?;
        let sg = SourceGroup::new(ip.source, ip.destination);
        // Decoding has shown that there is a header, and a total length that fits.
        let packet = &bytes[..usize::from(u16::from_be_bytes([bytes[2], bytes[3]]))];
        self.with_pim(vrf, |pim, routes| {
            pim.handle_data(now, interface, sg, packet, routes)
        });
        Ok(())
    }
}
