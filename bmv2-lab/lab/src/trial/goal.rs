//! The states that routers must reach, worked out from the scenario.

use mvpn_api::v1::{BgpNeighbor, Mdt, Mroute, Switch};
use tonic::{Code, Status};

use super::api::Api;
use super::{branches, expectation, vpls};
use crate::scenario::expect::Flag;
use crate::scenario::{Phase, Router, RouterId, Scenario};

#[derive(Clone, Copy)]
pub(super) enum Goal<'a> {
    SwitchesProgrammed,
    BgpEstablished,
    MdtsJoined,
    MembersKnown,
    PseudowiresUp,
    /// The trees are at rest, before a phase moves cables.
    Flowing,
    /// The trees are at rest, and are as this phase expects.
    Trees(&'a Phase),
}

pub(super) struct Answer {
    pub(super) lacks: Vec<String>,
    /// Its trees, if the goal concerns them.
    pub(super) mroutes: Vec<Mroute>,
}

impl Goal<'_> {
    /// What the provider's network must reach before the first phase, in order.
    pub(super) fn at_start(scenario: &Scenario) -> Vec<Self> {
        let routers = || scenario.routers.iter();
        let has_mdts = routers().any(|router| !router.domains().is_empty());
        let mut vrfs = routers().flat_map(Router::vrfs);
        let mut goals = vec![Self::SwitchesProgrammed, Self::BgpEstablished];
        goals.extend(has_mdts.then_some(Self::MdtsJoined));
        goals.extend(vrfs.find_map(|vrf| vrf.aggregate.as_ref().map(|_| Self::MembersKnown)));
        let has_instances = routers().any(|router| !router.instances().is_empty());
        goals.extend(has_instances.then_some(Self::PseudowiresUp));
        goals
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::SwitchesProgrammed => "every switch has the pipeline and its first entries",
            Self::BgpEstablished => "BGP sessions are established",
            Self::MdtsJoined => "PEs have joined each other's MDTs and are PIM neighbours",
            Self::MembersKnown => "PEs of aggregate VPNs know each other from BGP",
            Self::PseudowiresUp => "PEs of each VPLS have pseudowires to each other",
            Self::Flowing => "the streams flow before the cables change",
            Self::Trees(phase) if phase.expect.states.is_empty() => {
                "customer trees lead to the members, and only to them"
            }
            Self::Trees(_) => {
                "trees lead only to the members, and the routers' state is as expected"
            }
        }
    }

    /// What a router still lacks.
    pub(super) async fn ask(
        self,
        scenario: &Scenario,
        router: RouterId,
        api: &Api,
    ) -> Result<Answer, Status> {
        let mroutes = match self {
            Self::Flowing | Self::Trees(_) => api.mroutes().await?,
            _ => Vec::new(),
        };
        let mut lacks = match self {
            Self::SwitchesProgrammed | Self::Flowing => Vec::new(),
            Self::BgpEstablished => sessions_lacking(&api.bgp_neighbors().await?),
            Self::MdtsJoined => mdts_lacking(scenario, router, &api.mdts().await?),
            Self::MembersKnown => members_lacking(scenario, router, api).await?,
            Self::PseudowiresUp => vpls::pseudowires_lacking(scenario, router, api).await?,
            Self::Trees(phase) => {
                let mut lacks = branches::lacking(scenario, router, phase, &mroutes);
                for due in phase.expect.states.iter().filter(|e| e.router == router) {
                    lacks.extend(match expectation::unmet(due, api, &mroutes).await {
                        // A VRF that a phase has removed has no entries.
                        Err(unknown) if unknown.code() == Code::NotFound => {
                            (!due.absent).then(|| unknown.message().to_owned())
                        }
                        lack => lack?,
                    });
                }
                lacks
            }
        };
        lacks.extend(mroutes.iter().filter_map(in_transition));
        // Asked last: a route that has left the lists may not yet have left the switch.
        let may_refuse = scenario[router].room.is_limited();
        lacks.extend(switch_lacking(api.switch().await?, may_refuse));
        Ok(Answer { lacks, mroutes })
    }
}

/// Until the RP has joined its tree, a source's packets pass through the controllers or are lost.
fn in_transition(mroute: &Mroute) -> Option<String> {
    let Mroute {
        vrf, source, group, ..
    } = mroute;
    expectation::has(mroute, Flag::Registering)
        .then(|| format!("in VRF {vrf}, ({source}, {group}) is still registering"))
}

fn switch_lacking(switch: Switch, may_refuse: bool) -> Option<String> {
    let Switch {
        pending, refused, ..
    } = switch;
    if !switch.connected {
        Some(format!(
            "the switch is not connected{}",
            because(&switch.last_error)
        ))
    } else if pending > 0 || refused > 0 && !may_refuse {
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

/// A multicast domain is the routers that are configured with one default group and encapsulation.
fn mdts_lacking(scenario: &Scenario, router: RouterId, mdts: &[Mdt]) -> Vec<String> {
    let mut lacks = Vec::new();
    for own in scenario[router].domains() {
        let vrf = own.name;
        let mdt = mdts.iter().find(|mdt| mdt.vrf == vrf);
        let shares_domain = |&other: &RouterId| {
            let mut domains = scenario[other].domains().into_iter();
            other != router
                && domains.any(|d| (d.group, d.encapsulation) == (own.group, own.encapsulation))
        };
        for other in scenario.router_ids().filter(shares_domain) {
            let address = scenario[other].address();
            let peer = mdt.and_then(|mdt| {
                mdt.peers
                    .iter()
                    .find(|peer| peer.address.parse().ok() == address)
            });
            let lack = match peer {
                None => "is not known as a peer",
                Some(peer) if !peer.installed => "has no tree in the switch",
                Some(peer) if !peer.pim_neighbor => "is no PIM neighbour through the tunnel",
                Some(_) => continue,
            };
            lacks.push(format!("in VRF {vrf}, {} {lack}", scenario[other].name));
        }
    }
    lacks
}

/// An aggregate VPN is the routers that are configured with one route target for it.
async fn members_lacking(
    scenario: &Scenario,
    router: RouterId,
    api: &Api,
) -> Result<Vec<String>, Status> {
    let mut lacks = Vec::new();
    let vrfs = scenario[router].vrfs().iter();
    for own in vrfs.filter(|vrf| vrf.aggregate.is_some()) {
        let members = api.members(&own.name).await?;
        for other in scenario.router_ids().filter(|&other| other != router) {
            let (other, target) = (&scenario[other], own.aggregate_target());
            let is_member = other.vrfs().iter().any(|v| v.aggregate_target() == target);
            let mut known = members.iter().map(|member| member.address.parse().ok());
            if is_member && !known.any(|address| address == other.address()) {
                lacks.push(format!("in VRF {}, {} is no member", own.name, other.name));
            }
        }
    }
    Ok(lacks)
}

pub(super) fn because(reason: &Option<String>) -> String {
    reason
        .as_ref()
        .map(|reason| format!(" ({reason})"))
        .unwrap_or_default()
}
