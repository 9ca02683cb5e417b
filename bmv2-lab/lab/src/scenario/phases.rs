//! Checks the phases of a file, following who is joined to what and which cables are out.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use toml::Spanned;

use super::file::{self, Fault};
use super::{
    Channel, HostId, Membership, Phase, Port, Recabling, Scenario, Stream, expect, topology,
};

const DEFAULT_PACKETS: u32 = 100;
const MAX_PACKETS: u32 = 10_000;

pub(super) fn resolve(scenario: &Scenario, written: &[file::Phase]) -> Result<Vec<Phase>, Fault> {
    let mut phases: Vec<Phase> = Vec::new();
    let (mut members, mut failed) = (BTreeSet::new(), BTreeSet::new());
    for phase in written {
        let name = phase.name.get_ref().clone();
        if phases.iter().any(|earlier| earlier.name == name) {
            let cause = format!("there is already a phase named {name:?}");
            return Err(Fault::at(&phase.name, cause));
        }
        for join in &phase.join {
            let new = membership(scenario, join)?;
            // One socket cannot both take any source of a group and name some.
            let overlaps = |old: &Membership| {
                (old.host, old.group) == (new.host, new.group)
                    && old.source.is_none() != new.source.is_none()
            };
            if members.iter().any(overlaps) || !members.insert(new) {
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
            recabling: recabling(scenario, phase, &mut failed)?,
            expectations: expect::resolve(scenario, &phase.expect)?,
        });
    }
    Ok(phases)
}

fn membership(scenario: &Scenario, written: &file::Membership) -> Result<Membership, Fault> {
    let source = written.source.as_ref().map(|name| host(scenario, name));
    let source = source.transpose()?;
    Ok(Membership {
        group: group(*written.group.get_ref(), &written.group)?,
        source,
        host: match source {
            Some(source) => fellow(scenario, source, &written.host)?,
            None => host(scenario, &written.host)?,
        },
    })
}

fn recabling(
    scenario: &Scenario,
    phase: &file::Phase,
    failed: &mut BTreeSet<Port>,
) -> Result<Option<Recabling>, Fault> {
    let (mut fail, mut restore) = (Vec::new(), Vec::new());
    for name in &phase.restore {
        let ports = cable(scenario, name)?;
        if !ports.iter().all(|port| failed.remove(port)) {
            return Err(Fault::at(name, format!("{name} has not failed")));
        }
        restore.extend(ports);
    }
    for name in &phase.fail {
        let ports = cable(scenario, name)?;
        if !ports.iter().all(|&port| failed.insert(port)) {
            return Err(Fault::at(name, format!("{name} has already failed")));
        }
        fail.extend(ports);
    }
    match (
        phase.fail.first().or(phase.restore.first()),
        &phase.may_lose,
    ) {
        (None, None) => Ok(None),
        (None, Some(bound)) => Err(Fault::at(bound, "may-lose goes with fail or restore")),
        (Some(name), None) => Err(Fault::at(name, "say with may-lose what this may cost")),
        (Some(_), Some(bound)) => Ok(Some(Recabling {
            fail,
            restore,
            may_lose: *bound.get_ref(),
        })),
    }
}

/// The routers' ports that are on the cable in this one.
fn cable(scenario: &Scenario, name: &Spanned<String>) -> Result<Vec<Port>, Fault> {
    let port = topology::port(scenario, name)?;
    match scenario.links.iter().find(|link| link.contains(&port)) {
        Some(link) => Ok(link.to_vec()),
        None if scenario.site_ports().contains(&port) => Ok(vec![port]),
        None => Err(Fault::at(name, format!("{name} has no cable"))),
    }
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
