//! What a phase expects of the routers' state, which shows how its traffic was delivered.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_config::Config;
use serde::Deserialize;
use toml::Spanned;

use super::file::{self, Fault};
use super::{GLOBAL, Router, RouterId, Scenario, topology};

/// A condition on one routing table of one router.
#[derive(Debug)]
pub(crate) struct Expectation {
    pub(crate) router: RouterId,
    pub(crate) vrf: String,
    pub(crate) state: State,
}

#[derive(Debug)]
pub(crate) enum State {
    Mroute(MrouteKey, MrouteShape),
    NoMroute(MrouteKey),
    Rp(RpMapping),
}

/// An (S,G), or without a source a (*,G).
#[derive(Clone, Copy, Debug)]
pub(crate) struct MrouteKey {
    pub(crate) source: Option<Ipv4Addr>,
    pub(crate) group: Ipv4Addr,
}

/// What is not given may be anything.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct MrouteShape {
    pub(crate) incoming: Option<String>,
    pub(crate) outgoing: Option<BTreeSet<String>>,
    pub(crate) flags: Vec<Flag>,
    pub(crate) without_flags: Vec<Flag>,
}

#[derive(Debug)]
pub(crate) struct RpMapping {
    pub(crate) groups: Ipv4Net,
    pub(crate) address: Ipv4Addr,
    pub(crate) origin: RpOrigin,
    pub(crate) bidir: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Flag {
    Bidir,
    Spt,
    Registering,
    Registered,
    AssertWinner,
    AssertLoser,
    RptPruned,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RpOrigin {
    Static,
    Bsr,
    AutoRp,
}

impl Flag {
    /// As the management API has it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bidir => "bidir",
            Self::Spt => "spt",
            Self::Registering => "registering",
            Self::Registered => "registered",
            Self::AssertWinner => "assert-winner",
            Self::AssertLoser => "assert-loser",
            Self::RptPruned => "rpt-pruned",
        }
    }
}

impl RpOrigin {
    /// As the management API has it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Static => "static",
            Self::Bsr => "bsr",
            Self::AutoRp => "auto-rp",
        }
    }
}

pub(super) fn resolve(
    scenario: &Scenario,
    written: &file::Expect,
) -> Result<Vec<Expectation>, Fault> {
    let mroutes = written.mroute.iter().map(|written| {
        let state = mroute(scenario, written)?;
        in_table(scenario, &written.router, written.vrf.as_ref(), state)
    });
    let rps = written.rp.iter().map(|written| {
        let state = State::Rp(RpMapping {
            groups: written.groups,
            address: address(scenario, &written.address)?,
            origin: written.origin,
            bidir: written.bidir,
        });
        in_table(scenario, &written.router, written.vrf.as_ref(), state)
    });
    mroutes.chain(rps).collect()
}

fn in_table(
    scenario: &Scenario,
    name: &Spanned<String>,
    vrf: Option<&Spanned<String>>,
    state: State,
) -> Result<Expectation, Fault> {
    let router = topology::router(scenario, name.get_ref(), name)?;
    let Some(Config { vrfs, .. }) = scenario[router].config() else {
        return Err(Fault::at(name, format!("{name} has no mvpnd to ask")));
    };
    let vrf = match vrf {
        None => GLOBAL.to_owned(),
        Some(vrf) if vrfs.iter().any(|known| known.name == *vrf.get_ref()) => vrf.to_string(),
        Some(vrf) => return Err(Fault::at(vrf, format!("{name} has no VRF {vrf}"))),
    };
    Ok(Expectation { router, vrf, state })
}

fn mroute(scenario: &Scenario, written: &file::ExpectedMroute) -> Result<State, Fault> {
    let key = MrouteKey {
        source: match written.source.get_ref().as_str() {
            "*" => None,
            _ => Some(address(scenario, &written.source)?),
        },
        group: written.group,
    };
    let shape = MrouteShape {
        incoming: written.incoming.clone(),
        outgoing: written.outgoing.clone(),
        flags: written.flags.clone(),
        without_flags: written.without_flags.clone(),
    };
    if !written.absent {
        Ok(State::Mroute(key, shape))
    } else if shape == MrouteShape::default() {
        Ok(State::NoMroute(key))
    } else {
        let cause = "an absent mroute has no interfaces or flags";
        Err(Fault::at(&written.source, cause))
    }
}

/// An address, or the name of the host or router that has it.
fn address(scenario: &Scenario, written: &Spanned<String>) -> Result<Ipv4Addr, Fault> {
    let text = written.get_ref();
    let host = scenario.hosts.iter().find(|host| host.name == *text);
    let router = scenario.routers.iter().find(|router| router.name == *text);
    host.map(|host| host.address.addr())
        .or(router.and_then(Router::address))
        .or(text.parse().ok())
        .ok_or_else(|| Fault::at(written, format!("{text:?} is no host, router or address")))
}
