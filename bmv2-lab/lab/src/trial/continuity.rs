//! Evidence that the switches were left alone, beyond the packets that arrived.
//!
//! An entry that is deleted and inserted again counts from zero, however short the gap was.

use std::collections::{BTreeMap, BTreeSet};

use super::Trial;
use super::rounds::Rounds;
use super::steady::Halt;
use super::survey::{Routers, patiently};
use crate::report::Failure;
use crate::scenario::{Phase, RouterId, Scenario, Stream};

/// A router, and the table, source and group of one of its mroutes.
type Key = (RouterId, String, String, String);

/// The packets that the switches have counted for each mroute.
pub(super) struct Counters(BTreeMap<Key, u64>);

impl Counters {
    pub(super) async fn read(scenario: &Scenario, routers: &Routers<'_>) -> Result<Self, Halt> {
        let mut counters = BTreeMap::new();
        for (router, api) in routers.all() {
            let name = &scenario[router].name;
            let silent = |why| Halt::Unmet(vec![Failure::at([router], format!("{name}: {why}"))]);
            for mroute in patiently(api.mroutes()).await.map_err(silent)? {
                let key = (router, mroute.vrf, mroute.source, mroute.group);
                counters.extend(mroute.traffic.map(|traffic| (key, traffic.packets)));
            }
        }
        Ok(Self(counters))
    }

    /// Those of the phase's own flows must have counted the `packets` that each has carried between
    /// the two readings. No other may have gone back, if the phase holds the flows to their trees.
    pub(super) fn faults_since(
        &self,
        earlier: &Self,
        scenario: &Scenario,
        phase: &Phase,
        packets: u64,
    ) -> Vec<Failure> {
        let flows = flows(scenario, phase);
        // Otherwise a data tree may end and begin again, as its flow's rate changes.
        let are_trees_fixed = !phase.expect.links.is_empty();
        let judge = |(key, &then): (&Key, &u64)| {
            let (now, is_flow) = (self.0.get(key).copied(), flows.contains(key));
            let complaint = match now {
                None if is_flow => "cannot be read".to_owned(),
                Some(now) if now < then && (is_flow || are_trees_fixed) => {
                    format!("went back from {then} to {now}")
                }
                Some(now) if is_flow && now < then + packets => {
                    format!("went from {then} to {now} in {packets} packets")
                }
                _ => return None,
            };
            let (router, vrf, source, group) = key;
            let place = format!("{}: {}: in VRF {vrf}", phase.name, scenario[*router].name);
            let what = format!("{place}, the counter of ({source}, {group}) {complaint}");
            Some(Failure::at([*router], what))
        };
        earlier.0.iter().filter_map(judge).collect()
    }
}

/// The mroutes of a phase's streams at the routers of their senders and receivers.
fn flows(scenario: &Scenario, phase: &Phase) -> BTreeSet<Key> {
    let mut flows = BTreeSet::new();
    for sending in phase.sendings.iter().filter(|sending| sending.arrives) {
        let Stream::Multicast(channel) = sending.stream else {
            continue;
        };
        let mut hosts = phase.receivers(scenario, sending.stream);
        hosts.extend(hosts.first().map(|_| channel.source));
        for site in hosts.into_iter().map(|host| &scenario[host].site) {
            let source = scenario[channel.source].address.addr().to_string();
            let group = channel.group.to_string();
            flows.insert((site.port.router, site.vrf.clone(), source, group));
        }
    }
    flows
}

impl Trial<'_> {
    /// On each link that the phase names, a stream must keep the tree and label that it began with.
    pub(super) fn changes_of_tree(&self, rounds: &Rounds<'_>) -> Vec<Failure> {
        let (phase, mut faults) = (rounds.phase, Vec::new());
        for due in &phase.expect.links {
            let bursts = rounds.bursts.iter().map(|&id| self.traffic.burst(id));
            let frames = bursts
                .filter(|burst| burst.stream() == due.stream)
                .flat_map(|burst| burst.frames_from(due.port));
            let trees = frames.map(|(_, outer)| (outer.tunnel_destination(), outer.bottom_label));
            let count = BTreeSet::from_iter(trees).len();
            if count > 1 {
                let what = format!(
                    "{}: {} to {} at {}: it took {count} different trees or labels",
                    phase.name,
                    self.scenario[due.stream.sender()].name,
                    due.stream.destination(self.scenario),
                    self.scenario.name_of(due.port),
                );
                faults.push(Failure::at([due.port.router], what));
            }
        }
        faults
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::scenario::Source;

    #[test]
    fn a_counter_that_began_again_is_noticed_even_when_it_has_passed_its_old_value() {
        let source = Source::find(Path::new("restart")).unwrap();
        let scenario = source.parse().unwrap();
        let phase = &scenario.phases[0];
        let flow = flows(&scenario, phase).pop_first().unwrap();
        let other = (flow.0, "global".into(), flow.2.clone(), flow.3.clone());
        let faults = |key: &Key, now: Option<u64>| {
            let earlier = Counters([(key.clone(), 50)].into());
            let later = Counters(now.map(|now| (key.clone(), now)).into_iter().collect());
            later.faults_since(&earlier, &scenario, phase, 100).len()
        };
        assert_eq!(
            [150, 100, 49].map(|now| faults(&flow, Some(now))),
            [0, 1, 1]
        );
        assert_eq!([50, 49].map(|now| faults(&other, Some(now))), [0, 1]);
        assert_eq!([faults(&flow, None), faults(&other, None)], [1, 0]);
    }
}
