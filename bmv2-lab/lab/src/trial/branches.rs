//! The source trees that follow from a scenario alone, where hosts are attached straight to PEs.
//!
//! Probes show that a tree reaches the right sites. This also shows that it enters the tunnel only
//! for a remote member, that an aggregate VPN knows which PEs those are, and that a prune has
//! taken effect.

use std::collections::BTreeSet;

use mvpn_api::v1::Mroute;

use super::goal::because;
use crate::scenario::{Channel, Phase, RouterId, Scenario, Sending, Stream};

pub(super) fn lacking(
    scenario: &Scenario,
    router: RouterId,
    phase: &Phase,
    mroutes: &[Mroute],
) -> Vec<String> {
    let mut lacks = Vec::new();
    for channel in predictable_channels(scenario) {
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

/// The channels that are joined only by source, in VPNs where each site has one router, its PE.
/// Of one that must not arrive, it is not known how far its joins get.
fn predictable_channels(scenario: &Scenario) -> BTreeSet<Channel> {
    let members = || scenario.phases.iter().flat_map(|phase| &phase.members);
    let is_predictable = |channel: &Channel| {
        let vpn = &scenario[channel.source].vpn;
        let mut hosts = scenario.hosts.iter().filter(|host| host.vpn == *vpn);
        let mut routers = scenario.routers.iter();
        let mut sendings = scenario.phases.iter().flat_map(|phase| &phase.sendings);
        let is_whole = |sending: &Sending| sending.arrives && sending.misses.is_none();
        sendings.all(|sending| is_whole(sending) || sending.stream != Stream::Multicast(*channel))
            && members().all(|member| member.group != channel.group || member.source.is_some())
            && hosts.all(|host| !host.is_bridged() && scenario.lan_of(host.site.port).len() == 1)
            && routers.all(|router| router.vpn.as_ref() != Some(vpn))
    };
    let channels = members().filter_map(|member| {
        let (source, group) = (member.source?, member.group);
        Some(Channel { source, group })
    });
    channels.filter(is_predictable).collect()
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
    if !phase.serves(scenario, channel.source) {
        return BTreeSet::new();
    }
    let mut members = phase.receivers(scenario, Stream::Multicast(channel));
    members.retain(|&host| phase.serves(scenario, host));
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
    if root.port.router != router {
        return branches;
    }
    let mut vrfs = phase.vrfs(scenario, router).iter();
    let vrf = vrfs.find(|vrf| vrf.name == root.vrf);
    let is_wanted_at = |pe| member_sites().any(|site| site.port.router == pe);
    let mut others = scenario.router_ids().filter(|&other| other != router);
    let branch = |interface, wanted| Branch {
        vrf: &root.vrf,
        interface,
        wanted,
    };
    match vrf.map(|vrf| (&vrf.mdt, &vrf.aggregate)) {
        // It may be on either, or between the two.
        Some((Some(_), Some(_))) => {}
        Some((None, Some(_))) => branches.extend(others.filter_map(|pe| {
            let interface = format!("pe/{}", scenario[pe].address()?);
            Some(branch(interface, is_wanted_at(pe)))
        })),
        _ => branches.extend([branch(
            format!("mdt/{}", root.vrf),
            others.any(is_wanted_at),
        )]),
    }
    branches
}
