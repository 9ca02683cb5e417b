//! Sending from hosts, and counting what they and the watched links see.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::{Context, Result};
use mvpn_linux::MAX_FRAME_LEN;
use tokio::time::sleep;

use crate::control::Control;
use crate::datagram::Stamp;
use crate::network::{Sighting, Sockets};
use crate::outer::Outer;
use crate::scenario::{CPU_PORT, HostId, Membership, Phase, Port, Scenario, Sending, Stream};

const COLLECT_INTERVAL: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BurstId(usize);

/// A run of sequence numbers on one stream.
pub(super) struct Burst {
    pub(super) sending: Sending,
    /// The hosts that must get every packet.
    pub(super) receivers: Vec<HostId>,
    pub(super) sent: u32,
    tallies: BTreeMap<HostId, Tally>,
    /// The sequence number and headers of each frame, by the port that it left by.
    frames: BTreeMap<Port, Vec<(u32, Outer)>>,
}

/// What one host has seen of one burst.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub(super) received: BTreeSet<u32>,
    pub(super) reported_mtu: Option<u16>,
    pub(super) dscps: BTreeSet<u8>,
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
    fn has_arrived(&self, sequence: u32) -> bool {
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

pub(super) struct Traffic<'a> {
    scenario: &'a Scenario,
    sockets: Sockets,
    members: BTreeSet<Membership>,
    bursts: Vec<Burst>,
    /// Packets of another VPN, by the host that saw them and that VPN.
    pub(super) leaks: BTreeMap<(HostId, String), u64>,
    /// What the watched links have carried, by the port that it left by.
    pub(super) messages: Vec<(Port, Control)>,
    buffer: Vec<u8>,
}

impl<'a> Traffic<'a> {
    pub(super) fn new(scenario: &'a Scenario, sockets: Sockets) -> Self {
        Self {
            scenario,
            sockets,
            members: BTreeSet::new(),
            bursts: Vec::new(),
            leaks: BTreeMap::new(),
            messages: Vec::new(),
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
            let (endpoint, name) = (&self.sockets.hosts[host.0], &self.scenario[host].name);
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

    pub(super) fn begin(&mut self, phase: &Phase, sending: Sending) -> BurstId {
        let receivers = match sending.arrives {
            true => phase.receivers(self.scenario, sending.stream),
            false => Vec::new(),
        };
        self.bursts.push(Burst {
            sending,
            receivers,
            sent: 0,
            tallies: BTreeMap::new(),
            frames: BTreeMap::new(),
        });
        BurstId(self.bursts.len() - 1)
    }

    pub(super) fn burst(&self, id: BurstId) -> &Burst {
        &self.bursts[id.0]
    }

    /// Whether every receiver of each burst has had this packet.
    pub(super) fn has_arrived(&self, bursts: &[BurstId], sequence: u32) -> bool {
        bursts
            .iter()
            .all(|&id| self.burst(id).has_arrived(sequence))
    }

    pub(super) fn send_next(&mut self, id: BurstId) -> Result<()> {
        let burst = &mut self.bursts[id.0];
        let (from, to) = (
            burst.stream().sender(),
            burst.stream().destination(self.scenario),
        );
        let host = &self.scenario[from];
        let stamp = Stamp {
            vpn: &host.vpn,
            sender: &host.name,
            burst: id.0,
            sequence: burst.sent,
        };
        burst.sent += 1;
        let sent = self.sockets.hosts[from.0].send(stamp, burst.sending.form, to);
        sent.with_context(|| format!("{} cannot send to {to}", host.name))
    }

    /// How many PIM messages the watched links have carried by now.
    pub(super) fn mark(&mut self) -> Result<usize> {
        self.collect()?;
        Ok(self.messages.len())
    }

    /// Lets the network work for a moment, then counts.
    pub(super) async fn collect_soon(&mut self) -> Result<()> {
        sleep(COLLECT_INTERVAL).await;
        self.collect()
    }

    /// Counts what has arrived. A straggler counts for its own burst, however long ago that was.
    pub(super) fn collect(&mut self) -> Result<()> {
        for (host, endpoint) in self.scenario.host_ids().zip(&self.sockets.hosts) {
            endpoint.drain(&mut self.buffer, |sighting, stamp| {
                if stamp.vpn != self.scenario[host].vpn {
                    if let Sighting::Link | Sighting::TooBig { .. } = sighting {
                        *self.leaks.entry((host, stamp.vpn.to_owned())).or_default() += 1;
                    }
                } else if let Some(burst) = self.bursts.get_mut(stamp.burst) {
                    let tally = burst.tallies.entry(host).or_default();
                    tally.count(sighting, stamp.sequence);
                }
            })?;
        }
        // After the hosts, so that a link is never behind those that it leads to.
        for (port, tap) in &self.sockets.links {
            tap.drain(&mut self.buffer, |frame| {
                let is_link = port.number != CPU_PORT;
                for stamp in Stamp::all_in(frame).take(if is_link { 1 } else { usize::MAX }) {
                    if let Some(burst) = self.bursts.get_mut(stamp.burst) {
                        let frames = burst.frames.entry(*port).or_default();
                        frames.push((stamp.sequence, Outer::of(frame)));
                    }
                }
                let messages = Control::in_frame(frame).into_iter();
                self.messages
                    .extend(messages.map(|message| (*port, message)));
            })?;
        }
        Ok(())
    }
}
