//! What a phase expects beside delivery, which shows how its traffic was delivered.

mod link;
mod pim;
mod state;
mod vpls;
mod words;
mod written;

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use toml::Spanned;

pub(crate) use self::link::{LinkExpectation, OuterShape};
pub(crate) use self::pim::PimExpectation;
pub(crate) use self::state::{
    Aggregate, BgpRoute, DataMdt, Expectation, MdtPeer, Member, Mroute, Route, RpMapping, State,
};
pub(crate) use self::vpls::{Instance, Mac, Pseudowire};
pub(crate) use self::words::{DataMdtState, Flag, Labels, Since};
#[cfg(test)]
pub(crate) use self::words::{Joins, Tunnel};
pub(super) use self::written::Expect;
use super::file::{Fault, within};
use super::{HostId, Router, RouterId, Scenario, Sending, sending, topology};

#[derive(Debug)]
pub(crate) struct Expectations {
    pub(crate) states: Vec<Expectation>,
    pub(crate) links: Vec<LinkExpectation>,
    pub(crate) messages: Vec<PimExpectation>,
    /// The hosts whose links must never have carried another's IGMP report.
    pub(crate) no_reports: Vec<HostId>,
    pub(crate) drops: Vec<DropExpectation>,
    /// The tables that must lose no neighbour while the phase lasts.
    pub(crate) neighbors_kept: Vec<String>,
}

/// How far one of a router's drop counters must rise from the first counted packet on.
#[derive(Debug)]
pub(crate) struct DropExpectation {
    pub(crate) router: RouterId,
    pub(crate) reason: String,
    pub(crate) at_least: u32,
}

impl Expectations {
    pub(super) fn resolve(
        scenario: &Scenario,
        sendings: &[Sending],
        written: &Expect,
    ) -> Result<Self, Fault> {
        let links = written.link.iter();
        let links = links.map(|link| link::resolve(scenario, sendings, link));
        let mut links: Vec<_> = links.collect::<Result<_, _>>()?;
        for router in &written.bypassed {
            links.extend(link::bypass(scenario, sendings, router)?);
        }
        let mut messages = Vec::new();
        for due in &written.pim {
            messages.extend(pim::resolve(scenario, due)?);
        }
        let drops = written.drop.iter().map(|drop| counter(scenario, drop));
        let no_reports = written
            .no_reports
            .iter()
            .map(|name| sending::host(scenario, name));
        let mut states = state::resolve(scenario, written)?;
        states.extend(vpls::resolve(scenario, written)?);
        Ok(Self {
            states,
            no_reports: no_reports.collect::<Result<_, _>>()?,
            links,
            messages,
            drops: drops.collect::<Result<_, _>>()?,
            neighbors_kept: written.neighbors_kept.clone(),
        })
    }
}

fn counter(scenario: &Scenario, written: &written::Drop) -> Result<DropExpectation, Fault> {
    Ok(DropExpectation {
        router: asked(scenario, &written.router)?,
        reason: written.reason.clone(),
        at_least: within("at-least", &written.at_least, 1..=u32::MAX)?.unwrap_or(1),
    })
}

/// A router that has a management API.
fn asked(scenario: &Scenario, name: &Spanned<String>) -> Result<RouterId, Fault> {
    let router = topology::router(scenario, name.get_ref(), name)?;
    match scenario[router].config() {
        Some(_) => Ok(router),
        None => Err(Fault::at(name, format!("{name} has no mvpnd to ask"))),
    }
}

/// An address, or the name of the host or router that has it.
pub(super) fn address(scenario: &Scenario, written: &Spanned<String>) -> Result<Ipv4Addr, Fault> {
    let text = written.get_ref();
    let host = scenario.hosts.iter().find(|host| host.name == *text);
    let router = scenario.routers.iter().find(|router| router.name == *text);
    host.map(|host| host.address.addr())
        .or(router.and_then(Router::address))
        .or(text.parse().ok())
        .ok_or_else(|| Fault::at(written, format!("{text:?} is no host, router or address")))
}

fn any_address(
    scenario: &Scenario,
    written: &Option<Spanned<String>>,
) -> Result<Option<Ipv4Addr>, Fault> {
    let address = written.as_ref().map(|written| address(scenario, written));
    address.transpose()
}

/// A prefix, or one address.
fn any_range(
    scenario: &Scenario,
    written: &Option<Spanned<String>>,
) -> Result<Option<Ipv4Net>, Fault> {
    match written.as_ref().map(|text| text.get_ref().parse()) {
        Some(Ok(prefix)) => Ok(Some(prefix)),
        _ => Ok(any_address(scenario, written)?.map(Ipv4Net::from)),
    }
}
