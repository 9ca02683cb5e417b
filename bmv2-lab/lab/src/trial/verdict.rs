//! From what the hosts counted to a report.

use super::Trial;
use super::traffic::Burst;
use crate::programs::SwitchKind;
use crate::report::{Failure, Flow, Report};
use crate::scenario::{HostId, Phase, RouterId, Stream};

impl Trial<'_> {
    /// `casualty` is a process whose end cut the trial short.
    pub(crate) fn report(&self, switch: SwitchKind, casualty: Option<Failure>) -> Report {
        let mut failures = Vec::from_iter(casualty);
        failures.extend(self.leaks());
        failures.extend(self.failures.iter().cloned());
        failures.extend(self.flow_faults());
        let (flows, unicast) = self
            .flows()
            .map(|(flow, _)| flow)
            .partition(|flow| flow.group.is_some());
        Report {
            scenario: self.scenario.name.clone(),
            switch,
            passed: failures.is_empty(),
            leaked: self.traffic.leaks.values().sum(),
            flows,
            unicast,
            failures,
        }
    }

    pub(super) fn flow_faults(&self) -> impl Iterator<Item = Failure> {
        self.flows().filter_map(|(flow, routers)| {
            let Flow {
                phase,
                sender,
                receiver,
                ..
            } = &flow;
            let group = flow
                .group
                .map(|group| format!(" on {group}"))
                .unwrap_or_default();
            let what = format!("{phase}: {sender} to {receiver}{group}: {}", flow.fault()?);
            Some(Failure::at(routers, what))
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

    /// Each with the routers at its two ends.
    fn flows(&self) -> impl Iterator<Item = (Flow, [RouterId; 2])> {
        self.counted.iter().flat_map(move |&(phase, id)| {
            let burst = self.traffic.burst(id);
            let observers = match burst.stream {
                Stream::Multicast(channel) => self.scenario.fellows(channel.source).collect(),
                Stream::Unicast { to, .. } => vec![to],
            };
            observers.into_iter().map(move |host| {
                let ends = self.routers_of([burst.stream.sender(), host]);
                (self.flow(phase, burst, host), ends)
            })
        })
    }

    fn flow(&self, phase: &Phase, burst: &Burst, host: HostId) -> Flow {
        let (sender, receiver) = (&self.scenario[burst.stream.sender()], &self.scenario[host]);
        let is_neighbour = |&other: &HostId| self.scenario.share_lan(other, host);
        let tally = burst.tally(host);
        Flow {
            phase: phase.name.clone(),
            vpn: sender.vpn.clone(),
            sender: sender.name.clone(),
            source: sender.address.addr(),
            group: match burst.stream {
                Stream::Multicast(channel) => Some(channel.group),
                Stream::Unicast { .. } => None,
            },
            receiver: receiver.name.clone(),
            expected: burst.receivers.contains(&host),
            due_at_site: is_neighbour(&burst.stream.sender())
                || burst.receivers.iter().any(is_neighbour),
            sent: burst.sent.into(),
            received: tally.received.len() as u64,
            duplicates: tally.duplicates,
            on_link: tally.on_link,
        }
    }
}
