//! Conditions on a router's VPLS instances. A field that is unset may be anything.

use std::net::Ipv4Addr;

use mvpn_wire::MacAddr;
use toml::Spanned;

use super::{Expectation, State, address, asked, written};
use crate::datagram::mac_of;
use crate::scenario::Scenario;
use crate::scenario::file::Fault;

#[derive(Debug)]
pub(crate) struct Instance {
    pub(crate) macs: Option<u64>,
    pub(crate) mac_moves: Option<u64>,
    /// Whether it has refused any address.
    pub(crate) macs_refused: Option<bool>,
}

#[derive(Debug)]
pub(crate) struct Pseudowire {
    pub(crate) peer: Ipv4Addr,
    pub(crate) state: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Mac {
    pub(crate) address: MacAddr,
    pub(crate) place: Option<String>,
}

pub(super) fn resolve(
    scenario: &Scenario,
    written: &written::Expect,
) -> Result<Vec<Expectation>, Fault> {
    let instances = written.vpls.iter().map(|it| instance(scenario, it));
    instances
        .chain(written.pseudowire.iter().map(|it| pseudowire(scenario, it)))
        .chain(written.mac.iter().map(|it| mac(scenario, it)))
        .collect()
}

fn instance(scenario: &Scenario, written: &written::Instance) -> Result<Expectation, Fault> {
    let state = State::Instance(Instance {
        macs: written.macs,
        mac_moves: written.mac_moves,
        macs_refused: written.macs_refused,
    });
    in_instance(scenario, &written.router, &written.vpls, state, false)
}

fn pseudowire(scenario: &Scenario, written: &written::Pseudowire) -> Result<Expectation, Fault> {
    let state = State::Pseudowire(Pseudowire {
        peer: address(scenario, &written.peer)?,
        state: written.state.clone(),
    });
    in_instance(scenario, &written.router, &written.vpls, state, false)
}

fn mac(scenario: &Scenario, written: &written::Mac) -> Result<Expectation, Fault> {
    if written.absent && written.place.is_some() {
        return Err(Fault::at(&written.of, "an absent address has no place"));
    }
    let state = State::Mac(Mac {
        address: mac_of(address(scenario, &written.of)?),
        place: written.place.clone(),
    });
    in_instance(
        scenario,
        &written.router,
        &written.vpls,
        state,
        written.absent,
    )
}

fn in_instance(
    scenario: &Scenario,
    name: &Spanned<String>,
    vpls: &Spanned<String>,
    state: State,
    absent: bool,
) -> Result<Expectation, Fault> {
    let router = asked(scenario, name)?;
    let mut known = scenario[router].configs().flat_map(|config| &config.vpls);
    if !known.any(|known| known.name == *vpls.get_ref()) {
        return Err(Fault::at(vpls, format!("{name} has no instance {vpls}")));
    }
    Ok(Expectation {
        router,
        vrf: vpls.to_string(),
        state,
        absent,
    })
}
