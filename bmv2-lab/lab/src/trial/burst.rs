//! What was sent on one stream, and what each host and link saw of it.

use std::collections::{BTreeMap, BTreeSet};

use crate::network::Sighting;
use crate::outer::Outer;
use crate::scenario::{HostId, Phase, Port, Scenario, Sending, Stream};

/// A run of sequence numbers on one stream.
pub(super) struct Burst {
    pub(super) sending: Sending,
    /// The hosts that must get every packet.
    pub(super) receivers: Vec<HostId>,
    /// Those on a LAN with a receiver or the sender.
    pub(super) bystanders: BTreeSet<HostId>,
    pub(super) sent: u32,
    /// Of each frame as it left a host on a circuit.
    pub(super) digests: BTreeMap<u32, u64>,
    tallies: BTreeMap<HostId, Tally>,
    /// The sequence number and headers of each frame, by the port that it left by.
    pub(super) frames: BTreeMap<Port, Vec<(u32, Outer)>>,
}

/// What one host has seen of one burst.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub(super) received: BTreeSet<u32>,
    pub(super) reported_mtu: Option<u16>,
    pub(super) dscps: BTreeSet<u8>,
    pub(super) duplicates: u64,
    pub(super) on_link: u64,
    pub(super) altered: u64,
    /// The highest sequence numbers among the duplicates, and on the link.
    pub(super) last_duplicate: Option<u32>,
    pub(super) last_on_link: Option<u32>,
}

impl Tally {
    fn count(&mut self, sighting: Sighting, sequence: u32) {
        match sighting {
            Sighting::Link { .. } => {
                self.on_link += 1;
                self.last_on_link = self.last_on_link.max(Some(sequence));
            }
            Sighting::TooBig { mtu } => self.reported_mtu = Some(mtu),
            Sighting::Socket { dscp } if self.received.insert(sequence) => {
                self.dscps.insert(dscp);
            }
            Sighting::Socket { .. } => {
                self.duplicates += 1;
                self.last_duplicate = self.last_duplicate.max(Some(sequence));
            }
        }
    }
}

impl Burst {
    pub(super) fn new(scenario: &Scenario, phase: &Phase, sending: Sending) -> Self {
        let mut receivers = match sending.arrives {
            true => phase.receivers(scenario, sending.stream),
            false => Vec::new(),
        };
        receivers.retain(|&host| Some(host) != sending.misses);
        let is_bystander = |&host: &HostId| {
            let mut parties = receivers.iter().copied().chain([sending.stream.sender()]);
            parties.any(|party| phase.share_lan(scenario, party, host))
        };
        Self {
            sending,
            bystanders: scenario.host_ids().filter(is_bystander).collect(),
            receivers,
            sent: 0,
            digests: BTreeMap::new(),
            tallies: BTreeMap::new(),
            frames: BTreeMap::new(),
        }
    }

    pub(super) fn count(
        &mut self,
        scenario: &Scenario,
        host: HostId,
        sighting: Sighting,
        sequence: u32,
    ) {
        let (sender, is_for_nobody) = (
            &scenario[self.stream().sender()],
            self.is_for_nobody(scenario),
        );
        let tally = self.tallies.entry(host).or_default();
        tally.count(sighting, sequence);
        let Sighting::Link { digest } = sighting else {
            return;
        };
        if sender.is_bridged() && scenario[host].is_bridged() {
            tally.altered += u64::from(self.digests.get(&sequence) != Some(&digest));
        }
        // No socket takes these, so the link stands for one.
        if is_for_nobody {
            let dscp = self.sending.form.dscp;
            tally.count(Sighting::Socket { dscp }, sequence);
        }
    }

    /// Whether it is unicast to an address that no host has.
    pub(super) fn is_for_nobody(&self, scenario: &Scenario) -> bool {
        matches!(self.stream(), Stream::Flood { from, to } if to != scenario[from].address.broadcast())
    }

    pub(super) fn stream(&self) -> Stream {
        self.sending.stream
    }

    pub(super) fn frames_from(&self, port: Port) -> &[(u32, Outer)] {
        self.frames.get(&port).map_or(&[], Vec::as_slice)
    }

    pub(super) fn tally(&self, host: HostId) -> Tally {
        self.tallies.get(&host).cloned().unwrap_or_default()
    }

    /// Whether every receiver has had this packet.
    pub(super) fn has_arrived(&self, sequence: u32) -> bool {
        let has_it = |tally: &Tally| tally.received.contains(&sequence);
        self.receivers
            .iter()
            .all(|host| self.tallies.get(host).is_some_and(has_it))
    }

    /// The receivers that have had nothing.
    pub(super) fn unreached(&self) -> impl Iterator<Item = HostId> {
        let is_unreached = |host: &HostId| {
            let tally = self.tallies.get(host);
            tally.is_none_or(|tally| tally.received.is_empty())
        };
        self.receivers.iter().copied().filter(is_unreached)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::scenario::Source;

    #[test]
    fn a_frame_that_differs_from_the_one_sent_is_counted() {
        let scenario = Source::find(Path::new("vpls")).unwrap().parse().unwrap();
        let phase = &scenario.phases[0];
        let mut burst = Burst::new(&scenario, phase, phase.sendings[0]);
        let host = burst.receivers[0];
        burst.digests.extend([(0, 70), (1, 71)]);
        burst.count(&scenario, host, Sighting::Link { digest: 70 }, 0);
        assert_eq!(burst.tally(host).altered, 0);
        burst.count(&scenario, host, Sighting::Link { digest: 70 }, 1);
        assert_eq!(burst.tally(host).altered, 1);
    }
}
