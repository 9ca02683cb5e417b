//! Sending from hosts, and counting what each of them sees.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use mvpn_linux::MAX_FRAME_LEN;

use crate::datagram::Stamp;
use crate::network::{Endpoint, Sighting};
use crate::scenario::{HostId, Membership, Scenario, Stream};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BurstId(usize);

/// A run of sequence numbers on one stream.
pub(super) struct Burst {
    pub(super) stream: Stream,
    pub(super) receivers: Vec<HostId>,
    pub(super) sent: u32,
    tallies: BTreeMap<HostId, Tally>,
}

/// What one host has seen of one burst.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub(super) received: BTreeSet<u32>,
    pub(super) duplicates: u64,
    pub(super) on_link: u64,
    /// The highest sequence numbers among those two.
    pub(super) last_duplicate: Option<u32>,
    pub(super) last_on_link: Option<u32>,
}

impl Tally {
    fn count(&mut self, sighting: Sighting, sequence: u32) {
        match sighting {
            Sighting::Link => {
                self.on_link += 1;
                self.last_on_link = self.last_on_link.max(Some(sequence));
            }
            Sighting::Socket if self.received.insert(sequence) => {}
            Sighting::Socket => {
                self.duplicates += 1;
                self.last_duplicate = self.last_duplicate.max(Some(sequence));
            }
        }
    }
}

impl Burst {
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

    /// The receivers that have had fewer than `count` packets.
    pub(super) fn short_of(&self, count: u32) -> impl Iterator<Item = HostId> {
        let received = |host| {
            self.tallies
                .get(&host)
                .map_or(0, |tally| tally.received.len())
        };
        let receivers = self.receivers.iter().copied();
        receivers.filter(move |&host| received(host) < count as usize)
    }
}

pub(super) struct Traffic<'a> {
    scenario: &'a Scenario,
    endpoints: Vec<Endpoint>,
    members: BTreeSet<Membership>,
    bursts: Vec<Burst>,
    /// Packets of another VPN, by the host that saw them and that VPN.
    pub(super) leaks: BTreeMap<(HostId, String), u64>,
    buffer: Vec<u8>,
}

impl<'a> Traffic<'a> {
    pub(super) fn new(scenario: &'a Scenario, endpoints: Vec<Endpoint>) -> Self {
        Self {
            scenario,
            endpoints,
            members: BTreeSet::new(),
            bursts: Vec::new(),
            leaks: BTreeMap::new(),
            buffer: vec![0; MAX_FRAME_LEN],
        }
    }

    /// Joins and leaves until exactly these are members.
    pub(super) fn set_members(&mut self, members: &BTreeSet<Membership>) -> Result<()> {
        let leaves = self.members.difference(members);
        for member in leaves.chain(members.difference(&self.members)) {
            let Membership {
                group,
                source,
                host,
            } = *member;
            let source = source.map(|source| self.scenario[source].address.addr());
            let (endpoint, name) = (&self.endpoints[host.0], &self.scenario[host].name);
            let (verb, result) = if members.contains(member) {
                ("join", endpoint.join(source, group))
            } else {
                ("leave", endpoint.leave(source, group))
            };
            result.with_context(|| format!("{name} cannot {verb} {group}"))?;
        }
        self.members.clone_from(members);
        Ok(())
    }

    pub(super) fn begin(&mut self, stream: Stream, receivers: Vec<HostId>) -> BurstId {
        self.bursts.push(Burst {
            stream,
            receivers,
            sent: 0,
            tallies: BTreeMap::new(),
        });
        BurstId(self.bursts.len() - 1)
    }

    pub(super) fn burst(&self, id: BurstId) -> &Burst {
        &self.bursts[id.0]
    }

    pub(super) fn send_next(&mut self, id: BurstId) -> Result<()> {
        let burst = &mut self.bursts[id.0];
        let (from, to) = (
            burst.stream.sender(),
            burst.stream.destination(self.scenario),
        );
        let host = &self.scenario[from];
        let stamp = Stamp {
            vpn: &host.vpn,
            sender: &host.name,
            burst: id.0,
            sequence: burst.sent,
        };
        burst.sent += 1;
        let sent = self.endpoints[from.0].send(stamp, to);
        sent.with_context(|| format!("{} cannot send to {to}", host.name))
    }

    /// Counts what has arrived. A straggler counts for its own burst, however long ago that was.
    pub(super) fn collect(&mut self) -> Result<()> {
        for (host, endpoint) in self.scenario.host_ids().zip(&self.endpoints) {
            endpoint.drain(&mut self.buffer, |sighting, stamp| {
                if stamp.vpn != self.scenario[host].vpn {
                    if let Sighting::Link = sighting {
                        *self.leaks.entry((host, stamp.vpn.to_owned())).or_default() += 1;
                    }
                } else if let Some(burst) = self.bursts.get_mut(stamp.burst) {
                    let tally = burst.tallies.entry(host).or_default();
                    tally.count(sighting, stamp.sequence);
                }
            })?;
        }
        Ok(())
    }
}
