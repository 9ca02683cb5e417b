//! Checks the routers, links, LANs and hosts of a file.

use std::ops::RangeInclusive;

use ipnet::Ipv4Net;
use mvpn_config::Config;
use toml::Spanned;

use super::file::{self, Fault, File, within};
use super::{
    CPU_PORT, GLOBAL, Host, Link, Platform, Port, Room, Router, RouterId, Scenario, Site, Source,
    Speaker, SpeakerKind,
};

const MAX_NODES: usize = 256;
const LONGEST_NAME: usize = 15;
const HIGHEST_PORT: u32 = CPU_PORT - 1;
const LINK_MTUS: RangeInclusive<u16> = 576..=9_216;

/// The scenario, as yet with nothing but its routers.
pub(super) fn routers(source: &Source, file: &File) -> Result<Scenario, Fault> {
    let mut scenario = Scenario {
        name: source.file.clone(),
        description: file.description.clone(),
        routers: Vec::new(),
        links: Vec::new(),
        lans: Vec::new(),
        hosts: Vec::new(),
        phases: Vec::new(),
    };
    for written in &file.router {
        let router = new_router(source, &scenario, written)?;
        scenario.routers.push(router);
    }
    Ok(scenario)
}

/// Adds the links, LANs and hosts.
pub(super) fn connect(scenario: &mut Scenario, file: &File) -> Result<(), Fault> {
    for written in &file.link {
        scenario.links.push(link(scenario, written)?);
    }
    for written in &file.lan {
        scenario.lans.push(lan(scenario, written)?);
    }
    for written in &file.host {
        let host = host(scenario, written)?;
        if scenario.lan_of(host.site.port).is_empty() {
            scenario.lans.push(vec![host.site.port]);
        }
        scenario.hosts.push(host);
    }
    for (id, written) in scenario.router_ids().zip(&file.router) {
        if let Some(linux) = &written.linux {
            let cabled = Vec::from_iter(scenario.ports_of(id).map(|port| port.number));
            linux.check(&written.name, &cabled)?;
        }
    }
    Ok(())
}

fn new_router(
    source: &Source,
    scenario: &Scenario,
    written: &file::Router,
) -> Result<Router, Fault> {
    let name = node_name(scenario, &written.name)?;
    let speakers = [
        (SpeakerKind::GoBgp, &written.gobgp),
        (SpeakerKind::Bird, &written.bird),
        (SpeakerKind::ExaBgp, &written.exabgp),
    ];
    let mut speakers = Vec::from_iter(speakers.into_iter().filter_map(|(kind, config)| {
        let config = config.clone()?;
        Some(Speaker { kind, config })
    }));
    let platform = match (
        &written.config,
        &written.linux,
        &written.frr,
        speakers.len(),
    ) {
        (Some(text), None, _, 0) => Platform::P4 {
            text: text.get_ref().clone(),
            config: Box::new(config(source, text)?),
        },
        (None, Some(linux), Some(_), 0) => Platform::Linux(linux.clone()),
        (None, Some(linux), None, 1) if linux.tunnels.is_empty() => Platform::Linux(linux.clone()),
        (None, Some(_), None, 1) => {
            let cause = format!("{name} has a tunnel, which needs `frr`");
            return Err(Fault::at(&written.name, cause));
        }
        _ => {
            let cause = format!(
                "{name} needs either `config`, or `linux` and one of `frr`, `gobgp`, `bird` and `exabgp`"
            );
            return Err(Fault::at(&written.name, cause));
        }
    };
    let router = Router {
        name,
        vpn: written.vpn.as_ref().map(plain_name).transpose()?,
        platform,
        has_standby: written.standby,
        has_proxy: false,
        room: written.room.clone().unwrap_or_default(),
        later_configs: Vec::new(),
        frr: written.frr.clone(),
        speaker: speakers.pop(),
    };
    check_equipment(&router).map_err(|cause| Fault::at(&written.name, cause))?;
    match &written.vpn {
        Some(vpn) if !router.vrfs().is_empty() => {
            Err(Fault::at(vpn, "a customer's router has no VRF"))
        }
        _ => Ok(router),
    }
}

fn check_equipment(router: &Router) -> Result<(), String> {
    let Router { name, room, .. } = router;
    let pipeline = router.config().map(|it| it.switch.pipeline.as_deref());
    match pipeline {
        None if router.has_standby || room.is_limited() => {
            Err(format!("{name} has no mvpnd, so no `standby` or `room`"))
        }
        Some(path) if !room.tables.is_empty() && path != Some(Room::PIPELINE.as_ref()) => {
            Err(format!(
                "with room.tables, {name} needs `pipeline = {:?}` in [switch]",
                Room::PIPELINE
            ))
        }
        _ => Ok(()),
    }
}

fn config(source: &Source, text: &Spanned<String>) -> Result<Config, Fault> {
    // Blank lines in front make the configuration's line numbers those of the scenario. TOML
    // drops a line break that follows the opening quotes.
    let start = text.span().start;
    let after_quotes = source.text.get(start + "'''".len()..).unwrap_or_default();
    let skipped = usize::from(after_quotes.starts_with('\n'));
    let padded = "\n".repeat(source.line_at(start) - 1 + skipped) + text.get_ref();
    let config = Config::parse(&source.file, padded.as_bytes()).map_err(Fault::Config)?;
    forbid_management(text.get_ref(), text)?;
    Ok(config)
}

pub(super) fn forbid_management(config: &str, place: &Spanned<String>) -> Result<(), Fault> {
    let table = config.parse::<toml::Table>();
    if table.is_ok_and(|table| table.contains_key("management")) {
        return Err(Fault::at(place, "leave out [management]: the lab sets it"));
    }
    Ok(())
}

fn link(scenario: &Scenario, written: &file::Link) -> Result<Link, Fault> {
    let [near, far] = written.ends.get_ref().as_slice() else {
        return Err(Fault::at(&written.ends, "a link has two ends"));
    };
    let ends = [
        unlinked_port(scenario, near)?,
        unlinked_port(scenario, far)?,
    ];
    if ends[0] == ends[1] {
        return Err(Fault::at(far, format!("{far} is linked to itself")));
    }
    let mtu = within("mtu", &written.mtu, LINK_MTUS)?;
    Ok(Link { ends, mtu })
}

fn lan(scenario: &Scenario, written: &file::Lan) -> Result<Vec<Port>, Fault> {
    let mut ports = Vec::new();
    for name in written.ports.get_ref() {
        let port = unlinked_port(scenario, name)?;
        if ports.contains(&port) || !scenario.lan_of(port).is_empty() {
            return Err(Fault::at(name, format!("{name} is already on a LAN")));
        }
        ports.push(port);
    }
    if ports.len() < 2 {
        return Err(Fault::at(&written.ports, "a LAN has two ports or more"));
    }
    Ok(ports)
}

fn host(scenario: &Scenario, written: &file::Host) -> Result<Host, Fault> {
    let name = node_name(scenario, &written.name)?;
    let vpn = plain_name(&written.vpn)?;
    let (port, vlan) = (unlinked_port(scenario, &written.port)?, written.vlan);

    let igmp_version = written
        .igmp_version
        .as_ref()
        .map(igmp_version)
        .transpose()?;

    let router = &scenario[port.router];
    if let Some(owner) = router.vpn.as_ref().filter(|&owner| *owner != vpn) {
        let cause = format!("{} belongs to VPN {owner}", router.name);
        return Err(Fault::at(&written.vpn, cause));
    }
    let routed = site_interface(router, port.number, vlan);
    let routed = routed.map(|(interface, vrf, subnet)| (interface, vrf, Some(subnet)));
    let Some((interface, vrf, gateway)) = routed.or_else(|| {
        let circuit = router.circuit(port.number, vlan)?;
        Some((&circuit.name, &circuit.vpls, None))
    }) else {
        let is_pe = router.vpn.is_none() && router.config().is_some();
        let of_table = if is_pe { " of a VRF" } else { "" };
        let tag = vlan.map_or("without a VLAN".into(), |vlan| format!("with VLAN {vlan}"));
        let cause = format!("{} has no interface{of_table} {tag}", written.port);
        return Err(Fault::at(&written.port, cause));
    };

    let address = *written.address.get_ref();
    let subnet = gateway.unwrap_or(address);
    let is_twin = |other: &&Host| other.vpn == vpn && other.address.addr() == address.addr();
    let cause = if address.trunc() != subnet.trunc() {
        format!(
            "{address} is not on {}, the subnet of its site",
            subnet.trunc()
        )
    } else if Some(address) == gateway {
        format!("{address} is the router's own address")
    } else if let Some(twin) = scenario.hosts.iter().find(is_twin) {
        format!("{} of the same VPN has this address", twin.name)
    } else {
        let site = Site {
            port,
            vlan,
            interface: interface.to_owned(),
            vrf: vrf.to_owned(),
            gateway: gateway.map(|it| it.addr()),
        };
        return Ok(Host {
            name,
            vpn,
            address,
            site,
            igmp_version,
        });
    };
    Err(Fault::at(&written.address, cause))
}

/// The name, table and address of an interface that may have hosts.
fn site_interface(router: &Router, port: u32, vlan: Option<u16>) -> Option<(&str, &str, Ipv4Net)> {
    match &router.platform {
        Platform::P4 { .. } => {
            let mut interfaces = router.configs().flat_map(|config| &config.interfaces);
            let interface = interfaces.find(|i| (i.port, i.vlan) == (port, vlan))?;
            let customers_table = router.vpn.as_ref().map(|_| GLOBAL);
            let table = interface.vrf.as_deref().or(customers_table)?;
            Some((&interface.name, table, interface.address))
        }
        Platform::Linux(linux) => {
            let interface = linux.on_port(port).filter(|_| vlan.is_none())?;
            Some((&interface.name, GLOBAL, interface.address))
        }
    }
}

fn igmp_version(written: &Spanned<u8>) -> Result<u8, Fault> {
    match *written.get_ref() {
        version @ 1..=3 => Ok(version),
        _ => Err(Fault::at(written, "the IGMP versions are 1, 2 and 3")),
    }
}

fn unlinked_port(scenario: &Scenario, text: &Spanned<String>) -> Result<Port, Fault> {
    let port = port(scenario, text)?;
    if scenario.far_end(port).is_some() {
        let cause = format!("{text} is already the end of a link");
        return Err(Fault::at(text, cause));
    }
    Ok(port)
}

/// One that is the end of a link.
pub(super) fn linked_port(scenario: &Scenario, text: &Spanned<String>) -> Result<Port, Fault> {
    let port = port(scenario, text)?;
    match scenario.far_end(port) {
        Some(_) => Ok(port),
        None => Err(Fault::at(text, format!("{text} is not the end of a link"))),
    }
}

/// Reads `ROUTER:PORT`.
pub(super) fn port(scenario: &Scenario, text: &Spanned<String>) -> Result<Port, Fault> {
    let refuse = |cause| Fault::at(text, cause);
    let parts = text.get_ref().split_once(':');
    let (name, number) = parts
        .and_then(|(name, number)| Some((name, number.parse().ok()?)))
        .ok_or_else(|| refuse(format!("`{text}` is not a router and port, such as pe1:2")))?;
    let router = router(scenario, name, text)?;
    if number > HIGHEST_PORT {
        return Err(refuse(format!("the highest port is {HIGHEST_PORT}")));
    }
    Ok(Port { router, number })
}

pub(super) fn router(
    scenario: &Scenario,
    name: &str,
    place: &Spanned<String>,
) -> Result<RouterId, Fault> {
    let found = scenario.router_ids().find(|&id| scenario[id].name == name);
    found.ok_or_else(|| Fault::at(place, format!("no router is named {name:?}")))
}

fn node_name(scenario: &Scenario, name: &Spanned<String>) -> Result<String, Fault> {
    if scenario.node_names().count() == MAX_NODES {
        Err(Fault::at(
            name,
            format!("more than {MAX_NODES} routers and hosts"),
        ))
    } else if scenario.node_names().any(|other| other == name.get_ref()) {
        Err(Fault::at(
            name,
            format!("there is already a node named {name}"),
        ))
    } else {
        plain_name(name)
    }
}

/// Names end up in file names and in packets.
fn plain_name(written: &Spanned<String>) -> Result<String, Fault> {
    let name = written.get_ref();
    if is_plain(name) {
        return Ok(name.clone());
    }
    let cause = format!(
        "{name:?} is not a name: use up to {LONGEST_NAME} letters, digits, `-` or `_`, \
         beginning with a letter"
    );
    Err(Fault::at(written, cause))
}

pub(super) fn is_plain(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(is_allowed)
        && name.len() <= LONGEST_NAME
}
