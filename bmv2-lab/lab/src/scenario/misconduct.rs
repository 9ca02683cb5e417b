//! Checks what a phase's hosts flood their routers with, and what they forge.

use std::net::Ipv4Addr;

use mvpn_wire::Label;
use serde::Deserialize;
use toml::Spanned;

use super::expect::address;
use super::file::{self, Fault, within};
use super::{HostId, Port, Scenario, sending, topology};
use crate::injection::{Cargo, Culprit, Flood, Forgery, Noise, Wrapping};

const MAX_INJECTIONS: usize = 32;
const MAX_RATE: u32 = 1_000;
const FLOOD_RATE: u32 = 100;
const FORGERY_RATE: u32 = 20;
const MAX_STRANGERS: usize = 4096;
const LAST_LABEL: u32 = (1 << 20) - 1;

type Name = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WrittenFlood {
    from: Name,
    with: Noise,
    source: Option<Name>,
    rate: Option<Spanned<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct WrittenForgery {
    from: Name,
    source: Name,
    to: Option<Name>,
    #[serde(default)]
    hello: bool,
    join_tlv: Option<[Name; 3]>,
    label: Option<Spanned<u32>>,
    gre: Option<[Name; 2]>,
    ip_in_ip: Option<[Name; 2]>,
    enters: Option<Name>,
}

/// Frames that are sent for as long as a phase lasts.
#[derive(Debug)]
pub(crate) struct Injection {
    pub(crate) from: HostId,
    /// The end of a link at which they arrive, if not from the host's site.
    pub(crate) enters: Option<Port>,
    pub(crate) rate: u32,
    pub(crate) frames: Frames,
}

#[derive(Clone, Debug)]
pub(crate) enum Frames {
    Changing(Flood),
    Same(Vec<u8>),
}

pub(super) fn resolve(scenario: &Scenario, phase: &file::Phase) -> Result<Vec<Injection>, Fault> {
    if phase.flood.len() + phase.forge.len() > MAX_INJECTIONS {
        let cause = format!("a phase has at most {MAX_INJECTIONS} floods and forgeries");
        return Err(Fault::at(&phase.name, cause));
    }
    let floods = phase.flood.iter().map(|it| flood(scenario, it));
    floods
        .chain(phase.forge.iter().map(|it| forgery(scenario, it)))
        .collect()
}

fn flood(scenario: &Scenario, written: &WrittenFlood) -> Result<Injection, Fault> {
    let from = sending::host(scenario, &written.from)?;
    let (culprit, gateway) = culprit(scenario, from, None, &written.from)?;
    let source = match (&written.source, written.with) {
        (Some(source), Noise::Reports | Noise::Joins) => address(scenario, source)?,
        (Some(source), _) => return Err(Fault::at(source, "only reports and joins name a source")),
        (None, Noise::Reports | Noise::Joins) => {
            return Err(Fault::at(&written.from, "say which source it joins"));
        }
        (None, _) => culprit.address,
    };
    let is_free = |it: &Ipv4Addr| {
        *it != gateway && scenario.hosts.iter().all(|host| host.address.addr() != *it)
    };
    let strangers = scenario[from].address.hosts().filter(is_free);
    Ok(Injection {
        from,
        enters: None,
        rate: within("rate", &written.rate, 1..=MAX_RATE)?.unwrap_or(FLOOD_RATE),
        frames: Frames::Changing(Flood {
            culprit,
            noise: written.with,
            gateway,
            source,
            strangers: strangers.take(MAX_STRANGERS).collect(),
        }),
    })
}

fn forgery(scenario: &Scenario, written: &WrittenForgery) -> Result<Injection, Fault> {
    let fault = |cause| Err(Fault::at(&written.from, cause));
    let at = |name| address(scenario, name);
    let cargo = match (&written.to, written.hello, &written.join_tlv) {
        (Some(to), false, None) => Cargo::DataTo(at(to)?),
        (None, true, None) => Cargo::Hello,
        (None, false, Some([source, group, p_group])) => {
            Cargo::JoinTlv([at(source)?, at(group)?, at(p_group)?])
        }
        _ => return fault("a forgery has one of to, hello and join-tlv"),
    };
    let label = within("label", &written.label, 0..=LAST_LABEL)?.map(Label::from_bits);
    let wrapping = match (&written.gre, &written.ip_in_ip, label) {
        (None, None, _) => Wrapping::None,
        (Some([from, to]), None, _) => Wrapping::Gre([at(from)?, at(to)?]),
        (None, Some([from, to]), None) => Wrapping::IpInIp([at(from)?, at(to)?]),
        _ => return fault("ip-in-ip goes with neither gre nor a label"),
    };
    let forgery = Forgery {
        source: at(&written.source)?,
        cargo,
        label,
        wrapping,
    };
    let from = sending::host(scenario, &written.from)?;
    let enters = written
        .enters
        .as_ref()
        .map(|port| topology::linked_port(scenario, port));
    let enters = enters.transpose()?;
    let (culprit, _) = culprit(scenario, from, enters, &written.from)?;
    Ok(Injection {
        from,
        enters,
        rate: FORGERY_RATE,
        frames: Frames::Same(forgery.frame(&culprit)),
    })
}

/// With the address of the interface that its frames arrive on.
fn culprit(
    scenario: &Scenario,
    from: HostId,
    enters: Option<Port>,
    name: &Name,
) -> Result<(Culprit, Ipv4Addr), Fault> {
    let host = &scenario[from];
    let (port, vlan) = enters.map_or((host.site.port, host.site.vlan), |port| (port, None));
    let found = scenario[port.router].config().and_then(|config| {
        let mut interfaces = config.interfaces.iter();
        let interface = interfaces.find(|it| (it.port, it.vlan) == (port.number, vlan))?;
        Some((interface.mac_on(&config.router), interface.address.addr()))
    });
    let Some((router_mac, gateway)) = found else {
        let cause =
            format!("{name}'s frames must arrive on an interface that an mvpnd starts with");
        return Err(Fault::at(name, cause));
    };
    let culprit = Culprit {
        name: host.name.clone(),
        vpn: host.vpn.clone(),
        address: host.address.addr(),
        router_mac,
    };
    Ok((culprit, gateway))
}
