//! The states that routers must reach, worked out from the scenario.

use std::collections::BTreeSet;

use mvpn_api::v1::{BgpNeighbor, Mdt, Mroute, Switch};
use tonic::Status;

use super::api::Api;
use crate::scenario::{Channel, Phase, RouterId, Scenario, Stream};

#[derive(Clone, Copy)]
pub(super) enum Goal<'a> {
    SwitchesProgrammed,
    BgpEstablished,
    MdtsJoined,
    /// Customer trees reach the sites that have members in this phase, and no others.
    Trees(&'a Phase),
}

impl Goal<'_> {
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::SwitchesProgrammed => "every switch has the pipeline and its first entries",
            Self::BgpEstablished => "BGP sessions are established",
            Self::MdtsJoined => "PEs have joined each other's MDTs and are PIM neighbours",
            Self::Trees(_) => "customer trees lead to the members, and only to them",
        }
    }

    /// What a router still lacks.
    pub(super) async fn lacks(
        self,
        scenario: &Scenario,
        router: RouterId,
        api: &Api,
    ) -> Result<Vec<String>, Status> {
        let mut lacks = match self {
            Self::SwitchesProgrammed => Vec::new(),
            Self::BgpEstablished => sessions_lacking(&api.bgp_neighbors().await?),
            Self::MdtsJoined => mdts_lacking(scenario, router, &api.mdts().await?),
            Self::Trees(phase) => trees_lacking(scenario, router, phase, &api.mroutes().await?),
        };
        // Asked last: a route that has left the lists may not yet have left the switch.
        lacks.extend(switch_lacking(api.switch().await?));
        Ok(lacks)
    }
}

fn switch_lacking(switch: Switch) -> Option<String> {
    let Switch {
        pending, refused, ..
    } = switch;
    if !switch.connected {
        Some(format!(
            "the switch is not connected{}",
            because(&switch.last_error)
        ))
    } else if pending + refused > 0 {
        Some(format!(
            "the switch has {pending} writes pending and has refused {refused}"
        ))
    } else {
        None
    }
}

fn sessions_lacking(neighbors: &[BgpNeighbor]) -> Vec<String> {
    let down = neighbors
        .iter()
        .filter(|neighbor| neighbor.state != "established");
    down.map(
        |BgpNeighbor {
             address,
             state,
             last_error,
             ..
         }| { format!("BGP neighbour {address} is {state}{}", because(last_error)) },
    )
    .collect()
}

/// A multicast domain is the routers that are configured with one default group.
fn mdts_lacking(scenario: &Scenario, router: RouterId, mdts: &[Mdt]) -> Vec<String> {
    let domains = |router: RouterId| {
        let vrfs = scenario[router].config.vrfs.iter();
        vrfs.filter_map(|vrf| Some((&vrf.name, vrf.mdt.as_ref()?.default_group)))
    };
    let mut lacks = Vec::new();
    for (vrf, group) in domains(router) {
        let mdt = mdts.iter().find(|mdt| mdt.vrf == *vrf);
        let shares_domain =
            |&other: &RouterId| other != router && domains(other).any(|(_, g)| g == group);
        for other in scenario.router_ids().filter(shares_domain) {
            let address = scenario[other].config.router.address.to_string();
            let peer = mdt.and_then(|mdt| mdt.peers.iter().find(|peer| peer.address == address));
            let lack = match peer {
                None => "is not known from MDT-SAFI",
                Some(peer) if !peer.installed => "has no tree in the switch",
                Some(peer) if !peer.pim_neighbor => "is no PIM neighbour through the tunnel",
                Some(_) => continue,
            };
            lacks.push(format!("in VRF {vrf}, {} {lack}", scenario[other].name));
        }
    }
    lacks
}

fn trees_lacking(
    scenario: &Scenario,
    router: RouterId,
    phase: &Phase,
    mroutes: &[Mroute],
) -> Vec<String> {
    let joined = scenario.phases.iter().flat_map(|phase| &phase.members);
    let channels: BTreeSet<Channel> = joined
        .filter_map(|member| {
            Some(Channel {
                source: member.source?,
                group: member.group,
            })
        })
        .collect();
    let mut lacks = Vec::new();
    for channel in channels {
        let source = scenario[channel.source].address.addr().to_string();
        let group = channel.group.to_string();
        for Branch {
            vrf,
            interface,
            wanted,
        } in branches(scenario, router, phase, channel)
        {
            let mroute = mroutes
                .iter()
                .find(|m| m.vrf == vrf && m.source == source && m.group == group);
            let lack = match (wanted, mroute.filter(|m| m.outgoing.contains(&interface))) {
                (true, None) => format!("does not leave by {interface}"),
                (false, Some(_)) => format!("still leaves by {interface}"),
                (true, Some(mroute)) if !mroute.installed => {
                    format!("is not in the switch{}", because(&mroute.reason))
                }
                _ => continue,
            };
            lacks.push(format!("in VRF {vrf}, ({source}, {group}) {lack}"));
        }
    }
    lacks
}

/// An interface by which a channel could leave a router.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Branch<'a> {
    vrf: &'a str,
    interface: String,
    wanted: bool,
}

fn branches<'a>(
    scenario: &'a Scenario,
    router: RouterId,
    phase: &Phase,
    channel: Channel,
) -> BTreeSet<Branch<'a>> {
    let root = &scenario[channel.source].site;
    let members = phase.receivers(scenario, Stream::Multicast(channel));
    let member_sites = || members.iter().map(|&host| &scenario[host].site);

    let sites = scenario
        .fellows(channel.source)
        .map(|host| &scenario[host].site);
    let mut branches: BTreeSet<_> = sites
        .filter(|&site| site.port.router == router && site != root)
        .map(|site| Branch {
            vrf: &site.vrf,
            interface: site.interface.clone(),
            wanted: member_sites().any(|other| other == site),
        })
        .collect();
    if root.port.router == router {
        branches.insert(Branch {
            vrf: &root.vrf,
            interface: format!("mdt/{}", root.vrf),
            wanted: member_sites().any(|site| site.port.router != router),
        });
    }
    branches
}

fn because(reason: &Option<String>) -> String {
    reason
        .as_ref()
        .map(|reason| format!(" ({reason})"))
        .unwrap_or_default()
}
