//! Holding a router's state against what a phase expects of it.

use std::collections::BTreeSet;

use mvpn_api::v1::{Mroute, Rp};

use crate::scenario::{Expectation, Flag, MrouteKey, MrouteShape, RpMapping, State};

const ANY_SOURCE: &str = "*";

/// How the state differs from the expectation, if it does.
pub(super) fn unmet(expectation: &Expectation, mroutes: &[Mroute], rps: &[Rp]) -> Option<String> {
    let vrf = &expectation.vrf;
    let find = |key: &MrouteKey| {
        let source = key.source.map_or(ANY_SOURCE.into(), |s| s.to_string());
        let group = key.group.to_string();
        let mut mroutes = mroutes.iter();
        let found = mroutes.find(|m| m.vrf == *vrf && m.source == source && m.group == group);
        (format!("({source}, {group})"), found)
    };
    let lack = match &expectation.state {
        State::Mroute(key, shape) => match find(key) {
            (name, None) => format!("there is no {name}"),
            (name, Some(mroute)) => format!("{name} {}", misshapen(mroute, shape)?),
        },
        State::NoMroute(key) => match find(key) {
            (name, Some(_)) => format!("there should be no {name}"),
            (_, None) => return None,
        },
        State::Rp(mapping) => unmapped(mapping, rps.iter().filter(|rp| rp.vrf == *vrf))?,
    };
    Some(format!("in VRF {vrf}, {lack}"))
}

fn misshapen(mroute: &Mroute, shape: &MrouteShape) -> Option<String> {
    let incoming = mroute.incoming.as_deref().unwrap_or("no interface");
    let outgoing = BTreeSet::from_iter(mroute.outgoing.iter().cloned());
    if let Some(due) = shape.incoming.as_ref().filter(|&due| due != incoming) {
        Some(format!("comes in by {incoming}, not {due}"))
    } else if let Some(due) = shape.outgoing.as_ref().filter(|&due| *due != outgoing) {
        Some(format!("leaves by {outgoing:?}, not {due:?}"))
    } else if let Some(flag) = shape.flags.iter().find(|&&flag| !has(mroute, flag)) {
        Some(format!("lacks the flag {}", flag.name()))
    } else {
        let flag = shape
            .without_flags
            .iter()
            .find(|&&flag| has(mroute, flag))?;
        Some(format!("has the flag {}", flag.name()))
    }
}

pub(super) fn has(mroute: &Mroute, flag: Flag) -> bool {
    mroute.flags.iter().any(|name| name == flag.name())
}

fn unmapped<'a>(mapping: &RpMapping, mut rps: impl Iterator<Item = &'a Rp>) -> Option<String> {
    let RpMapping {
        groups,
        address,
        origin,
        bidir,
    } = *mapping;
    let is_due = |rp: &Rp| {
        rp.groups == groups.to_string()
            && rp.address == address.to_string()
            && rp.origin == origin.name()
            && rp.bidir == bidir
    };
    if rps.any(is_due) {
        return None;
    }
    let mode = if bidir { "bidirectional" } else { "sparse" };
    Some(format!(
        "{address} is not the {mode} RP of {groups} by {}",
        origin.name()
    ))
}
