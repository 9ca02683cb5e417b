//! Checks the phases of a file, following who is joined to what and which cables are out.

use std::collections::{BTreeMap, BTreeSet};

use toml::Spanned;

use super::expect::Expectations;
use super::file::{self, Fault, within};
use super::sending::{self, fellow, group, host};
use super::{
    HostId, Membership, Phase, Port, Recabling, Rejection, Revisions, Scenario, Sending,
    disturbance, misconduct, topology,
};

const DEFAULT_PACKETS: u32 = 100;
const MAX_PACKETS: u32 = 10_000;
const MAX_RATE: u32 = 1_000;

pub(super) fn resolve(
    scenario: &Scenario,
    written: &[file::Phase],
    revisions: Vec<Revisions>,
) -> Result<Vec<Phase>, Fault> {
    let mut phases: Vec<Phase> = Vec::new();
    let (mut members, mut failed) = (BTreeSet::new(), BTreeSet::new());
    let mut moved = BTreeMap::new();
    for (phase, revisions) in written.iter().zip(revisions) {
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
        let mut leavers = Vec::new();
        for leave in &phase.leave {
            let old = membership(scenario, leave)?;
            leavers.push(old);
            if !members.remove(&old) {
                let cause = format!("{} has not joined this channel", leave.host);
                return Err(Fault::at(&leave.host, cause));
            }
        }
        for written in &phase.moves {
            let (host, beside) = relocation(scenario, written)?;
            moved.insert(host, moved.get(&beside).copied().unwrap_or(beside));
        }
        if phase.send.get_ref().is_empty() {
            return Err(Fault::at(&phase.send, "a phase must send something"));
        }
        let sendings = phase.send.get_ref().iter();
        let sendings = sendings.map(|written| sending::resolve(scenario, written));
        let sendings: Vec<_> = sendings.collect::<Result<_, _>>()?;
        if phase.hitless {
            check_hitless(scenario, phase, &sendings, phases.is_empty())?;
        }
        let rejections = phase.reject.iter().map(|rule| rejection(scenario, rule));
        phases.push(Phase {
            name,
            members: members.clone(),
            leavers,
            moved: moved.clone(),
            packets: within("packets", &phase.packets, 1..=MAX_PACKETS)?.unwrap_or(DEFAULT_PACKETS),
            rate: within("rate", &phase.rate, 1..=MAX_RATE)?,
            hitless: phase.hitless,
            recabling: recabling(scenario, phase, &mut failed)?,
            disturbance: disturbance::resolve(scenario, phase)?,
            injections: misconduct::resolve(scenario, phase)?,
            rejections: rejections.collect::<Result<_, _>>()?,
            revisions,
            expect: Expectations::resolve(scenario, &sendings, &phase.expect)?,
            sendings,
        });
    }
    Ok(phases)
}

/// Its very first packet must arrive, so the trees must be there already, and stay.
fn check_hitless(
    scenario: &Scenario,
    phase: &file::Phase,
    sendings: &[Sending],
    is_first: bool,
) -> Result<(), Fault> {
    let is_delivered = |join: &file::Membership| {
        let (group, joiner) = (*join.group.get_ref(), host(scenario, &join.host).ok());
        let reaches = |it: &Sending| {
            let mut fellows = scenario.fellows(it.stream.sender());
            it.arrives && it.misses != joiner && fellows.any(|host| Some(host) == joiner)
        };
        (sendings.iter()).any(|it| it.stream.group() == Some(group) && reaches(it))
    };
    let cause = if is_first {
        "a hitless phase needs an earlier one, in which its trees are built"
    } else if phase.join.iter().any(is_delivered) {
        "a hitless phase has no joins that bring a host one of its streams"
    } else if !phase.moves.is_empty() || phase.may_lose.is_some() {
        "a hitless phase moves no hosts and changes no cables"
    } else if phase.rate.is_none() {
        "a hitless phase needs a rate"
    } else {
        return Ok(());
    };
    Err(Fault::at(&phase.name, cause))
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

/// Only within a VPLS can a host keep its address.
fn relocation(scenario: &Scenario, written: &file::Move) -> Result<(HostId, HostId), Fault> {
    let mover = host(scenario, &written.host)?;
    let beside = fellow(scenario, mover, &written.beside)?;
    if scenario[mover].is_bridged() && scenario[beside].is_bridged() {
        return Ok((mover, beside));
    }
    Err(Fault::at(
        &written.host,
        "a host can move only between circuits",
    ))
}

fn rejection(scenario: &Scenario, written: &file::Rejection) -> Result<Rejection, Fault> {
    Ok(Rejection {
        port: topology::linked_port(scenario, &written.port)?,
        tcp_port: written.tcp,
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
pub(super) fn cable(scenario: &Scenario, name: &Spanned<String>) -> Result<Vec<Port>, Fault> {
    let port = topology::port(scenario, name)?;
    match scenario.far_end(port) {
        Some(far) => Ok(vec![port, far]),
        None if scenario.site_ports().contains(&port) => Ok(vec![port]),
        None => Err(Fault::at(name, format!("{name} has no cable"))),
    }
}
