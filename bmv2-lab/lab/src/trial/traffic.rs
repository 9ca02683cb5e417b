//! Sending from hosts, and counting what they and the watched links see.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Context, Result};
use mvpn_linux::{MAX_FRAME_LEN, PacketSocket};
use mvpn_wire::MacAddr;
use tokio::time::sleep;

use super::burst::Burst;
use crate::control::Control;
use crate::datagram::{Stamp, mac_of};
use crate::network::{Sighting, Sockets};
use crate::outer::Outer;
use crate::scenario::{CPU_PORT, HostId, Injection, Membership, Phase, Port, Scenario, Sending};

const COLLECT_INTERVAL: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BurstId(usize);

pub(super) struct Traffic<'a> {
    scenario: &'a Scenario,
    sockets: Sockets,
    members: BTreeSet<Membership>,
    bursts: Vec<Burst>,
    /// Packets of another VPN, by the host that saw them and that VPN.
    pub(super) leaks: BTreeMap<(HostId, String), u64>,
    /// How many IGMP reports each host's link has brought it.
    pub(super) reports: BTreeMap<HostId, u64>,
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
            reports: BTreeMap::new(),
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
        self.bursts.push(Burst::new(self.scenario, phase, sending));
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
        let (endpoint, form) = (&self.sockets.hosts[from.0], burst.sending.form);
        let alias = burst
            .sending
            .posing_as
            .map(|range| in_turn(range, stamp.sequence));
        let sent = match (alias, burst.is_for_nobody(self.scenario)) {
            (None, false) => endpoint.send(stamp, form, to),
            (Some(alias), false) => {
                endpoint.send_frame(&stamp.frame(form, alias, to, MacAddr::BROADCAST))
            }
            (_, true) => {
                let source = alias.unwrap_or(host.address.addr());
                endpoint.send_frame(&stamp.frame(form, source, to, mac_of(to)))
            }
        };
        sent.with_context(|| format!("{} cannot send to {to}", host.name))
    }

    pub(super) fn injector(&self, injection: &Injection) -> io::Result<PacketSocket> {
        let mut links = self.sockets.links.iter();
        match links.find(|(port, _)| Some(*port) == injection.enters) {
            Some((_, tap)) => tap.injector(),
            None => self.sockets.hosts[injection.from.0].injector(),
        }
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
        // The access switches run on this thread, so no frame arrives that has not left by now.
        for endpoint in &self.sockets.hosts {
            endpoint.drain_departures(&mut self.buffer, |digest, stamp| {
                if let Some(burst) = self.bursts.get_mut(stamp.burst) {
                    burst.digests.entry(stamp.sequence).or_insert(digest);
                }
            })?;
        }
        for (host, endpoint) in self.scenario.host_ids().zip(&self.sockets.hosts) {
            let reports = endpoint.drain(&mut self.buffer, |sighting, stamp| {
                if stamp.vpn != self.scenario[host].vpn {
                    if let Sighting::Link { .. } | Sighting::TooBig { .. } = sighting {
                        *self.leaks.entry((host, stamp.vpn.to_owned())).or_default() += 1;
                    }
                } else if let Some(burst) = self.bursts.get_mut(stamp.burst) {
                    burst.count(self.scenario, host, sighting, stamp.sequence);
                }
            })?;
            *self.reports.entry(host).or_default() += reports;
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

fn in_turn(range: [Ipv4Addr; 2], sequence: u32) -> Ipv4Addr {
    let [first, last] = range.map(Ipv4Addr::to_bits);
    Ipv4Addr::from_bits(first + sequence % (last - first).saturating_add(1))
}
