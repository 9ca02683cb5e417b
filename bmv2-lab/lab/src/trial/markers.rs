//! Uncounted packets that follow the counted ones. Once they have arrived, nothing counted is
//! still under way on their paths.

use std::collections::BTreeSet;

use anyhow::Result;
use tokio::time::Instant;

use super::rounds::WINDOW;
use super::traffic::{BurstId, Traffic};
use super::{PROBE_INTERVAL, Trial};
use crate::scenario::{HostId, Phase, Scenario, Sending, Stream};

impl Trial<'_> {
    /// Sends each marker until its receivers have had one.
    pub(super) async fn send_markers(&mut self, phase: &Phase) -> Result<()> {
        let markers = markers(self.scenario, phase).into_iter();
        let bursts = Vec::from_iter(markers.map(|marker| self.traffic.begin(phase, marker)));
        let is_waiting = |traffic: &Traffic, id| traffic.burst(id).unreached().next().is_some();
        for window in bursts.chunks(WINDOW) {
            let (started, mut next_probe) = (Instant::now(), Instant::now());
            while window.iter().any(|&id| is_waiting(&self.traffic, id)) {
                if self.is_overdue(started) {
                    self.note_unreached(phase, window);
                    break;
                }
                if Instant::now() >= next_probe {
                    next_probe = Instant::now() + PROBE_INTERVAL;
                    for &id in window {
                        if is_waiting(&self.traffic, id) {
                            self.traffic.send_next(id)?;
                        }
                    }
                }
                self.traffic.collect_soon().await?;
            }
        }
        Ok(())
    }

    fn note_unreached(&mut self, phase: &Phase, markers: &[BurstId]) {
        // After an earlier failure the wait was too short to prove anything.
        if self.has_failed() {
            return;
        }
        for burst in markers.iter().map(|&id| self.traffic.burst(id)) {
            for host in burst.unreached() {
                let failure = self.stream_failure(phase, burst.stream(), host, "no marker arrived");
                self.failures.push(failure);
            }
        }
    }
}

/// The streams themselves, and unicast to every host, which queues behind any stray packet on its
/// way there. A VPN's markers come from its senders, or else from all of its hosts.
fn markers(scenario: &Scenario, phase: &Phase) -> Vec<Sending> {
    let senders: BTreeSet<_> = phase.streams().map(Stream::sender).collect();
    let marks = |&host: &HostId| {
        senders.contains(&host) || !scenario.fellows(host).any(|other| senders.contains(&other))
    };
    let is_served = |&host: &HostId| phase.serves(scenario, host);
    let to_fellows = |from| {
        let fellows = scenario.fellows(from).filter(is_served);
        fellows.map(move |to| Sending::short(Stream::Unicast { from, to }))
    };
    let mut markers = phase.sendings.clone();
    if scenario.carries_unicast() {
        let hosts = scenario.host_ids().filter(is_served);
        markers.extend(hosts.filter(marks).flat_map(to_fellows));
    }
    markers
}
