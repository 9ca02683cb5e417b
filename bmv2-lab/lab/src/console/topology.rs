//! Showing scenarios and their networks.

use super::table::align;
use super::{BOLD, Console};
use crate::programs::SwitchKind;
use crate::sandbox::DEFAULT_NAME;
use crate::scenario::{Channel, HostId, Port, RouterId, Scenario, Stream};

impl Console {
    /// Opens a run: the network, and the heading of its first steps.
    pub(crate) fn topology(&self, scenario: &Scenario, switch: SwitchKind) {
        self.line(self.paint(BOLD, format_args!("{}, on {switch}", scenario.name)));
        self.line(&scenario.description);
        self.nodes(scenario);
        self.heading("Provider network");
    }

    pub(crate) fn list(&self, built_in: &[Scenario], standing: Option<&Scenario>) {
        self.line(self.paint(BOLD, "Built-in scenarios"));
        let row = |scenario: &Scenario| [scenario.name.clone(), scenario.description.clone()];
        for line in align(&Vec::from_iter(built_in.iter().map(row))) {
            self.line(line.trim_end());
        }
        if let Some(scenario) = standing {
            self.heading(format_args!("Running: {}", scenario.name));
            self.nodes(scenario);
        }
    }

    /// What to try on a lab that is left standing.
    pub(crate) fn hints(&self, scenario: &Scenario, name: &str) {
        self.heading("The lab is up. Try:");
        if name != DEFAULT_NAME {
            self.line(format_args!("  export MVPN_LAB={name}"));
        }
        if let Some((receiver, channel)) = first_delivery(scenario) {
            let (source, group) = (&scenario[channel.source], channel.group);
            let (receiver, address) = (&scenario[receiver].name, source.address.addr());
            self.line(format_args!(
                "  mvpn-lab exec {receiver} -- mvpn-lab receive {address} {group} &"
            ));
            self.line(format_args!(
                "  mvpn-lab exec {} -- mvpn-lab send {group}",
                source.name
            ));
        }
        if let Some(router) = scenario.routers.iter().find(|r| r.config().is_some()) {
            self.line(format_args!(
                "  mvpn-lab exec {} -- mvpnctl show mroute",
                router.name
            ));
        }
        self.line("  mvpn-lab down");
    }

    fn nodes(&self, scenario: &Scenario) {
        self.line("");
        for id in scenario.router_ids() {
            let router = &scenario[id];
            let vrfs = router.vrfs().iter().map(|vrf| match &vrf.mdt {
                Some(mdt) => format!("{} on MDT {}", vrf.name, mdt.default_group),
                None => vrf.name.clone(),
            });
            let vrfs = vrfs.chain(
                router
                    .instances()
                    .iter()
                    .map(|it| format!("VPLS {}", it.name)),
            );
            let role = match (&scenario[id].vpn, Vec::from_iter(vrfs).join(", ")) {
                (Some(vpn), _) => format!("customer router in VPN {vpn}"),
                (None, vrfs) if !vrfs.is_empty() => format!("PE for {vrfs}"),
                (None, _) => match router.domains().first() {
                    Some(domain) => format!("PE on MDT {}", domain.group),
                    None => "core router".to_owned(),
                },
            };
            let name = self.paint(BOLD, &router.name);
            let identity = match (router.config(), &router.speaker) {
                (Some(config), _) => config.router.address.to_string(),
                (None, Some(speaker)) => format!("Linux and {}", speaker.kind.program()),
                (None, None) => "Linux and FRR".to_owned(),
            };
            self.line(format_args!("  {name}  {identity}  {role}"));
            for line in align(&cables(scenario, id)) {
                self.line(format_args!("  {}", line.trim_end()));
            }
        }
    }
}

/// The first multicast that the scenario sends to a member.
fn first_delivery(scenario: &Scenario) -> Option<(HostId, Channel)> {
    scenario.phases.iter().find_map(|phase| {
        phase.streams().find_map(|stream| match stream {
            Stream::Multicast(channel) => {
                Some((*phase.receivers(scenario, stream).first()?, channel))
            }
            Stream::Unicast { .. } | Stream::Flood { .. } => None,
        })
    })
}

/// What is plugged into a router.
fn cables(scenario: &Scenario, router: RouterId) -> Vec<[String; 3]> {
    let label = |port: Port| format!("port {}", port.number);
    let mut rows = Vec::new();
    for port in scenario.ports_of(router) {
        if let Some(far) = scenario.far_end(port) {
            let name = &scenario[far.router].name;
            rows.push([label(port), format!("=== {name}"), label(far)]);
        }
        let lan = scenario.lan_of(port);
        for &other in lan.iter().filter(|&&other| other != port) {
            let name = &scenario[other.router].name;
            rows.push([label(port), format!("--- {name}"), label(other)]);
        }
        for host in scenario
            .hosts
            .iter()
            .filter(|host| lan.contains(&host.site.port))
        {
            let vlan = host.site.vlan.map(|vlan| format!(" vlan {vlan}"));
            rows.push([
                label(port) + &vlan.unwrap_or_default(),
                format!("--- {}", host.name),
                format!("{} in VPN {}", host.address.addr(), host.vpn),
            ]);
        }
    }
    rows
}
