//! Checks the phases of a file, following who is joined to what.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use toml::Spanned;

use super::file::{self, Fault};
use super::{Channel, HostId, Membership, Phase, Scenario, Stream};

const DEFAULT_PACKETS: u32 = 100;
const MAX_PACKETS: u32 = 10_000;

pub(super) fn resolve(scenario: &Scenario, written: &[file::Phase]) -> Result<Vec<Phase>, Fault> {
    let mut phases: Vec<Phase> = Vec::new();
    let mut members = BTreeSet::new();
    for phase in written {
        let name = phase.name.get_ref().clone();
        if phases.iter().any(|earlier| earlier.name == name) {
            let cause = format!("there is already a phase named {name:?}");
            return Err(Fault::at(&phase.name, cause));
        }
        for join in &phase.join {
            if !members.insert(membership(scenario, join)?) {
                let cause = format!("{} has already joined this channel", join.host);
                return Err(Fault::at(&join.host, cause));
            }
        }
        for leave in &phase.leave {
            if !members.remove(&membership(scenario, leave)?) {
                let cause = format!("{} has not joined this channel", leave.host);
                return Err(Fault::at(&leave.host, cause));
            }
        }
        if phase.send.get_ref().is_empty() {
            return Err(Fault::at(&phase.send, "a phase must send something"));
        }
        let streams = phase.send.get_ref().iter().map(|s| stream(scenario, s));
        phases.push(Phase {
            name,
            members: members.clone(),
            streams: streams.collect::<Result<_, _>>()?,
            packets: phase
                .packets
                .as_ref()
                .map_or(Ok(DEFAULT_PACKETS), packets)?,
        });
    }
    Ok(phases)
}

fn membership(scenario: &Scenario, written: &file::Membership) -> Result<Membership, Fault> {
    let source = host(scenario, &written.source)?;
    let group = group(*written.group.get_ref(), &written.group)?;
    Ok(Membership {
        channel: Channel { source, group },
        host: fellow(scenario, source, &written.host)?,
    })
}

fn stream(scenario: &Scenario, written: &file::Stream) -> Result<Stream, Fault> {
    let from = host(scenario, &written.from)?;
    let Ok(address) = written.to.get_ref().parse() else {
        let to = fellow(scenario, from, &written.to)?;
        return Ok(Stream::Unicast { from, to });
    };
    if scenario.fellows(from).next().is_none() {
        let cause = format!("{} is the only host of its VPN", written.from);
        return Err(Fault::at(&written.from, cause));
    }
    Ok(Stream::Multicast(Channel {
        source: from,
        group: group(address, &written.to)?,
    }))
}

fn host(scenario: &Scenario, name: &Spanned<String>) -> Result<HostId, Fault> {
    let found = scenario
        .host_ids()
        .find(|&id| scenario[id].name == *name.get_ref());
    found.ok_or_else(|| Fault::at(name, format!("no host is named {:?}", name.get_ref())))
}

fn fellow(scenario: &Scenario, of: HostId, name: &Spanned<String>) -> Result<HostId, Fault> {
    let found = host(scenario, name)?;
    if scenario.fellows(of).any(|fellow| fellow == found) {
        return Ok(found);
    }
    let cause = format!("{name} is not another host of {}'s VPN", scenario[of].name);
    Err(Fault::at(name, cause))
}

fn group<T>(address: Ipv4Addr, place: &Spanned<T>) -> Result<Ipv4Addr, Fault> {
    if address.is_multicast() && address.octets()[..3] != [224, 0, 0] {
        return Ok(address);
    }
    let cause = format!("{address} is not a routable multicast group");
    Err(Fault::at(place, cause))
}

fn packets(count: &Spanned<u32>) -> Result<u32, Fault> {
    match *count.get_ref() {
        count @ 1..=MAX_PACKETS => Ok(count),
        _ => Err(Fault::at(
            count,
            format!("packets must be from 1 to {MAX_PACKETS}"),
        )),
    }
}
