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
    sources: HashMap<Subject, Source>,
}

/// An active source.
#[derive(Debug)]
struct Source {
    vrf: VrfId,
    sg: SourceGroup,
    /// What the switch had counted at the last reading.
    packets: u64,
}

impl Activity {
    pub(crate) fn new(keepalive_period: Duration) -> Self {
        Self {
            interval: keepalive_period / READINGS_PER_KEEPALIVE,
            sources: HashMap::new(),
        }
    }

    /// Returns whether that is a change.
    pub(crate) fn set_period(&mut self, keepalive_period: Duration) -> bool {
        let interval = keepalive_period / READINGS_PER_KEEPALIVE;
        std::mem::replace(&mut self.interval, interval) != interval
    }
}

impl Router {
    /// Asks for the count of each active source.
    pub(crate) fn request_activity(&mut self, now: Instant) {
        let before = std::mem::take(&mut self.activity.sources);
        let mut subjects = Vec::new();
        for (&vrf, table) in &self.vrfs {
            for sg in table.pim.active_sources() {
                let subject = self.subject_of(vrf, sg.into());
                let packets = before.get(&subject).map_or(0, |source| source.packets);
                self.activity
                    .sources
                    .insert(subject, Source { vrf, sg, packets });
                subjects.push(subject);
            }
        }
        self.review_sources();
        self.request_readings(now, subjects);
        self.timers
            .set(Timer::Activity, Some(now + self.activity.interval));
    }

    /// Keeps a source alive if its count has changed (RFC 7761 section 4.1.3).
    pub(crate) fn note_activity(&mut self, now: Instant, subject: Subject, packets: u64) {
        if let Some(source) = self.activity.sources.get_mut(&subject)
            && std::mem::replace(&mut source.packets, packets) != packets
        {
            let (vrf, sg) = (source.vrf, source.sg);
            self.with_pim(vrf, |pim, _| pim.handle_activity(now, sg));
        }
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
        if vrf == VrfId::GLOBAL && self.came_down_shared_aggregate(interface, sg.group) {
            return Ok(());
        }
        // Decoding has shown that there is a header, and a total length that fits.
        let packet = &bytes[..usize::from(u16::from_be_bytes([bytes[2], bytes[3]]))];
        self.with_pim(vrf, |pim, routes| {
            pim.handle_data(now, interface, sg, packet, routes)
        });
        Ok(())
    }
}
