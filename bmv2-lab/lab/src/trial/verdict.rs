//! From what the hosts counted to a report.

use super::Trial;
use super::burst::Burst;
use crate::programs::SwitchKind;
use crate::report::{Failure, Flow, Report};
use crate::scenario::{HostId, Membership, Phase, Stream};

impl Trial<'_> {
    /// `casualty` is a process whose end cut the trial short.
    pub(crate) fn report(&self, switch: SwitchKind, casualty: Option<Failure>) -> Report {
        let mut failures = Vec::from_iter(casualty);
        failures.extend(self.leaks());
        failures.extend(self.failures.iter().cloned());
        failures.extend(self.flow_faults());
        let (flows, unicast) = self
            .observations()
            .map(|(phase, burst, host)| self.flow(phase, burst, host))
            .partition(|flow| flow.group.is_some());
        Report {
            scenario: self.scenario.name.clone(),
            switch,
            passed: failures.is_empty(),
            leaked: self.traffic.leaks.values().sum(),
            flows,
            unicast,
            outages: self.outages.clone(),
            disturbances: self.disturbances.clone(),
            links: self.crossings.clone(),
            pim: self.messages.clone(),
            drops: self.drops.clone(),
            failures,
        }
    }

    /// Leaves the phases so far out of the report, and returns how many packets they delivered.
    pub(crate) fn forget_deliveries(&mut self) -> u64 {
        let tallies = self
            .observations()
            .map(|(_, burst, host)| burst.tally(host));
        let delivered = tallies.map(|tally| tally.received.len() as u64).sum();
        self.counted.clear();
        delivered
    }

    pub(super) fn flow_faults(&self) -> impl Iterator<Item = Failure> {
        let faults = self.observations().filter_map(|(phase, burst, host)| {
            let fault = self.flow(phase, burst, host).fault()?;
            Some(self.stream_failure(phase, burst.stream(), host, &fault))
        });
        faults.chain(self.echoes())
    }

    /// A tree that leads back to its source's LAN, as a shared one may, must not carry it there.
    fn echoes(&self) -> impl Iterator<Item = Failure> {
        self.counted.iter().filter_map(|&(phase, id)| {
            let burst = self.traffic.burst(id);
            let sender = burst.stream().sender();
            let count = burst.tally(sender).on_link;
            let what = format!("{count} packets came back");
            (count > 0).then(|| self.stream_failure(phase, burst.stream(), sender, &what))
        })
    }

    fn leaks(&self) -> impl Iterator<Item = Failure> {
        self.traffic.leaks.iter().map(|((host, vpn), count)| {
            let host = &self.scenario[*host];
            let what = format!(
                "{} of VPN {} saw {count} packets of VPN {vpn}",
                host.name, host.vpn
            );
            Failure::at([host.site.port.router], what)
        })
    }

    /// Each counted burst, with each host that it concerns.
    fn observations(&self) -> impl Iterator<Item = (&Phase, &Burst, HostId)> {
        self.counted.iter().flat_map(move |&(phase, id)| {
            let burst = self.traffic.burst(id);
            let observers = self.observers(burst.stream()).into_iter();
            observers.map(move |host| (phase, burst, host))
        })
    }

    pub(super) fn observers(&self, stream: Stream) -> Vec<HostId> {
        match stream {
            // Only a bridge could flood it.
            Stream::Unicast { from, to } if !self.scenario[from].is_bridged() => vec![to],
            _ => self.scenario.fellows(stream.sender()).collect(),
        }
    }

    /// A hitless phase counts from before its leaves have taken effect. That they do is seen to
    /// while it settles.
    fn is_due_at_site(&self, phase: &Phase, burst: &Burst, host: HostId) -> bool {
        let has_left_here = |old: &Membership| {
            Some(old.group) == burst.stream().group()
                && old
                    .source
                    .is_none_or(|source| source == burst.stream().sender())
                && phase.share_lan(self.scenario, old.host, host)
        };
        burst.bystanders.contains(&host) || phase.hitless && phase.leavers.iter().any(has_left_here)
    }

    fn flow(&self, phase: &Phase, burst: &Burst, host: HostId) -> Flow {
        let (sender, receiver) = (
            &self.scenario[burst.stream().sender()],
            &self.scenario[host],
        );
        let tally = burst.tally(host);
        Flow {
            phase: phase.name.clone(),
            vpn: sender.vpn.clone(),
            sender: sender.name.clone(),
            source: sender.address.addr(),
            group: burst.stream().group(),
            receiver: receiver.name.clone(),
            expected: burst.receivers.contains(&host),
            due_at_site: self.is_due_at_site(phase, burst, host),
            sent: burst.sent.into(),
            received: tally.received.len() as u64,
            duplicates: tally.duplicates,
            on_link: tally.on_link,
            altered: tally.altered,
            dscp: tally.dscps,
            due_dscp: burst.sending.arrives_with_dscp,
            doomed: !burst.sending.arrives,
        }
    }
}
